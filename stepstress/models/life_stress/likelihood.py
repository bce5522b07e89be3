"""The log-likelihood of any life-stress test under any lifetime, with its derivatives.

Let y be the log of a unit's exposure, less its mean over the sample's failures. The lifetime sees

    z = offset + k y - effects . covariates

where k is the shape that stretches log exposure, if it has one, and otherwise 1. A point holds the
offset, the unknown shapes, the effects and the slopes. A term that is constant for a unit has an
effect, which is k times its slope. Only terms that vary in time have slopes, and enter y.

With H for the cumulative hazard, every unit adds -H at the time when it was last seen working. An
exact failure adds ln(dH/dt) too, and one in an interval ln(1 - exp(-the rise of H over it)).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from stepstress.errors import in_rows
from stepstress.inference.results import Truth
from stepstress.inference.surface import Height, Surface, UnitTerms
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.exposure import Exposure
from stepstress.models.life_stress.form import Form
from stepstress.models.life_stress.frame import Frame
from stepstress.models.life_stress.rows import Counts, Rows
from stepstress.models.life_stress.stretches import Stack, along, turned, unstack
from stepstress.models.lifetimes.base import Lifetime
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import dot
from stepstress.numerics.newton import Jet

_HIGHEST_LOG_HAZARD = 100.0  # The likelihood is nil long before; the cap keeps sums finite.


class Logs(NamedTuple):
    """All that depends on the slopes alone."""

    y: Stack
    mean: Stack
    """The mean log exposure of the failures, from which y is measured."""
    log_rates: Stack
    """The sum over exact failures of ln(dy/dt)."""


class _RowTerms(NamedTuple):
    """Each row's term but for ln(dz/dt), with derivatives in z and any shapes other than k."""

    value: Array
    first: Array
    second: Array
    columns: Array
    """The gradient of z."""
    coupling: Array | float
    """What the intervals add to the Hessian by joining their two ends."""
    log_hazard: Jet
    log_rate: Jet


