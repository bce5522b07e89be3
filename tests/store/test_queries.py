"""Queries that could be quietly wrong, and those that reach single replicates."""

import json
import shutil
import statistics
import tarfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stepstress
from stepstress import InputError, query
from stepstress.campaign.collect import build_database
from stepstress.cli import campaigns
from tests.support import PROJECT, plan_of, run_directly, study, write_campaign

RESULTS = Path("results/campaign")
OBSERVED = "{name: seen, model: geometric, n: 6, w1: 3, w2: 6, data: x.csv, intervals: []}"
STUDIES = (study(name="pilot", replicates=1200), study(replicates=2500), "sub/seen.yaml")
either_engine = pytest.mark.parametrize("samples", [False, True], ids=["sqlite", "duckdb"])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A campaign that has grown, with two studies that share their parts."""
    with chdir(tmp_path_factory.mktemp("queries")):
        Path("sub").mkdir()
        Path("sub/x.csv").write_text("time\n2\n4\n5\n")
        Path("sub/seen.yaml").write_text(OBSERVED)
        run_directly(study(replicates=1500))
        run_directly(*STUDIES)
        return Path.cwd()


@pytest.fixture(autouse=True)
def finished(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "it's [a] *folder?/n=3"))


def one(sql, *parameters, **options):
    return query(sql, None, parameters, **options).iloc[0, 0]


@either_engine
def test_numpys_numbers_are_bound_as_numbers(samples):
    sql = (
        "SELECT count(*) FROM performance WHERE n = ? AND level = ? AND complete = ? AND study = ?"
    )
    expected = one(sql, 6, 0.95, True, "small")
    given = np.int64(6), np.float32(0.95), np.True_, np.str_("small")
    assert one(sql, *given, samples=samples) == expected > 0
    assert query("SELECT ? + ?", None, np.array([1, 2]), samples=samples).iloc[0, 0] == 3
    for value, message in ((2**70, r"below 2\*\*63"), (np.arange(2), "not an array")):
        with pytest.raises(InputError, match=message):
            one("SELECT ?", value, samples=samples)


def test_a_name_in_double_quotes_that_is_no_column_is_warned_of(capsys):
    assert one('SELECT avg("valeu") FROM performance') == 0
    assert '"valeu" is not a column' in (said := capsys.readouterr().err) and "is value" in said
    assert one('SELECT count(*) FROM performance WHERE method = "mle"') > 0
    assert '"mle"' in capsys.readouterr().err
    one("""SELECT avg("value") AS "own", '"text"' FROM "performance" ORDER BY "own" -- "x" """)
    assert capsys.readouterr().err == ""


@either_engine
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("campaign.yaml", "2500", "2600"), ("sub/seen.yaml", "n: 6", "n: 7"), ("sub/x.csv", "4", "3")],
)
def test_an_edit_since_the_run_is_warned_of(file, old, new, samples, capsys):
    with Path("campaign.yaml").open("a") as campaign:
        campaign.write("# A comment changes nothing.\n")
    one("SELECT 1 FROM fits", samples=samples)
    assert capsys.readouterr().err == ""
    Path(file).write_text(Path(file).read_text().replace(old, new))
    one("SELECT 1 FROM fits", samples=samples)
    assert f"{file} has changed" in capsys.readouterr().err
    stepstress.load()
    assert capsys.readouterr().err.count("has changed") == 1
    Path("campaign.yaml").unlink()
    stepstress.load()
    assert capsys.readouterr().err == ""


def test_a_store_collected_early_is_warned_of(capsys):
    build_database(plan_of(study(n=[6, 7])), partial=True)
    stepstress.load()
    assert "unfinished scenarios" in capsys.readouterr().err


def test_a_query_never_runs_a_plugin():
    Path("mine.py").write_text("open('ran', 'w')")
    write_campaign(*STUDIES, plugins=["mine.py"])
    assert one("SELECT count(*) FROM estimates", samples=True) and not Path("ran").exists()


@either_engine
def test_median_and_stdev(samples):
    source = "FROM performance WHERE measure = 'mse'"
    values = query(f"SELECT value {source}").value
    found = query(f"SELECT median(value), stdev(value) {source}", samples=samples)
    assert found.iloc[0].tolist() == pytest.approx([statistics.median(values), values.std()])
    assert one(f"SELECT stdev(value) OVER () {source}", samples=samples) == pytest.approx(
        values.std()
    )
    assert pd.isna(one(f"SELECT median(value) {source} AND n = 0", samples=samples))


@pytest.mark.parametrize(
    ("view", "measure", "of"),
    [("estimates", "mse", "(estimate - truth) ^ 2"), ("intervals", "width", "upper - lower")],
)
def test_each_replicate_is_there_once_and_gives_the_stored_measure(view, measure, of):
    found = query(
        f"""SELECT * FROM (SELECT study, parameter, method, prior, count(*) AS rows,
            count(DISTINCT replicate) AS different, avg({of}) AS mean FROM {view} GROUP BY ALL) AS own
        JOIN performance USING (study, parameter, method)
        WHERE measure = ? AND own.prior IS NOT DISTINCT FROM performance.prior""",
        parameters=[measure],
        samples=True,
    )
    assert len(found) == one("SELECT count(*) FROM performance WHERE measure = ?", measure)
    assert set(found.rows) == {1200, 2500}
    assert found.rows.tolist() == found.different.tolist() == found.replicates.tolist()
    np.testing.assert_allclose(found["mean"], found.value, rtol=1e-9)


def test_the_small_views_are_the_same_in_both_engines():
    for view in ("performance", "fits", "notes", "contrasts"):
        ours, theirs = (
            query(f"SELECT * FROM {view}", samples=samples) for samples in (False, True)
        )
        assert list(ours.columns) == list(theirs.columns)
        ours, theirs = (x.astype(object).where(x.notna(), None) for x in (ours, theirs))
        assert ours.to_numpy().tolist() == theirs.to_numpy().tolist()


def test_replicates_are_those_of_the_store_while_a_later_run_moves_the_parts():
    before = one("SELECT sum(replicate) FROM estimates", samples=True)
    plan_of(study(n=7), tidy=True)
    assert not list(RESULTS.glob("parts/*/*"))
    assert one("SELECT sum(replicate) FROM estimates", samples=True) == before


def test_a_damaged_part_is_never_read():
    part = min(RESULTS.glob("parts/intervals/*.parquet"))
    part.write_bytes(part.read_bytes().replace(b"p1", b"p2", 1))
    with pytest.raises(InputError, match=f"{part.name} is missing or damaged"):
        one("SELECT count(*) FROM intervals", samples=True)


def test_a_released_folder_has_its_replicates_too():
    shutil.rmtree("results")
    with tarfile.open(PROJECT / "tests/release/77bd616/results.tar.xz") as archive:
        archive.extractall(filter="data")
    found = query("SELECT * FROM intervals WHERE study = 'from-prior'", samples=True)
    assert sorted(found.replicate) == list(range(20)) and found.truth.nunique() == 20


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("COPY (SELECT 1) TO 'results/campaign/new.csv'", "one SELECT"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("CREATE TABLE t AS SELECT 1", "one SELECT"),
        ("SET enable_external_access = true", "one SELECT"),
        ("SELECT * FROM read_csv('sub/x.csv')", "nothing outside the results folder"),
        ("SELECT * FROM read_text('{root}/../../campaign.yaml')", "nothing outside the results folder"),
        ("SELECT avg(\"valeu\") FROM performance", "valeu"),
        ("SELECT * FROM estimats", "estimates"),
        (" -- nothing", "empty"),
    ],
)  # fmt: skip
def test_a_query_of_samples_is_one_select_inside_the_results_folder(sql, message):
    before = set(Path().rglob("*"))
    root = str(RESULTS.resolve()).replace("'", "''")
    with pytest.raises(InputError, match=message):
        query(sql.format(root=root), samples=True)
    assert set(Path().rglob("*")) == before


def test_any_kind_of_value_is_printed(capsys):
    sql = "SELECT sum(n) AS a, 0.5 AS b, 'nan'::DOUBLE AS c, [1] AS d, 1 > 0 AS e FROM fits"
    campaigns.query(sql, format="json", samples=True)
    assert json.loads(capsys.readouterr().out) == [
        {"a": 12, "b": 0.5, "c": None, "d": [1], "e": True}
    ]
