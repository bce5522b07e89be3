"""From a batch of tests to the samples that the kernels take."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stepstress.data.units import Units
from stepstress.models.life_stress.course import Course, pairs
from stepstress.models.life_stress.kernels.sample import INTERVAL, MARK, Packed
from stepstress.numerics.arrays import Array

_NARROW = 1e-7
"""An interval this small a share of its time is as good as a point, and less open to rounding."""

_BINS_PER_LOGIT = 4

CONDENSE_FROM = 20_000
"""Samples with more entries than this have their close times merged."""


class Rows(NamedTuple):
    """The entries of all the samples in flat arrays. `lower` equals `time` but for an interval."""

    sample: Array
    track: Array
    lower: Array
    time: Array
    failures: Array
    survivors: Array

    @classmethod
    def of(cls, units: Units, course: Course) -> Self:
        """Those that say something, and at times that a double can hold."""
        kept = (units.count > 0) & (units.time > 0) & np.isfinite(units.time)
        time, count, failed = units.time[kept], units.count[kept].astype(float), units.failed[kept]
        group = np.zeros(len(time), dtype=int) if units.group is None else units.group[kept]
        lower = time if units.lower is None else np.where(failed, units.lower[kept], time)
        sample = np.nonzero(kept)[0]
        rows = cls(sample, course.track[group], lower, time, count * failed, count * ~failed)
        return rows.condensed(course) if units.time.shape[1] > CONDENSE_FROM else rows

    def condensed(self, course: Course) -> Self:
        """Far fewer rows, whose log-likelihood is the same to about 1e-12 a unit.

        A unit's term is a smooth function of its time into its segment. So the exact times in a
        narrow bin can give way to the two that have the same first four moments: Gauss's rule.
        """
        exact, count = self.lower == self.time, self.failures + self.survivors
        segment = course.segment(self.track, self.time)
        kind = (self.sample * len(course.start) + segment) * 2 + (self.failures > 0)
        log_time = np.log(self.time - course.start[segment])
        spread = _moments(kind, log_time, count)[2]
        width = np.clip(spread / 200, 1e-9, 1 / 500)[kind]
        bins = np.floor(log_time / width).astype(np.int64)
        key = np.where(exact, (bins - bins.min()) * len(spread) + kind, -1)
        _, first, cell, sizes = np.unique(key, True, True, True)

        # Measured from one of a bin's own times, equal times have a spread of exactly 0.
        total, mean, sd, skew = _moments(cell, self.time - self.time[first][cell], count)
        merged = (sizes > 2) & exact[first]
        own, total, mean, sd, skew = (x[merged] for x in (first, total, mean, sd, skew))
        nodes = skew / 2 + np.array([[-1], [1]]) * np.hypot(1, skew / 2)
        weight = (total / (1 + nodes**2)).ravel()
        time = np.minimum(self.time[own] + mean + sd * nodes, course.stop[segment[own]]).ravel()
        own, failed = np.tile(own, 2), np.tile(self.failures[own] > 0, 2)
        new = (self.sample[own], self.track[own], time, time, weight * failed, weight * ~failed)
        parts = zip(self, new, strict=True)
        return type(self)(*(np.append(old[~merged[cell]], more) for old, more in parts))


class Timeline:
    """Every sample's marks, in order: its rows' times, and the changes of stress before them."""

    def __init__(self, rows: Rows, course: Course, samples: int) -> None:
        self.course, self.samples = course, samples
        rows, self.constant = _close_narrow_intervals(rows, course, samples)
        tracks = len(course.first) - 1
        lane = rows.sample * tracks + rows.track  # One track of one sample.
        last = np.zeros(samples * tracks)
        np.maximum.at(last, lane, rows.time)
        track = np.arange(len(last)) % tracks
        passed = course.segment(track, last) - course.first[track]
        changing = np.repeat(np.arange(len(last)), passed)
        change = (
            np.arange(len(changing)) + (course.first[track] - np.cumsum(passed) + passed)[changing]
        )

        spread = rows.lower < rows.time
        begun = spread & (rows.lower > 0)
        lanes = np.concatenate([lane, lane[begun], changing])
        times = np.concatenate([rows.time, rows.lower[begun], course.stop[change]])
        distinct, mark = np.unique(pairs(lanes, times), return_inverse=True)
        self.lane, self.time = distinct.real.astype(np.intp), distinct.imag.copy()
        self.sample, self.track = np.divmod(self.lane, tracks)
        self.first = np.searchsorted(self.sample, np.arange(samples + 1))
        self.segment = course.segment(self.track, self.time)
        self.elapsed = self.time - course.start[self.segment]
        self.x, self.offset = course.terms_at(self.segment, self.elapsed)

        size, upper, lower = len(self.time), mark[: len(lane)], np.full(len(lane), -1)
        lower[begun] = mark[len(lane) : len(lane) + begun.sum()]
        self.marks = marks = np.zeros(size, dtype=MARK)
        marks["failures"] = np.bincount(upper, rows.failures * ~spread, size)
        marks["survivors"] = np.bincount(upper, rows.survivors, size)
        marks["leaving"] = np.bincount(upper, rows.failures + rows.survivors, size)
        marks["opens"] = np.diff(self.lane, prepend=-1) > 0
        self.failed = marks["leaving"] > marks["survivors"]
        closes = np.diff(self.lane, append=len(last)) > 0
        pivot = _first_where(self.failed | closes, self.lane, len(last))
        marks["side"] = np.sign(np.arange(size) - pivot[self.lane])
        self.reference = _first_where(self.failed, self.sample, samples)
        """Each sample's first mark with a failure, or -1."""

        ends, which = np.unique(upper[spread] * (size + 1) + lower[spread] + 1, return_inverse=True)
        self.intervals = np.zeros(len(ends), dtype=INTERVAL)
        self.intervals["upper"], self.intervals["lower"] = ends // (size + 1), ends % (size + 1) - 1
        self.intervals["count"] = np.bincount(which, rows.failures[spread], len(ends))

    def total(self, values: Array) -> Array:
        """Each sample's sum over its marks."""
        return np.bincount(self.sample, values, self.samples)

    def largest(self, values: Array) -> Array:
        """Each sample's greatest value over its marks, which lie along the first axis; or 0."""
        padded = np.concatenate([values, np.zeros((1, *values.shape[1:]))])
        largest = np.maximum.reduceat(padded, self.first)[:-1]
        largest[np.diff(self.first) == 0] = 0
        return largest

    def sketch(self) -> "Timeline":
        """Much the same samples in few marks. Neighbours are merged, but not in the tails."""
        opening = np.flatnonzero(self.marks["opens"])
        sizes = np.diff(opening, append=len(self.time))
        rank, size = (
            np.arange(len(self.time)) - np.repeat(opening, sizes) + 1,
            np.repeat(sizes, sizes),
        )
        rank_bin = np.floor(_BINS_PER_LOGIT * np.log(rank / (size + 1 - rank)))
        new = self.marks["opens"] | (np.diff(rank_bin + self.segment, prepend=0) != 0)
        cell, first = np.cumsum(new) - 1, np.flatnonzero(new)
        weight = np.maximum(self.marks["leaving"], 1)
        time = np.bincount(cell, weight * self.time) / np.bincount(cell, weight)
        time = np.minimum(time, np.maximum.reduceat(self.time, first))  # Never past a change.
        lower, upper = self.intervals["lower"], cell[self.intervals["upper"]]
        own = np.append(np.arange(len(first)), upper)
        rows = Rows(
            self.sample[first][own],
            self.track[first][own],
            np.append(time, np.where(lower < 0, 0, time[cell[lower]])),
            time[own],
            np.append(np.bincount(cell, self.marks["failures"]), self.intervals["count"]),
            np.append(np.bincount(cell, self.marks["survivors"]), np.zeros(len(upper))),
        )
        return Timeline(rows, self.course, self.samples)

    def pack(self, frame: "Frame", family: int, known_shape: float) -> Packed:
        opens = self.marks["opens"]
        begins = opens | (np.diff(self.segment, prepend=-1) != 0)
        previous = np.where(begins, 0, np.roll(self.elapsed, 1))
        nodes = self.course.nodes(self.segment, previous, self.elapsed)
        self.marks["nodes"] = np.bincount(nodes.owner, minlength=len(opens))
        node_sample = self.sample[nodes.owner]
        mark_x, mark_known = frame.place(self.x, self.sample)
        node_x, node_known = frame.place(nodes.x, node_sample)

        intervals, sample = self.intervals.copy(), self.sample[self.intervals["upper"]]
        intervals["upper"] -= self.first[sample]
        intervals["lower"] = np.maximum(intervals["lower"] - self.first[sample], -1)
        first = [np.searchsorted(x, np.arange(self.samples + 1)) for x in (node_sample, sample)]
        return Packed(
            family,
            known_shape,
            self.total(opens) == 1,
            self.reference - self.first[:-1],
            self.constant - self.total(self.marks["failures"] * (self.offset + mark_known)),
            self.marks,
            mark_x,
            nodes.log_weight - node_known,
            node_x,
            intervals,
            np.column_stack([self.first, *first]),
        )


