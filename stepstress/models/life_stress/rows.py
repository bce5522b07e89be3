"""What a batch of tests saw, in as few rows as say the same."""

from typing import NamedTuple, Self

import numpy as np

from stepstress.data.units import Units
from stepstress.models.life_stress.course import Course
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import join, take

CONDENSE_FROM = 20_000
"""Samples with more entries than this have their close times merged."""
FINE = 1 / 200
"""The width of a bin of merged times, in standard deviations, that changes no printed digit."""

_NARROW = 1e-6
"""An interval this small a share of its time is as good as a point, and less open to rounding."""


class _Entries(NamedTuple):
    """Those of all the samples, in flat arrays."""

    sample: Array
    track: Array
    lower: Array
    time: Array
    failed: Array
    units: Array


class Rows(NamedTuple):
    """Arrays of (rows, samples). A row counts units of one kind, or pads a sample and has none."""

    track: Array
    lower: Array
    time: Array
    exact: Array
    """Failures at `time`."""
    within: Array
    """Failures after `lower` and by `time`."""
    survivors: Array
    constant: Array
    """What each sample's log-likelihood gains from the widths of intervals taken as points."""

    @classmethod
    def of(cls, units: Units, course: Course, bin_width: float | None = None) -> Self:
        """Keep the entries that say something, at times that a double can hold."""
        samples, width = units.time.shape
        entries = _merged(_flat(units, course))
        entries, constant = _without_narrow_intervals(entries, course, samples)
        if bin_width or width > CONDENSE_FROM:
            entries = _condensed(entries, course, bin_width or FINE)

        sizes = np.bincount(entries.sample, minlength=samples)
        row = np.arange(max(sizes.max(), 1))[:, None]
        chosen = np.where(sizes > 0, np.cumsum(sizes) - sizes + np.minimum(row, sizes - 1), -1)
        nothing = _Entries(*(np.array([value]) for value in (0, 0, 1.0, 1.0, False, 0.0)))
        _, track, lower, time, failed, count = take(join([entries, nothing]), chosen)
        count = count * (row < sizes)
        exact, within = count * (failed & (lower == time)), count * (lower < time)
        return cls(track, lower, time, exact, within, count * ~failed, constant)


class Counts(NamedTuple):
    """(rows, samples). With intervals, a second half of the rows stands for their starts."""

    exact: Array
    lasted: Array
    """The units that were last seen working at each row's time."""
    within: Array
    """The failures in the interval that ends at each row of the first half. It may have no rows."""
    begun: Array
    """Whether that interval starts after time 0."""
    share: Array
    """Each row's share of the failures."""

    @classmethod
    def of(cls, rows: Rows) -> tuple[Self, Array, Array]:
        """Return the counts, with the time and the track of each of their rows."""
        failures, lasted = rows.exact + rows.within, rows.exact + rows.survivors
        share = failures / np.maximum(failures.sum(axis=0), 1e-300)
        begun = (rows.within > 0) & (rows.lower > 0)
        if not rows.within.any():
            return cls(rows.exact, lasted, rows.within[:0], begun[:0], share), rows.time, rows.track
        none, starts = np.zeros_like(lasted), np.where(begun, rows.lower, rows.time)
        counts = cls(
            np.vstack([rows.exact, none]),
            np.vstack([lasted, rows.within * begun]),
            rows.within,
            begun,
            np.vstack([share, none]),
        )
        return counts, np.vstack([rows.time, starts]), np.vstack([rows.track, rows.track])

    @property
    def recorded(self) -> Array:
        """Which rows are times at which something was seen."""
        return (self.lasted > 0) | (self.share > 0)


def _flat(units: Units, course: Course) -> _Entries:
    kept = (units.count > 0) & (units.time > 0) & np.isfinite(units.time)
    time, failed = units.time[kept], units.failed[kept]
    group = np.zeros(len(time), dtype=np.intp) if units.group is None else units.group[kept]
    lower = time if units.lower is None else np.where(failed, units.lower[kept], time)
    sample = np.repeat(np.arange(len(kept)), kept.sum(axis=1))
    return _Entries(
        sample, course.track[group], lower, time, failed, units.count[kept].astype(float)
    )


