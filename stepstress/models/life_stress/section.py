"""The greatest log-likelihood at a given slope, with its derivatives in that slope.

With y for relative log exposure, z = shape * y + offset. At a given slope the log-likelihood is
concave in the offset and the shape, so Newton's method finds its one maximum. Derivatives in the
shape are per relative change.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stepstress.models.life_stress.exposure import Exposure
from stepstress.models.life_stress.families import Derivatives, Family
from stepstress.numerics.arrays import Array, slices

_CLOSE = 1e-5  # A Newton step that gains less than this leaves an error of about its square.
_HOPELESS = -1e200  # The hazard is at its cap, where its derivatives no longer describe it.
_LONGEST_OFFSET_STEP = 300


class Constraint(NamedTuple):
    """What a profile holds fixed in each case, if anything.

    The `slope`, the `shape`, or one point of the life distribution at stress `x`: at `log_time`
    the standardised log time is `z`, or, without a `z`, `log_time` is the log of the mean.
    """

    slope: Array | None = None
    shape: Array | None = None
    x: Array | None = None
    log_time: Array | None = None
    z: Array | None = None

    def take(self, cases: Array | slice) -> Self:
        return type(self)(*(None if values is None else values[cases] for values in self))


FREE = Constraint()


class Section(NamedTuple):
    """The maximum at each case's slope. Its `value` is NaN where it was not found."""

    slope: Array
    value: Array
    gradient: Array
    curvature: Array
    """Minus the second derivative of `value` in the slope."""
    shape: Array
    offset: Array
    spread: Array
    """The range of z, which changes little with the slope and so makes a good start."""
    log_reference: Array
    reference_gradient: Array
    offset_drift: Array
    shape_drift: Array
    """How the best offset and shape move with the slope."""
    offset_variance: Array
    covariance: Array
    shape_variance: Array
    """The inverse information of the offset and the shape, were the slope known."""

    def take(self, cases: Array) -> Self:
        return type(self)(*(field[cases] for field in self))

    def along_ridge(self, by_offset: Array, by_shape: Array, by_slope: Array) -> Array:
        """How a function with these derivatives changes with the slope, the rest following."""
        return by_slope + by_offset * self.offset_drift + by_shape * self.shape_drift

    def variance_at_slope(self, by_offset: Array, by_shape: Array) -> Array:
        return (
            by_offset**2 * self.offset_variance
            + 2 * by_offset * by_shape * self.covariance
            + by_shape**2 * self.shape_variance
        )

    def variance(self, by_offset: Array, by_shape: Array, by_slope: Array) -> Array:
        """The delta-method variance of a function with these derivatives, at a peak."""
        rate = self.along_ridge(by_offset, by_shape, by_slope)
        return self.variance_at_slope(by_offset, by_shape) + rate**2 / self.curvature


@dataclass(frozen=True)
class Likelihood:
    family: Family
    exposure: Exposure

    @cached_property
    def coarse(self) -> "Likelihood":
        coarse = self.exposure.coarse
        return self if coarse is self.exposure else Likelihood(self.family, coarse)

    def section(
        self, slope: Array, rows: Array, constraint: Constraint = FREE, spread: Array | None = None
    ) -> Section:
        """Maximise for samples `rows`, starting from a shape that gives z this `spread`."""
        if spread is None:  # About the range of that many extreme-value draws.
            spread = 1.5 + np.log(self.exposure.step_failures[rows].sum(axis=1))
        found = np.empty((len(Section._fields), len(rows)))
        for part in slices(len(rows), self.exposure.cells, cells=30_000):
            found[:, part] = self._section(
                slope[part], rows[part], constraint.take(part), spread[part]
            )
        return Section(*found)

    def _section(self, slope: Array, rows: Array, constraint: Constraint, spread: Array) -> Section:
        exposure = self.exposure
        reference, y, jacobian = exposure.at(slope, rows)
        extent = top = y[0].max(axis=1)
        if constraint.x is not None:
            shift = reference.copy()
            shift[0] += slope * constraint.x - constraint.log_time
            shift[1] += constraint.x
            y += shift[..., None]
            top = top + shift[0]
            extent = np.maximum(np.abs(top), np.abs(shift[0]))
        problem = _Problem(
            self.family,
            y[0],
            exposure.failures[rows],
            exposure.weight[rows],
            constraint,
            free_offset=constraint.x is None,
            free_shape=exposure.has_shape and constraint.shape is None,
        )
        if problem.free_shape:
            shape = np.minimum(spread, 20) / extent
            if constraint.z is not None:  # From far out in a tail, z must get back to the data.
                shape = np.fmax(shape, (np.clip(constraint.z, -3, 3) - constraint.z) / top)
        else:
            shape = np.ones(len(rows)) if constraint.shape is None else constraint.shape
        offset, shape = problem.maximise(shape)
        local = problem.expand(offset, shape)

        z_slope, z_bend = shape[:, None] * y[1:]
        pull, bent = np.vecdot(local.first, z_slope), local.second * z_slope
        with_offset, with_shape = bent.sum(axis=1), np.vecdot(bent, local.z_shape) + pull
        offset_drift, shape_drift = local.solve(with_offset, with_shape)
        bend = np.vecdot(bent, z_slope) + np.vecdot(local.first, z_bend) + jacobian[2]
        # The terms in the leftover scores make up, to first order, for stopping short.
        leftover = offset_drift * local.offset_score + shape_drift * local.shape_score
        return Section(
            slope,
            local.value + jacobian[0],
            pull + jacobian[1] + leftover,
            -bend - offset_drift * with_offset - shape_drift * with_shape,
            shape,
            offset,
            shape * extent,
            reference[0],
            reference[1],
            offset_drift,
            shape_drift,
            *local.inverse,
        )


