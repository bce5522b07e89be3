"""The two rates given the shape, under each prior family.

Given the shape, a rate is gamma, or under `ordered-gamma` a mixture of gammas over the ratio. What
opposes a large rate is its total: the exposure and the prior's rate b together. The totals are
D1 + b1 and D2 + b2, or under `ordered-gamma` D1 + D2 + b and D2 + b. Both they and the exposures,
`log_d`, are passed as two stacked logs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.ratio import RatioTables, likeliest_logit
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import softplus
from stepstress.numerics.piecewise import Piecewise

OfTotals = Callable[[Array, Array], Array]
"""f(log_totals, rows)."""


@dataclass(frozen=True)
class RateGivenShape:
    """Given the shape, y = log(rate) has log density

        constant + count * y - total * exp(y) + correction(y + shift).

    It is negligible below `least`. There is a value for each shape, but one `count` for a sample.
    """

    constant: Array
    count: Array
    least: Array
    shift: Array
    correction: Piecewise | None = None


class Rates(ABC):
    """`step` is 0 for rate1 and 1 for rate2."""

    order: Array
    """Near 0, each rate's density goes as rate^(order - 1): (2, samples)."""
    bounds: tuple[tuple[float, float], tuple[float, float]]
    """For each rate, the gamma prior that holds it down."""
    opposing_rate1: tuple[int, ...]
    """The steps whose exposures add up to oppose a large rate1."""
    pole: Array
    """As D2 and the prior's rate vanish, the integral over the rates goes as D2^-pole."""

    @abstractmethod
    def log_totals(self, log_d: Array, step: int = 0, t: float = 0) -> list[Array]:
        """With the prior multiplied by exp(t rate)."""

    @abstractmethod
    def log_integral(self, step: int = 0, power: Array | float = 0) -> OfTotals:
        """Likelihood times prior times rate^power, integrated over both rates."""

    @abstractmethod
    def given_shape(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> RateGivenShape:
        """Its constant makes it integrate to what `log_integral` gives."""

    @abstractmethod
    def bulk(self, step: int, log_totals: Array, rows: Array) -> tuple[Array, Array]:
        """Roughly the centre and the width of that density."""

    @abstractmethod
    def cut_offs(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> list[tuple[Array, Array]]:
        """Where that density is cut off, as -y, and the count that says how sharply."""

    @abstractmethod
    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Both log rates for each of one sample's shapes, and their log importance weights."""


class Independent(Rates):
    def __init__(self, failures: Array, prior: Gamma) -> None:
        self.bounds = (prior.rate1, prior.rate2)
        self.order = failures + np.array([[prior.rate1[0]], [prior.rate2[0]]])
        self.opposing_rate1, self.pole = (0,), self.order[1]

    def log_totals(self, log_d: Array, step: int = 0, t: float = 0) -> list[Array]:
        return [log_plus(log_d[j], b - t * (j == step)) for j, (_, b) in enumerate(self.bounds)]

    def log_integral(self, step: int = 0, power: Array | float = 0) -> OfTotals:
        counts = self.order.copy()
        counts[step] += power
        constant, (first, second) = gammaln(counts).sum(axis=0), counts
        return lambda log_totals, rows: (
            constant[rows] - first[rows] * log_totals[0] - second[rows] * log_totals[1]
        )

    def given_shape(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> RateGivenShape:
        other = self.order[1 - step, rows]
        constant = gammaln(other) - other * log_totals[1 - step]
        least = _log_least_gamma(self.order[step, rows]) - log_totals[step]
        return RateGivenShape(constant, self.order[step], least, np.zeros(least.shape))

    def bulk(self, step: int, log_totals: Array, rows: Array) -> tuple[Array, Array]:
        count = np.maximum(self.order[step, rows], 1)
        return np.log(count) - log_totals[step], np.ones(log_totals[step].shape) / np.sqrt(count)

    def cut_offs(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> list[tuple[Array, Array]]:
        return [(log_totals[step], self.order[step, rows])]

    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        log_totals = np.array(self.log_totals(log_d))
        log_gammas = [log_gamma_draws(k, log_d.shape[1], generator) for k in self.order[:, row]]
        return log_gammas - log_totals, self.log_integral()(log_totals, np.array(row))


class Ordered(Rates):
    """The ratio a has weight a^(p - 1) (1 - a)^(q - 1), and rate2 is gamma(k, a D1 + D2 + b)."""

    def __init__(self, failures: Array, prior: OrderedGamma, tables: RatioTables) -> None:
        self._failures, self._prior, self._tables = failures, prior, tables
        self.bounds = (prior.rate2, prior.rate2)
        self._p, self._q = failures[0] + prior.ratio[0], prior.ratio[1]
        self._k, self._b = failures.sum(axis=0) + prior.rate2[0], prior.rate2[1]
        self.opposing_rate1, self.pole = (0, 1), failures[1] + (prior.rate2[0] - prior.ratio[0])
        self.order = np.stack([np.minimum(self._p, self._k), self._k])

    def log_totals(self, log_d: Array, step: int = 0, t: float = 0) -> list[Array]:
        log_second = log_plus(log_d[1], self._b - t * step)
        if t and not step:  # The second total alone need not outweigh t.
            return [log_plus(np.logaddexp(*log_d), self._b - t), log_second]
        return [log_second + softplus(log_d[0] - log_second), log_second]

    def log_integral(self, step: int = 0, power: Array | float = 0) -> OfTotals:
        # Added in this order, whole powers find the tables of samples with more failures.
        (a, _), (c, _) = self._prior.ratio, self._prior.rate2
        p = (self._failures[0] + power * (step == 0)) + a
        k = (self._failures.sum(axis=0) + power) + c
        over_ratio, constant = self._tables.both_out.bind(p, self._q, k), gammaln(k)

        def log_integral(log_totals: Array, rows: Array) -> Array:
            log_both, log_second = log_totals
            return constant[rows] - k[rows] * log_second + over_ratio(log_both - log_second, rows)

        return log_integral

    def given_shape(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> RateGivenShape:
        p, k, zero = self._p[rows], self._k[rows], np.zeros(log_d[0].shape)
        if step:
            least = _log_least_gamma(k) - log_totals[0]
            over_ratio = self._tables.rate1_out.bind(self._p, self._q)
            return RateGivenShape(zero, self._k, least, log_d[0], over_ratio)
        # The second term allows for a prior that holds the ratio near 0.
        least = _log_least_gamma(self.order[0, rows]) - np.log1p((p + self._q) / k) - log_totals[0]
        over_ratio = self._tables.rate2_out.bind(self.pole, self._q)
        return RateGivenShape(zero, self._k, least, log_totals[1], over_ratio)

    def bulk(self, step: int, log_totals: Array, rows: Array) -> tuple[Array, Array]:
        p, k, x = self._p[rows], self._k[rows], log_totals[0] - log_totals[1]
        w = likeliest_logit(x, np.maximum(p, 1), self._q, np.maximum(k, 1))
        centre = np.log(np.maximum(k, 1)) - log_totals[1] - softplus(w + x) + softplus(w)
        # A ratio that its prior or its bound holds still lets one step's failures serve both.
        ratio = expit(w)
        tied = self._q * ratio / np.maximum(1 - ratio, 1 / (k + 1))
        own, other = (np.maximum(count, 1) for count in ((p, k - p), (k - p, p))[step])
        width = 1 / np.sqrt(own + tied * other / (tied + other))
        return centre if step else centre - softplus(-w), width

    def cut_offs(
        self, step: int, log_d: Array, log_totals: Array, rows: Array
    ) -> list[tuple[Array, Array]]:
        # D1 stops mattering once it is tiny beside the second total.
        log_first = np.maximum(log_d[0], log_totals[1] - np.log1p(self._k[rows]))
        return [(log_first, self.order[0, rows]), (log_totals[1], self._k[rows])]

    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """The logit of the ratio is proposed from a Student's t fitted to its peak."""
        p, q, k, draws = self._p[row], self._q, self._k[row], log_d.shape[1]
        log_both, log_rate2 = self.log_totals(log_d)
        x = log_both - log_rate2
        mode = likeliest_logit(x, p, q, k)
        curvature = (p + q - k) * expit(mode) * expit(-mode) + k * expit(mode + x) * expit(
            -mode - x
        )
        scale = np.maximum(curvature, (1 + x) ** -2) ** -0.5
        student = generator.standard_t(4, draws)
        w = mode + scale * student
        log_proposal = -2.5 * np.log1p(student**2 / 4) - np.log(scale)
        log_target = p * w - (p + q - k) * softplus(w) - k * softplus(w + x) - k * log_rate2
        second = log_gamma_draws(k, draws, generator) - log_rate2 - softplus(w + x) + softplus(w)
        return np.array([second - softplus(-w), second]), log_target - log_proposal


def log_plus(log_x: Array, b: float) -> Array:
    """log(x + b). The caller must drop a sum that is not positive: its integral diverges."""
    if b > 0:
        return np.maximum(np.log(np.exp(np.clip(log_x, -700, 700)) + b), log_x)
    log_x = np.where(np.isneginf(log_x), -1e4, log_x)
    share = np.exp(np.minimum(np.log(-b) - log_x, 0)) if b else 0.0
    return log_x + np.log1p(-np.where(share < 1, share, 0))


def _log_least_gamma(shape: Array) -> Array:
    """A log of a standard gamma variate below which there is less than 1e-12 of probability."""
    return np.log(shape) - 28 / shape - np.sqrt(56 / shape)


def log_gamma_draws(shape: float, count: int, generator: np.random.Generator) -> Array:
    """Logs of standard gamma variates, which for a small shape would themselves underflow."""
    boosted = generator.standard_gamma(shape + 1, count)
    return np.log(boosted) - generator.standard_exponential(count) / shape
