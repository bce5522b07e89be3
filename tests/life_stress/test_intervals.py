"""Wald, profile and bootstrap intervals, and the likelihood-ratio test."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.differentiate import hessian, jacobian

from stepstress.inference.bootstrap import INTERVALS
from stepstress.models.life_stress.notes import RIVAL
from tests.life_stress.cases import (
    MODELS,
    batch,
    observed,
    point,
    random_test,
    reference,
    result,
    simulate,
    steps,
)

CUTOFF = stats.chi2.ppf(0.95, 1)
UNITS = observed([4, 9, 13, 17, 20, 22, 23, 27], {30: 2})


def smooth_parameters(model):
    life = "p" if model.discrete else "life(0.1)"
    return (*model.truth_names, "scale", "mean", "survival(8)", life)


def assert_limits_are_at_the_cutoff(name, design, units, parameters):
    samples, slow = batch(name, design, units), reference(name, design, units)
    for parameter in parameters or smooth_parameters(samples.model):
        found = result(samples, parameter, "profile")
        assert found["lower"] < result(samples, parameter)["estimate"] < found["upper"]
        for limit in (found["lower"], found["upper"]):
            drop = samples.fit.log_likelihood[0] - slow.profile(
                parameter, limit, point(samples.fit)
            )
            assert 2 * drop == pytest.approx(CUTOFF, abs=1e-5), parameter


@pytest.mark.parametrize("name", MODELS)
def test_profile_limits_of_every_parameter(name):
    assert_limits_are_at_the_cutoff(name, steps(), UNITS, None)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_profile_limits_in_random_designs(name, seed):
    assert_limits_are_at_the_cutoff(name, *random_test(name, seed, 1), ["slope", "mean"])


def test_a_profile_that_never_falls_gives_an_infinite_limit():
    design = steps(changes=(10,), end=20, stress=(0, 1))
    units = observed([12.2, 13.1, 13.6, 14.2, 14.6, 15.1, 15.7, 16.5, 17.9])
    samples, slow = batch("lognormal", design, units), reference("lognormal", design, units)
    for sign in (-1, 1):
        assert 0 < 2 * (samples.fit.log_likelihood[0] - slow.at_steep_slope(sign)) < CUTOFF
    for name in ("intercept", "slope", "sigma", "life(0.1)", "mean", "survival(8)"):
        found, parameter = result(samples, name, "profile"), samples.parameter(name)
        assert str(RIVAL) in found["note"]
        if name == "intercept":  # The scale in the first step, which every unit outlived.
            assert found["lower"] == pytest.approx(math.log(10))
        else:
            assert found["lower"] == parameter.low, name
        if name != "sigma":
            assert found["upper"] == parameter.high, name


def test_a_profile_interval_spans_a_second_peak():
    design = steps(changes=(10,), end=20, stress=(0, 1))
    units = observed([9.9, 10.3, 10.6, 11, 11.5, 12, 13, 14, 16, 19.5])
    samples, slow = batch("weibull", design, units), reference("weibull", design, units)
    top = samples.fit.log_likelihood[0]
    deviance = [2 * (top - slow.profile("slope", b, point(samples.fit))) for b in (-3, 0, 4)]
    cutoff = (deviance[1] + max(deviance[0], deviance[2])) / 2
    assert deviance[0] < cutoff < deviance[1]
    assert deviance[2] < cutoff
    found = result(samples, "slope", "profile", stats.chi2.cdf(cutoff, 1))
    assert found["lower"] < -3
    assert found["upper"] > 4


def test_a_limit_on_a_peak_too_narrow_to_climb_follows_the_slope():
    """With a shape past 1e20, the mean at use is a function of the slope alone."""
    design = steps(15, tuple(range(1, 100)), 100, tuple(np.linspace(0, 1, 100)))
    truth = {"intercept": 20.0, "slope": -30.0, "shape": 3.0}
    samples = batch("weibull", design, simulate("weibull", design, 1, seed=15, **truth))
    slope = result(samples, "slope", "profile")["upper"]
    assert 80 < slope < 300
    scale_at_use = np.exp(-slope * (np.array(design.stress) - design.use)).sum()
    assert result(samples, "mean", "profile")["lower"] == pytest.approx(
        scale_at_use, abs=0, rel=1e-6
    )


@pytest.mark.parametrize("name", MODELS)
def test_standard_errors_against_numerical_derivatives(name):
    samples, slow = batch(name, steps(), UNITS), reference(name, steps(), UNITS)
    names = samples.model.truth_names
    mle = point(samples.fit)[: len(names)]

    def log_likelihood(points):
        return np.apply_along_axis(lambda one: slow.log_likelihood(*one), 0, points)

    information = -hessian(log_likelihood, mle, initial_step=0.05, maxiter=2, order=4).ddf
    for parameter in map(samples.parameter, smooth_parameters(samples.model)):
        normal = samples.fit.normal(parameter)

        def working(points, parameter=parameter, normal=normal):
            truth = {"intercept": points[0], "slope": points[1]}
            truth |= {"shape": np.exp(points[-1]), "sigma": np.exp(-points[-1])}
            return normal.scale.forward(parameter.value(truth))

        gradient = jacobian(working, mle, initial_step=0.01).df
        assert normal.centre[0] == pytest.approx(working(mle))
        variance = gradient @ np.linalg.solve(information, gradient)
        assert normal.error[0] ** 2 == pytest.approx(variance, rel=1e-5), parameter.name


@pytest.mark.parametrize("name", MODELS[:3])
def test_survival_agrees_with_life(name):
    samples = batch(name, steps(), UNITS)
    life = result(samples, "life(0.1)")["estimate"]
    assert result(samples, f"survival({life})")["estimate"] == pytest.approx(0.9)
    bound = result(samples, "life(0.1)", "profile", 0.9, "lower")["lower"]
    survival = result(samples, f"survival({bound})", "profile", 0.9, "lower")
    assert (survival["lower"], survival["upper"]) == pytest.approx((0.9, 1))


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_ratio_for_no_effect_of_stress(name):
    samples, slow = batch(name, steps(), UNITS), reference(name, steps(), UNITS)
    drop = samples.fit.log_likelihood[0] - slow.profile("slope", 0, point(samples.fit))
    found = result(samples, "slope", "likelihood-ratio", null_value=0)
    assert found["statistic"] == pytest.approx(2 * drop, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_bootstraps_approach_wald_in_a_large_sample(name):
    design = steps(n=150)
    samples = batch(name, design, simulate(name, design, 1), resamples=400)
    wald = result(samples, "slope", "wald", 0.8)
    offered = [name for name, method in samples.model.methods().items() if method in INTERVALS]
    assert len(offered) == 5
    for method in ("percentile", "bootstrap-t"):
        found = result(samples, "slope", method, 0.8)
        assert found == pytest.approx(wald, abs=0.15 * (wald["upper"] - wald["lower"]))
