import math

import pytest

import stepstress
from stepstress import InputError
from tests.support import PROJECT, command, records, run_directly

VOLTAGE = PROJECT / "config/data/reliawiki_voltage.csv"
DESIGN = {
    "changes": [250, 350, 370, 380, 390],
    "stress": [2, 3, 4, 5, 6, 7],
    "law": "power",
    "use": 2,
}
FLAGS = "--changes 250,350,370,380,390 --stress 2,3,4,5,6,7 --law power --use 2 --level 0.9 --interval profile"


def fit(require, model="weibull", **settings):
    settings = {"level": 0.9, "intervals": "profile", **DESIGN} | settings
    return stepstress.fit(VOLTAGE, model, require=require, **settings)


@pytest.mark.parametrize(
    ("require", "shown"),
    [
        ("life(0.1) > 336", True),
        ("B10 >= 337", False),
        ("life(0.1) < 1e5", True),
        ("shape<2", False),
    ],
)
def test_the_verdict_follows_the_bound(require, shown):
    verdict = fit(require).verdict
    assert verdict.shown == bool(verdict) == shown
    assert ("not shown" in verdict.sentence) != shown


def test_the_sentence_has_enough_digits_to_tell_the_bound_from_the_requirement():
    assert fit("life(0.1) > 336.2").verdict.sentence.endswith("is 336.25.")


def test_a_rival_that_disagrees_is_named_unasked():
    (doubt,) = fit("life(0.1) > 350").verdict.doubts
    assert "lognormal as well" in doubt and "431.9" in doubt
    assert fit("life(0.1) > 100").verdict.doubts == ()
    assert fit("life(0.1) > 350", ["weibull", "exponential"]).verdict.doubts == ()


def test_unless_a_method_is_named_the_calibrated_bound_decides_for_rivals_too():
    extras = {"tests": "law", "parameters": "shape", "priors": {"family": "ranges"}}
    verdict = fit("life(0.1) > 350", intervals=None, resamples=199, **extras).verdict
    assert not verdict and "calibrated lower bound" in verdict.sentence
    assert "lognormal" in str(verdict) and "431.9" not in str(verdict)


@pytest.mark.parametrize(
    ("intervals", "bound", "kind"),
    [(["equal-tailed", "profile"], "277.9", "probability"), (["profile", "equal-tailed"], "336.2", "confidence")],
)  # fmt: skip
def test_the_first_interval_named_decides_also_with_a_prior(intervals, bound, kind):
    prior = {"family": "ranges", "shape": [0.5, 4], "slope": [-8, -1]}
    verdict = fit("B10 > 300", intervals=intervals, priors=prior).verdict
    assert verdict.shown == (intervals[0] == "profile")
    assert f"{kind}: the {intervals[0]} lower bound under weibull is {bound}" in verdict.sentence


def test_a_survival_near_one_is_not_printed_as_one():
    result = fit("survival(0.001) > 0.99999985")
    bound = result.verdict.sentence.removesuffix(".").rpartition(" ")[2]
    assert result.verdict.sentence.startswith("survival(0.001) > 0.99999985 is")
    assert 1 - float(bound) == pytest.approx(1 - result.rows[1].lower, rel=0.06)


def test_several_models_give_each_ones_own_rows():
    both = fit("life(0.1) > 350", ["lognormal", "weibull"])
    assert both.verdict.shown
    for model in ("lognormal", "weibull"):
        alone = fit("life(0.1) > 350", model)
        assert both.get("life(0.1)", "profile", model=model) == alone.get("life(0.1)", "profile")
    assert both.aic == both.get("life(0.1)").aic
    assert list(both.to_frame().verdict.dropna()) == ["shown", "not shown"]


def test_no_bound_is_no_pass():
    result = stepstress.fit(
        [500, 510], "weibull", require="mean > 1", intervals="profile", **DESIGN
    )
    assert not result.verdict.shown
    assert "there is no profile lower bound (no MLE" in result.verdict.sentence


@pytest.mark.parametrize(("value", "status"), [(300, 0), (350, 3)])
def test_the_exit_status(value, status):
    command(
        "fit",
        VOLTAGE,
        "--model",
        "weibull",
        *FLAGS.split(),
        "--require",
        f"B10 > {value}",
        expect=status,
    )


@pytest.mark.parametrize(
    ("require", "settings", "message"),
    [
        ("life(0.1)", {}, "require: write a parameter.*needs the quotes"),
        ("life(0.1) > soon", {}, "require: write a parameter"),
        ("lif(0.1) > 3", {}, "require: unknown parameter"),
        ("survival(9) > 90", {}, "require: .*outside \\(0, 1\\)"),
        ("mean > 3", {"intervals": []}, "require: needs an interval"),
        ("mean > 3", {"model": ["weibull", "geometric"]}, "only one counts whole cycles"),
    ],
)
def test_refusals(require, settings, message):
    with pytest.raises(InputError, match=message):
        fit(require, **settings)


def test_a_campaign_passes_as_often_as_a_loop_of_fits(scratch):
    design = {"n": 5, "w1": 5, "w2": 9, "stress": [1, 2], "law": "power", "use": 1}
    asked = {"require": "life(0.1) > 0.6", "level": 0.9, "intervals": ["wald"]}
    truth = {"intercept": 2.6, "slope": -1}
    simulated = {"name": "s", "model": "exponential", "truth": truth, "replicates": 40}
    observed = {"name": "o", "model": "weibull", "data": str(VOLTAGE), **DESIGN, **asked}
    run_directly(simulated | design | asked, observed)
    tests = (stepstress.simulate("exponential", truth, replicate=i, **design) for i in range(40))
    passes = [
        stepstress.fit(test, "exponential", **design, **asked).verdict.shown for test in tests
    ]
    (row,) = records("SELECT value, mcse, defined FROM performance WHERE measure = 'pass'")
    assert 0 < row["value"] == pytest.approx(sum(passes) / 40) and row["defined"] < 1
    assert row["mcse"] == pytest.approx(math.sqrt(row["value"] * (1 - row["value"]) / 39))
    verdicts = {row["method"]: row["verdict"] for row in records("SELECT * FROM fits")}
    assert verdicts == {"mle": None, "wald": "shown", "law": None}
