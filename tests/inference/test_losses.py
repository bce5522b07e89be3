import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from stepstress.inference.atoms import Atoms, Integers
from stepstress.inference.losses import LOSSES, balanced_loss, bayes_estimate
from stepstress.models.beta_mixture import BetaMixture, MixtureMarginal
from stepstress.models.probability import Power

PRINTED = {
    "squared": lambda t, d, c: (d - t) ** 2,
    "weighted-squared": lambda t, d, c: ((t - d) / t) ** 2,
    "entropy": lambda t, d, c: t / d - np.log(t / d) - 1,
    "relative-squared": lambda t, d, c: ((t - d) / d) ** 2,
    "general-entropy": lambda t, d, c: (d / t) ** c - c * np.log(d / t) - 1,
    "linex": lambda t, d, c: np.exp(c * (d - t)) - c * (d - t) - 1,
    "absolute": lambda t, d, c: np.abs(d - t),
}
VALUES = np.arange(1.0, 8)
weights = st.lists(st.floats(0.01, 1), min_size=7, max_size=7).map(np.array)
cases = (
    weights,
    st.sampled_from([-2, -0.5, 1, 3]),
    st.sampled_from([0, 0.25, 0.9]),
    st.integers(1, 7),
)


def expected_loss(name, weights, c, omega, mle):
    rho = PRINTED[name]
    return lambda d: (
        omega * rho(mle, d, c) + (1 - omega) * np.average(rho(VALUES, d, c), weights=weights)
    )


@pytest.mark.parametrize("name", LOSSES)
@given(*cases)
def test_the_estimate_minimises_the_balanced_loss(name, weights, c, omega, mle):
    risk = expected_loss(name, weights, c, omega, mle)
    best = minimize_scalar(risk, bounds=(1, 7), options={"xatol": 1e-10}).x
    found = bayes_estimate(
        LOSSES[name], c, omega, Atoms(VALUES[None], weights[None]), np.array([1.0 * mle])
    )
    if name == "absolute":  # The minimum may be level between two values.
        assert risk(found.value[0]) <= risk(best) + 1e-9
    else:
        assert found.value == pytest.approx(best, rel=1e-6)
    own = balanced_loss(LOSSES[name], c, omega, VALUES, best, mle)
    assert np.average(own, weights=weights) == pytest.approx(risk(best))


@pytest.mark.parametrize("name", LOSSES)
@given(*cases)
def test_an_integer_parameter_gets_the_integer_of_least_loss(name, weights, c, omega, mle):
    risk = expected_loss(name, weights, c, omega, mle)
    found = bayes_estimate(
        LOSSES[name], c, omega, Integers(VALUES[None], weights[None]), np.array([1.0 * mle])
    )
    assert found.value[0] in VALUES
    assert risk(found.value[0]) == pytest.approx(min(map(risk, VALUES)), rel=1e-9)


@pytest.mark.parametrize("c", [1, -0.1])
def test_linex_keeps_its_digits_for_tiny_values(c):
    """There it is the squared loss, times c^2 / 2."""
    posterior = MixtureMarginal(
        BetaMixture(np.array([5.0]), np.array([1e20]), np.zeros((1, 1))), Power(i=1)
    )
    mle = np.array([3e-20])
    found = bayes_estimate(LOSSES["linex"], c, 0.25, posterior, mle).value
    assert found == pytest.approx(0.25 * 3e-20 + 0.75 * 5e-20, rel=1e-8, abs=0)
    loss = balanced_loss(LOSSES["linex"], c, 0, mle, found, mle)
    assert loss == pytest.approx((c * (found - mle)) ** 2 / 2, rel=1e-8, abs=0)
