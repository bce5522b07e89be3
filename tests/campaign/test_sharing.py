"""Scenarios that share a job, and methods that share a fit."""

import re
import shutil
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import stepstress
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import CLUSTER_SECONDS, JobGraph
from stepstress.models.geometric.model import Geometric
from stepstress.store.parts import Part
from tests.campaign.warm import run
from tests.revisions import CASES
from tests.support import (
    INFORMATIVE,
    STEPS,
    UNIFORM,
    command,
    every_row,
    plan_of,
    records,
    run_directly,
    study,
    write_campaign,
)

pytestmark = pytest.mark.usefixtures("scratch")
PARTS = Path("results/campaign/parts")
GRID = study(n=[5, 6, 7], w2=[6, 7], replicates=200)


def stored(kind):
    order = ["analysis", "parameter", "method", "replicate"]
    return pd.read_parquet(PARTS / kind).sort_values(order, kind="stable", ignore_index=True)


def computed(graph):
    return Counter(piece.step for job in graph.jobs.values() for piece in job.pieces)


@pytest.mark.parametrize(
    "case", ["geometric", "threshold-geometric", "weibull-kh", "weibull-kh, sampled", "weibull"]
)
def test_rows_are_the_same_to_the_last_bit_whatever_shares_a_job_or_a_fit(case):
    keys = CASES[case] | {"name": "s", "n": [12, 13], "replicates": 6}
    if case == "weibull":
        keys["intervals"] = ["wald", "profile"]
    else:
        keys["estimators"] = ["mle", "absolute", {"loss": "linex", "c": 1, "omega": 0.2}]
        keys["intervals"] = ["equal-tailed", "hpd"]
    if case == "weibull-kh, sampled":
        keys["draws"] = 300
    campaign, found, jobs = read_campaign(write_campaign(keys)), [], []
    for sharing in ({"job_seconds": 1e9}, {"job_seconds": 1e-9, "apart": True}):
        graph = JobGraph(campaign, **sharing)
        assert not any(STEPS[job.step](job) for job in graph.jobs.values())
        build_database(graph)
        found.append((every_row(), stored("estimates"), stored("intervals")))
        jobs.append(len(graph.jobs))
        shutil.rmtree("results")
    assert jobs[0] <= 4 and jobs[1] == len(graph.work.pieces)
    assert found[0][0] == found[1][0]
    for together, alone in zip(found[0][1:], found[1][1:], strict=True):
        pd.testing.assert_frame_equal(together, alone, check_exact=True)


def test_each_sample_is_fitted_once_and_has_one_posterior_for_each_prior(monkeypatch):
    calls = Counter()

    def counted(name, original):
        def method(model, samples, *more):
            calls[name] += len(samples["failures"])
            return original(model, samples, *more)

        return method

    for name in ("fit", "posterior"):
        monkeypatch.setattr(Geometric, name, counted(name, getattr(Geometric, name)))
    estimators = ["mle", {"loss": "squared", "omega": 0.5}]
    keys = {"priors": [UNIFORM, INFORMATIVE], "estimators": estimators}
    for intervals in (["wald", "equal-tailed"], ["hpd"]):
        calls.clear()
        run_directly(study(replicates=1200, intervals=intervals, seed=len(intervals), **keys))
        assert calls == {"fit": 1200, "posterior": 2400}


def test_small_scenarios_share_jobs_and_a_large_one_is_split():
    wide = read_campaign(write_campaign(study(n=list(range(5, 15)), w2=list(range(6, 26)))))
    assert len(JobGraph(wide).jobs) <= 20 and len(JobGraph(wide, CLUSTER_SECONDS).jobs) == 3
    large = read_campaign(write_campaign(study(replicates=10**7, intervals=["hpd"])))
    for graph, longest in ((JobGraph(large), 6), (JobGraph(large, CLUSTER_SECONDS), 600)):
        seconds = [job.seconds for job in graph.jobs.values() if job.step == "interval"]
        assert len(seconds) > 1 and longest / 3 < max(seconds) < 1.5 * longest


def test_a_dry_run_for_a_cluster_counts_the_clusters_jobs():
    write_campaign(study(replicates=100_000, intervals=["hpd"]))
    cluster = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "false", "-j", 9]
    here, there = (dict(map(str.split, re.findall(r"^\w+ +\d+$", run("-n", *x), re.M))) for x in ([], cluster))  # fmt: skip
    assert int(here["interval"]) > 1 and there["interval"] == "1"


