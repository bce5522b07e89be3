"""Cumulative exposure as a function of the slope, for a batch of samples.

A step at x adds exp(-slope * x) of exposure in each unit of time. Here x is centred and scaled for
each sample: 0 in the step of its first failure, with a range of 1 over the steps that it reached.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.numerics.arrays import Array

_BINS_PER_LOGIT = 4


class LogExposure(NamedTuple):
    """Each array holds a value and its two derivatives in the slope along its first axis."""

    reference: Array
    """The log of a reference exposure: (3, cases)."""
    relative: Array
    """Each column's log exposure, less the reference: (3, cases, columns)."""
    jacobian: Array
    """What turns the failures' log densities in log exposure into log densities in time."""


class Exposure(ABC):
    """Columns of `weight` and `failures`, each (samples, columns), and their exposure."""

    has_shape: bool
    weight: Array
    failures: Array

    def __init__(self, x: Array, step_failures: Array, last_step: Array) -> None:
        reached = np.arange(len(x)) <= last_step[:, None]
        self.step_failures = step_failures
        self.origin = x[np.argmax(step_failures > 0, axis=1)]
        centred = np.where(reached, x - self.origin[:, None], 0.0)
        self.span = np.ptp(centred, axis=1)
        self.x = centred / np.where(self.span > 0, self.span, 1.0)[:, None]

    @abstractmethod
    def at(self, slope: Array, rows: Array) -> LogExposure: ...

    @property
    def cells(self) -> int:
        """Roughly how many numbers one case needs in an array."""
        return self.weight.shape[1] + self.x.shape[1]

    @property
    def coarse(self) -> "Exposure":
        """Much the same samples in few columns, to search quickly."""
        return self

    def scaled(self, x: float, rows: Array) -> Array:
        return (x - self.origin[rows]) / self.span[rows]


class StepExposure(Exposure):
    """A column for each step, weighted by its time on test: enough for a memoryless life."""

    has_shape = False

    def __init__(self, x: Array, failures: Array, time_on_test: Array) -> None:
        super().__init__(x, failures, np.count_nonzero(time_on_test, axis=1) - 1)
        self.failures, self.weight = failures.astype(float), time_on_test

    def at(self, slope: Array, rows: Array) -> LogExposure:
        x, nothing = self.x[rows], np.zeros((3, len(rows)))
        return LogExposure(nothing, np.array([-slope[:, None] * x, -x, 0 * x]), nothing)


