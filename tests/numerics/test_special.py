"""The standard library's special functions, against SciPy's over their whole range."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import gammaln, ndtri

from stepstress.numerics.special import log_gamma, normal_quantile


def test_normal_quantiles_reach_both_ends():
    tails = np.append(np.geomspace(1e-300, 0.5, 400), [0, np.nan])
    chances = np.array([tails, 1 - tails])
    assert_allclose(normal_quantile(chances), ndtri(chances), rtol=2e-15)
    assert normal_quantile(0.5).shape == ()


def test_log_gamma_overflows_to_infinity():
    x = np.concatenate([1 + np.geomspace(1e-6, 1e300, 2000), [1e308, np.inf, np.nan]])
    assert_allclose(log_gamma(x), gammaln(x), rtol=2e-15, atol=2e-15)
