"""Exponentials that are plain arithmetic, so that a compiled loop takes four at a time.

The C library's take three times as long. These are for the terms of a sum, with x up to about 10:
the error is below 1e-13 of the larger of 1 and exp(x), and any x below -60 counts as -60.
"""

from stepstress.numerics.compiled import kernel

_HALVINGS = 7


@kernel
def quick_exp(x: float) -> float:
    value = 1 + _expm1_of_fraction(x)
    for _ in range(_HALVINGS):
        value *= value
    return value


@kernel
def quick_expm1(x: float) -> float:
    """exp(x) - 1, with all its digits however small x is."""
    value = _expm1_of_fraction(x)
    for _ in range(_HALVINGS):
        value *= value + 2
    return value


@kernel
def quick_log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), of any size, by the series of log((1 + s) / (1 - s))."""
    smaller = quick_exp(-abs(a - b))
    s = smaller / (2 + smaller)
    square, even, odd = s * s, 0.0, 0.0
    for term in range(12, -1, -2):  # Two sums that do not wait for each other.
        even = even * (square * square) + 2 / (2 * term + 1)
        odd = odd * (square * square) + 2 / (2 * term + 3)
    return max(a, b) + s * (even + square * odd)


@kernel
def _expm1_of_fraction(x: float) -> float:
    """The Taylor series at x / 2^_HALVINGS, in pairs of terms that do not wait for each other."""
    x = (-60.0 if x < -60.0 else x) * 0.5**_HALVINGS
    square = x * x
    low = (1 / 2 + x * (1 / 6)) + square * (1 / 24 + x * (1 / 120))
    high = (1 / 720 + x * (1 / 5040)) + square * (1 / 40320)
    return x + square * (low + square * square * high)
