"""Sums and differences of numbers that are held as their logs."""

import numpy as np

from stepstress.numerics.arrays import Array


@np.errstate(invalid="ignore")
def log_sum(log_terms: Array, axis: int) -> Array:
    """SciPy's logsumexp at a fifth of its cost."""
    peak = log_terms.max(axis=axis, keepdims=True)
    terms = np.exp(np.fmax(log_terms - peak, -700))  # Underflow is slow.
    return np.log(terms.sum(axis=axis)) + peak.squeeze(axis)


@np.errstate(invalid="ignore", divide="ignore")
def log_sum_by_row(log_terms: Array, row: Array, size: int) -> Array:
    """The same for `size` sums of different lengths; `row` says which each term belongs to."""
    peak = np.full(size, -1e300)
    np.maximum.at(peak, row, np.minimum(log_terms, 1e300))
    return peak + np.log(np.bincount(row, np.exp(log_terms - peak[row]), size))


@np.errstate(divide="ignore")
def log_abs_expm1(x: Array) -> Array:
    """log |exp(x) - 1|, which neither overflows for large x nor loses digits for small."""
    return np.maximum(x, 0) + np.log(-np.expm1(-np.abs(x)))


def softplus(x: Array) -> Array:
    """log(1 + e^x) to within 1e-16, at half the cost of `logaddexp`."""
    return np.maximum(x, 0) + np.log(1 + np.exp(-np.minimum(np.abs(x), 700)))