class _Expansion(NamedTuple):
    """The log-likelihood to second order about one offset and shape."""

    value: Array
    offset_score: Array
    shape_score: Array
    inverse: tuple[Array, Array, Array]
    """The inverse information: offset, both, shape. It is 0 for what is held fixed."""
    first: Array
    second: Array
    """Each column's derivatives in z."""
    z_shape: Array
    """The derivative of z in the shape."""

    def solve(self, for_offset: Array, for_shape: Array) -> tuple[Array, Array]:
        offset, both, shape = self.inverse
        return offset * for_offset + both * for_shape, both * for_offset + shape * for_shape


class _Problem(NamedTuple):
    """Cases to maximise over whichever of the offset and the shape are free."""

    family: Family
    y: Array
    failures: Array
    weight: Array
    constraint: Constraint
    free_offset: bool
    free_shape: bool

    def maximise(self, shape: Array) -> tuple[Array, Array]:
        """The best offset and shape, or NaN: Newton's method, halving steps that lose ground."""
        offset = self._first_offset(shape)
        if not (self.free_offset or self.free_shape):
            return offset, shape
        found = np.full((2, len(shape)), np.nan)
        problem, cases = self, np.arange(len(shape))
        base = trial = np.array([offset, shape])
        best = np.full(len(shape), -np.inf)
        for _ in range(200):
            local = problem.expand(*trial)
            step = np.array(local.solve(local.offset_score, local.shape_score))
            # The shape must stay positive, and a flat stretch must not throw the offset far.
            reach = _LONGEST_OFFSET_STEP + np.abs(trial[0])
            step /= np.maximum(np.maximum(np.abs(step[0]) / reach, -step[1] / 0.75), 1)
            gain = step[0] * local.offset_score + step[1] * local.shape_score
            step[1] *= trial[1]
            rounding = 1e-12 * np.abs(local.value)
            better = local.value >= best - rounding
            base, best = np.where(better, trial, base), np.where(better, local.value, best)
            trial = np.where(better, trial + step, (base + trial) / 2)
            done = better & ((gain < _CLOSE + rounding) | (best < _HOPELESS))
            if done.any():
                found[:, cases[done]] = trial[:, done]
                going = np.flatnonzero(~done)
                if not len(going):
                    break
                problem, cases, best = problem._take(going), cases[going], best[going]
                base, trial = base[:, going], trial[:, going]
        return found[0], found[1]

    def expand(self, offset: Array, shape: Array) -> _Expansion:
        z_shape = shape[:, None] * self.y
        at_mean = not self.free_offset and self.constraint.z is None
        if at_mean:
            offset, mean_slope, mean_bend = _z_of_mean(self.family, shape)
        terms, first, second = self.family.log_likelihood(
            z_shape + offset[:, None], self.failures, self.weight
        )
        failures, offset_score = self.failures.sum(axis=1), first.sum(axis=1)
        if at_mean:
            z_shape += mean_slope[:, None]
        value = terms.sum(axis=1) + failures * np.log(shape)
        offset_variance = covariance = shape_variance = shape_score = np.zeros(len(shape))
        if self.free_offset:
            offset_variance = 1 / np.maximum(-second.sum(axis=1), 1e-100)
        if self.free_shape:
            bent = second * z_shape
            shape_score = np.vecdot(first, z_shape) + failures
            information = failures - np.vecdot(bent, z_shape)
            if at_mean:  # The one constraint that is curved, and can undo the concavity.
                information = np.maximum(information - offset_score * mean_bend, information / 10)
            coupling = bent.sum(axis=1)
            drift = coupling * offset_variance
            shape_variance = 1 / (information - coupling * drift)
            covariance = drift * shape_variance
            offset_variance = offset_variance + drift * covariance
        inverse = (offset_variance, covariance, shape_variance)
        return _Expansion(value, offset_score, shape_score, inverse, first, second, z_shape)

    def _first_offset(self, shape: Array) -> Array:
        """If it is free, the best offset for a Weibull life, which is near enough for the rest."""
        if not self.free_offset:
            return np.zeros(len(shape)) if self.constraint.z is None else self.constraint.z
        z = shape[:, None] * self.y
        top = z.max(axis=1)
        expected = np.vecdot(self.weight, np.exp(z - top[:, None]))
        return np.log(self.failures.sum(axis=1) / expected) - top

    def _take(self, cases: Array) -> Self:
        return self._replace(
            y=self.y[cases], failures=self.failures[cases], weight=self.weight[cases]
        )


def _z_of_mean(family: Family, shape: Array) -> Derivatives:
    """The standardised log time of the mean, and its derivatives in the shape."""
    value, first, second = family.log_mean(1 / shape)
    return shape * value, shape * value - first, second / shape
