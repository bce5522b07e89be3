"""Survival as the units show it, with no model."""

from dataclasses import dataclass

import numpy as np

from stepstress.data.censoring import MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.numerics.arrays import Array

_WORK = 20_000_000
"""The most entries that Turnbull's iteration may visit, over all its rounds."""


@dataclass(frozen=True)
class Drops:
    """Survival falls from `before` to `after` somewhere in (`start`, `time`], or just at `time`."""

    start: Array
    time: Array
    before: Array
    after: Array

    def take(self, which: Array) -> "Drops":
        return Drops(*(x[which] for x in vars(self).values()))

    @property
    def position(self) -> Array:
        """Survival to plot at `time`: halfway down a sudden drop, and at the foot of any other."""
        return np.where(self.start < self.time, self.after, (self.before + self.after) / 2)


def observed_survival(design: Design, units: Units) -> Drops:
    """Of one group. With missing ranks, it is known only from the ranks that were seen."""
    if not isinstance(design.censoring, MultiplyTypeII):
        return kaplan_meier(units) if units.lower is None else turnbull(units)
    time, first, ties = np.unique(units.time, return_index=True, return_counts=True)
    rank = design.censoring.seen(design.n)
    before, after = 1 - (rank[first] - 1) / design.n, 1 - rank[first + ties - 1] / design.n
    return Drops(time, time, before, after)


def kaplan_meier(units: Units) -> Drops:
    present = units.count > 0
    time, tie = np.unique(units.time[present], return_inverse=True)
    leaving = np.bincount(tie, units.count[present])
    failures = np.bincount(tie, (units.count * units.failed)[present])
    after = np.cumprod(1 - failures / leaving[::-1].cumsum()[::-1])
    return Drops(time, time, np.append(1.0, after[:-1]), after).take(failures > 0)


def turnbull(units: Units) -> Drops:
    """The nonparametric MLE under interval censoring, by Turnbull's (1976) iteration."""
    assert units.lower is not None
    present = units.count > 0
    failed, count = units.failed[present], units.count[present]
    # Each life is in the closed interval from `low` to `high`.
    high = np.where(failed, units.time[present], np.inf)
    low = np.minimum(np.nextafter(units.lower[present], np.inf), high)
    # Only an interval that holds no other's end can have any mass.
    lows, highs = np.unique(low), np.unique(high)
    ends = np.unique(highs[np.searchsorted(highs, lows)])
    starts = lows[np.searchsorted(lows, ends, side="right") - 1]
    first, stop = np.searchsorted(starts, low), np.searchsorted(ends, high, side="right")

    size = len(ends)
    mass = np.full(size, 1 / size)
    for _ in range(int(np.clip(_WORK / len(count), 100, 10_000))):
        total = np.append(0, mass.cumsum())
        weight = count / count.sum() / (total[stop] - total[first])
        change = np.bincount(first, weight, size + 1) - np.bincount(stop, weight, size + 1)
        earlier, mass = mass, mass * change.cumsum()[:size]
        if np.abs(mass - earlier).max() < 1e-10:
            break
    after = np.append(mass[::-1].cumsum()[::-1][1:], 0)
    starts = np.where(starts < ends, np.nextafter(starts, 0), ends)
    return Drops(starts, ends, after + mass, after).take(
        np.isfinite(ends) & (mass > 1e-3 / count.sum())
    )
