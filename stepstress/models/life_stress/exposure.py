"""The log of the exposure by each of some times, with its derivatives in the slopes.

At a steep slope two exposures can agree to a hundred digits while their difference still decides
the likelihood. So each is built from increments, outwards from a *base* near the first failure,
and never by subtracting one total from another.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.stretches import Stack, Stretches, along, blank, unstack
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases, accumulate

_FADED = 22.0
"""If a ramp's rate has fallen this far in its log, doubles no longer tell its times apart."""


@dataclass(frozen=True)
class Exposure(Cases):
    """A time's exposure is that by the start of its segment, and then its own `part`.

    A table has the first of those, with a line for each track and a column for each segment. The
    base is one of its cells.
    """

    whole: Stretches
    """The segments in the order of the table, each as far as any unit of its sample got."""
    parts: Stretches
    """(times, samples). Their x is that just before each time."""
    cell: Array
    opening: Array
    """Whether each time is in the first segment of its track."""
    base: Array
    from_base: Array
    """Which columns after the first are at or past the base's: (columns, samples)."""
    marks_range: Array
    """Which of the whole segments end at a stress that counts in the sample's range."""

    @classmethod
    def of(cls, course: Course, time: Array, track: Array, base_row: Array | None = None) -> Self:
        """The base is where the segment of each sample's `base_row` starts."""
        samples, tracks = np.arange(time.shape[1]), len(course.first) - 1
        segment = course.segment(track, time)
        parts = course.stretches(segment, time - course.start[segment])
        # A time at a change is the very start of the next segment, which leaves nothing to round.
        at_change = (time == course.stop[segment]) & np.isfinite(time)
        parts.log_weight[at_change] = -np.inf
        column = segment + at_change - course.first[track]
        columns = max(int(column.max(initial=0)), 1)

        latest = np.zeros((tracks, len(samples)))
        np.maximum.at(latest.reshape(-1), (track * len(samples) + samples).ravel(), time.ravel())
        lines = np.minimum(course.first[:-1, None] + np.arange(columns), course.first[1:, None] - 1)
        reached = np.minimum(latest[:, None], course.stop[lines, None]) - course.start[lines, None]
        reached[(np.diff(lines, prepend=-1) == 0)] = 0  # What pads the lines of shorter tracks.
        lines = np.broadcast_to(lines[..., None], reached.shape).reshape(-1, len(samples))
        reached = reached.reshape(lines.shape)
        # A segment that was not reached has no weight, and the stress of one that was.
        first_time = np.broadcast_to(time[0] - course.start[segment[0]], lines.shape)
        whole = course.stretches(
            np.where(reached > 0, lines, segment[0]), np.where(reached > 0, reached, first_time)
        )
        whole.log_weight[reached <= 0] = -np.inf

        base_row = np.zeros(len(samples), np.intp) if base_row is None else base_row
        base_column = np.maximum(column[base_row, samples], 1)
        base = track[base_row, samples] * (columns + 1) + base_column
        from_base = np.arange(1, columns + 1)[:, None] >= base_column
        cell, marks_range = track * (columns + 1) + column, (reached > 0) & course.even[lines]
        return cls(whole, parts, cell, column == 0, base, from_base, marks_range)

    def placed(self, origin: Array, known: Array, axes: Array) -> Self:
        whole, parts = (x.placed(origin, known, axes) for x in (self.whole, self.parts))
        return replace(self, whole=whole, parts=parts)

    def __call__(self, slopes: Array, derivatives: bool = False) -> tuple[Stack, Stack]:
        """Return the log of each time's exposure over the base's, and the log of the base's."""
        table, base = self._table(slopes, derivatives)
        before = table.take(self.cell * len(self.base) + np.arange(len(self.base)), axis=1)
        gain = self.parts.log_gain(slopes, derivatives)
        if self.parts.ramps:
            at_end = self.parts.log_weight - along(slopes, self.parts.x)
            gain[0, gain[0] > at_end + _FADED] = np.nan
        gain -= before
        gain -= base[:, None]
        before += _increment(gain, self.opening)
        return before, base

    def _table(self, slopes: Array, derivatives: bool) -> tuple[Stack, Stack]:
        """Return the cells, flat and over the base, with 0 in each first column; and the base."""
        (columns, samples), each = self.from_base.shape, np.arange(len(self.base))
        gain = self.whole.log_gain(slopes, derivatives)
        gain = gain.reshape(len(gain), gain.shape[1] // columns, columns, samples)
        total = _running_total(gain)
        track, column = np.divmod(self.base, columns + 1)
        anchors = total[:, :, column - 1, each]  # Of every track, in the column of the base.
        base = anchors[:, track, each]

        table = np.zeros((*gain.shape[:2], columns + 1, samples))
        if columns > 1:
            steps = _increment(gain[:, :, 1:] - total[:, :, :-1], np.False_)
            later = self.from_base[:-1]
            table[:, :, 2:] = accumulate(steps * later)
            table[:, :, 1:-1] -= accumulate((steps * ~later)[:, :, ::-1])[:, :, ::-1]
        table[:, :, 1:] += (anchors - base[:, None])[:, :, None]
        return table.reshape(len(table), -1), base


def log_exposure(course: Course, slopes: Array, time: Array, group: Array | int = 0) -> Array:
    """Return it for an intercept of 0, from (samples, stresses) and (samples, entries).

    Either may have one row for all the samples.
    """
    time = np.broadcast_to(time, np.broadcast_shapes(np.shape(time), (len(slopes), 1)))
    slopes = np.broadcast_to(slopes, (len(time), slopes.shape[1]))
    track = np.broadcast_to(course.track[group], time.shape)
    begun = time > 0
    with np.errstate(all="ignore"):
        exposure = Exposure.of(course, np.where(begun, time, 1.0).T, track.T)
        relative, base = exposure(slopes.T)
    return np.where(begun, (relative[0] + base[0]).T, -np.inf)


def _running_total(gain: Stack) -> Stack:
    """Return the log of the sum of the gains up to each column. The first is made finite."""
    value, gradient, hessian = unstack(gain)
    highest = value.max(axis=1, keepdims=True)
    np.maximum(value[:, :1], highest - 700, out=value[:, :1])
    sums = blank(len(gradient), value.shape)
    sums[0], sums[1 : 1 + len(gradient)] = 1, gradient
    unstack(sums).hessian[...] = hessian + gradient[:, None] * gradient
    sums = accumulate(sums * np.exp(value - highest))
    sums[1:] /= sums[0]
    sums[0] = np.log(sums[0]) + highest
    _, mean, square = unstack(sums)
    square -= mean[:, None] * mean
    return sums


def _increment(ratio: Stack, opening: Array | np.bool_) -> Stack:
    """Turn the log of a gain over the exposure before it into the rise in log exposure, in place.

    In the `opening` segment there was none before, and the ratio is to the base.
    """
    value, gradient, hessian = unstack(ratio)
    gain = np.exp(value)
    if len(gradient):
        earlier = 1.0 - opening
        total = earlier + gain
        hessian += earlier / total * gradient[:, None] * gradient
        ratio[1:] *= gain / total
    value[...] = np.where(opening, value, np.log1p(gain))
    return ratio
