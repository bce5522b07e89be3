"""Searches that survive several minima, a jump at a constraint, and flat stretches."""

from collections.abc import Callable

import numpy as np

from stepstress.numerics.arrays import Array

_DIPS = 3
_AROUND = np.array([0, -1, 1, -2, 2]) / 3


def minimise_pair(
    loss: Callable[[Array, Array], Array], outer: Array, inner: Array, rounds: int = 10
) -> tuple[float, float]:
    """Where `loss(x, y)` is least, within the range of two even grids. One point fixes an axis.

    The best y is found for each x, so a narrow or curved valley does no harm. Each round makes
    the answer three times as precise.
    """

    def best_inner(x: Array) -> tuple[Array, Array]:
        return _minimise(lambda y, rows: loss(x[rows], y), len(x), inner, rounds + 2)

    x, _ = _minimise(lambda x, _: best_inner(x)[1], 1, outer, rounds)
    return float(x[0]), float(best_inner(x)[0][0])


def _minimise(
    loss: Callable[[Array, Array], Array], count: int, grid: Array, rounds: int
) -> tuple[Array, Array]:
    """For each of `count` functions `loss(x, which)`: scan, and close in on the deepest dips."""
    every = np.arange(count)
    values = loss(np.tile(grid, count), np.repeat(every, len(grid))).reshape(count, -1)
    if len(grid) == 1:
        return np.repeat(grid, count), values[:, 0]
    walls = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = np.where((values < walls[:, :-2]) & (values <= walls[:, 2:]), values, np.inf)
    deepest = np.argsort(dips, axis=1)[:, :_DIPS]
    kept = np.isfinite(np.take_along_axis(dips, deepest, axis=1))
    kept[:, 0] = True
    which, places = np.nonzero(kept)[0], deepest[kept]

    x, least, reach = grid[places], values[which, places], grid[1] - grid[0]
    for _ in range(rounds):
        near = np.clip(x[:, None] + reach * _AROUND, grid[0], grid[-1])
        found = loss(near[:, 1:].ravel(), np.repeat(which, len(_AROUND) - 1))
        found = np.column_stack([least, found.reshape(len(x), -1)])
        x, least = near[np.arange(len(x)), found.argmin(axis=1)], found.min(axis=1)
        reach /= 3
    order = np.lexsort((least, which))
    best = order[np.searchsorted(which[order], every)]
    return x[best], least[best]


def fewest(
    enough: Callable[[int], bool], start: int, least: int, most: int, slack: float = 0.0
) -> int | None:
    """The least count that is `enough`, to within a share `slack`; None if `most` is not.

    The strides from `start` begin short, since `enough` is costly and the start is usually close.
    """
    low, high, count, stride = least - 1, most + 1, min(max(start, least), most), 0.08
    while high - low > (max(1, slack * high) if high <= most else 1):
        low, high = (low, count) if enough(count) else (count, high)
        if high > most:
            count = min(most, low + 1 + int(stride * low))
        elif low < least:
            count = max(least, int(high / (1 + stride)))
        else:
            count = (low + high) // 2
        stride *= 2
    return high if high <= most else None
