"""A two-step Type-I test, given that a unit fails at each stress, so that both MLEs exist.

Everything follows from the number of units that outlive the first step, the survivors N in
1..n-1. Its law is a product of one factor for each step. Given N, the first step has n - N
failures, and the second a binomial number that is 1 or more.
"""

import numpy as np
from scipy.special import softmax

from stepstress.models.geometric.step import Step, log_survival
from stepstress.numerics.arrays import Array, slices


class ConditionalTest:
    """`n` units and the cycles in each step. Steps count from 0; a `p` has a value a sample."""

    def __init__(self, n: int, widths: tuple[int, int]) -> None:
        self.n, self.steps = n, [Step(width, n) for width in widths]
        self.survivors = np.arange(1, n)

    def survivor_factor(self, step: int, p: Array) -> Array:
        """One step's factor in the law of the survivors, up to a constant: (samples, n - 1)."""
        first, second = self.steps
        if step:
            return second.any_failure(self.survivors, p[:, None])
        return softmax(first.log_binomial(self.n - self.survivors, self.n, p[:, None]), axis=1)

    def survivor_law(self, p1: Array, p2: Array) -> Array:
        weights = self.survivor_factor(0, p1) * self.survivor_factor(1, p2)
        return weights / weights.sum(axis=1, keepdims=True)

    def ways_to_fail(self, step: int, failures: int, p: Array) -> tuple[slice, Array, Array]:
        """The places in `survivors` that allow so many failures in the step.

        For each, also the units that then outlive the step, and each sample's chance of the
        failures given those survivors.
        """
        if not step:
            left = self.n - failures
            return slice(left - 1, left), np.array([left]), np.ones((len(p), 1))
        second, entered = self.steps[1], self.survivors[failures - 1 :]
        chance = np.exp(second.log_binomial(failures, entered, p[:, None]))
        chance /= second.any_failure(entered, p[:, None])
        return slice(failures - 1, None), entered - failures, chance

    def expected_totals(self, step: int, p1: Array, p2: Array) -> tuple[Array, Array]:
        """The mean failures in a step, and the mean cycles survived in it."""
        law, p, own = self.survivor_law(p1, p2), (p1, p2)[step], self.steps[step]
        survivors: Array = law @ self.survivors
        if step:
            failures = (law / self.survivor_factor(1, p)) @ self.survivors * own.any_failure(1, p)
            left = survivors - failures
        else:
            failures, left = self.n - survivors, survivors
        return failures, failures * own.mean_delay(p) + own.width * left

    def outcomes(self, step: int, p1: Array, p2: Array) -> tuple[Array, Array, Array]:
        """A step's possible failures and exposures, and each sample's probabilities of them."""
        law, p, own = self.survivor_law(p1, p2), (p1, p2)[step], self.steps[step]
        blocks = []
        for failures in range(1, self.n):
            survivors, left, chance = self.ways_to_fail(step, failures, p)
            delay, offsets = own.delay_law(failures, p), own.width * (left - left[0])
            weight = np.zeros((len(p), offsets[-1] + delay.shape[1]))
            for offset, share in zip(offsets, (law[:, survivors] * chance).T, strict=True):
                weight[:, offset : offset + delay.shape[1]] += share[:, None] * delay
            exposure = failures + own.width * left[0] + np.arange(weight.shape[1])
            blocks.append((np.full(len(exposure), failures), exposure, weight))
        counts, exposures, weights = map(np.hstack, zip(*blocks, strict=True))
        return counts, exposures, weights

    def draw(self, p: Array, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """The failures and exposures of `count` tests at `p` = (p1, p2), each (steps, count)."""
        second = self.steps[1]
        survivors = generator.choice(self.survivors, count, p=self.survivor_law(p[:1], p[1:])[0])
        # Line the survivors up: some are spared before the first that fails, and the rest are free.
        spared = _truncated_geometric(second.outlive(p[1]), survivors, generator.random(count))
        later = 1 + generator.binomial(survivors - spared - 1, second.any_failure(1, p[1]))
        failures = np.array([self.n - survivors, later])
        widths = np.array([[step.width] for step in self.steps], dtype=float)
        exposure = failures + widths * [survivors, survivors - later]
        for step, log_q in enumerate(log_survival(p)):
            for part in slices(count, self.n):
                failed = failures[step, part]
                delays = _truncated_geometric(log_q, widths[step], generator.random(failed.sum()))
                exposure[step, part] += np.add.reduceat(delays, np.cumsum(failed) - failed)
        return failures, exposure


def _truncated_geometric(log_ratio: Array, bound: Array, uniform: Array) -> Array:
    """Numbers k in 0..bound-1, with probabilities proportional to exp(k * log_ratio)."""
    k = np.log1p(uniform * np.expm1(log_ratio * bound)) / log_ratio
    return np.minimum(k, bound - 1).astype(np.int64)
