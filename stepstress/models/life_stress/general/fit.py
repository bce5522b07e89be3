"""The maximum likelihood fit of any lifetime: Newton's method from several slopes."""

import numpy as np

from stepstress.errors import in_rows
from stepstress.inference.likelihood import Fit, Normal, Profile
from stepstress.inference.results import Estimates, Parameter, Truth
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.general.likelihood import GeneralLikelihood
from stepstress.models.life_stress.targets import Margin, Quantity
from stepstress.numerics.arrays import Array, Notes, join_notes, note_where
from stepstress.numerics.climbing import climb, curvature_at

START_FALLS = (-3.0, 0.0, 2.0, 5.0, 12.0)
"""The searches start from these falls in ln(scale), over the range of each stress."""

_LEAST_CURVATURE = 1e-5  # Any less is a standard error of hundreds, on the log scale.
_APART = 0.05


class GeneralFit(Fit):
    @np.errstate(all="ignore")
    def __init__(self, likelihood: GeneralLikelihood) -> None:
        self._likelihood, size = likelihood, len(likelihood.names)
        samples, starts = np.arange(len(likelihood.failures)), self._starts()
        rows = np.repeat(samples, len(starts))
        start = likelihood.levelled(np.tile(starts, (len(samples), 1)), rows)
        start[likelihood.failures[rows] == 0] = np.nan
        ends = climb(lambda points, which: likelihood(points, rows[which]), start)
        best = np.argmax(ends.value.reshape(len(samples), -1), axis=1) + samples * len(starts)

        peak, axes = ends.point[best], ends.axes[best]
        gradient, information = curvature_at(likelihood, peak, axes)
        bend, directions = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
        found = ends.settled[best] & (bend[:, 0] > _LEAST_CURVATURE)
        peak = peak + _solve(information, gradient[..., None], found)[..., 0]
        self._covariance = _solve(curvature_at(likelihood, peak, axes)[1], np.eye(size), found)
        self._peak, self.truth = peak, likelihood.truth(peak, samples)
        self.log_likelihood = np.where(found, likelihood(peak, samples), np.nan)
        self.free_parameters = size

        others = ends.point.reshape(len(samples), len(starts), size)
        apart = np.abs(others - peak[:, None]).max(axis=2) > _APART
        self._other_ends = np.where(apart[..., None], others, np.nan)
        close = ends.value.reshape(apart.shape) > self.log_likelihood[:, None] - notes.RIVAL_DROP
        self.note = np.where(
            found, self._cautions((apart & close).any(axis=1)), self._no_peak(directions[..., 0])
        )

    def estimate(self, parameter: Parameter) -> Estimates:
        value = parameter.value(self.truth)
        return Estimates(_if_finite(value), self._note(parameter, value))

    @np.errstate(all="ignore")
    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, Quantity)
        centre, gradient = self._working(parameter)
        variance = np.vecdot(gradient, np.matvec(self._covariance, gradient))
        note = self._note(parameter, centre)
        return Normal(parameter.scale, _if_finite(centre), np.sqrt(variance), note)

    def profile(self, parameter: Parameter) -> Profile:
        assert isinstance(parameter, Quantity)
        normal, (_, gradient) = self.normal(parameter), self._working(parameter)
        drift = np.matvec(self._covariance, gradient) / normal.error[:, None] ** 2
        # The coordinate that is solved for: the level, unless the parameter is free of it.
        pull = np.nan_to_num(np.abs(gradient), posinf=0).max(axis=0)
        pivot = 0 if pull[0] > 1e-6 else int(np.argmax(pull))

        @np.errstate(all="ignore")
        def deviance(working: Array, rows: Array) -> Array:
            peak = self._peak[rows]
            expected = peak + np.nan_to_num(drift[rows] * (working - normal.centre[rows])[:, None])
            starts = np.concatenate([np.stack([expected, peak], axis=1), self._other_ends[rows]], 1)
            slope = np.ones(len(rows)) if pivot == 0 else gradient[rows, pivot]
            best = self._best_held(parameter, pivot, slope, working, rows, starts)
            drop = self.log_likelihood[rows] - best
            return np.where(drop > -1e-6, 2 * drop, np.nan)

        caution = note_where(self._likelihood.failures < notes.FEW, notes.FEW_FAILURES_NO_REMEDY)
        return Profile(normal.scale, normal.centre, normal.error, deviance, normal.note, caution)

    def _best_held(
        self, held: Quantity, pivot: int, slope: Array, working: Array, rows: Array, starts: Array
    ) -> Array:
        """The greatest log-likelihood at each working value, from (cases, starts, coordinates)."""
        case, start = np.nonzero(np.isfinite(starts).all(axis=2))

        def on_constraint(others: Array, which: Array) -> Array:
            own, points = case[which], np.insert(others, pivot, 0, axis=1)
            with in_rows(rows[own]):
                miss = self._miss(held, self._likelihood.truth(points, rows[own]), working[own])
            points[:, pivot] = -miss / slope[own]
            return self._likelihood(points, rows[own])

        ends = climb(on_constraint, np.delete(starts[case, start], pivot, axis=1))
        highest, highest_settled = np.full((2, len(rows)), -np.inf)
        np.maximum.at(highest, case, ends.value)
        np.maximum.at(highest_settled, case[ends.settled], ends.value[ends.settled])
        return np.where(highest_settled >= highest - 1e-6, highest, np.nan)

    @np.errstate(all="ignore")
    def _working(self, quantity: Quantity) -> tuple[Array, Array]:
        """The working value at the peak, and its gradient."""
        samples, step = np.arange(len(self._peak)), 1e-4

        def at(offset: Array | float) -> Array:
            return self._value(quantity, self._likelihood.truth(self._peak + offset, samples))

        offsets = step * np.eye(self._peak.shape[1])
        return at(0.0), np.column_stack([at(own) - at(-own) for own in offsets]) / (2 * step)

    def _value(self, quantity: Quantity, truth: Truth) -> Array:
        """On the working scale. A survival probability may be too near 1 to take its log."""
        if isinstance(quantity.target, Margin):
            u, shapes = self._exposure(quantity.target, truth)
            return -self._likelihood.lifetime.log_hazard(u, shapes)[:, 0]
        return quantity.scale.forward(quantity.value(truth))

    def _miss(self, quantity: Quantity, truth: Truth, working: Array) -> Array:
        """It is 0 where the quantity has the `working` value, and linear in the pivot."""
        if isinstance(quantity.target, Margin):
            u, shapes = self._exposure(quantity.target, truth)
            return (self._likelihood.lifetime.log_exposure_at(-working[:, None], shapes) - u)[:, 0]
        return self._value(quantity, truth) - working

    def _exposure(self, at: Margin, truth: Truth) -> tuple[Array, Array]:
        """The log exposure by a time at the use stress, and the shapes."""
        log_scale = truth["intercept"] + self._likelihood.slopes(truth) @ at.x + at.offset
        return (np.log(at.time) - log_scale)[:, None], self._likelihood.shapes(truth)

    def _starts(self) -> Array:
        law, names = self._likelihood.course.law, self._likelihood.names
        rises = dict(zip(law.slope_names, (term.direction for term in law.terms), strict=True))
        starts = np.outer(START_FALLS, [-rises.get(name, 0) for name in names])
        return np.unique(starts + 0.0, axis=0)

    def _cautions(self, rival: Array) -> Notes:
        law = self._likelihood.course.law
        pairs = zip(law.slope_names, law.terms, strict=True)
        rises = (
            note_where(self.truth[name] * term.direction > 0, notes.LIFE_RISES.format(term.stress))
            for name, term in pairs
        )
        return join_notes(note_where(rival, notes.RIVAL), *rises)

    def _no_peak(self, flattest: Array) -> Array:
        """Names the parameter that moves most along the flattest direction."""
        names = self._likelihood.names
        texts = [
            f"no MLE: the likelihood has no peak, as it is level or still rising along {name}; "
            "more failures, spread over the stresses, or a known value given with `fix` would help"
            for name in names[1:] or names
        ]
        loosest = np.argmax(np.abs(flattest[:, -len(texts) :]), axis=1)
        no_peak = np.array(texts, dtype=object)[loosest]
        return np.where(self._likelihood.failures == 0, notes.NO_FAILURE, no_peak)

    def _note(self, parameter: Parameter, value: Array) -> Notes:
        lost = ~np.isfinite(value) & np.isfinite(self.log_likelihood)
        text = f"the fitted tail is so heavy that {parameter.name} is, or may be, infinite"
        return join_notes(self.note, note_where(lost, text))


def _if_finite(value: Array) -> Array:
    return np.where(np.isinf(value), np.nan, value)


def _solve(matrix: Array, right: Array, solvable: Array) -> Array:
    """NaN where there is nothing to solve."""
    solvable = solvable[:, None, None]
    solved = np.linalg.solve(np.where(solvable, matrix, np.eye(matrix.shape[1])), right)
    return np.where(solvable, solved, np.nan)
