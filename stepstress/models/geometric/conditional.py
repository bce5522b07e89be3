"""A two-step Type-I test, given that a unit fails at each stress, so that both MLEs exist.

Everything follows from the number of units that outlive the first step, the survivors N in
1..n-1. Its law is a product of one factor for each step. Given N, the first step has n - N
failures, and the second a binomial number that is 1 or more.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import softmax

from stepstress.models.geometric.step import Step, log_survival
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.compiled import kernel

_BINS = 256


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

    def draw(
        self, p: Array, count: int, generators: Iterable[np.random.Generator]
    ) -> tuple[Array, Array]:
        """The failures and exposures of `count` tests at each row of `p`: (steps, rows, count)."""
        failures, exposure = np.empty((2, len(p), count), np.int64), np.empty((2, len(p), count))
        cdf, log_q = self.survivor_law(*p.T).cumsum(axis=1), log_survival(p)
        outlive, fail = self.steps[1].outlive(p[:, 1]), self.steps[1].any_failure(1, p[:, 1])
        for row, generator in enumerate(generators):
            # Line the survivors up: some are spared before the first that fails, and the rest are
            # free to fail or not.
            survivors, free = _survivors(cdf[row], outlive[row], generator.random((2, count)))
            later = 1 + generator.binomial(free, fail[row])
            failures[0, row], failures[1, row] = self.n - survivors, later
            for step, left in enumerate((survivors, survivors - later)):
                width, failed = float(self.steps[step].width), failures[step, row]
                exposure[step, row] = failed + width * left
                for part in slices(count, self.n):
                    uniform, total = generator.random(failed[part].sum()), exposure[step, row, part]
                    _add_delays(log_q[row, step], width, failed[part], uniform, total)
        return failures, exposure


@kernel
def _survivors(cdf: Array, log_outlive: float, uniform: Array) -> tuple[Array, Array]:
    """How many outlive the first step, and how many of them stand behind the first that fails."""
    count = uniform.shape[1]
    survivors, free, reach = (
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(len(cdf)),
    )
    for place in range(len(cdf)):
        reach[place] = math.expm1(log_outlive * (place + 1))
    for test in range(count):
        wanted, place, span = uniform[0, test] * cdf[-1], 0, len(cdf)
        while span > 1:
            place += span // 2 * (cdf[place + span // 2 - 1] <= wanted)
            span -= span // 2
        spared = _truncated_geometric(log_outlive, place + 1.0, uniform[1, test] * reach[place])
        survivors[test], free[test] = place + 1, place - spared
    return survivors, free


@kernel
def _add_delays(log_q: float, width: float, failed: Array, uniform: Array, total: Array) -> None:
    """Add to each test's `total` the cycles that its `failed` units survived in the step."""
    # Most uniforms fall in a bin whose two ends give the same delay, which saves a logarithm.
    reach, at_bin, used = math.expm1(log_q * width), np.empty(_BINS + 1, np.int64), 0
    for end in range(_BINS + 1):
        at_bin[end] = _truncated_geometric(log_q, width, end / _BINS * reach)
    for test in range(len(failed)):
        cycles = 0
        for unit in range(used, used + failed[test]):
            own = int(uniform[unit] * _BINS)
            if at_bin[own] == at_bin[own + 1]:
                cycles += at_bin[own]
            else:
                cycles += _truncated_geometric(log_q, width, uniform[unit] * reach)
        total[test], used = total[test] + cycles, used + failed[test]


@kernel
def _truncated_geometric(log_ratio: float, bound: float, share: float) -> int:
    """A number k in 0..bound-1, with a probability proportional to exp(k * log_ratio).

    `share` is a uniform variate times expm1(log_ratio * bound).
    """
    return int(min(math.log1p(share) / log_ratio, bound - 1))
