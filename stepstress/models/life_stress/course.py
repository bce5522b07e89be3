"""The stresses that each group of units meets, as segments that can be integrated."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stepstress.data.stress_profile import StressProfile
from stepstress.models.law import StressLaw
from stepstress.models.life_stress.stretches import GaussRamps, StraightRamps, Stretches, along
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_increasing

_PANELS = 16  # Over a stress's whole range. With 8 points each, a 1e27-fold rise is exact.
_GAUSS, _GAUSS_WEIGHT = np.polynomial.legendre.leggauss(8)
_BOW = 0.03  # How far x may be from a straight line in a panel, as a share of its rise.
_FIRST_INSTANT = 1e-24  # The share of a panel from zero stress that is cut no further.
_FROM_ZERO = 1e30  # What stands for the infinite rise in ln(stress) of a ramp from zero.


class _Segments(NamedTuple):
    start: Array
    stop: Array
    stress: Array
    """At the start: (segments, stresses), like `speed`."""
    speed: Array
    even: Array
    """Whether it ends a step or an even panel, and so marks the range of the stresses."""


class Course:
    """The segments of every distinct profile, end to end, with the ramps cut into short ones.

    Groups that have the same profile are on one *track*. A track's last stress is held for ever.
    """

    def __init__(self, profiles: Sequence[StressProfile], law: StressLaw) -> None:
        self.law = law
        tracks = {profile: index for index, profile in enumerate(dict.fromkeys(profiles))}
        self.track = np.array([tracks[profile] for profile in profiles])
        self.varies = np.any(
            [(x != p.first[0]).any(axis=0) for p in tracks for x in (p.first, p.last)], axis=0
        )
        """For each stress, whether it changes for any unit."""

        changing = np.vstack([profile.first != profile.last for profile in tracks])
        self._power, linear = (
            np.array([term.law == name for term in law.terms], dtype=bool)
            for name in ("power", "log-linear")
        )
        one_power = (changing.sum(axis=1) == 1) & (changing & self._power).any(axis=1)
        self.closed_form = bool((one_power | (linear | ~changing).all(axis=1)).all())

        extent = np.ptp(np.vstack([x for p in tracks for x in (p.first, p.last)]), axis=0)
        parts = [_even_panels(profile, extent) for profile in tracks]
        if not self.closed_form:
            parts = [_straightened(part, law) for part in parts]
        self.start, self.stop, self.stress, self.speed, self.even = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.first = np.cumsum([0, *(len(part.start) for part in parts)])
        """Each track's first segment."""
        self.ramp = np.asarray(self.speed.any(axis=1))
        self._ends = _pairs(np.repeat(np.arange(len(parts)), np.diff(self.first)), self.stop)

    def segment(self, track: Array, time: Array) -> Array:
        """Return the segment of each time. A change of stress belongs to the segment before it."""
        if len(self.first) == 2:
            return np.searchsorted(self.stop, time)
        return np.searchsorted(self._ends, _pairs(track, time))

    def terms_at(self, segment: Array, elapsed: Array) -> tuple[Array, Array]:
        """Return x, along a new first axis, and the offset at a time into each segment."""
        if not self.ramp.any():
            return self._held[0].take(segment, axis=1), self._held[1].take(segment)
        moved = np.where(self.ramp[segment], elapsed, 0)[..., None] * self.speed[segment]
        stress = self.stress[segment] + moved
        return np.moveaxis(self.law.x(stress), -1, 0), self.law.offset(stress)

    def offset_at(self, track: Array, time: Array) -> Array | float:
        """Return the law's offset just before each time."""
        if not self._held[1].any():
            return 0.0
        segment = self.segment(track, time)
        return self.terms_at(segment, time - self.start[segment])[1]

    @np.errstate(all="ignore")
    def stretches(self, segment: Array, elapsed: Array) -> Stretches:
        """Return the stretches from the start of each segment to a time into it."""
        x, offset = self.terms_at(segment, elapsed)
        if not self.ramp.any():
            return Stretches(np.log(elapsed) - offset, x, None)
        moving = np.where(self.ramp[segment], elapsed, 0)
        if not self.closed_form:
            shape = (len(_GAUSS), *[1] * elapsed.ndim)
            node_x, node_offset = self.terms_at(segment, moving * (1 + _GAUSS.reshape(shape)) / 2)
            log_weight = np.log(_GAUSS_WEIGHT.reshape(shape) / 2) - node_offset + offset
            ramps = GaussRamps(log_weight, node_x - x[:, None])
            return Stretches(np.log(elapsed) - offset, x, ramps)

        change = moving[..., None] * self.speed[segment]
        growth = np.where(self._power & (change != 0), change / self.stress[segment], 0)
        rise = np.minimum(np.log1p(growth), _FROM_ZERO).sum(axis=-1)
        # In ln(stress), time passes in proportion to the stress.
        length = elapsed * np.where(rise == 0, 1, rise / -np.expm1(-rise))
        x_rise = np.where(self._power, (change != 0) * rise[..., None], change)
        return Stretches(
            np.log(length) - offset, x, StraightRamps(rise, np.moveaxis(x_rise, -1, 0))
        )

    @np.errstate(all="ignore")
    def time_at(self, intercept: Array, slopes: Array, exposure: Array, group: int) -> Array:
        """Return when one group's exposure reaches each value, which are (samples, entries).

        `intercept` is (samples, 1), and `slopes` (samples, stresses).
        """
        segments = np.arange(*self.first[self.track[group] :][:2])
        x, offset = self._held[0][:, segments].T, self._held[1][segments]
        scale = np.exp(intercept + (slopes[:, None] * x).sum(axis=2) + offset)
        duration = (self.stop - self.start)[segments]
        gain = duration / scale
        if self.ramp[segments].any():
            whole = self.stretches(
                *(np.tile(x[:, None], len(slopes)) for x in (segments, duration))
            )
            ramped = np.exp(whole.log_gain(slopes.T)[0].T - intercept)
            gain = np.where(self.ramp[segments], ramped, gain)
        step, left = np.zeros(exposure.shape, dtype=np.intp), exposure
        for index in range(1, len(segments)):
            exposure = exposure - gain[:, index - 1, None]
            step, left = np.where(exposure > 0, index, step), np.where(exposure > 0, exposure, left)
        segment = segments[step]
        elapsed = left * np.take_along_axis(scale, step, axis=1)
        if (ramp := self.ramp[segment]).any():
            each = np.broadcast_to(slopes[:, None], (*ramp.shape, slopes.shape[1]))[ramp]
            log_gain = (np.log(left) + intercept)[ramp]
            elapsed[ramp] = self._time_in_ramp(each.T, segment[ramp], log_gain)
        return self.start[segment] + elapsed

    @cached_property
    def _held(self) -> tuple[Array, Array]:
        """x and the offset at the start of each segment."""
        return np.ascontiguousarray(self.law.x(self.stress).T), self.law.offset(self.stress)

    def _time_in_ramp(self, slopes: Array, segment: Array, log_gain: Array) -> Array:
        def excess(log_time: Array, which: Array) -> tuple[Array, Array]:
            gain = self.stretches(segment[which], np.exp(log_time)).log_gain(slopes[:, which])[0]
            x, offset = self.terms_at(segment[which], np.exp(log_time))
            log_rate = -along(slopes[:, which], x) - offset
            return gain - log_gain[which], np.exp(log_time + log_rate - gain)

        longest = np.log((self.stop - self.start)[segment])
        return np.exp(solve_increasing(excess, longest, longest - 200, longest, tolerance=1e-8))


