"""The log-likelihood of any test under any lifetime, straight from its definition.

A point's coordinates are a level, the slopes and the shapes, less those that are known. The level
is ln(scale) at the failures' mean stress, and a slope is in units of the stress's range.
"""

from collections.abc import Mapping

import numpy as np

from stepstress.data.units import Units
from stepstress.errors import in_rows
from stepstress.inference.likelihood import IDENTITY
from stepstress.inference.results import Truth
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.general.lifetime import Lifetime
from stepstress.numerics.arrays import Array, slices


class GeneralLikelihood:
    """Each method takes points as (cases, coordinates), and the sample of each case as `rows`."""

    @np.errstate(all="ignore")
    def __init__(
        self, units: Units, course: Course, lifetime: Lifetime, known: Mapping[str, float]
    ) -> None:
        self.course, self.lifetime, self._known = course, lifetime, known
        self.names = [
            name
            for name in ("intercept", *course.law.slope_names, *lifetime.shapes)
            if name not in known
        ]
        """The parameter behind each coordinate."""
        self._time, self._count = units.time, units.count
        self._failed = units.failed & (units.count > 0)
        self._lower = units.time if units.lower is None else units.lower
        self._group = np.zeros(units.time.shape, dtype=int) if units.group is None else units.group
        self.failures = (self._count * self._failed).sum(axis=1)

        segment = course.segment(course.track[self._group], self._time)
        x, _ = course.terms_at(segment, self._time - course.start[segment])
        self._centre = self._over_failures(x)
        reached = np.vstack([course.terms(course.stress)[0], *x])
        span = np.ptp(reached[np.isfinite(reached).all(axis=1)], axis=0)
        self._span = dict(zip(course.law.slope_names, np.where(span > 0, span, 1), strict=True))

    @np.errstate(all="ignore")
    def truth(self, points: Array, rows: Array) -> Truth:
        truth = {name: np.full(len(rows), value) for name, value in self._known.items()}
        for name, coordinate in zip(self.names, points.T, strict=True):
            scale, span = self.lifetime.scales.get(name, IDENTITY), self._span.get(name, 1)
            truth[name] = scale.natural(coordinate / span)
        truth["intercept"] = truth["intercept"] - np.vecdot(self.slopes(truth), self._centre[rows])
        return truth

    def __call__(self, points: Array, rows: Array) -> Array:
        """Minus infinity where the family gives no number."""
        value = np.empty(len(rows))
        for part in slices(len(rows), self._time.shape[1] + len(self.course.start), cells=20_000):
            with in_rows(rows[part]):
                value[part] = self._log_likelihood(self.truth(points[part], rows[part]), rows[part])
        return np.where(np.isfinite(value), value, -np.inf)

    @np.errstate(all="ignore")
    def levelled(self, points: Array, rows: Array) -> Array:
        """The points, at the level that fits the typical failure's time."""
        truth = self.truth(points, rows)
        typical = self._over_failures(self._log_exposure(truth, self._time[rows], rows)[0], rows)
        share = np.maximum(self.failures[rows], 1) / (2 * self._count[rows].sum(axis=1))
        with in_rows(rows):
            log_hazard = np.log(-np.log1p(-share))[:, None]
            wanted = self.lifetime.log_exposure_at(log_hazard, self.shapes(truth))[:, 0]
        excess = typical - np.nan_to_num(wanted, posinf=0, neginf=0)
        return np.column_stack([points[:, 0] + excess, points[:, 1:]])

    @np.errstate(all="ignore")
    def _log_likelihood(self, truth: Truth, rows: Array) -> Array:
        time, lower, failed = self._time[rows], self._lower[rows], self._failed[rows]
        u, log_rate = self._log_exposure(truth, time, rows)
        shapes, spread = self.shapes(truth), failed & (lower < time)
        hazard = np.where(time > 0, np.exp(self.lifetime.log_hazard(u, shapes)), 0)
        terms = np.where(failed, self.lifetime.log_density(u, shapes) + log_rate, -hazard)
        if spread.any():
            earlier = self.lifetime.log_hazard(self._log_exposure(truth, lower, rows)[0], shapes)
            before = np.where(lower > 0, np.exp(earlier), 0)
            terms = np.where(spread, np.log(-np.expm1(before - hazard)) - before, terms)
        return np.where(self._count[rows] > 0, self._count[rows] * terms, 0).sum(axis=1)

    def _log_exposure(self, truth: Truth, time: Array, rows: Array) -> tuple[Array, Array]:
        """By each time, and the log of its rate then."""
        u, log_rate = self.course.log_exposure(self.slopes(truth), time, self._group[rows])
        return u - truth["intercept"][:, None], log_rate - truth["intercept"][:, None]

    def slopes(self, truth: Truth) -> Array:
        columns = [truth[name] for name in self.course.law.slope_names]
        return np.reshape(columns, (len(columns), len(truth["intercept"]))).T

    def shapes(self, truth: Truth) -> Array:
        columns = [truth[name] for name in self.lifetime.shapes]
        return np.reshape(columns, (len(columns), len(truth["intercept"]))).T

    def _over_failures(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """The mean along the second axis."""
        weight = (self._count * self._failed)[rows] / np.maximum(self.failures[rows], 1)[:, None]
        weight = weight.reshape(weight.shape + (1,) * (values.ndim - 2))
        return np.where(weight > 0, weight * values, 0).sum(axis=1)
