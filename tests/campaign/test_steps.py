import shutil
from pathlib import Path

import pandas as pd
import pytest

import stepstress
from stepstress import InputError
from stepstress.campaign.collect import build_database, check_audits
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.progress import status
from stepstress.models.geometric import posterior
from stepstress.report.tables import write_tables
from tests.revisions import CASES
from tests.support import (
    INFORMATIVE,
    STEPS,
    UNIFORM,
    every_row,
    plan_of,
    records,
    run_directly,
    study,
)

pytestmark = pytest.mark.usefixtures("scratch")


def test_rows_depend_on_neither_chunks_nor_growth_nor_other_studies():
    keys = {"given": "failures-at-each-stress", "intervals": ["hpd", "percentile"], "resamples": 50}
    run_directly(study(replicates=3200, **keys))
    expected = every_row()
    shutil.rmtree("results")
    run_directly(study(replicates=1500, chunk_size=1, **keys))
    run_directly(
        study(name="other", n=[4, 6], replicates=700), study(replicates=3200, chunk_size=1, **keys)
    )
    found = {
        view: [row for row in rows if row["study"] == "small"] for view, rows in every_row().items()
    }
    assert found == expected and expected["performance"] and expected["notes"]


@pytest.mark.parametrize("case", ["weibull-kh", "threshold-geometric", "exponential"])
def test_other_models_rows_do_not_depend_on_chunks_either(case):
    keys = CASES[case] | {"name": "s", "n": 12, "intervals": []}
    found = []
    for chunk_size in (1, 2000):
        run_directly(keys | {"chunk_size": chunk_size, "replicates": 2000})
        found.append(every_row())
        shutil.rmtree("results")
    assert found[0] == found[1]


def test_methods_added_later_get_jobs_of_their_own_size():
    later = study(replicates=4500, intervals=["hpd"], chunk_size=2000)
    run_directly(later)
    expected = every_row()
    shutil.rmtree("results")
    run_directly(study(replicates=4500, intervals=[]))
    pieces = run_directly(later).work.pieces.values()
    spans = {step: [x.span[:2] for x in pieces if x.step == step] for step in STEPS}
    assert spans["simulate"] == [(0, 4000), (4000, 4500)]
    assert spans["interval"] == [(0, 2000), (2000, 4000), (4000, 4500)]
    assert every_row() == expected


def test_a_first_prior_adds_methods_and_removes_none():
    def methods(**keys):
        analyses = plan_of(study(intervals=None, **keys)).work.summaries
        return {method.method for analysis in analyses for method in analysis.methods}

    assert methods() == methods(priors=None) | {"squared", "equal-tailed", "hpd"}


def test_every_prior_sees_the_same_samples_and_a_seed_changes_them():
    plan = plan_of(study(priors=[UNIFORM, INFORMATIVE]), study(name="again", seed=1))
    assert sum(piece.step == "simulate" for piece in plan.work.pieces.values()) == 2
    run_directly(study(), study(name="again", seed=1))
    first, second = records(
        "SELECT value FROM performance WHERE method = 'mle' AND measure = 'mean' AND parameter = 'p1'"
    )
    assert first != second


def test_one_replicate_can_be_pulled_out_and_refitted():
    run_directly(study(intervals=["hpd", "percentile"], seed=3))
    stored = pd.read_parquet("results/campaign/parts/intervals").query("replicate == 17")
    result = stepstress.refit("campaign.yaml", stored.analysis.iloc[0], 17)
    assert len(stored) == 4
    for row in stored.itertuples():
        again = result.get(row.parameter, row.method)
        assert (again.lower, again.upper) == pytest.approx((row.lower, row.upper), rel=1e-9)
    same = stepstress.simulate(
        "geometric", {"p1": 0.1, "p2": 0.2}, n=6, w1=3, w2=6, seed=3, replicate=17
    )
    assert same == result.data


