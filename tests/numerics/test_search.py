"""The shared searches and log sums, against plain loops and SciPy."""

import numpy as np
import pytest
from scipy.special import logsumexp

from stepstress.numerics.logs import log_sum, log_sum_by_row
from stepstress.numerics.search import first_true, last_at_most


def test_a_search_stays_in_its_row():
    keys, key_rows = np.array([0, 1, 1, 5, -3, 1e-20, 2e-20]), np.array([0, 0, 0, 0, 7, 7, 7])
    x, rows = np.array([-1, 1, np.inf, -9, 1.5e-20, 4]), np.array([0, 0, 0, 7, 7, 7])
    assert last_at_most(keys, key_rows, x, rows).tolist() == [0, 2, 3, 4, 5, 6]


def test_bisection_finds_the_first_integer_or_the_end():
    wanted, low, high = np.arange(-2, 14), np.zeros(16, int), np.full(16, 10)
    assert (first_true(lambda m: m >= wanted, low, high) == np.clip(wanted, 0, 10)).all()


def test_log_sums_agree_with_scipy_even_where_they_are_not_finite():
    terms = np.array([[1e3, 999], [-np.inf, -np.inf], [np.inf, 0], [np.nan, 0], [-np.inf, -2e3]])
    wanted = pytest.approx(logsumexp(terms, axis=1), rel=1e-15, nan_ok=True)
    assert log_sum(terms, axis=1) == wanted
    assert log_sum_by_row(terms.ravel(), np.arange(5).repeat(2), 5) == wanted
