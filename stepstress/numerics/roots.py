"""Batched root finding.

SciPy's batched Newton method has no safeguarding bracket. Its bracketing method evaluates both ends
again, and importing it takes a quarter of the time of a whole `stepstress fit`.
"""

from collections.abc import Callable

import numpy as np

from stepstress.numerics.arrays import Array


def solve_increasing(
    function: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    low: Array | float,
    high: Array | float,
    tolerance: float = 1e-9,
) -> Array:
    """The root of each of a batch of increasing functions; an end of its bracket if it has none.

    `function(x, which)` gives the values and slopes of the functions numbered `which`. A root is
    NaN if its function is, or if the steps never fall below `tolerance`.
    """
    root = np.full(len(start), np.nan)
    which = np.arange(len(start))
    low, high = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    x, last = np.clip(start, low, high), np.full(len(start), np.inf)
    for _ in range(200):
        if not len(which):
            break
        value, slope = function(x, which)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        with np.errstate(all="ignore"):
            newton = np.where(value == 0, x, x - value / slope)
        step = np.abs(newton - x)
        # Bisect when Newton leaves the bracket or is not closing in.
        trusted = (newton >= low) & (newton <= high) & (step <= 0.75 * last) & np.isfinite(slope)
        moved = np.where(trusted, newton, (low + high) / 2)
        last = np.abs(moved - x)
        done = np.where(trusted, last <= tolerance, last <= 1e-4 * tolerance * (1 + np.abs(x)))
        failed = np.isnan(value)
        root[which[done & ~failed]] = moved[done & ~failed]
        going = ~(done | failed)
        which, x, low, high, last = (a[going] for a in (which, moved, low, high, last))
    return root


def solve_bracketed(function: Callable[[Array, Array], Array], ends: Array, values: Array) -> Array:
    """The same without slopes, between `ends`, (2, roots), where `values` rise through 0."""
    # The tolerance is a share of the bracket, unless that is so wide as to make it coarse.
    length = np.maximum(np.abs(ends[1] - ends[0]) / 20, 1)
    unit = (ends[1] - ends[0]) / length
    share = values[0] / (values[0] - values[1])
    last = np.round(share) * length
    last_value = np.where(last, values[1], values[0])

    def with_secant(x: Array, which: Array) -> tuple[Array, Array]:
        value = function(ends[0, which] + x * unit[which], which)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (value - last_value[which]) / (x - last[which])
        last[which], last_value[which] = x, value
        return value, np.where(value == 0, 1.0, slope)

    return ends[0] + unit * solve_increasing(with_secant, share * length, 0.0, length)
