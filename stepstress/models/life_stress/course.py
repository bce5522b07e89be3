"""Cumulative exposure along stress profiles, at any slopes.

Exposure grows at the rate exp(-slopes . x - offset), which is 1 / scale but for the intercept. Over
a stretch of time it is a sum over nodes: one if the stress is held, and Gauss points in a ramp.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.stress_profile import StressProfile
from stepstress.models.law import StressLaw
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum_by_row
from stepstress.numerics.roots import solve_increasing

_PANELS = 16  # Over a stress's whole range. With 8 points each, a 1e27-fold rise is exact.
_GAUSS, _GAUSS_WEIGHT = np.polynomial.legendre.leggauss(8)
_BOW = 0.03  # How far x may be from a straight line in a panel, as a share of its rise.

# Near zero stress the rate is a power of the time. Nodes at e^-depth of a stretch, spaced by the
# double-exponential rule, integrate any power that can be, and overflow for the rest.
_EVEN = np.arange(-3.5, 15, 0.25)
_DEPTH = 0.003 * np.exp(_EVEN - np.exp(-_EVEN))
_DEPTH_WEIGHT = np.log(0.25 * _DEPTH * (1 + np.exp(-_EVEN))) - _DEPTH
_DEEPEST = 40.0  # Further down, x is linear in the depth.


class Nodes(NamedTuple):
    """Each adds exp(log_weight - slopes . x) to the exposure of the stretch that is its `owner`."""

    owner: Array
    log_weight: Array
    x: Array


class Course:
    """The segments of each group's profile, end to end, with the ramps cut into short ones.

    A profile's last stress is held past its end. Methods take `slopes` as (samples, stresses), or
    one row for all, and times and groups as (samples, entries).
    """

    def __init__(self, profiles: Sequence[StressProfile], law: StressLaw) -> None:
        self.law = law
        distinct = {profile: index for index, profile in enumerate(dict.fromkeys(profiles))}
        self.track = np.array([distinct[profile] for profile in profiles])
        """Groups on the same profile share a track."""
        self.constant = all(profile.constant for profile in distinct)
        extent = np.ptp(np.vstack([x for p in distinct for x in (p.first, p.last)]), axis=0)
        parts = [_cut(profile, extent) for profile in distinct]
        self.start, self.stop, self.stress, self.speed = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.first = np.cumsum([0, *(len(part[0]) for part in parts)])
        """Each track's first segment."""
        self.ramp = np.asarray(self.speed.any(axis=1))
        self._ends = pairs(np.repeat(np.arange(len(parts)), np.diff(self.first)), self.stop)

    def segment(self, track: Array, time: Array) -> Array:
        """A change of stress belongs to the segment before it."""
        return np.searchsorted(self._ends, pairs(track, time))

    def terms(self, stress: ArrayLike) -> tuple[Array, Array]:
        """x and the offset, for stresses along the last axis."""
        return self.law.x(stress), self.law.offset(stress)

    def terms_at(self, segment: Array, elapsed: Array) -> tuple[Array, Array]:
        """x and the offset at a time into each segment."""
        if not self.ramp.any():
            return self._at_start[0][segment], self._at_start[1][segment]
        moved = np.where(self.ramp[segment], elapsed, 0)[..., None] * self.speed[segment]
        return self.terms(self.stress[segment] + moved)

    def nodes(self, segment: Array, low: Array, high: Array) -> Nodes:
        """For stretches from `low` to `high`, which are times into each segment; in their order."""
        ramp = self.ramp[segment]
        held = np.flatnonzero(~ramp)
        x, offset = self.terms_at(segment[held], high[held])
        nodes = Nodes(held, np.log(high[held] - low[held]) - offset, x)
        if not ramp.any():
            return nodes
        from_zero = ramp & (low == 0) & ~np.isfinite(self._at_start[0][segment]).all(axis=1)
        parts = (
            nodes,
            self._gauss_nodes(np.flatnonzero(ramp & ~from_zero), segment, low, high),
            self._nodes_from_zero(np.flatnonzero(from_zero), segment, high),
        )
        order = np.argsort(np.concatenate([part.owner for part in parts]), kind="stable")
        return Nodes(*(np.concatenate(field)[order] for field in zip(*parts, strict=True)))

    @np.errstate(all="ignore")
    def log_exposure(
        self, slopes: Array, time: Array, group: Array | int = 0
    ) -> tuple[Array, Array]:
        """The logs of the exposure by each time and of its rate just before, for intercept 0."""
        time = np.broadcast_to(time, np.broadcast_shapes(np.shape(time), (len(slopes), 1)))
        segment = self.segment(self.track[group], time)
        elapsed = time - self.start[segment]
        earlier = np.full((len(slopes), len(self.start)), -np.inf)
        whole = self._log_gains(slopes)
        for first, stop in zip(self.first[:-1], self.first[1:], strict=True):
            earlier[:, first + 1 : stop] = np.logaddexp.accumulate(
                whole[:, first : stop - 1], axis=1
            )
        own = np.broadcast_to(slopes[:, None], (*time.shape, slopes.shape[1]))
        within = self._log_gain(
            own.reshape(time.size, slopes.shape[1]), segment.ravel(), elapsed.ravel()
        )
        earlier = np.take_along_axis(earlier, segment, axis=1)
        x, offset = self.terms_at(segment, elapsed)
        total = np.where(time > 0, np.logaddexp(earlier, within.reshape(time.shape)), -np.inf)
        return total, -np.vecdot(own, x) - offset

    @np.errstate(all="ignore")
    def time_at(self, intercept: Array, slopes: Array, exposure: Array, group: int) -> Array:
        """When one group's exposure, with `intercept` (samples, 1), reaches each value."""
        own = np.arange(*self.first[self.track[group] :][:2])
        x, offset = (term[own] for term in self._at_start)
        scale = np.exp(intercept + (slopes[:, None] * x).sum(axis=2) + offset)
        gain = (self.stop - self.start)[own] / scale
        if self.ramp[own].any():
            gain = np.where(
                self.ramp[own], np.exp(self._log_gains(slopes)[:, own] - intercept), gain
            )
        step, left = np.zeros(exposure.shape, dtype=np.intp), exposure
        for index in range(1, len(own)):
            exposure = exposure - gain[:, index - 1, None]
            step, left = np.where(exposure > 0, index, step), np.where(exposure > 0, exposure, left)
        segment = own[step]
        elapsed = left * np.take_along_axis(scale, step, axis=1)
        if (ramp := self.ramp[segment]).any():
            each = np.broadcast_to(slopes[:, None], (*ramp.shape, slopes.shape[1]))[ramp]
            elapsed[ramp] = self._time_in_ramp(
                each, segment[ramp], (np.log(left) + intercept)[ramp]
            )
        return self.start[segment] + elapsed

    @cached_property
    def _at_start(self) -> tuple[Array, Array]:
        return self.terms(self.stress)

    def _log_gain(self, slopes: Array, segment: Array, elapsed: Array) -> Array:
        """Over the first part of each segment, with a row of slopes for each."""
        nodes = self.nodes(segment, np.zeros(len(segment)), elapsed)
        exponent = nodes.log_weight - np.vecdot(slopes[nodes.owner], nodes.x)
        return log_sum_by_row(exponent, nodes.owner, len(segment)) if self.ramp.any() else exponent

    def _log_gains(self, slopes: Array) -> Array:
        """Over each whole segment: (samples, segments)."""
        nodes, count = self._whole_segments, len(self.start)
        exponent = nodes.log_weight - np.vecdot(slopes[:, None], nodes.x)
        if not self.ramp.any():
            return exponent
        owner = nodes.owner + count * np.arange(len(slopes))[:, None]
        return log_sum_by_row(exponent.ravel(), owner.ravel(), count * len(slopes)).reshape(
            -1, count
        )

    @cached_property
    def _whole_segments(self) -> Nodes:
        count = len(self.start)
        return self.nodes(np.arange(count), np.zeros(count), self.stop - self.start)

    def _time_in_ramp(self, slopes: Array, segment: Array, log_gain: Array) -> Array:
        def excess(log_time: Array, which: Array) -> tuple[Array, Array]:
            gain = self._log_gain(slopes[which], segment[which], np.exp(log_time))
            x, offset = self.terms_at(segment[which], np.exp(log_time))
            log_rate = -np.vecdot(slopes[which], x) - offset
            return gain - log_gain[which], np.exp(log_time + log_rate - gain)

        longest = np.log((self.stop - self.start)[segment])
        return np.exp(solve_increasing(excess, longest, longest - 200, longest, tolerance=1e-8))

    def _gauss_nodes(self, owner: Array, segment: Array, low: Array, high: Array) -> Nodes:
        low, high = low[owner], high[owner]
        while True:  # Halve the panels in which x is far from straight.
            middle = (low + high) / 2
            left, centre, right = self.terms_at(segment[owner], np.array([low, middle, high]))[0]
            bow = np.abs(centre - (left + right) / 2) - 1e-14 * np.abs(centre)
            split = (bow > _BOW * np.abs(right - left)).any(axis=1)
            if not split.any():
                break
            owner, low = np.append(owner, owner[split]), np.append(low, middle[split])
            high = np.append(np.where(split, middle, high), high[split])
        half = (high - low)[:, None] / 2
        owner = np.repeat(owner, len(_GAUSS))
        x, offset = self.terms_at(segment[owner], (middle[:, None] + half * _GAUSS).ravel())
        return Nodes(owner, np.log(half * _GAUSS_WEIGHT).ravel() - offset, x)

    def _nodes_from_zero(self, owner: Array, segment: Array, high: Array) -> Nodes:
        depth = np.append(np.minimum(_DEPTH, _DEEPEST), _DEEPEST - 1)
        elapsed = high[owner, None] * np.exp(-depth)
        x, offset = self.terms_at(np.broadcast_to(segment[owner, None], elapsed.shape), elapsed)
        x = x[:, :-1] + np.maximum(_DEPTH - _DEEPEST, 0)[:, None] * (x[:, -2:-1] - x[:, -1:])
        log_weight = np.log(high[owner, None]) + _DEPTH_WEIGHT - offset[:, :-1]
        return Nodes(np.repeat(owner, len(_DEPTH)), log_weight.ravel(), x.reshape(-1, x.shape[2]))


