"""Maximum likelihood: in each step, p is the failures over the cycles that units were exposed."""

import numpy as np
from scipy.special import log_expit, logit, xlog1py, xlogy

from stepstress.inference.likelihood import IDENTITY, LOG, UNBOUNDED, Fit, Normal, Profile, Scale
from stepstress.inference.notes import Note, Notes, first_note, join_notes, note_where
from stepstress.inference.results import Estimates, Limits, Parameter
from stepstress.models.base import Samples
from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.exact import exact_logits
from stepstress.models.geometric.parameters import StepParameter
from stepstress.numerics.arrays import Array, slices

INCOMPLETE = Note(
    "needs-failure-at-every-stress",
    "this interval needs a failure at every stress; profile does not",
)
_NO_INFORMATION = Note(
    "information-not-positive", "the expected information is not positive; use profile"
)
_EMPTY = Note(
    "exact-interval-empty",
    "no mean life is long enough to make so large an MLE likely, so the exact interval is empty "
    "and both limits are at the end of the range; use profile",
)
_EXCLUDES_MLE = Note("excludes-mle", "the interval excludes the MLE")
_NOT_REACHED = Note(
    "stress-not-reached", "no unit reached stress {stress}, so the data say nothing about it"
)
_NO_FAILURE = Note(
    "no-failure-at-stress",
    "no unit failed at stress {stress}, so the likelihood peaks at p{stress} = 0, an infinite "
    "mean life",
)