@dataclass(frozen=True)
class Likelihood(Surface):
    form: Form
    sample: Array
    """Each case's place in its batch, to name the sample on which a plugin fails."""
    shapes: Array
    """Each shape on its scale, where it is known."""
    counts: Counts
    covariates: Array
    exposure: Exposure | Logs
    """Without slopes to vary, what it gives is found once."""
    known_log_rates: Array
    frame: Frame

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        rows: Rows,
        course: Course,
        lifetime: Lifetime,
        known: Mapping[str, float],
        frame: Frame | None = None,
        slopes: Array | None = None,
    ) -> Self:
        """The coordinates are 0 at the `slopes`, which are (terms, samples) and by default 0.

        With a `frame` they are those of another likelihood.
        """
        names, samples = course.law.slope_names, np.arange(rows.time.shape[1])
        free = np.array([name not in known for name in names], dtype=bool)
        blocks = np.flatnonzero(free & ~course.varies), np.flatnonzero(free & course.varies)
        counts, time, track = Counts.of(rows)
        exposure = Exposure.of(course, time, track, np.where(counts.share, time, np.inf).argmin(0))
        x = exposure.parts.x
        if frame is None:
            if slopes is None:
                slopes = np.outer([known.get(name, 0.0) for name in names], np.ones(len(samples)))
            seen = np.vstack([counts.recorded, exposure.marks_range])
            seen[0] = True
            everywhere = np.concatenate([x, exposure.whole.x], axis=1)
            frame = Frame.of(everywhere, seen, counts.share, slopes, blocks)

        x, effects = x - frame.origin[:, None], len(blocks[0])
        offset = course.offset_at(track, time)
        known_log_rates = rows.constant - dot(counts.exact, offset + along(frame.known, x))
        shapes = [
            shape.scale.forward(np.asarray(known.get(name, np.nan)))
            for name, shape in lifetime.shapes.items()
        ]
        form = Form(
            lifetime,
            names,
            tuple(np.flatnonzero(np.isnan(shapes)).tolist()),
            effects,
            len(blocks[1]),
        )
        likelihood = cls(
            form,
            samples,
            np.outer(shapes, np.ones(len(samples))),
            counts,
            turned(frame.axes[:, :effects], x),
            exposure.placed(frame.origin, frame.known, frame.axes[:, effects:]),
            known_log_rates,
            frame,
        )
        return likelihood if form.slope_count else likelihood.section(np.empty((0, len(samples))))

    @property
    def far(self) -> Array:
        return self.form.far

    @property
    def loosest(self) -> Array:
        loosest = np.full(self.form.slopes.stop, 1e6)
        if not self.form.lifetime.exact:  # Differences leave noise of about 1e-5 in a curvature.
            loosest[self.form.shapes] = 1e4
        return loosest

    @property
    def scanned(self) -> Array:
        return self.form.scanned

    @property
    def width(self) -> int:
        return len(self.counts.exact) * (1 + self.form.slope_count**2 // 2)

    def refined(self) -> Self:
        return (
            self
            if self.form.lifetime.exact
            else replace(self, form=replace(self.form, finely=True))
        )

    def section(self, slopes: Array) -> Self:
        """Return the likelihood of the other coordinates, at these slopes."""
        logs = self.logs(slopes, derivatives=False)
        return replace(self, form=self.form.at_fixed_slopes, exposure=logs)

    def along_offset(self, point: Array) -> Self:
        """Return the likelihood of the offset alone, from a section and the rest of a point."""
        assert isinstance(self.exposure, Logs)
        form, shapes = self.form, self.shapes.copy()
        shapes[list(form.free_shapes)] = point[form.shapes]
        shift = along(point[form.effects], self.covariates) / np.exp(self.log_k(point))
        return replace(
            self,
            form=replace(form, free_shapes=(), effect_count=0),
            shapes=shapes,
            covariates=self.covariates[:0],
            exposure=self.exposure._replace(y=self.exposure.y - shift),
        )

    def logs(self, slopes: Array, derivatives: bool = True) -> Logs:
        if isinstance(self.exposure, Logs):
            return self.exposure
        exact = self.counts.exact
        y, base = self.exposure(slopes, derivatives)
        centre = dot(y, self.counts.share)
        y -= centre[:, None]
        log_rates = -dot(y, exact) - exact.sum(axis=0) * (base + centre)
        total_x = dot(self.exposure.parts.x, exact)
        log_rates[0] += self.known_log_rates - dot(slopes, total_x)
        if derivatives:
            log_rates[1 : 1 + len(slopes)] -= total_x
        return Logs(y, base + centre, log_rates)

    def at(self, point: Array) -> Height:
        form, logs = self.form, self.logs(point[self.form.slopes])
        y, log_rates, slopes = unstack(logs.y), unstack(logs.log_rates), form.slopes
        log_k = self.log_k(point)
        terms = self._row_terms(point, y, np.exp(log_k))
        columns, failures = terms.columns, self.counts.exact.sum(axis=0)

        value = terms.value.sum(axis=0) + failures * log_k + log_rates.value
        gradient = dot(columns, terms.first[0])
        hessian = dot(columns[:, None], columns * terms.second[0, 0]) + terms.coupling
        if form.free_k:  # z curves in ln k, and k is a factor of each density.
            hessian[1, 1] += form.power * gradient[1]
            hessian[1, slopes] += form.power * gradient[slopes]
            hessian[slopes, 1] += form.power * gradient[slopes]
            gradient[1] += form.power * failures
        elif form.free_shapes:
            shapes, across = form.shapes, dot(terms.second[1:, :1], columns)
            gradient[shapes] += terms.first[1:].sum(axis=1)
            hessian[shapes] += across
            hessian[:, shapes] += across.swapaxes(0, 1)
            hessian[shapes, shapes] += terms.second[1:, 1:].sum(axis=2)
        if form.slope_count:
            gradient[slopes] += log_rates.gradient
            hessian[slopes, slopes] += log_rates.hessian
            hessian[slopes, slopes] += np.exp(log_k) * dot(y.hessian, terms.first[0])
        return Height(value, gradient, hessian, logs.mean)

    def unit_terms(self, point: Array) -> UnitTerms:
        counts, logs = self.counts, self.logs(point[self.form.slopes])
        log_k = self.log_k(point)
        terms = self._row_terms(point, unstack(logs.y), np.exp(log_k))
        log_speed, speed_gradient = self._log_speed(point, logs, log_k)
        value = terms.value + counts.exact * log_speed
        score = self._in_coordinates(terms.first, terms.columns) + counts.exact * speed_gradient
        count, rows = counts.lasted, len(counts.within)
        if rows:  # An interval's start and end are one unit's.
            count = count[:rows] + counts.within
            value, score = value[:rows] + value[rows:], score[:, :rows] + score[:, rows:]
        each = np.where(count > 0, count, 1)
        return UnitTerms(count, value / each, score / each)

    def rank(self, point: Array) -> Array:
        """Return how many of the coordinates each sample can tell apart, near a point.

        It is the rank of their effects on ln H at each time recorded, and on its rate at failures.
        """
        logs, log_k = self.logs(point[self.form.slopes]), self.log_k(point)
        terms = self._row_terms(point, unstack(logs.y), np.exp(log_k))
        on_hazard = self._in_coordinates(terms.log_hazard.gradient, terms.columns)
        on_rate = self._in_coordinates(terms.log_rate.gradient, terms.columns)
        on_rate += self._log_speed(point, logs, log_k)[1]
        effects = np.hstack([on_hazard * self.counts.recorded, on_rate * (self.counts.exact > 0)])
        return np.linalg.matrix_rank(np.nan_to_num(effects.T, posinf=0, neginf=0), rtol=1e-7)

    def truth(self, point: Array, memo: Array) -> Truth:
        return self._truth(point, memo[0])

    def near(self, point: Array, memo: Array, moves: Array, of: Callable[[Truth], Array]) -> Array:
        shifts = moves[self.form.slopes]
        squares = (shifts[:, None] * shifts / 2).reshape(-1, moves.shape[1])
        means = memo[0] + np.einsum("dm,dc->mc", np.concatenate([shifts, squares]), memo[1:])
        with in_rows(np.full(means.shape, self.sample).flat):
            found = of(self._truth(point[:, None] + moves[:, :, None], means))
        return np.full(means.shape, found)

    def _truth(self, point: Array, mean: Array) -> Truth:
        """Return it at (coordinates, ..., cases), where failures have that mean log exposure."""
        form, frame, sigma = self.form, self.frame, np.exp(-self.log_k(point))
        coordinates = np.concatenate([point[form.effects] * sigma, point[form.slopes]])
        slopes = np.einsum("tnc,n...c->t...c", frame.axes, coordinates)
        truth = {
            name: known + slope
            for name, known, slope in zip(form.slope_names, frame.known, slopes, strict=True)
        }
        at_origin = sum(x * slope for x, slope in zip(frame.origin, truth.values(), strict=True))
        truth = {"intercept": mean - point[0] * sigma - at_origin} | truth
        for at, (name, shape) in enumerate(form.lifetime.shapes.items()):
            free = at in form.free_shapes
            working = point[1 + form.free_shapes.index(at)] if free else self.shapes[at] + 0 * mean
            truth[name] = shape.scale.natural(working)
        return truth

    def log_k(self, point: Array) -> Array:
        if self.form.free_k:
            return self.form.power * point[1]
        return self.form.power * self.shapes[0] if self.form.power else np.zeros(1)

    def _log_speed(self, point: Array, logs: Logs, log_k: Array) -> tuple[Array, Array]:
        """Return each row's ln(dz/dt), less what is known, and its gradient."""
        form, absolute = self.form, unstack(logs.y + logs.mean[:, None])
        value, gradient = log_k - absolute.value, np.zeros((len(point), *absolute.value.shape))
        if form.free_k:
            gradient[1] = form.power
        if isinstance(self.exposure, Exposure):
            value = value - along(point[form.slopes], self.exposure.parts.x)
            gradient[form.slopes] = -absolute.gradient - self.exposure.parts.x
        return value, gradient

    def _in_coordinates(self, derivatives: Array, columns: Array) -> Array:
        """Turn each row's derivatives in z and the lifetime's other shapes into its gradient."""
        gradient = columns * derivatives[0]
        if len(derivatives) > 1:
            gradient[self.form.shapes] = derivatives[1:]
        return gradient

    def _row_terms(self, point: Array, y: Jet, k: Array) -> _RowTerms:
        form, counts = self.form, self.counts
        columns, z = np.empty((len(point), *y.value.shape)), k * y.value
        columns[0], columns[form.shapes] = 1, form.power * z if form.free_k else 0
        np.multiply(k, y.gradient, out=columns[form.slopes])
        z += point[0]
        if form.effect_count:
            np.negative(self.covariates, out=columns[form.effects])
            z -= along(point[form.effects], self.covariates)

        shapes, others = self.shapes, () if form.free_k else form.free_shapes
        if others:
            shapes = shapes.copy()
            shapes[list(others)] = point[form.shapes]
        with in_rows(self.sample):
            log_hazard, log_rate = form.lifetime.jets(z, shapes, others, form.finely)
        capped = np.minimum(log_hazard.value, _HIGHEST_LOG_HAZARD)
        weight = -counts.lasted * np.exp(capped)  # The derivative in ln H.
        value = counts.exact * log_rate.value + weight
        coupling: Array | float = 0.0
        if len(counts.within):
            rises = self._in_coordinates(log_hazard.gradient, columns)
            coupling = _add_intervals(counts, capped, rises, value, weight)

        rise = log_hazard.gradient
        first, second = weight * rise, weight * (log_hazard.hessian + rise[:, None] * rise)
        first += counts.exact * log_rate.gradient
        second += counts.exact * log_rate.hessian
        return _RowTerms(value, first, second, columns, coupling, log_hazard, log_rate)


def _add_intervals(
    counts: Counts, log_hazard: Array, rises: Array, value: Array, weight: Array
) -> Array:
    """Add ln(1 - exp(-gap in H)) to the rows' values and weights; return its part of the Hessian.

    It is all in terms of ln H, whose gradients are the `rises`, as H itself may underflow.
    """
    rows, within = len(counts.within), counts.within
    at_end = log_hazard[:rows]
    log_ratio = np.where(counts.begun, log_hazard[rows:] - at_end, -np.inf)
    ratio, share = np.exp(log_ratio), -np.expm1(log_ratio)
    gap = np.maximum(np.exp(at_end) * share, 1e-300)
    chance_per_gap = -np.expm1(-gap) / gap
    value[:rows] += within * (at_end + np.log(share * chance_per_gap))
    pull = np.exp(-gap) / chance_per_gap  # The derivative in ln(gap).
    weight[:rows] += within * pull / share
    weight[rows:] -= within * pull / share * ratio
    widening = (rises[:, :rows] - ratio * rises[:, rows:]) / share
    return -dot(widening[:, None], widening * (within * pull * (pull + gap)))