def pairs(first: ArrayLike, second: Array) -> Array:
    """As complex numbers, which NumPy sorts and searches by one part and then the other."""
    joined = np.empty(np.shape(second), dtype=complex)
    joined.real, joined.imag = first, second
    return joined


def _cut(profile: StressProfile, extent: Array) -> tuple[Array, Array, Array, Array]:
    """Each segment's start, stop, first stresses and their speeds."""
    start, stress, rise = profile.starts, profile.first, profile.last - profile.first
    speed = rise / profile.durations[:, None]
    if rise.any():
        share = np.abs(rise) / np.where(extent > 0, extent, 1)
        count = np.maximum(np.ceil(_PANELS * share.max(axis=1)), 1).astype(int)
        segment = np.repeat(np.arange(len(count)), count)
        done = (np.arange(len(segment)) - (np.cumsum(count) - count)[segment]) / count[segment]
        start = start[segment] + done * np.nan_to_num(profile.durations)[segment]
        stress, speed = stress[segment] + done[:, None] * rise[segment], speed[segment]
    if speed[-1].any():
        start, stress = np.append(start, profile.end), np.vstack([stress, profile.last[-1]])
        speed = np.vstack([speed, 0 * speed[-1]])
    return start, np.append(start[1:], np.inf), stress, speed
