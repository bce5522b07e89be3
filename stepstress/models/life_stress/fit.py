"""The maximum likelihood fit of a life-stress model, or the reason that there is none."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from stepstress.inference.likelihood import Fit, Normal, Profile
from stepstress.inference.results import Estimates, Parameter
from stepstress.models.life_stress.profile import ProfileLikelihood, trace_ridge
from stepstress.models.life_stress.search import STEEPEST, Peaks, find_peaks, slope_grid
from stepstress.models.life_stress.section import Likelihood, Section
from stepstress.models.life_stress.targets import Quantity
from stepstress.numerics.arrays import Array, Notes, join_notes, note_where, slices

NO_FAILURE = "no MLE: no unit failed; test for longer, or at a higher stress"
ONE_STRESS = (
    "no MLE: the test ended before the stress changed, so it says nothing of the slope; change "
    "the stress earlier, or start lower"
)
FAILURES_AT_ONE_STRESS = (
    "no MLE: all failures came at one stress, and the likelihood keeps rising as the slope runs "
    "to infinity; failures at a second stress would help"
)
RUNAWAY = (
    "no MLE: the likelihood keeps rising as the slope runs to infinity; more failures, spread "
    "over the steps, would help"
)
UNCONVERGED = "no MLE: the search for the maximum did not converge"
LIFE_RISES = (
    "the fitted life rises with stress; check the stresses and their order, and do not "
    "extrapolate from this fit"
)
RIVAL = (
    "the likelihood is nearly as high at a quite different slope, so the estimate is fragile; "
    "of the intervals, only profile allows for that"
)

_SLOPES = slope_grid(31)
_FLAT = 1e-6  # Log-likelihoods this close are level.
_RIVAL_DROP = 1.92  # Half the 95% point of chi-squared.


class LifeStressFit(Fit):
    """`coefficients` are the model's own parameters; `direction` is the law's.

    `obstacle` says why a sample can have no maximum, where the model knows that beforehand.
    `spike` says why it has none should the likelihood still be rising at the steepest slope.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        likelihood: Likelihood,
        coefficients: Mapping[str, Quantity],
        direction: int,
        obstacle: Notes = "",
        spike: Notes = "",
    ) -> None:
        self._likelihood, exposure = likelihood, likelihood.exposure
        self._rows = np.arange(len(exposure.span))
        note = np.select(
            [~exposure.step_failures.any(axis=1), exposure.span == 0],
            [np.array(text, dtype=object) for text in (NO_FAILURE, ONE_STRESS)],
            np.asarray(obstacle, dtype=object),
        )
        spike = np.broadcast_to(np.asarray(spike, dtype=object), self._rows.shape)
        fields = np.full((len(Section._fields), len(self._rows)), np.nan)
        eligible = np.flatnonzero(note == "")
        for part in slices(len(eligible), len(_SLOPES), cells=100_000):
            rows = eligible[part]
            fields[:, rows], note[rows] = self._maximise(rows, spike[rows])
        self._peak = Section(*fields)
        self._note = join_notes(note, note_where(direction * self._peak.slope > 0, LIFE_RISES))

        self.log_likelihood, self.free_parameters = self._peak.value, len(coefficients)
        self.truth = {
            name: quantity.scale.natural(self.normal(quantity).centre)
            for name, quantity in coefficients.items()
        }

    def estimate(self, parameter: Parameter) -> Estimates:
        return Estimates(parameter.value(self.truth), self._note)

    @np.errstate(all="ignore")
    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, Quantity)
        centre, gradient = parameter.target.at(self._likelihood, self._peak, self._rows)
        return Normal(parameter.scale, centre, np.sqrt(self._peak.variance(*gradient)), self._note)

    def profile(self, parameter: Parameter) -> Profile:
        assert isinstance(parameter, Quantity)
        normal = self.normal(parameter)
        best = ProfileLikelihood(self._likelihood, self._ridge, parameter.target, normal.centre)

        def deviance(working: Array, rows: Array) -> Array:
            return 2 * (self.log_likelihood[rows] - best(working, rows))

        return Profile(normal.scale, normal.centre, normal.error, deviance, self._note)

    def _maximise(self, rows: Array, spike: Array) -> tuple[Array, Notes]:
        """The fields of each sample's highest peak, NaN unless it beats both ends; and a note."""
        case, node = np.indices((len(rows), len(_SLOPES))).reshape(2, -1)
        peaks = find_peaks(self._likelihood, rows, case, _SLOPES[node])
        at_end = np.abs(peaks.section.slope) >= STEEPEST
        inner, limit = peaks.highest(~at_end), peaks.highest(at_end)
        rising = at_end & (np.abs(peaks.section.gradient) > 1e-3)
        unbounded = (spike != "") & (peaks.highest(rising) > -np.inf)
        runaway = (limit >= inner - _FLAT) & (limit > -np.inf)

        winners = np.flatnonzero((peaks.height == inner[peaks.case]) & ~at_end)
        winners = winners[~(runaway | unbounded)[peaks.case[winners]]]
        case, near = peaks.case[winners], peaks.section.take(winners)
        # One more Newton step squares the error, and shows whether this is truly a peak.
        slope = near.slope + near.gradient / near.curvature
        top = self._likelihood.section(slope, rows[case], spread=near.spread)
        settled = (top.curvature > 0) & (top.gradient**2 < 1e-9 * top.curvature)
        fields = np.full((len(Section._fields), len(rows)), np.nan)
        fields[:, case[settled]] = top.take(settled)

        exposure = self._likelihood.exposure
        one_stress = ~(exposure.step_failures[rows] * exposure.x[rows]).any(axis=1)
        notes = np.array([FAILURES_AT_ONE_STRESS, RUNAWAY, UNCONVERGED, RIVAL, ""], dtype=object)
        conditions = [runaway & one_stress, runaway, np.isnan(fields[0]), _has_rival(peaks, inner)]
        return fields, np.where(unbounded, spike, notes[np.select(conditions, range(4), 4)])

    @cached_property
    @np.errstate(all="ignore")
    def _ridge(self) -> Section:
        return trace_ridge(self._likelihood, ~np.isnan(self.log_likelihood))


def _has_rival(peaks: Peaks, best: Array) -> Array:
    """Whether a second peak, or the limit at an infinite slope, comes close to the highest."""
    close = peaks.height > best[peaks.case] - _RIVAL_DROP
    return np.bincount(peaks.case, close, len(best)) > 1