def _merged(entries: _Entries) -> _Entries:
    """Merge neighbours that are alike, as a simulation's survivors and inspected failures are."""
    differs = np.ones(len(entries.time), dtype=bool)
    differs[1:] = np.any([column[1:] != column[:-1] for column in entries[:-1]], axis=0)
    if differs.all():
        return entries
    first = np.flatnonzero(differs)
    return take(entries, first)._replace(units=np.add.reduceat(entries.units, first))


def _without_narrow_intervals(
    entries: _Entries, course: Course, samples: int
) -> tuple[_Entries, Array]:
    width = entries.time - entries.lower
    narrow = np.flatnonzero((width > 0) & (width < _NARROW * entries.time))
    if not len(narrow):
        return entries, np.zeros(samples)
    segment = course.segment(entries.track[narrow], entries.time[narrow])
    narrow = narrow[entries.lower[narrow] >= course.start[segment]]
    lower, time = entries.lower.copy(), entries.time.copy()
    middle = np.maximum(time[narrow] - width[narrow] / 2, np.nextafter(lower[narrow], np.inf))
    lower[narrow] = time[narrow] = middle
    gained = entries.units[narrow] * np.log(width[narrow])
    constant = np.bincount(entries.sample[narrow], gained, samples)
    return entries._replace(lower=lower, time=time), constant


def _condensed(entries: _Entries, course: Course, bin_width: float) -> _Entries:
    """Return far fewer entries, with much the same log-likelihood.

    A unit's term is a smooth function of its time into its segment. So the exact times in a narrow
    bin can give way to the two that have the same first four moments: Gauss's rule.
    """
    exact, time = entries.lower == entries.time, entries.time
    segment = course.segment(entries.track, time)
    kind = (entries.sample * len(course.start) + segment) * 2 + entries.failed
    log_time = np.log(time - course.start[segment])
    spread = _moments(kind, log_time, entries.units)[2]
    width = np.clip(spread * bin_width, 1e-9, 0.4 * bin_width)[kind]
    bins = np.floor(log_time / width).astype(np.int64)
    key = np.where(exact, (bins - bins.min(initial=0)) * len(spread) + kind, -1)
    _, first, cell, sizes = np.unique(key, True, True, True)

    # Measured from one of a bin's own times, equal times have a spread of exactly 0.
    total, mean, sd, skew = _moments(cell, time - time[first][cell], entries.units)
    merged = (sizes > 2) & exact[first]
    first, total, mean, sd, skew = (x[merged] for x in (first, total, mean, sd, skew))
    nodes = skew / 2 + np.array([[-1], [1]]) * np.hypot(1, skew / 2)
    time = np.minimum(time[first] + mean + sd * nodes, course.stop[segment[first]]).ravel()
    pairs = take(entries, np.tile(first, 2))
    pairs = pairs._replace(lower=time, time=time, units=(total / (1 + nodes**2)).ravel())
    entries = join([take(entries, np.flatnonzero(~merged[cell])), pairs])
    return take(entries, np.argsort(entries.sample, kind="stable"))


@np.errstate(invalid="ignore")
def _moments(owner: Array, values: Array, weight: Array) -> tuple[Array, Array, Array, Array]:
    """Return each owner's total weight, mean, standard deviation and skewness, or else 0."""
    total = np.bincount(owner, weight)
    mean = np.bincount(owner, weight * values) / total
    apart = values - mean[owner]
    square = weight * apart * apart
    sd = np.sqrt(np.bincount(owner, square) / total)
    skew = np.bincount(owner, square * apart) / total / sd**3
    return total, np.nan_to_num(mean), np.nan_to_num(sd), np.nan_to_num(skew, posinf=0, neginf=0)
