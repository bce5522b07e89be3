"""Methods against a baseline, and the replicates that a target error takes."""

import math
import re
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stepstress
from stepstress import InputError
from stepstress.campaign.collect import build_database
from stepstress.campaign.outcome import replicates_needed
from stepstress.store.query import open_store
from tests.support import INFORMATIVE, UNIFORM, plan_of, records, run_directly, study

pytestmark = pytest.mark.usefixtures("scratch")
PLUGIN = """
import stepstress

@stepstress.estimator("share", parameters=["p1", "p2"], sufficient=True)
def share(test, design):
    failures = test.count[test.status].sum()
    return None if failures == design.n else dict.fromkeys(["p1", "p2"], failures / 12)
"""


def contribution(measure, row, truth):
    """None where the method has no answer."""
    if measure in ("bias", "mse"):
        return row.estimate and (row.estimate - truth) ** (1 if measure == "bias" else 2)
    if row.lower is None:
        return None
    return row.lower <= truth <= row.upper if measure == "coverage" else row.upper - row.lower


def test_exact_contrasts_are_those_of_every_units_fate():
    Path("mine.py").write_text(PLUGIN)
    truth, design = {"p1": 0.2, "p2": 0.35}, {"n": 3, "w1": 2, "w2": 4}
    asked = {"priors": INFORMATIVE, "parameters": ["p1", "p2"], "level": 0.8, **design}
    asked |= {"estimators": ["mle", "squared", "share"], "intervals": ["wald", "equal-tailed"]}
    own = study(truth=truth, replicates="exact", baseline=["mle", "wald"], **asked)
    run_directly(own, plugins=["mine.py"])

    # A unit fails in one of four cycles, or outlives them.
    chances = {1: 0.2, 2: 0.8 * 0.2, 3: 0.64 * 0.35, 4: 0.64 * 0.65 * 0.35, 5: 0.64 * 0.65**2}
    weights = Counter()
    for fates in product(chances, repeat=3):
        weights[tuple(sorted(fates))] += math.prod(chances[fate] for fate in fates)
    tests = {x: stepstress.LifeTest(np.minimum(x, 4), np.less(x, 5)) for x in weights}
    fits = {x: stepstress.fit(tests[x], "geometric", plugins="mine.py", **asked) for x in weights}

    rows = records("SELECT * FROM contrasts WHERE measure IN ('bias', 'mse', 'coverage', 'width')")
    assert len(rows) == 2 * 3 * 2
    for row in rows:
        name, common, totals = row["parameter"], 0, np.zeros(2)
        for fates, weight in weights.items():
            found = (fits[fates].get(name, row[side]) for side in ("method", "baseline"))
            pair = [contribution(row["measure"], x, truth[name]) for x in found]
            if None not in pair:
                common, totals = common + weight, totals + weight * np.array(pair)
        value, baseline = totals / common
        expected = {"value": value, "baseline_value": baseline, "difference": value - baseline}
        expected |= {"ratio": value / baseline, "common": common, "mcse": 0}
        assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-9, abs=1e-14)
        assert common < 0.9


@pytest.mark.slow
def test_the_stated_error_is_the_spread_of_the_difference_over_200_seeds():
    keys = {"n": 25, "w1": 5, "w2": 10, "truth": {"p1": 0.02, "p2": 0.1}, "replicates": 400}
    keys |= {"parameters": ["p1"], "intervals": ["wald", "equal-tailed"], "level": 0.8}
    keys |= {"priors": INFORMATIVE, "baseline": ["mle", "wald"]}
    weibull = {"model": "weibull", "w1": 10, "w2": 20, "stress": [1, 2], "law": "power", "use": 1}
    weibull |= {"truth": {"intercept": 3, "slope": -1, "shape": 2}, "priors": None, "n": 30}
    weibull |= {"parameters": ["survival(8)"], "intervals": ["wald", "profile"], "replicates": 200}
    both = {"geometric": keys, "weibull": keys | weibull | {"baseline": "wald", "estimators": []}}
    run_directly(*(study(**both[x], name=f"{x} {i}", seed=i) for x in both for i in range(200)))
    found = stepstress.load(view="contrasts").groupby(["model", "measure"])
    assert set(found.size()) == {200}
    ratios = found.mcse.apply(lambda x: math.sqrt((x**2).mean())) / found.difference.std()
    for measure in ("bias", "mse", "coverage", "width"):
        assert ratios["geometric", measure] == pytest.approx(1, abs=0.15)
    for measure in ("coverage", "width"):
        assert ratios["weibull", measure] == pytest.approx(1, abs=0.15)
    for model in both:  # For medians the manual promises only that it errs on the safe side.
        assert ratios[model, "width_median"] > 1


def test_a_baseline_adds_contrast_jobs_and_nothing_else():
    before, after = plan_of(study()).work.pieces, plan_of(study(baseline="mle")).work.pieces
    assert before.keys() < after.keys()
    assert {job.step for path, job in after.items() if path not in before} == {"contrast"}