def test_observed_data_give_the_same_in_a_campaign_as_in_fit():
    Path("x.csv").write_text("time\n2\n3\n4\n4\n9\n")
    keys = {"intervals": ["hpd", "exact", "percentile"], "tests": {"acceleration": 2}}
    run_directly(study(name="fit", data="x.csv", truth=None, replicates=None, **keys))
    direct = stepstress.fit("x.csv", "geometric", n=6, w1=3, w2=6, priors=UNIFORM, **keys)
    pd.testing.assert_frame_equal(stepstress.load(view="fits"), direct.to_frame())


def test_a_condition_that_almost_never_holds_is_refused():
    with pytest.raises(InputError, match="fewer than 1 in 1000"):
        run_directly(study(given="failures-at-each-stress", truth={"p1": 1e-9, "p2": 0.1}))


AUDITED = {"n": 4, "replicates": 50, "audit": 2, "priors": [UNIFORM, INFORMATIVE]}
AUDITED |= {"estimators": ["squared", {"loss": "weighted-squared", "omega": 0.5}]}


def test_an_audit_stores_its_largest_disagreement():
    check_audits(run_directly(study(**AUDITED, intervals=["equal-tailed", "hpd"])))
    rows = records("SELECT * FROM audits")
    assert [row["samples"] for row in rows] == [2, 2]
    assert all(0 < row["disagreement"] < 1e-10 for row in rows)


SPIKY = {"family": "dirichlet", "lambda": 1, "alpha": [0.05, 0.05, 0.9]}


def test_an_audit_allows_for_a_limit_that_rounds_to_1():
    keys = {"n": 3, "truth": {"p1": 1e-3, "p2": 0.1}, "parameters": "survival1(5)", "priors": SPIKY}
    check_audits(run_directly(study(**keys, replicates=2, audit=1)))
    assert pd.read_parquet("results/campaign/parts/intervals").upper.max() == 1


def test_a_truth_that_rounds_to_the_end_of_its_range_is_noted():
    run_directly(study(truth="prior", priors=SPIKY, parameters=["p1", "survival1(5)"]))
    (row,) = records("SELECT * FROM notes WHERE method = 'equal-tailed' AND note LIKE '%rounding%'")
    assert row["parameter"] == "survival1(5)" and 0.1 < row["share"] < 0.2


def test_an_audit_catches_a_wrong_posterior(monkeypatch):
    right = posterior._second
    monkeypatch.setattr(
        posterior, "_second", lambda a, n1, n2, d1, d2: right(a, n1, n2, d1, d2 + 1e-3)
    )
    with pytest.raises(InputError, match=r"audit of study 'small'.*do not use these results"):
        check_audits(run_directly(study(**AUDITED)))
    assert max(row["disagreement"] for row in records("SELECT * FROM audits")) > 1e-6


def test_an_unfinished_campaign_is_collected_and_marked():
    table = {"name": "own", "query": "SELECT count(*) AS k FROM performance", "values": "k"}
    plan = run_directly(
        study(name="done", n=4),
        study(name="half", replicates=2000, chunk_size=1000),
        study(
            name="space",
            n=11,
            w1=9,
            w2=18,
            replicates="exact",
            chunk_size=1,
            priors=None,
            intervals=[],
        ),
        tables=[table],
    )
    for unfinished in plan.campaign.studies[1:]:
        for analysis in unfinished.analyses:
            results = plan.work.summaries[analysis].inputs
            assert len(results) > 1
            plan.homes[results[-1].name].unlink(missing_ok=True)
    plan = JobGraph(plan.campaign)
    assert [row[1:3] for row in status(plan).values] == [(1, 0), (0, 1), (0, 1)]
    with pytest.raises(InputError, match="missing or damaged"):
        build_database(plan)
    build_database(plan, partial=True)
    found = records(
        "SELECT DISTINCT study, complete, replicates, value IS NULL AS empty FROM performance"
    )
    assert [tuple(row.values()) for row in found] == [
        ("done", 1, 1000, 0),
        ("half", 0, 1000, 0),
        ("space", 0, 0, 1),
    ]
    write_tables(plan)
    marked = {
        path.stem
        for path in plan.folder.tables.glob("*.*[vdx]")
        if "incomplete" in path.read_text()
    }
    halves = {f"half-{table}" for table in ("estimators", "intervals", "tails", "notes")}
    assert marked == {"own", "space-estimators", *halves}