@dataclass(frozen=True)
class Frame:
    """Each sample's own coordinates for the stresses whose slopes are to be estimated.

    They are 0 at its first failure, along the principal axes of the stresses that it reached, and
    with a range of 1 on each. The units of stress then make no difference to the search.
    """

    origin: Array
    axes: Array
    """(samples, stresses, estimated slopes), with rows of 0 for the known slopes."""
    known: Array
    """The known slopes, with 0 for the others."""
    varied: Array
    """Whether each of those stresses took two values."""
    independent: Array
    """Whether none of them is a linear function of the others."""

    @classmethod
    def of(cls, timeline: Timeline, known: Array) -> Self:
        """`known` is NaN for a slope that is to be estimated."""
        free, sample = np.isnan(known), timeline.sample
        origin = np.vstack([timeline.x, np.zeros(len(known))])[timeline.reference]

        def extent(x: Array) -> Array:
            return timeline.largest(x) + timeline.largest(-x)

        x = (timeline.x - origin[sample])[:, free]
        span = extent(x)
        varied = independent = np.asarray((span > 0).all(axis=1))
        axes = np.eye(len(known))[:, free] / np.where(span > 0, span, 1)[:, None]
        if free.sum() > 1:
            x = np.vecmat(x, axes[sample][:, free])
            moments = np.zeros((timeline.samples, x.shape[1] + 1, x.shape[1] + 1))
            x1 = np.column_stack([np.ones(len(x)), x])
            np.add.at(moments, sample, x1[:, :, None] * x1[:, None])
            mean = moments[:, 1:, :1] / np.maximum(moments[:, :1, :1], 1)
            rotation = np.linalg.eigh(moments[:, 1:, 1:] - mean * moments[:, :1, 1:])[1]
            span = extent(np.vecmat(x, rotation[sample]))
            independent = varied & (span > 1e-9).all(axis=1)
            axes = axes @ (rotation / np.where(span > 1e-9, span, 1)[:, None])
        return cls(origin, axes, np.nan_to_num(known), varied, independent)

    def place(self, x: Array, samples: Array) -> tuple[Array, Array]:
        """The coordinates of `x` in each of `samples`, and what known slopes add to ln scale."""
        centred = x - self.origin[samples]
        placed = np.einsum("ij,ijk->ik", centred, self.axes[samples], order="C")
        return placed, centred.dot(self.known) if self.known.any() else np.zeros(len(samples))