def test_one_scenario_added_to_a_finished_grid_is_all_that_is_computed():
    run_directly(GRID)
    before = {path: path.stat().st_mtime_ns for path in PARTS.glob("*/*")}
    designs = [{"n": n, "w2": w2} for n in (5, 6, 7) for w2 in (6, 7)]
    grown = run_directly(
        study(n=None, w2=None, replicates=200, designs=[{"n": 9, "w2": 6}, *designs])
    )
    assert computed(grown) == {"simulate": 1, "estimate": 2, "interval": 1, "aggregate": 3}
    assert before.items() <= {path: path.stat().st_mtime_ns for path in PARTS.glob("*/*")}.items()


def test_a_shared_part_is_cut_when_a_scenario_goes_and_nothing_is_computed_again():
    run_directly(GRID)
    rows, estimates = every_row(), stored("estimates")
    assert not plan_of(GRID | {"n": 6}, tidy=True).jobs
    assert stored("estimates").analysis.nunique() == 2 * 2
    assert not run_directly(GRID).jobs and every_row() == rows
    pd.testing.assert_frame_equal(stored("estimates"), estimates, check_exact=True)


def test_a_kill_while_a_part_is_cut_loses_and_doubles_nothing(monkeypatch):
    run_directly(GRID)
    rows, copy = every_row(), Part.copy

    def copy_and_die(*arguments):
        copy(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Part, "copy", copy_and_die)
        plan_of(GRID | {"n": 5}, tidy=True)
    count = "SELECT count(*) AS rows FROM estimates"
    assert stepstress.query(count, samples=True).rows[0] == 6 * 4 * 200
    assert not run_directly(GRID).jobs and every_row() == rows
    assert len(stored("estimates")) == 6 * 4 * 200


def test_a_query_takes_only_the_stores_own_rows_from_a_shared_part():
    run_directly(GRID | {"name": "short", "replicates": 150}, GRID | {"n": 6, "replicates": 1000})
    query = "SELECT study, count(*) AS rows FROM intervals GROUP BY study ORDER BY study"
    assert stepstress.query(query, samples=True).rows.tolist() == [6 * 2 * 150, 2 * 2 * 1000]
    run_directly(GRID | {"replicates": 1000})
    build_database(plan_of(GRID | {"replicates": 1000, "n": 7}))
    assert stepstress.query(query, samples=True).rows.tolist() == [2 * 2 * 1000]


def test_a_scenario_that_fails_holds_up_none_that_share_its_jobs():
    truth = {"p1": [0.1, 1e-9, 0.2], "p2": 0.1}
    write_campaign(study(given="failures-at-each-stress", truth=truth, replicates=50))
    for options in (["--until", "simulate"], [], []):
        said = run(*options, expect=1)
        assert said.count("Failed:") == 1 and "truth p1=1e-09" in said and "fail again" in said
    assert len(stored("intervals")) == 2 * 2 * 50
    assert "Incomplete scenarios: 1" in command("collect").stdout
    assert records("SELECT count(DISTINCT scenario) AS done FROM performance WHERE complete") == [{"done": 2}]  # fmt: skip


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        (["--until", "estimate"], {"samples", "estimates"}),
        (["--until", "interval"], {"samples", "intervals"}),
        (["--omit-from", "aggregate"], {"samples", "estimates", "intervals"}),
    ],
)
def test_a_run_can_stop_at_either_rule_that_fits(options, kinds):
    write_campaign(study(replicates=20))
    run(*options)
    assert {path.parent.name for path in PARTS.glob("*/*")} == kinds
    left = computed(plan_of(study(replicates=20)))
    assert not {f"{step}s" for step in left} & kinds


def test_parts_of_earlier_runs_can_be_forced_by_their_names():
    run_directly(GRID)
    run_directly(GRID | {"n": [5, 6, 7, 8]})
    rows = every_row()
    before = {path: path.stat().st_mtime_ns for path in PARTS.glob("estimates/*")}
    run("--forcerun", *before, "--omit-from", "report")
    assert all(path.stat().st_mtime_ns != age for path, age in before.items()) and len(before) == 2
    assert every_row() == rows and not list(Path("results").glob("*/unused/*/*"))
