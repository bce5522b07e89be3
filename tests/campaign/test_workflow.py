"""The real workflow, through Snakemake."""

import os
import re
import shlex
import shutil
import sqlite3
import tarfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import stepstress
from stepstress.campaign import recovery
from stepstress.campaign.provenance import software
from stepstress.io.yaml_file import load_yaml
from stepstress.store.folder import Folder
from tests.campaign.warm import run, snakemake
from tests.support import (
    INFORMATIVE,
    PROJECT,
    UNIFORM,
    command,
    every_row,
    records,
    run_directly,
    study,
    write_campaign,
)

pytestmark = pytest.mark.usefixtures("scratch")
RESULTS = Path("results/campaign")
OBSERVED = study(name="seen", data="x.csv", truth=None, replicates=None, priors=None, intervals=[])


def rerun(*studies):
    """Run the campaign, and count the pieces that it computed, by kind, and the stores built."""
    Path("computed").write_text("")
    store = RESULTS / "results.sqlite"
    before = store.exists() and store.stat().st_mtime_ns
    write_campaign(*studies)
    run("--omit-from", "report", record="computed")
    built = Counter(campaign=int(store.stat().st_mtime_ns != before))
    return Counter(Path("computed").read_text().split()) + built


def jobs(samples=0, estimates=0, intervals=0, summaries=0):
    return +Counter(
        samples=samples, estimates=estimates, intervals=intervals, summaries=summaries, campaign=1
    )


def test_additions_compute_only_what_is_new():
    assert rerun(study()) == jobs(1, 2, 1, 3)
    assert rerun(study()) == {}
    both = [UNIFORM, INFORMATIVE]
    assert rerun(study(priors=both)) == jobs(0, 1, 1, 2)
    assert rerun(study(priors=both, n=[6, 7])) == jobs(1, 3, 2, 5)
    assert rerun(study(priors=both, n=[6, 7], replicates=3000)) == jobs(2, 6, 4, 10)
    estimates = pd.read_parquet(RESULTS / "parts/estimates")
    assert len(estimates) == 2 * 6 * 3000
    samples = pd.read_parquet(RESULTS / "parts/samples", columns=["scenario", "replicate"])
    assert len(samples) == len(samples.drop_duplicates()) == 2 * 3000


def test_an_option_recomputes_only_the_methods_that_use_it():
    keys = {"intervals": ["equal-tailed", "percentile"], "replicates": 100}
    rerun(study(resamples=50, **keys))
    assert rerun(study(resamples=60, **keys)) == jobs(0, 0, 1, 1)


def test_studies_of_two_lengths_hold_each_replicate_once():
    rerun(study(name="pilot", replicates=1200), study(replicates=1500))
    stored = pd.read_parquet(RESULTS / "parts/intervals").query("parameter == 'p1'")
    assert sorted(stored.replicate) == list(range(1500))
    last = stored[stored.replicate == 1499].iloc[0]
    again = stepstress.refit("campaign.yaml", last.analysis, 1499).get("p1", "equal-tailed")
    assert again.upper == pytest.approx(last.upper, rel=1e-9)
    widths = records(
        "SELECT value FROM performance WHERE measure = 'width' AND parameter = 'p1' ORDER BY replicates"
    )
    for row, count in zip(widths, (1200, 1500), strict=True):
        own = stored[stored.replicate < count]
        assert row["value"] == pytest.approx((own.upper - own.lower).mean(), rel=1e-9)


def test_a_faulty_table_stops_no_other_and_leaves_no_stale_file():
    query = "SELECT * FROM performance WHERE measure = 'mse'"
    table = {"name": "own", "query": query, "rows": ["parameter", "method"], "values": "value"}
    write_campaign(study(), tables=[table])
    run()
    (RESULTS / "report.html").unlink()
    write_campaign(study(n=[6, 77]), tables=[table])
    assert "table 'own': two rows" in run(expect=1)
    assert not list(RESULTS.glob("tables/own.*")) and (RESULTS / "report.html").exists()
    assert "\n77," in (RESULTS / "tables/small-estimators.csv").read_text()


def test_removals_leave_the_store_and_come_back_without_work():
    whole = study(priors=[UNIFORM, INFORMATIVE], n=[6, 7])
    rerun(whole)
    rows = every_row()
    shutil.rmtree(".snakemake")
    assert rerun(study(name="renamed")) == jobs()
    assert records("SELECT DISTINCT study, n FROM performance") == [{"study": "renamed", "n": 6}]
    assert not records("SELECT * FROM performance WHERE prior = 'informative'")
    assert pd.read_parquet(RESULTS / "parts/intervals").analysis.nunique() == 1
    assert not list(RESULTS.glob("tables/small*"))
    assert rerun(whole) == jobs()
    assert every_row() == rows