class GeometricFit(Fit):
    """`failures`, `exposure` and `p` are (samples, steps); `p` is NaN where no unit failed.

    `complete` numbers the samples with a failure at every stress. Only `exact` and
    `expected_normal` need the `test`.
    """

    def __init__(self, samples: Samples, test: ConditionalTest | None) -> None:
        self._test = test
        self.failures, self.exposure = samples["failures"], samples["exposure"]
        self._survived = self.exposure - self.failures
        rate = self.failures / np.maximum(self.exposure, 1)
        self._peaks = xlogy(self.failures, rate) + xlog1py(self._survived, -rate)
        self.p = np.where(self.failures > 0, rate, np.nan)
        self.truth = {f"p{step + 1}": p for step, p in enumerate(self.p.T)}
        complete = self.failures.all(axis=1)
        self.complete = np.flatnonzero(complete)
        self._incomplete_note = note_where(~complete, INCOMPLETE)
        self.log_likelihood = self._peaks.sum(axis=1)
        self.free_parameters = (self.exposure > 0).sum(axis=1)

    def estimate(self, parameter: Parameter) -> Estimates:
        value = parameter.value(self.truth)
        if not isinstance(parameter, StepParameter):
            return Estimates(value, join_notes(self._no_mle(0), self._no_mle(1)))
        step = parameter.step
        if np.isinf(parameter.high):
            value = np.where(np.isnan(value) & (self.exposure[:, step] > 0), np.inf, value)
        return Estimates(value, self._no_mle(step))

    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, StepParameter)
        step = parameter.step
        return step_normal(parameter, self.p[:, step], self.exposure[:, step], self._no_mle(step))

    def expected_normal(self, parameter: Parameter) -> Normal:
        """From the information about mean life, expected given a failure at each stress."""
        assert isinstance(parameter, StepParameter) and self._test
        step, p = parameter.step, self.p[:, parameter.step]
        failures, survived = np.full((2, len(p)), np.nan)
        for part in slices(len(self.complete), self._test.n):
            rows = self.complete[part]
            failures[rows], survived[rows] = self._test.expected_totals(step, *self.p[rows].T)
        # The information is this many cycles times p^3 / (1 - p). At p = 1 the variance is 0.
        cycles = survived * (2 - p) / np.where(p < 1, 1 - p, 1) - failures * (1 - p) / p
        cycles[self.complete[p[self.complete] == 1]] = np.inf
        note = join_notes(
            self._incomplete_note,
            note_where(cycles <= 0, _NO_INFORMATION),
        )
        return step_normal(parameter, p, np.where(cycles > 0, cycles, np.nan), note)

    def exact(self, parameter: Parameter, levels: Array, conservative: bool) -> Limits:
        assert isinstance(parameter, StepParameter) and self._test
        step, power, rows = parameter.step, parameter.power, self.complete
        logits = np.full((2, len(levels), len(self.p)), np.nan)
        logits[:, :, rows] = exact_logits(
            self._test, step, self.failures[rows], self.exposure[rows], levels, conservative
        )
        (least, greatest), mle = logits, logit(self.p[:, step])
        empty = np.isneginf(greatest)
        note = join_notes(
            self._incomplete_note,
            note_where(empty, _EMPTY),
            note_where(np.isinf(logits).any(axis=0) & ~empty, UNBOUNDED),
            note_where(((mle < least) | (mle > greatest)) & ~empty, _EXCLUDES_MLE),
        )
        with np.errstate(invalid="ignore"):
            lower, upper = power.at(logits if power.increasing else logits[::-1])
        return Limits(lower, upper, note)

    def profile(self, parameter: Parameter) -> Profile:
        if not isinstance(parameter, StepParameter):
            return self._acceleration_profile()
        step, power = parameter.step, parameter.power
        failures, survived = self.failures[:, step], self._survived[:, step]
        sign = 1 if power.increasing else -1

        def deviance(y: Array, rows: Array) -> Array:
            kernel = failures[rows] * log_expit(sign * y) + survived[rows] * log_expit(-sign * y)
            return 2 * (self._peaks[rows, step] - kernel)

        scale = Scale(lambda x: sign * power.logit_at(np.log(x)), lambda y: power.at(sign * y))
        with np.errstate(divide="ignore", invalid="ignore"):
            peak, error = sign * np.log(failures / survived), np.sqrt(1 / failures + 1 / survived)
        return Profile(scale, peak, error, deviance, self._no_mle(step))

    def _acceleration_profile(self) -> Profile:
        failures, exposure = self.failures[:, :2], self.exposure[:, :2]

        def deviance(y: Array, rows: Array) -> Array:
            # The larger probability is solved for, so that no ratio can overflow.
            larger, ratio = (y > 0).astype(int), np.exp(-np.abs(y))
            d_larger, d_smaller = self._survived[rows, larger], self._survived[rows, 1 - larger]
            total = failures[rows].sum(axis=1)
            # Given the ratio, its MLE is the smaller root of a quadratic.
            a, b = total + d_larger, ratio * (total + d_smaller)
            root = np.sqrt((a - b) ** 2 + 4 * ratio * d_larger * d_smaller)
            p = np.minimum(2 * total / (a + b + root), 1)
            kernel = total * np.log(p) - failures[rows, 1 - larger] * np.abs(y)
            kernel += xlog1py(d_larger, -p) + xlog1py(d_smaller, -ratio * p)
            return 2 * (self._peaks[rows, :2].sum(axis=1) - kernel)

        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = np.log(failures / exposure).T
            peak, error = second - first, np.sqrt((1 / failures).sum(axis=1))
        return Profile(LOG, peak, error, deviance, join_notes(self._no_mle(0), self._no_mle(1)))

    def _no_mle(self, step: int) -> Notes:
        return first_note(
            (self.exposure[:, step] == 0, _NOT_REACHED.about(stress=step + 1)),
            (self.failures[:, step] == 0, _NO_FAILURE.about(stress=step + 1)),
        )


def step_normal(parameter: StepParameter, p: Array, cycles: Array, note: Notes = None) -> Normal:
    """The delta method, for an estimate of p with the variance p (1 - p) / `cycles`."""
    power = parameter.power
    slope = p ** (power.i - 1) if power.i else power.j * (1 - p) ** (power.j - 1)
    centre = parameter.value({f"p{parameter.step + 1}": p})
    return Normal(IDENTITY, centre, slope * np.sqrt(p * (1 - p) / cycles), note)