class UnitExposure(Exposure):
    """A column for each group of units. The reference is the exposure at the first failure.

    At an extreme slope the units' exposures can agree to hundreds of digits while their differences
    still decide the likelihood. So the exposure between each unit and the first failure is summed
    on its own, and never found by subtraction.
    """

    has_shape = True

    def __init__(self, x: Array, design: Design, units: Units) -> None:
        self._x, self._design = x, design
        self.failures = (units.count * units.failed).astype(float)
        self.weight = np.where(units.failed | (units.time > 0), units.count, 0.0)
        self.last_time = np.where(self.weight > 0, units.time, 0).max(axis=1, initial=0)
        first = np.where(self.failures > 0, units.time, np.inf).min(axis=1, initial=np.inf)
        self.first_failure = np.minimum(first, self.last_time)
        first = self.first_failure[:, None]
        self._time = np.where(self.weight > 0, units.time, first)
        self._step = np.searchsorted(design.changes, self._time)
        super().__init__(x, units.failures(design.changes), self._step.max(axis=1, initial=0))

        starts, ends = design.starts, np.array([*design.changes, np.inf])
        self._time_before = design.time_in_steps(self.first_failure)
        self._time_after = np.clip(ends[:-1] - np.maximum(starts[:-1], first), 0, None)
        self._from_first = self._time - np.clip(first, starts[self._step], ends[self._step])
        self._early = self._time < first
        self._failures_x = np.vecdot(self.step_failures, self.x)

    def at(self, slope: Array, rows: Array) -> LogExposure:
        x, step, from_first = self.x[rows], self._step[rows], self._from_first[rows]
        rate = np.exp(-slope[:, None] * x)
        rates = np.array([rate, -x * rate, x * x * rate])
        before = rates * self._time_before[rows]
        reference = before.sum(axis=2)

        # Signed exposure from the first failure to the nearer end of each step, then to each unit.
        to_step = np.zeros_like(rates)
        to_step[..., 1:] = np.cumsum(rates[..., :-1] * self._time_after[rows], axis=2)
        early = self._early[rows]
        if any_early := early.any():
            to_step[..., :-1] -= np.cumsum(before[..., :0:-1], axis=2)[..., ::-1]
        cell = step + x.shape[1] * np.arange(len(rows))[:, None]
        own_rates = _gather(rates, cell)
        gap = _gather(to_step, cell) + own_rates * from_first
        relative = _log1p_ratio(gap, reference[..., None])
        if any_early:
            to_step[..., 0], to_step[..., 1:] = 0, np.cumsum(before[..., :-1], axis=2)
            in_step = self._time[rows] - self._design.starts[step]
            own = _gather(to_step, cell) + own_rates * in_step
            relative = np.where(early, -_log1p_ratio(-gap, own), relative)

        mean, square = reference[1:] / reference[0]
        log_reference = np.array([np.log(reference[0]), mean, square - mean * mean])
        failures, failures_x = self.failures[rows], self._failures_x[rows]
        jacobian = -np.vecdot(relative, failures) - failures.sum(axis=1) * log_reference
        jacobian[0] -= slope * failures_x
        jacobian[1] -= failures_x
        return LogExposure(log_reference, relative, jacobian)

    @cached_property
    def coarse(self) -> Exposure:
        """Neighbours of one status in one step are merged; those in the tails stay apart."""
        samples, columns = self.weight.shape
        bins = self._design.steps + int(2 * _BINS_PER_LOGIT * np.log(max(columns, 1))) + 1
        if columns <= 2 * bins:
            return self
        order = np.argsort(self._time, axis=1)
        time, step, failures, survivors = (
            np.take_along_axis(values, order, axis=1)
            for values in (self._time, self._step, self.failures, self.weight - self.failures)
        )
        counts, times = np.zeros((2, 2, samples * bins))
        for status, count in enumerate((survivors, failures)):
            rank = np.maximum(np.cumsum(count > 0, axis=1), 1)
            size = rank[:, -1:]
            rank_bin = (_BINS_PER_LOGIT * np.log(rank * size / (size + 1 - rank))).astype(int)
            # Step and rank both rise with time, so their sum tells the pairs apart.
            cell = (step + rank_bin + bins * np.arange(samples)[:, None]).ravel()
            counts[status] = np.bincount(cell, count.ravel(), samples * bins)
            total = np.bincount(cell, (count * time).ravel(), samples * bins)
            # Rounding must not carry a mean past a change, into the next step.
            np.maximum.at(times[status], cell, np.where(count > 0, time, 0).ravel())
            times[status] = np.minimum(times[status], total / np.maximum(counts[status], 1))
        time, count = (np.hstack(list(a.reshape(2, samples, bins))) for a in (times, counts))
        failed = np.broadcast_to(np.arange(2 * bins) >= bins, time.shape)
        used = count.any(axis=0)
        merged = Units(time[:, used], failed[:, used], count[:, used])
        return UnitExposure(self._x, self._design, merged)


def _gather(by_step: Array, cell: Array) -> Array:
    return by_step.reshape(3, -1).take(cell, axis=1)


def _log1p_ratio(top: Array, bottom: Array) -> Array:
    """ln(1 + top / bottom) and its derivatives, from theirs; accurate however small the ratio."""
    ratio, growth = top[0] / bottom[0], bottom[1] / bottom[0]
    total = top[0] + bottom[0]
    first = (top[1] - top[0] * growth) / total
    second = (top[2] - ratio * bottom[2]) / total - first * (2 * growth + first)
    return np.array([np.log1p(ratio), first, second])
