"""One query under both engines: where they agree, and that the manual lists where they do not."""

import csv
import io
import json
import math
import re
import shutil
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

from stepstress import InputError, query
from stepstress.cli import campaigns
from tests.support import PROJECT, run_directly, study

RESULTS = Path("results/campaign")
WITH_NULL = "(SELECT 2 AS x UNION ALL SELECT NULL UNION ALL SELECT 0)"
DIFFERENCES = re.findall(
    r"^\| `([^`]+)` \| ([\d.]+) \| ([\d.]+) \| `([^`]+)`",
    (PROJECT / "docs/store.md").read_text("utf-8"),
    re.MULTILINE,
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("dialects")):
        run_directly(study(replicates=30, n=[6, 9]))
        return Path.cwd()


@pytest.fixture(autouse=True)
def finished(original, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "copy"))


def answers(sql, parameters=()):
    """The first column, from SQLite and then from DuckDB."""
    columns = (query(sql, None, parameters, samples=x).iloc[:, 0] for x in (False, True))
    return [[None if pd.isna(value) else value for value in column] for column in columns]


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        (f"SELECT x FROM {WITH_NULL} ORDER BY x", [None, 0, 2]),
        (f"SELECT x FROM {WITH_NULL} ORDER BY x DESC", [2, 0, None]),
        (f"SELECT x FROM {WITH_NULL} ORDER BY x NULLS LAST", [0, 2, None]),
        (f"SELECT rank() OVER (ORDER BY x) FROM {WITH_NULL} ORDER BY x IS NULL, x", [2, 3, 1]),
        (f"SELECT avg(1.0 / x) FROM {WITH_NULL}", [0.5]),
        (f"SELECT count(x * 1e0 / x) + count(7 % x) FROM {WITH_NULL}", [2]),
        ("SELECT 24.0 / (8.0 / (4.0 / 2)) / 4", [1.5]),
        (f"SELECT stdev(x) FILTER (WHERE x >= 0) FROM {WITH_NULL}", [math.sqrt(2)]),
        ("SELECT STDEV (DISTINCT n) FROM performance", [math.sqrt(4.5)]),
        ("SELECT 'stdev(x); copy' AS \"stdev(y)\"; -- it's done", ["stdev(x); copy"]),
    ],
)
def test_the_engines_agree(sql, expected):
    assert answers(sql) == [pytest.approx(expected)] * 2


@pytest.mark.parametrize(("expression", "sqlite", "duckdb", "portable"), DIFFERENCES)
def test_the_manual_is_right_about_each_difference(expression, sqlite, duckdb, portable):
    assert answers(f"SELECT {expression}") == [[float(sqlite)], [float(duckdb)]]
    first, second = answers(f"SELECT {portable}")
    assert first == second and len(DIFFERENCES) >= 7


def test_a_column_keeps_the_name_stdev():
    assert list(query("SELECT stdev(estimate) FROM estimates", samples=True)) == ["stdev(estimate)"]


def test_parameters_may_be_named():
    given = {"n": 9, "name": "mle", "unused": 0}
    sql = """SELECT DISTINCT ':n' || method || n FROM performance -- isn't :name
        WHERE n=:n AND method IN (:name, $name) LIMIT :n"""
    assert answers(sql, given) == [[":nmle9"]] * 2
    sql = "SELECT {a:n}.a + len(range(20)[2:n]) + '1'::int + :n FROM performance WHERE n = 6"
    assert query(sql, None, given | {"int": 5}, samples=True).iloc[0, 0] == 6 + 5 + 1 + 9
    for sql in ("SELECT :other", "SELECT count(*) FROM performance WHERE n = @n"):
        with pytest.raises(InputError, match="SQL"):
            query(sql, None, given, samples=True)


@pytest.mark.parametrize(
    "form", ["{}", "{}; -- the end\n", "WITH wide AS ({}) SELECT * FROM wide", "FROM ({})"]
)
def test_a_pivot_finds_its_own_columns(form):
    pivot = "PIVOT estimates ON method USING avg(estimate) GROUP BY n"
    wide = query(form.format(pivot), samples=True).set_index("n").sort_index()
    rows = query("SELECT * FROM estimates", samples=True)
    expected = rows.pivot_table("estimate", "n", "method")
    pd.testing.assert_frame_equal(wide, expected, check_names=False)


@pytest.mark.parametrize(
    "sql",
    [
        "COPY (PIVOT estimates ON method USING avg(estimate) GROUP BY n) TO '{}'",
        "CREATE TABLE wide AS PIVOT estimates ON method USING avg(estimate) GROUP BY n",
        "PIVOT estimates ON method USING avg(estimate) GROUP BY n; COPY (SELECT 1) TO '{}'",
        "WITH saved AS (COPY (SELECT 1) TO '{}') SELECT * FROM saved",
    ],
)
def test_a_query_that_also_writes_is_refused(sql):
    target = RESULTS.resolve() / "new.csv"
    with pytest.raises(InputError, match=r"read-only|A CTE needs a SELECT"):
        query(sql.format(target), samples=True)
    assert not target.exists()


def test_lists_and_structs_are_printed_as_json(capsys):
    sql = """SELECT [0.5, NULL] AS a, ['it''s', '"'] AS b, {x: [9e999, 'nan'::DOUBLE]} AS c"""
    expected = {"a": [0.5, None], "b": ["it's", '"'], "c": {"x": [math.inf, None]}}
    campaigns.query(sql, format="json", samples=True)
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail) == [expected]
    campaigns.query(sql, format="csv", samples=True)
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert {name: json.loads(cell) for name, cell in row.items()} == expected
    campaigns.query(sql, samples=True)
    assert "[0.5, null]" in capsys.readouterr().out


@pytest.mark.parametrize("linked", [RESULTS / "parts", RESULTS / "parts/estimates", RESULTS])
def test_parts_may_be_kept_elsewhere(linked, tmp_path):
    sql = "SELECT count(*), sum(replicate) FROM estimates"
    before = query(sql, samples=True)
    linked.symlink_to(linked.rename(tmp_path / "another [disk]"))
    pd.testing.assert_frame_equal(query(sql, RESULTS, samples=True), before)
    (beside := tmp_path / "beside.csv").write_text("x\n1\n")
    with pytest.raises(InputError, match="nothing outside the results folder"):
        query(f"FROM read_csv('{beside}')", RESULTS, samples=True)
