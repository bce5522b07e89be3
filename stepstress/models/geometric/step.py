"""One step of fixed length: how many units fail in it, and how long they last.

A failed unit's delay is the number of cycles that it survived in the step, a truncated geometric.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax, xlog1py, xlogy

from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Step:
    """`width` cycles, in which at most `units` fail, each with a `p` in (0, 1] a cycle."""

    width: int
    units: int

    @property
    def size(self) -> int:
        """About how many pairs of failures and exposure there can be."""
        return self.units**2 * self.width

    def outlive(self, p: Array) -> Array:
        """The log of a unit's chance to outlive the step."""
        return self.width * log_survival(p)

    def any_failure(self, entered: Array | int, p: Array) -> Array:
        """The chance that some of the units that entered the step fail in it."""
        return -np.expm1(entered * self.outlive(p))

    def log_binomial(self, failed: Array | int, entered: Array | int, p: Array) -> Array:
        """The log of the chance that just so many of them fail."""
        ways = gammaln(entered + 1) - gammaln(failed + 1) - gammaln(entered - failed + 1)
        return ways + xlogy(failed, self.any_failure(1, p)) + (entered - failed) * self.outlive(p)

    def mean_delay(self, p: Array) -> Array:
        return (1 - p) / p - self.width * np.exp(self.outlive(p)) / self.any_failure(1, p)

    def delay_law(self, failed: int, p: Array) -> Array:
        """The pmf of the total delay of `failed` units, from 0, along a new last axis."""
        laws, starts = self.uniform_sums
        untilted = laws[starts[failed] : starts[failed + 1]]
        tilt = np.multiply.outer(log_survival(p), np.arange(len(untilted), dtype=float))
        return softmax(tilt + untilted, axis=-1)

    @cached_property
    def uniform_sums(self) -> tuple[Array, Array]:
        """For each number of failures, the log pmf of their total delay as p goes to 0.

        They come end to end, with the place where each starts.
        At any other p the law is this one tilted by (1 - p)^delay, so one convolution serves all.
        It is in logs because a tilt can favour a tail that is far below the smallest float.
        """
        width, laws = self.width, [np.zeros(1)]
        for failed in range(1, self.units + 1):
            length = failed * (width - 1) + 1
            # The law is symmetric, and on its rising half a difference of running sums is accurate.
            half = (length + 1) // 2
            rising = np.logaddexp.accumulate(laws[-1][:half])
            rising = np.pad(rising, (0, half - len(rising)), mode="edge")
            rising[width:] += np.log(-np.expm1(rising[:-width] - rising[width:]))
            laws.append(np.concatenate([rising, rising[: length - half][::-1]]) - np.log(width))
        return np.concatenate(laws), np.cumsum([0, *map(len, laws)])


def log_survival(p: Array) -> Array:
    """log(1 - p), kept finite at p = 1 so that 0 cycles times it is 0."""
    return np.maximum(xlog1py(1, -p), -1e100)
