"""The joint posterior as a mixture over thresholds, each with its own density of p."""

import numpy as np

from stepstress.models.threshold.likelihood import RankLikelihood
from stepstress.models.threshold.summation import IntegerRuns
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum_by_row
from stepstress.numerics.quadrature import LogFunction, Quadrature

_SHARED_SPREADS = 200


class ThresholdMixture:
    """One component, a density of z = logit(p), for each node of the sum over thresholds.

    Component c belongs to sample `owner[c]`, counting only the `size` samples of `panels`.
    """

    def __init__(self, likelihood: RankLikelihood, a: float, b: float, panels: IntegerRuns) -> None:
        panel, self.threshold, weight = panels.rule
        sample = panels.sample[panel]
        _, self.starts, self.owner = np.unique(sample, return_index=True, return_inverse=True)
        self.size = len(self.starts)
        self.p_power = a + likelihood.failures[sample]
        self.q_power = b + likelihood.exposure(sample, self.threshold)

        self._likelihood, self._sample, self._a, self._b = likelihood, sample, a, b
        self.components = self.tilted(0.0)
        log_mass = self.components.log_mass
        # Scaled first, or a large log would round the total and leave it short of 1.
        log_mass = log_mass + self.least(-log_mass)[self.owner]
        self.log_mass = log_mass - self.log_total(log_mass + np.log(weight))[self.owner]
        self.log_weight = self.log_mass + np.log(weight)

    def tilted(self, power: Array | float) -> Quadrature:
        """Each component's unscaled density, times q^power."""
        likelihood, b = self._likelihood, self._b + power
        rough = b + likelihood.rough_exposure(self._sample, self.threshold)
        mode, variance = np.log(self.p_power / rough), 1 / self.p_power + 1 / rough
        low, high, spread = (
            each[self.owner]
            for each in (self.least(mode), -self.least(-mode), np.sqrt(self.least(variance)))
        )
        # Components share a grid, and so the costly part of the density, as far as a peak cannot
        # hide between its nodes.
        middle, reach = (low + high) / 2, _SHARED_SPREADS * spread
        centre = middle + reach * np.round((mode - middle) / reach)
        scale = np.hypot(2 * np.minimum(spread, 1), np.minimum(high - low, reach) / 2)
        return Quadrature(likelihood.at(self._sample, self.threshold, self._a, b), centre, scale)

    def log_expectation(self, log_g: LogFunction) -> Array:
        """For each sample, of a function of z and the component."""
        return self.log_total(self.log_weight + self.components.log_expectation(log_g))

    def least(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.starts)

    def log_total(self, log_values: Array) -> Array:
        return log_sum_by_row(log_values, self.owner, self.size)
