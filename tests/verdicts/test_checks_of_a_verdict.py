"""A requirement also checks the model that its bound rests on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import stepstress
from tests.support import command, records, run_directly

CASES = Path(__file__).with_name("cases")
LAW_FAILS = {"law": {"volts": "power"}, "use": 60, "require": "B10 > 60000", "level": 0.9}
MECHANISMS = {"law": {"Temp": "arrhenius"}, "use": 55, "require": "B10 > 15000", "level": 0.9}
HELD = {"law": {"volts": "power"}, "use": 1, "require": "B10 > 1", "intervals": "profile"}
RANGES = {"family": "ranges", "slope": [-15, -1]}


def held(scales, shapes=(3, 3, 3), n=15):
    """Weibull lives at 2, 4 and 8 volts, at their plotting positions."""
    hazard = -np.log1p(-(np.arange(n) + 0.5) / n)
    time = np.concatenate([scale * hazard ** (1 / shape) for scale, shape in zip(scales, shapes, strict=True)])  # fmt: skip
    return pd.DataFrame({"time": time, "volts": np.repeat([2, 4, 8], n)})


def verdicts(result):
    return {row.verdict for row in result.rows} - {None}


@pytest.mark.parametrize(
    ("data", "model", "settings", "check", "words"),
    [
        (CASES / "law-fails.csv", "lognormal", LAW_FAILS | {"resamples": 99}, "law", "follows the law (p = 5.1e-07)"),
        (held([1000, 600, 10]), "weibull", HELD, "law", "follows the law"),
        (held([1000, 100, 10], [1.2, 3, 9]), "weibull", HELD, "common-shape", "shape is the same"),
    ],
)  # fmt: skip
def test_a_rejected_model_shows_nothing(data, model, settings, check, words):
    result = stepstress.fit(data, model, **settings)
    assert result.get("model", check).p_value < 0.001
    assert not result.verdict and verdicts(result) == {"not shown"}
    assert "but the data reject the model" in result.verdict.sentence
    assert words in str(result.verdict)

    unchecked = stepstress.fit(data, model, checks=False, **settings)
    assert unchecked.verdict and "doubt" not in str(unchecked.verdict)
    assert all(row.p_value is None for row in unchecked.rows)
    asked = stepstress.fit(data, model, checks=False, tests=check, **settings)
    assert asked.verdict and verdicts(asked) == {"shown"} and words in str(asked.verdict)


def test_a_mild_doubt_is_said_and_withholds_nothing():
    result = stepstress.fit(held([1000, 130, 10]), "weibull", **HELD)
    assert 0.001 < result.get("model", "law").p_value < 0.05
    assert result.verdict and "The data doubt that the scale follows the law" in str(result.verdict)


def test_a_model_that_fits_is_not_doubted():
    result = stepstress.fit(held([1000, 100, 10]), "weibull", tests="slope=0", **HELD)
    assert result.get("slope", "likelihood-ratio").p_value < 0.001
    assert result.verdict and "doubt" not in str(result.verdict)
    assert {row.method for row in result.rows if row.parameter == "model"} == {"law", "common-shape"}  # fmt: skip


def test_only_the_checks_that_the_design_allows_are_run():
    two_steps = {"w1": 5, "stress": [1, 2], "law": "power", "use": 1, "intervals": "profile"}
    result = stepstress.fit([2, 4, 5.5, 6, 7], "weibull", require="B10 > 0.1", **two_steps)
    assert [row.parameter for row in result.rows] == ["B10", "B10"]


def test_a_check_that_was_asked_for_counts_too():
    """Lives in two tight clusters are not Weibull."""
    time = np.r_[np.linspace(10, 11, 15), np.linspace(100, 110, 15)]
    settings = HELD | {"law": "power", "stress": 2, "fix": {"slope": -3}}
    assert stepstress.fit(time, "weibull", **settings).verdict
    result = stepstress.fit(time, "weibull", tests="goodness-of-fit", **settings)
    assert not result.verdict and "the lives follow this distribution" in str(result.verdict)


@pytest.mark.parametrize(("flag", "status", "verdict"), [((), 3, "not shown"), (("--no-checks",), 0, "shown")])  # fmt: skip
def test_the_command_agrees_in_every_format(flag, status, verdict):
    flags = "--model lognormal --law volts=power --use 60 --level 0.9 --interval profile --format json"  # fmt: skip
    done = command("fit", CASES / "law-fails.csv", *flags.split(), "--require", "B10 > 60000", *flag, expect=status)  # fmt: skip
    assert {row["verdict"] for row in json.loads(done.stdout)} == {None, verdict}


def test_an_observed_study_agrees_with_fit_and_a_simulated_one_judges_the_bound_alone(scratch):
    both = {"model": "lognormal", "intervals": ["equal-tailed", "profile"], "priors": RANGES}
    observed = LAW_FAILS | both | {"data": str(CASES / "law-fails.csv")}
    simulated = {"model": "exponential", "n": 9, "changes": [1, 2], "stress": [1, 2, 3], "law": "power", "use": 1,
                 "truth": {"intercept": 1, "slope": -1}, "replicates": 3, "require": "B10 > 0.01", "intervals": "wald"}  # fmt: skip
    unchecked = observed | {"name": "unchecked", "checks": False, "tests": "law"}
    run_directly(observed | {"name": "checked"}, unchecked, simulated | {"name": "simulated"})
    found = records("SELECT study, verdict FROM fits WHERE verdict IS NOT NULL ORDER BY study")
    assert [tuple(row.values()) for row in found] == [("checked", "not shown")] * 2 + [("unchecked", "shown")] * 2  # fmt: skip
    assert records("SELECT * FROM performance WHERE parameter = 'model'") == []


@pytest.mark.parametrize("modes", [{"mode": ["bond", "oxide"]}, {}])
def test_pooled_modes_that_differ_show_nothing_and_the_weakest_is_named(modes):
    data = CASES / "two-mechanisms.csv"
    result = stepstress.fit(data, "weibull", resamples=99, **MECHANISMS, **modes)
    assert result.get("model", "common-modes").statistic == pytest.approx(57.6789, abs=1e-3)
    assert result.get("model", "common-modes").p_value == pytest.approx(stats.chi2.sf(57.6789, 2), rel=1e-3)  # fmt: skip
    assert not result.verdict and verdicts(result) == {"not shown"}
    alone = stepstress.fit(data, "weibull", **MECHANISMS, mode="bond").get("B10", "r-star").lower
    assert f"The weakest is 'bond': alone, its r-star lower bound is {alone:.0f}, which does not meet" in str(result.verdict)  # fmt: skip


def competing(seed, slopes, n=40, end=900):
    """Two exponential modes at 2 and 4 volts."""
    volts = np.repeat([2.0, 4.0], n)
    scales = 500 * (volts[:, None] / 4) ** np.array(slopes)
    lives = scales * np.random.default_rng(seed).standard_exponential((2 * n, 2))
    time, failed = np.minimum(lives.min(axis=1), end), lives.min(axis=1) < end
    mode = np.where(failed, np.array(["crack", "wear"])[lives.argmin(axis=1)], "")
    return pd.DataFrame({"time": time, "status": failed.astype(int), "volts": volts, "mode": mode})


@pytest.mark.parametrize("slopes", [(-4, 0.0), (-2, -2)])
def test_the_test_of_modes_is_the_likelihood_ratio_of_its_definition(slopes):
    frame = competing(3, slopes)
    x, failed = np.log(frame.volts.to_numpy() / 4), [frame["mode"] == name for name in ("crack", "wear")]  # fmt: skip

    def loss(intercepts, slopes):
        log_scales = [a + b * x for a, b in zip(intercepts, slopes, strict=True)]
        return sum((own * y + frame.time * np.exp(-y)).sum() for own, y in zip(failed, log_scales, strict=True))  # fmt: skip

    apart = minimize(lambda p: loss(p[:2], p[2:]), [6, 6, -1, -1]).fun
    shared = minimize(lambda p: loss(p[:2], [p[2]] * 2), [6, 6, -1]).fun
    result = stepstress.fit(frame, "exponential", **HELD)
    row = result.get("model", "common-modes")
    assert row.statistic == pytest.approx(2 * (shared - apart), abs=1e-5)
    assert row.p_value == pytest.approx(stats.chi2.sf(row.statistic, 1))
    assert ("The weakest is 'wear'" in str(result.verdict)) == (slopes[0] != slopes[1])


def test_a_mode_with_no_mle_is_left_out_and_the_rest_are_still_compared():
    frame = competing(3, (-4, 0.0))
    frame.loc[frame[frame.status == 1].index[-1], "mode"] = "rare"
    result = stepstress.fit(frame, "exponential", **HELD)
    assert "left out" in result.get("model", "common-modes").note
    assert "There is no bound for 'rare' alone" in str(result.verdict)


def test_relabelling_the_modes_redoes_only_the_results_that_read_them(scratch):
    def keys(frame):
        frame.to_csv("modes.csv", index=False)
        study = HELD | {"model": "exponential", "data": "modes.csv"}
        run_directly(study | {"name": "checked"}, study | {"name": "plain", "checks": False})
        query = "SELECT analysis FROM analysis WHERE step = 'interval' ORDER BY id"
        return [row["analysis"] for row in records(query)]

    frame = competing(3, (-4, 0.0))
    before = keys(frame)
    frame.loc[frame[frame["mode"] == "wear"].index[0], "mode"] = "crack"
    after = keys(frame)
    assert before[0] != after[0] and before[1] == after[1]


def test_with_one_mode_there_is_no_test_of_modes():
    result = stepstress.fit(held([1000, 100, 10]), "weibull", tests="common-modes", **HELD)
    assert result.verdict and "needs two" in result.get("model", "common-modes").note


def test_a_stress_that_lengthens_life_is_named_once_as_a_question():
    settings = {"law": {"dT": "power", "cpd": "power", "Tmax": "arrhenius"}, "temperature": "celsius",
                "use": {"dT": 40, "cpd": 2, "Tmax": 60}, "intervals": "wald"}  # fmt: skip
    cycling = stepstress.fit(CASES / "thermal-cycling.csv", "weibull", **settings)
    rising = stepstress.fit(held([10, 100, 1000]), "weibull", law={"volts": "power"}, use=1)
    for result, stress in ((cycling, "cpd"), (rising, "volts")):
        (warning,) = result.warnings
        assert warning.startswith(f"the fitted life rises with {stress}: is that what you expect?")
        assert str(result).count("[1]") == 1


STEPPED = {"w1": 10, "stress": [1, 3], "law": "power", "use": 1, "require": "B10 > 0.1", "intervals": "profile"}  # fmt: skip
BY_STEP = pd.DataFrame({"time": [*range(1, 10), 12, 9.5, *np.arange(10.5, 15, 0.5)], "mode": ["early"] * 10 + ["late"] * 10})  # fmt: skip


@pytest.mark.parametrize(
    ("stop", "end"), [({"end": 14}, 14), ({"censoring": {"scheme": "type-ii", "r": 18}}, 13.5)]
)
def test_modes_are_compared_on_a_step_test_with_units_unlisted_or_past_its_end(stop, end):
    counted = BY_STEP[BY_STEP.time <= end]
    # With two steps an exponential fits each mode's counts exactly, so this is the G-test of them.
    table = pd.crosstab(counted["mode"], counted.time > 10)
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    result = stepstress.fit(BY_STEP, "exponential", n=30, **stop, **STEPPED)
    assert result.get("model", "common-modes").statistic == pytest.approx(expected)
    assert "The weakest is 'early'" in str(result.verdict)


def test_modes_found_at_inspections_are_not_compared_and_a_note_says_so():
    found = BY_STEP.assign(time=np.ceil(BY_STEP.time))
    result = stepstress.fit(found, "weibull", inspect_every=1, **STEPPED)
    assert "cannot be fitted apart" in result.get("model", "common-modes").note
