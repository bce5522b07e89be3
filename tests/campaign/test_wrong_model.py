import math

import numpy as np
import pytest

import stepstress
from stepstress import InputError
from tests.support import plan_of, records, run_directly

pytestmark = pytest.mark.usefixtures("scratch")
DESIGN = {"n": 25, "changes": [10, 20], "end": 30, "stress": [1, 2, 3], "law": "power", "use": 1}
LINE = {"intercept": 4, "slope": -1.5}
TRUTHS = {"weibull": LINE | {"shape": 2}, "exponential": LINE, "geometric": LINE}


def study(model="weibull", **keys):
    return {"name": "s", "model": model, "truth": TRUTHS[model], "replicates": 12, **DESIGN} | keys


@pytest.mark.parametrize(
    ("model", "fitted"), [("weibull", "exponential"), ("exponential", "lognormal")]
)
def test_results_are_those_of_a_plain_loop(model, fitted):
    asked = {"parameters": ["life(0.1)"], "intervals": ["wald"]}
    run_directly(study(model, analyse_as=[fitted], **asked))
    tests = (stepstress.simulate(model, TRUTHS[model], replicate=i, **DESIGN) for i in range(12))
    fits = [stepstress.fit(test, fitted, **DESIGN, **asked) for test in tests]
    truth = math.exp(4) * (-math.log(0.9)) ** (1 / TRUTHS[model].get("shape", 1))
    estimates = np.array([fit.get("life(0.1)").estimate for fit in fits])
    intervals = [fit.get("life(0.1)", "wald") for fit in fits]
    rows = {row["measure"]: row for row in records("SELECT * FROM performance")}
    assert {(row["model"], row["fitted_model"]) for row in rows.values()} == {(model, fitted)}
    assert rows["bias"]["truth"] == pytest.approx(truth, rel=1e-12)
    assert rows["bias"]["value"] == pytest.approx(estimates.mean() - truth, rel=1e-7)
    assert rows["coverage"]["value"] == pytest.approx(
        np.mean([x.lower <= truth <= x.upper for x in intervals])
    )
    again = stepstress.refit("campaign.yaml", rows["bias"]["analysis"], 5)
    assert again.get("life(0.1)").estimate == pytest.approx(estimates[5], rel=1e-7)


def test_a_further_model_shares_the_samples_and_renames_nothing():
    alone, both = (
        plan_of(study()).work.pieces,
        plan_of(study(analyse_as=["weibull", "lognormal"])).work.pieces,
    )
    assert alone.keys() < both.keys()
    added = [job for path, job in both.items() if path not in alone]
    assert "simulate" not in {job.step for job in added}
    assert {m.parameter for job in added for m in job.analyses[0].methods} == {
        "slope",
        "life(0.1)",
        "mean",
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"analyse_as": "lognormal", "parameters": ["scale"]},
            "analyse_as: scale does not mean the same",
        ),
        (
            {"analyse_as": "lognormal", "tests": {"intercept": 4}},
            "intercept does not mean the same",
        ),
        ({"analyse_as": "geometric"}, "geometric counts whole cycles"),
        ({"analyse_as": "lognorml"}, "analyse_as: .*did you mean 'lognormal'"),
        (
            {"model": "geometric", "analyse_as": "weibull", "replicates": "exact"},
            "give a number of replicates",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(study(**keys))
