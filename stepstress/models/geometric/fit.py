"""Maximum likelihood: in each step, p is the failures over the cycles that units were exposed."""

import numpy as np
from scipy.special import log_expit, xlog1py, xlogy

from stepstress.arrays import Array, Notes, join_notes, note_where
from stepstress.data.design import Design
from stepstress.inference.likelihood import IDENTITY, LOG, Fit, Normal, Profile, Scale
from stepstress.inference.results import Estimates, Parameter
from stepstress.models.base import Samples
from stepstress.models.geometric.parameters import StepParameter


class GeometricFit(Fit):
    """`failures`, `exposure` and `p` are (samples, steps); `p` is NaN where no unit failed."""

    def __init__(self, design: Design, samples: Samples) -> None:
        self.failures, self.exposure = samples["failures"], samples["exposure"]
        self._survived = self.exposure - self.failures
        rate = self.failures / np.maximum(self.exposure, 1)
        self._peaks = xlogy(self.failures, rate) + xlog1py(self._survived, -rate)
        self.p = np.where(self.failures > 0, rate, np.nan)
        self.truth = {f"p{step + 1}": self.p[:, step] for step in range(design.steps)}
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
        return np.where(
            self.exposure[:, step] == 0,
            f"no unit reached stress {step + 1}, so the data say nothing about it",
            note_where(
                self.failures[:, step] == 0,
                f"no unit failed at stress {step + 1}, so its mean life has no finite MLE",
            ),
        )


def step_normal(parameter: StepParameter, p: Array, cycles: Array, note: Notes = "") -> Normal:
    """The delta method, for an estimate of p with the variance p (1 - p) / `cycles`."""
    power = parameter.power
    slope = p ** (power.i - 1) if power.i else power.j * (1 - p) ** (power.j - 1)
    centre = parameter.value({f"p{parameter.step + 1}": p})
    return Normal(IDENTITY, centre, slope * np.sqrt(p * (1 - p) / cycles), note)