@np.errstate(invalid="ignore")
def _moments(owner: Array, values: Array, weight: Array) -> tuple[Array, Array, Array, Array]:
    """Each owner's total weight, mean, standard deviation and skewness; 0 where there is none."""
    total = np.bincount(owner, weight)
    mean = np.bincount(owner, weight * values) / total
    apart = values - mean[owner]
    square = weight * apart * apart
    sd = np.sqrt(np.bincount(owner, square) / total)
    skew = np.bincount(owner, square * apart) / total / sd**3
    return total, np.nan_to_num(mean), np.nan_to_num(sd), np.nan_to_num(skew, posinf=0, neginf=0)


def _first_where(holds: Array, owner: Array, owners: int) -> Array:
    """The first index at which something holds for each owner, or -1."""
    index, first = np.flatnonzero(holds), np.full(owners, -1)
    index = index[np.diff(owner[index], prepend=-1) > 0]
    first[owner[index]] = index
    return first


def _close_narrow_intervals(rows: Rows, course: Course, samples: int) -> tuple[Rows, Array]:
    """The rows, and the log-likelihood that each sample gains from their widths."""
    width = rows.time - rows.lower
    narrow = np.flatnonzero((width > 0) & (width < _NARROW * rows.time))
    if not len(narrow):
        return rows, np.zeros(samples)
    segment = course.segment(rows.track[narrow], rows.time[narrow])
    narrow = narrow[rows.lower[narrow] >= course.start[segment]]
    lower, time = rows.lower.copy(), rows.time.copy()
    middle = np.maximum(time[narrow] - width[narrow] / 2, np.nextafter(lower[narrow], math.inf))
    lower[narrow] = time[narrow] = middle
    gained = rows.failures[narrow] * np.log(width[narrow])
    return rows._replace(lower=lower, time=time), np.bincount(rows.sample[narrow], gained, samples)
