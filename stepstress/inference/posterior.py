"""What a model must say about a posterior for every loss and credible interval to work."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from stepstress.inference.notes import Note, Notes
from stepstress.inference.results import Parameter
from stepstress.inference.shortest import shortest_intervals
from stepstress.numerics.arrays import Array


class Marginal(ABC):
    """The distribution of one parameter, for each of `size` samples.

    Every answer is NaN for a sample that has no usable posterior, and `note` says why.
    """

    size: int
    note: Notes = None
    moment_note: Notes = None
    """What bears only on estimates made of moments."""
    hpd_note: Notes = None
    """What bears only on the shortest interval."""
    why_no_moment = Note(
        "infinite-moment", "no estimate: a posterior moment that this loss needs is infinite"
    )

    @abstractmethod
    def log_moment(self, power: float) -> Array:
        """log E[x^power], and +inf where that diverges."""

    @abstractmethod
    def log_mgf(self, t: float) -> Array:
        """log E[exp(t x)], and +inf where that diverges."""

    @abstractmethod
    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The `u` quantile of sample `rows` and the log density there; flat arrays, 0 < u < 1."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The quantiles at 0 and 1."""

    def mean(self) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_moment(1))

    def variance(self) -> Array:
        first, second = self.log_moment(1), self.log_moment(2)
        with np.errstate(over="ignore", invalid="ignore"):
            spread = np.exp(second) * -np.expm1(2 * first - second)
        return np.where(np.isposinf(second), np.inf, spread)

    def quantiles(self, u: Array) -> Array:
        """Every sample's quantiles at the same `u`: (len(u), size)."""
        rows = np.tile(np.arange(self.size), len(u))
        return self.quantile(np.repeat(u, self.size), rows)[0].reshape(len(u), self.size)

    def equal_tailed(self, levels: Array) -> tuple[Array, Array]:
        lower, upper = np.split(self.quantiles(np.concatenate([1 - levels, 1 + levels]) / 2), 2)
        return lower, upper

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        """The shortest interval of each probability: the HPD interval."""
        return shortest_intervals(self.quantile, self.support, self.size, levels)


def refined_log_mgf(rough: Array, t: float, log_excess: Callable[[Array], Array]) -> Array:
    """When t x is tiny, so is its log mgf, and only E[exp(t x) - 1] keeps the digits.

    `log_excess(wanted)` is log E|exp(t x) - 1|, for at least the samples wanted; x is positive.
    """
    small = np.abs(rough) < 1e-2
    if not small.any():
        return rough
    excess = np.exp(np.where(small, log_excess(small), -1))
    return np.where(small, np.log1p(np.sign(t) * excess), rough)


class Posterior(ABC):
    """The joint posterior of each sample of a batch."""

    effective_draws: Array | None = None
    """The effective sample size, for an engine that samples."""

    @abstractmethod
    def marginal(self, parameter: Parameter) -> Marginal: ...