def test_a_changed_setting_or_data_file_is_never_stale():
    Path("x.csv").write_text("time\n2\n4\n5\n")
    rerun(study(), OBSERVED)
    shutil.rmtree(".snakemake")
    assert rerun(study(level=0.9), OBSERVED) == jobs(0, 0, 1, 1)
    stamp = Path("x.csv").stat()
    Path("x.csv").write_text("time\n1\n4\n5\n")
    os.utime("x.csv", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert rerun(study(level=0.9), OBSERVED) == jobs(1, 1, 0, 1)
    assert records("SELECT estimate FROM fits WHERE parameter = 'p1'") == [{"estimate": 1 / 16}]
    (RESULTS / "results.sqlite").unlink()
    assert rerun(study(level=0.9), OBSERVED) == jobs()


def test_a_study_follows_its_file_even_to_results_that_exist():
    studies = [OBSERVED | {"name": name, "data": f"{name}.csv"} for name in "abc"]
    for times in ((1, 2, 1), (1, 2, 2)):
        for name, time in zip("abc", times, strict=True):
            Path(f"{name}.csv").write_text(f"time\n{time}\n")
        rerun(*studies)
        found = records("SELECT estimate FROM fits WHERE parameter = 'p1'")
        assert found == [{"estimate": 1 / (15 + time)} for time in times]


def test_damaged_parts_are_named_and_recomputed():
    rerun(study())
    rows = every_row()
    cut, flipped = (min(RESULTS.glob(f"parts/{kind}/*")) for kind in ("samples", "summaries"))
    cut.write_bytes(cut.read_bytes()[:-20])
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    said = run("--omit-from", "report")
    assert f"{cut} is damaged" in said and f"{flipped} is damaged" in said
    assert every_row() == rows
    assert rerun(study()) == {}


def test_a_failing_job_stops_no_other_and_is_named_with_its_log():
    rare = study(name="rare", given="failures-at-each-stress", truth={"p1": 1e-9, "p2": 0.1})
    run_directly(study())
    write_campaign(rare, study())
    said = run(expect=1)
    assert "truth p1=1e-09, p2=0.1" in said and "those of an earlier run" in said
    (log,) = (path for path in RESULTS.glob("logs/*/*.log") if path.stat().st_size)
    assert "simulate of study 'rare'" in said and str(log) in said and "fewer than 1 in" in said
    assert "will fail again" in said and "resumes" not in said
    assert [line.split()[:3] for line in command("status").stdout.splitlines()[2:]] == [
        ["rare", "0", "1"],
        ["small", "1", "0"],
    ]
    assert "Incomplete scenarios: 1" in command("collect").stdout


def test_a_second_run_is_refused_while_the_first_lives():
    write_campaign(study())
    with recovery.lock(Folder(RESULTS), "run"):
        assert "another run is using" in run(expect=2)
        run("--dry-run")
        command("status")
        command("collect")
    assert not list(RESULTS.rglob("*.parquet"))


def test_a_reader_does_not_break_a_run():
    rerun(study())
    with closing(sqlite3.connect(RESULTS / "results.sqlite")) as reader:
        cursor = reader.execute("SELECT n FROM performance")
        cursor.fetchone()
        rerun(study(n=7))
        assert set(cursor) == {(6,)}
    assert records("SELECT DISTINCT n FROM performance") == [{"n": 7}]


def test_names_stay_text_and_inside_the_results_folder(scratch):
    names = ["../../$(touch pwned) 'a' \"b\" {x}", "=1+1; DROP TABLE study --"]
    write_campaign(
        *(study(name=name, priors=[UNIFORM | {"name": name}]) for name in names),
        path="my {file}: 1.yaml",
    )
    command("run", "my {file}: 1.yaml")
    assert {path.name for path in scratch.iterdir()} == {
        "my {file}: 1.yaml",
        "results",
        ".snakemake",
    }
    (folder,) = Path("results").iterdir()
    found = records(
        "SELECT DISTINCT study, prior FROM performance WHERE prior NOT NULL",
        folder / "results.sqlite",
    )
    assert found == [{"study": name, "prior": name} for name in names]
    assert len(list(folder.glob("tables/*.csv"))) == 8 and not list(scratch.rglob("pwned"))


def plain_snakemake(*options, expect=0):
    return snakemake("--snakefile", PROJECT / "Snakefile", "--cores", 1, *options, expect=expect)


def test_plain_snakemake_refuses_a_bad_file_before_any_job():
    for keys, message in (
        ({"studies": [study(w2=2)]}, "study 'small': w2"),
        (
            {
                "studies": [study()],
                "tables": [{"name": "t", "query": "SELECT nope FROM fits", "values": "x"}],
            },
            "table 't': SQL",
        ),
    ):
        file = write_campaign(*keys.pop("studies"), **keys)
        assert message in plain_snakemake("--configfile", file, expect=2)
    assert not Path("results").exists()


def on_a_cluster(before_each_job=""):
    submit = Path("submit.sh").absolute()
    submit.write_text(
        f'#!/bin/sh\n{before_each_job}\necho "$1" >> submitted\nsh "$1" >> cluster.log 2>&1 &\necho $!\n'
    )
    submit.chmod(0o755)
    cluster = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit, "--jobs", 2]
    command("run", *cluster, "--seconds-between-status-checks", 1)