def test_a_grown_study_is_paired_by_replicate_whatever_its_chunks():
    run_directly(study(replicates=1500, estimators=["mle"], chunk_size=1000))
    run_directly(study(replicates=3200, baseline="mle", parameters=["p1", "p2"]))
    pairs = stepstress.query(
        "SELECT replicate, method, (estimate - truth) ^ 2 AS loss FROM estimates WHERE parameter = 'p2'",
        samples=True,
    ).pivot(index="replicate", columns="method", values="loss")
    difference = (pairs.squared - pairs.mle).dropna()
    (row,) = records("SELECT * FROM contrasts WHERE measure = 'mse' AND parameter = 'p2'")
    assert (row["difference"], row["mcse"], row["common"]) == pytest.approx(
        (difference.mean(), difference.sem(), len(difference) / 3200), rel=1e-9
    )


def test_a_mapping_picks_one_prior_and_a_copy_of_a_method_ties_with_it():
    Path("mine.py").write_text(PLUGIN + PLUGIN.replace("share", "copy"))
    priors = [INFORMATIVE, UNIFORM | {"name": "flat"}]
    keys = {"replicates": 50, "parameters": ["p1"], "intervals": []}
    run_directly(
        study(**keys, priors=priors, baseline={"method": "squared", "prior": "flat"}),
        study(**keys, name="twins", priors=None, estimators=["share", "copy"], baseline="share"),
        plugins=["mine.py"],
    )
    *rows, copy = records("SELECT * FROM contrasts WHERE measure = 'mse'")
    assert [(row["prior"], row["baseline"]) for row in rows] == [
        (prior, "squared (prior=flat)") for prior in (None, "informative")
    ]
    assert (copy["method"], copy["difference"], copy["mcse"], copy["ratio"]) == ("copy", 0, 0, 1)


def test_fitted_models_are_compared_with_one_of_them():
    keys = {"model": "weibull", "n": 30, "w1": 10, "w2": 20, "stress": [1, 2], "law": "power"}
    keys |= {"use": 1, "truth": {"intercept": 3, "slope": -1, "shape": 2}, "priors": None}
    keys |= {"parameters": ["life(0.1)"], "intervals": [], "replicates": 20}
    keys |= {"analyse_as": ["weibull", "exponential"]}
    run_directly(study(**keys, baseline={"method": "mle", "fitted_model": "weibull"}))
    (row,) = records("SELECT * FROM contrasts WHERE measure = 'mse'")
    alone = {x["fitted_model"]: x["value"] for x in records("SELECT * FROM performance WHERE measure = 'mse'")}  # fmt: skip
    assert (row["fitted_model"], row["common"]) == ("exponential", 1)
    assert row["difference"] == pytest.approx(alone["exponential"] - alone["weibull"], rel=1e-9)


def test_a_collected_store_has_a_contrast_only_once_both_sides_are_whole():
    graph = run_directly(study(baseline="mle", replicates=2000, chunk_size=1000, intervals=[]))
    whole = stepstress.load(view="contrasts")
    (job,) = (job for job in graph.jobs.values() if job.step == "contrast")
    job.output.unlink()
    build_database(graph, partial=True)
    pd.testing.assert_frame_equal(stepstress.load(view="contrasts"), whole)
    graph.inputs(job.output)[0].unlink()
    build_database(graph, partial=True)
    assert len(whole) and stepstress.load(view="contrasts").empty


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": "mel"}, "baseline: unknown method 'mel'; did you mean 'mle'"),
        ({"baseline": ["mle", "squared"]}, "baseline: mle and squared are of one kind"),
        ({"baseline": "squared", "priors": [UNIFORM, INFORMATIVE]}, "more than one method; pick its prior"),
        ({"baseline": {"method": "mle", "omega": 0.5}}, "baseline: mle has no omega"),
        ({"target_mcse": {"coverge": 0.01}}, "target_mcse: .*did you mean 'coverage'"),
        ({"target_mcse": {"coverage": 0}}, "target_mcse.*greater than 0"),
    ],
)  # fmt: skip
def test_a_comparison_that_cannot_be_made_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(study(**keys))


def advice(**keys):
    graph = run_directly(study(target_mcse={"coverage": 0.005}, level=0.8, **keys))
    with open_store(graph.folder.database) as connection:
        (line,) = replicates_needed(connection, graph.campaign.studies[0])
    return line


def test_the_replicates_advised_give_the_error_asked_for():
    needed = int(re.search(r"takes about ([\d,]+) ", advice())[1].replace(",", ""))
    advice(replicates=needed)
    (row,) = records("SELECT max(mcse) AS worst FROM performance WHERE measure = 'coverage'")
    assert row["worst"] == pytest.approx(0.005, rel=0.06)
    assert "is met by" in advice(replicates=2 * needed)
    assert "needs no replicates" in advice(replicates="exact", n=3)
