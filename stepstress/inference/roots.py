"""Batched Newton iteration, which SciPy offers only without a safeguarding bracket."""

from collections.abc import Callable

import numpy as np

from stepstress.arrays import Array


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