@pytest.mark.slow
def test_one_core_two_cores_and_a_cluster_give_the_same_rows():
    keys = {"replicates": 2000, "estimators": ["squared"]}
    run_directly(study(**keys))
    expected = every_row()

    shutil.rmtree("results")
    plain_snakemake("--configfile", write_campaign(study(**keys, chunk_size=1000)))
    assert every_row() == expected

    shutil.rmtree("results")
    write_campaign(study(**keys, chunk_size=2000))
    command("run", "--cores", "2")
    assert every_row() == expected

    shutil.rmtree("results")
    on_a_cluster()
    assert every_row() == expected
    submitted = Path("submitted").read_text()
    assert len(submitted.splitlines()) == 3 and "database" not in submitted


CONSTANT = """
import stepstress

@stepstress.estimator("constant", parameters=["p1"])
def constant(test, design):
    return {"p1": 0.25}
"""
ONE_PLUGIN = study(
    parameters=["p1"], estimators=["constant"], intervals=[], priors=None, replicates=20
)


@pytest.mark.slow
def test_a_plugin_edited_during_a_cluster_run_mixes_no_versions():
    Path("mine.py").write_text(CONSTANT)
    write_campaign(ONE_PLUGIN, plugins=["mine.py"])
    on_a_cluster(before_each_job="echo 'raise SystemExit' > mine.py")
    assert records("SELECT value FROM performance WHERE measure = 'mean'") == [{"value": 0.25}]
    assert "mine.py has changed" in command("query", "SELECT 1").stderr


def test_a_failing_plugin_gives_the_command_that_shows_its_sample():
    Path("mine.py").write_text(CONSTANT.replace("0.25", "1 / int(test.time[0] - 2)"))
    file = write_campaign(ONE_PLUGIN, plugins=["mine.py"], path="my file.yaml")
    _, *words = shlex.split(re.search("stepstress refit .*", run(file=file, expect=1))[0])
    Path("sample.csv").write_text(command(*words, "--format", "csv").stdout)
    sample = stepstress.read("sample.csv")
    assert sample == stepstress.refit(file, words[2], int(words[3])).data and sample.time[0] == 2
    assert "ZeroDivisionError" in command(*words).stdout


def test_a_campaign_is_run_from_python(capsys):
    folder = stepstress.run(write_campaign(study(replicates=20)), cores=2)
    said = capsys.readouterr().err
    assert (
        folder == RESULTS and len(stepstress.load(folder)) and str(RESULTS / "report.html") in said
    )
    with pytest.raises(stepstress.InputError, match="study 'small': w2"):
        stepstress.run(write_campaign(study(w2=2)))
    Path("mine.py").write_text(CONSTANT.replace("0.25", "1 / 0"))
    with pytest.raises(RuntimeError, match="did not finish"):
        stepstress.run(write_campaign(ONE_PLUGIN, plugins=["mine.py"]), cores=1)


def test_a_released_campaign_that_grows_says_which_code_made_which_part():
    with tarfile.open(PROJECT / "tests/release/77bd616/results.tar.xz") as archive:
        archive.extractall(filter="data")
    released = {path.name for path in RESULTS.glob("parts/*/*")}
    kept = load_yaml(PROJECT / "tests/release/77bd616/campaign.yaml")["studies"][1]
    write_campaign(kept | {"n": [6, 7]})
    said = run("--until", "database")
    assert "More than one version" in said and f"2 by {software()}" in said
    jobs = records("SELECT * FROM job WHERE step IN ('estimate', 'interval')")
    assert [job["versions"] != software() for job in jobs] == [
        job["part"] in released for job in jobs
    ]
    assert len(jobs) == 4


def test_a_doubt_about_a_data_file_is_printed_when_a_run_starts():
    Path("x.csv").write_text("time\n2\n4\n5\n")
    thermal = {"model": "exponential", "law": "arrhenius", "temperature": "kelvin", "use": 25}
    write_campaign(OBSERVED | thermal | {"stress": [60, 80]})
    assert re.search("warning: study 'seen': .*look like celsius", run("--until", "simulate"))
