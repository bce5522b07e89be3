"""The globally shortest interval of a continuous distribution, from its quantile function."""

from collections.abc import Callable

import numpy as np
import scipy

from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_bracketed

Quantile = Callable[[Array, Array], tuple[Array, Array]]
_TAIL = np.array([2.4, 3.6, 5, 18])


def shortest_intervals(
    quantile: Quantile, support: tuple[float, float], size: int, levels: Array
) -> tuple[Array, Array]:
    """Lower and upper limits, each (levels, size).

    An interval is fixed by how it splits the probability outside it between the two tails. Its
    width has a local minimum where the densities at its ends cross. A density with two modes has
    several, and a monotone one has none, so all crossings compete with the two one-tailed splits.
    """
    level, row = np.repeat(levels, size), np.tile(np.arange(size), len(levels))

    def ends(split: Array, case: Array) -> tuple[Array, Array]:
        below = (1 - level[case]) * scipy.special.expit(split)
        u = np.concatenate([below, np.minimum(below + level[case], 1 - 1e-15)])
        x, log_density = quantile(u, np.tile(row[case], 2))
        return x.reshape(2, -1), log_density.reshape(2, -1)

    def imbalance(split: Array, case: Array) -> Array:
        """Negative while moving the interval up shortens it."""
        at_lower, at_upper = ends(split, case)[1]
        with np.errstate(invalid="ignore"):
            return np.where(at_lower == at_upper, 0.0, np.clip(at_lower - at_upper, -1e3, 1e3))

    scans = [_scan(1 - value) for value in levels]
    split = np.concatenate([np.tile(scan, size) for scan in scans])
    case = np.repeat(np.arange(len(level)), np.repeat([len(scan) for scan in scans], size))
    sign = imbalance(split, case)
    crossing = np.flatnonzero((case[:-1] == case[1:]) & (sign[:-1] < 0) & (sign[1:] >= 0))
    around = np.array([crossing, crossing + 1])
    roots = solve_bracketed(
        lambda x, which: imbalance(x, case[crossing[which]]), split[around], sign[around]
    )
    inner_lower, inner_upper = ends(np.nan_to_num(roots), case[crossing])[0]

    every = np.arange(len(level))
    top, bottom = np.split(quantile(np.concatenate([level, 1 - level]), np.tile(row, 2))[0], 2)
    lower = np.concatenate([inner_lower, np.full(len(level), support[0]), bottom])
    upper = np.concatenate([inner_upper, top, np.full(len(level), support[1])])
    owner = np.concatenate([case[crossing], every, every])
    with np.errstate(invalid="ignore"):
        order = np.lexsort((upper - lower, owner))
    best = order[np.searchsorted(owner[order], every)]
    failed = np.bincount(case, np.isnan(sign), len(level)) + np.isnan(top + bottom) > 0
    failed[case[crossing[np.isnan(roots)]]] = True
    shape = (len(levels), size)
    return (
        np.where(failed, np.nan, lower[best]).reshape(shape),
        np.where(failed, np.nan, upper[best]).reshape(shape),
    )


def _scan(outside: float) -> Array:
    """Splits, as logits: at most 0.0125 apart in probability, and reaching far into both tails."""
    cells = max(5, int(np.ceil(outside / 0.0125)))
    return np.sort(
        np.concatenate([-_TAIL, scipy.special.logit(np.arange(1, cells) / cells), _TAIL])
    )
