"""What the models accept, what their parameters mean, and the lives that they draw."""

import math

import numpy as np
import pytest
from scipy import stats

from stepstress.data.censoring import MultiplyTypeII, Progressive
from stepstress.errors import InputError
from tests.life_stress.cases import MODELS, batch, model_of, observed, result, simulate, steps

ARRHENIUS = {"law": "arrhenius", "temperature": "celsius"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"law": None}, "law: .*give `law`"),
        ({"law": "powr"}, "law: .*did you mean 'power'"),
        ({"stress": None}, "stress: .*each of the 3 steps.*got 0"),
        ({"stress": (1, 2)}, "stress: .*got 2"),
        ({"stress": (2, 2, 2)}, "stress: .*two different"),
        ({"stress": (1, 2, math.nan)}, "stress: .*finite"),
        ({"changes": (), "stress": (1,)}, "w1/changes: .*two steps"),
        ({"law": "power", "use": 1}, "stress: must be positive"),
        ({"law": "power", "stress": (1, 2, 3)}, "use: must be positive"),
        ({"law": "arrhenius"}, "temperature: .*celsius or kelvin"),
        ({"temperature": "kelvin"}, "temperature: is only for the arrhenius"),
        ({"law": "arrhenius", "temperature": "kelvin"}, "stress: 0 kelvin .*absolute zero"),
        (ARRHENIUS | {"use": -273.15}, "use: .*absolute zero"),
        ({"censoring": MultiplyTypeII(missing=(2,))}, "censoring: .*multiply-type-ii"),
    ],
)
def test_a_bad_design_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        model_of("weibull", steps(**settings)).check_estimable()


@pytest.mark.parametrize(
    ("name", "settings", "parameter", "message"),
    [
        ("weibull", {"use": None}, "mean", "use: mean is at the use stress"),
        ("weibull", {}, "life(10)", "between 0 and 1"),
        ("weibull", {}, "survival(0)", "must be positive"),
        ("weibull", {}, "activation_energy", "unknown parameter"),
        ("exponential", {}, "shape", "unknown parameter"),
        ("geometric", {}, "survival(0.5)", "at least 1 cycle"),
        ("geometric", {"changes": (10.5, 20)}, "p", "whole number of cycles"),
        ("geometric", {"censoring": Progressive(removals=(9,))}, "p", "progressive"),
    ],
)
def test_a_bad_request_is_refused(name, settings, parameter, message):
    with pytest.raises(InputError, match=message):
        model_of(name, steps(**settings)).parameter(parameter)


def test_default_parameters_and_their_descriptions():
    assert model_of("exponential", steps(use=None)).default_parameters == ("intercept", "slope")
    model = model_of("lognormal", steps(use=25.0, **ARRHENIUS))
    coefficients = ("intercept", "slope", "sigma", "activation_energy")
    assert model.default_parameters == (*coefficients, "life(0.1)", "mean")
    assert model.parameter("life(0.001)").description == "B0.1 life at 25 °C"
    life = model_of("weibull", steps(use=2.0)).parameter("life(0.1)")
    assert life.description == "B10 life at stress 2"


def life_at(name, scale):
    return {
        "weibull": stats.weibull_min(1.5, scale=scale),
        "lognormal": stats.lognorm(0.7, scale=scale),
        "exponential": stats.expon(scale=scale),
        "geometric": stats.geom(-math.expm1(-1 / scale)),
    }[name]


@pytest.mark.parametrize("name", MODELS)
def test_parameters_at_use_against_scipy(name):
    model, life = model_of(name, steps()), life_at(name, math.exp(4))
    truth = {"intercept": 3.0, "slope": -2.0, "shape": 1.5, "sigma": 0.7}
    expected = {
        "mean": life.mean(),
        "life(0.001)": life.ppf(0.001),
        "life(0.1)": life.ppf(0.1),
        "survival(7)": life.sf(7),
        "survival(7.9)": life.sf(7 if model.discrete else 7.9),
    }
    found = {parameter: model.parameter(parameter).value(truth) for parameter in expected}
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_simulated_lives_follow_cumulative_exposure(name):
    design, times = steps(n=50, end=math.inf), np.array([3, 10, 11, 20, 25, 35])
    lives = simulate(name, design, 1000).time.ravel()
    exposure = design.time_in_steps(times) @ np.exp(-3.8 + 2 * np.array(design.stress))
    expected = life_at("exponential" if name == "geometric" else name, 1).cdf(exposure)
    error = np.sqrt(expected * (1 - expected) / len(lives))
    assert (np.abs((lives[:, None] <= times).mean(axis=0) - expected) < 4 * error).all()


def test_geometric_with_two_stresses_gives_each_step_its_own_chance():
    units = observed([2, 7, 10, 11, 11, 13, 16], {20: 3})
    for use, expected in ((0, 3 / 89), (1, 4 / 41)):  # Failures over cycles run, in each step.
        samples = batch("geometric", steps(changes=(10,), end=20, stress=(0, 1), use=use), units)
        assert result(samples, "p")["estimate"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["wald", "profile"])
@pytest.mark.parametrize("q", [0.01, 0.5])
def test_geometric_life_limits_are_the_whole_cycles_at_the_limits_of_p(method, q):
    samples = batch("geometric", steps(), observed([4, 9, 13, 17, 20, 22, 23, 27], {30: 2}))
    p, life = result(samples, "p", method), result(samples, f"life({q})", method)
    assert [life["lower"], life["upper"]] == list(stats.geom.ppf(q, [p["upper"], p["lower"]]))
    test = result(samples, f"life({q})", "likelihood-ratio", null_value=5)
    assert "test survival(t)" in test["note"]