def _pairs(first: Array, second: Array) -> Array:
    """Return them as complex numbers, which NumPy searches by one part and then the other."""
    joined = np.empty(np.shape(second), dtype=complex)
    joined.real, joined.imag = first, second
    return joined


def _even_panels(profile: StressProfile, extent: Array) -> _Segments:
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
    return _Segments(start, np.append(start[1:], np.inf), stress, speed, np.ones(len(start), bool))


@np.errstate(all="ignore")
def _straightened(segments: _Segments, law: StressLaw) -> _Segments:
    """Halve the panels in which x is far from straight, until Gauss's rule suits them all."""
    shortest = np.maximum(_FIRST_INSTANT * (segments.stop - segments.start), 1e-14 * segments.start)
    while True:
        start, stop, stress, speed, even = segments
        half = np.where(speed.any(axis=1), (stop - start) / 2, 0)
        middle = stress + half[:, None] * speed
        left, centre, right = law.x(np.array([stress, middle, 2 * middle - stress]))
        bow = np.abs(centre - (left + right) / 2) - 1e-14 * np.abs(centre)
        bent = (bow > _BOW * np.abs(right - left)) | np.isinf(left)
        if not len(cut := np.flatnonzero(bent.any(axis=1) & (half > shortest))):
            return segments
        shortest = np.insert(shortest, cut, shortest[cut])
        segments = _Segments(
            np.insert(start, cut + 1, (start + half)[cut]),
            np.insert(stop, cut, (start + half)[cut]),
            np.insert(stress, cut + 1, middle[cut], axis=0),
            np.insert(speed, cut, speed[cut], axis=0),
            np.insert(even, cut, False),
        )
