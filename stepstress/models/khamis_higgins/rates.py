"""The two rates given the shape, under each prior family.

Given the shape, a rate is gamma, or under `ordered-gamma` a mixture of gammas over the ratio. The
functions here take `log_d`, the logs of both exposures, as `PowerExposure.log` gives them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.ratio import RatioTables, likeliest_logit, softplus
from stepstress.numerics.arrays import Array
from stepstress.numerics.quadrature import LogFunction

OfExposure = Callable[[Array, Array], Array]
"""f(log_d, rows)."""


@dataclass(frozen=True)
class RateGivenShape:
    """Given the shape, y = log(rate) has log density

        constant + count * y - exp(y + log_rate) + correction(y + shift).

    `centre` and `width` say roughly where that density lies. It is negligible below `least`.
    """

    constant: Array
    count: Array
    log_rate: Array
    centre: Array
    width: Array
    least: Array
    correction: LogFunction | None = None
    shift: Array | None = None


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
    def log_integral(self, step: int = 0, power: Array | float = 0, t: float = 0) -> OfExposure:
        """Likelihood times prior times rate^power exp(t rate), integrated over both rates."""

    @abstractmethod
    def kernel(self, step: int, log_d: Array, rows: Array) -> RateGivenShape:
        """Its constant makes it integrate to what `log_integral` gives."""

    @abstractmethod
    def edges(self, step: int, log_d: Array, rows: Array) -> list[tuple[Array, Array]]:
        """Where the kernel is cut off, as -y, and the count that says how sharply."""

    @abstractmethod
    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Both log rates for each of one sample's shapes, and their log importance weights."""


class Independent(Rates):
    def __init__(self, failures: Array, prior: Gamma) -> None:
        self.bounds = (prior.rate1, prior.rate2)
        self.order = failures + np.array([[prior.rate1[0]], [prior.rate2[0]]])
        self.opposing_rate1, self.pole = (0,), self.order[1]

    def log_integral(self, step: int = 0, power: Array | float = 0, t: float = 0) -> OfExposure:
        counts = self.order.copy()
        counts[step] += power
        rates = [b - t * (j == step) for j, (_, b) in enumerate(self.bounds)]
        constant = gammaln(counts).sum(axis=0)
        return lambda log_d, rows: (
            constant[rows] - sum(counts[j, rows] * log_plus(log_d[j], rates[j]) for j in (0, 1))
        )

    def kernel(self, step: int, log_d: Array, rows: Array) -> RateGivenShape:
        count, other = self.order[step, rows], self.order[1 - step, rows]
        log_rate = self._log_rate(step, log_d)
        constant = gammaln(other) - other * self._log_rate(1 - step, log_d)
        bulk = np.maximum(count, 1)
        least = _log_least_gamma(count) - log_rate
        return RateGivenShape(constant, count, log_rate, np.log(bulk) - log_rate, bulk**-0.5, least)

    def edges(self, step: int, log_d: Array, rows: Array) -> list[tuple[Array, Array]]:
        return [(self._log_rate(step, log_d), self.order[step, rows])]

    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        log_rates = [
            log_gamma_draws(self.order[step, row], log_d.shape[1], generator)
            - self._log_rate(step, log_d)
            for step in (0, 1)
        ]
        return np.array(log_rates), self.log_integral()(log_d, np.array(row))

    def _log_rate(self, step: int, log_d: Array) -> Array:
        return log_plus(log_d[step], self.bounds[step][1])


class Ordered(Rates):
    """The ratio a has weight a^(p - 1) (1 - a)^(q - 1), and rate2 is gamma(k, a D1 + D2 + b)."""

    def __init__(self, failures: Array, prior: OrderedGamma, tables: RatioTables) -> None:
        self.bounds, self._tables = (prior.rate2, prior.rate2), tables
        self._p, self._q = failures[0] + prior.ratio[0], prior.ratio[1]
        self._k, self._b = failures.sum(axis=0) + prior.rate2[0], prior.rate2[1]
        self.opposing_rate1, self.pole = (0, 1), failures[1] + (prior.rate2[0] - prior.ratio[0])
        self.order = np.stack([np.minimum(self._p, self._k), self._k])

    def log_integral(self, step: int = 0, power: Array | float = 0, t: float = 0) -> OfExposure:
        k = self._k + power
        over_ratio = self._tables.both_out.bind(self._p + power * (step == 0), self._q, k)

        def log_integral(log_d: Array, rows: Array) -> Array:
            log_rate2 = log_plus(log_d[1], self._b - t * step)
            log_both = log_plus(np.logaddexp(*log_d), self._b - t)
            return gammaln(k[rows]) - k[rows] * log_rate2 + over_ratio(log_both - log_rate2, rows)

        return log_integral

    def kernel(self, step: int, log_d: Array, rows: Array) -> RateGivenShape:
        p, k = self._p[rows], self._k[rows]
        log_rate2, x = self._arguments(log_d)
        w = likeliest_logit(x, np.maximum(p, 1), self._q, np.maximum(k, 1))
        log_ratio = -softplus(-w)
        centre = np.log(np.maximum(k, 1)) - np.logaddexp(log_ratio + log_d[0], log_rate2)
        # A ratio that its prior or its bound holds still lets one step's failures serve both.
        tied = self._q * expit(w) / np.maximum(expit(-w), 1 / (k + 1))
        own, other = (np.maximum(count, 1) for count in ((p, k - p), (k - p, p))[step])
        width = (own + tied * other / (tied + other)) ** -0.5
        zero, least = np.zeros(log_rate2.shape), _log_least_gamma(k) - log_rate2 - x
        if step:
            over_ratio = self._tables.rate1_out.bind(self._p, self._q)
            return RateGivenShape(zero, k, log_rate2, centre, width, least, over_ratio, log_d[0])
        over_ratio = self._tables.rate2_out.bind(self.pole, self._q)
        # The last term allows for a prior that holds the ratio near 0.
        least = _log_least_gamma(self.order[0, rows]) - log_rate2 - x - np.log1p((p + self._q) / k)
        return RateGivenShape(
            zero, k, log_rate2 + x, centre + log_ratio, width, least, over_ratio, log_rate2
        )

    def edges(self, step: int, log_d: Array, rows: Array) -> list[tuple[Array, Array]]:
        k, log_rate2 = self._k[rows], log_plus(log_d[1], self._b)
        # D1 stops mattering once it is tiny beside the other exposure.
        log_rate1 = np.logaddexp(log_d[0], log_rate2 - np.log1p(k))
        return [(log_rate1, self.order[0, rows]), (log_rate2, k)]

    def draw(self, log_d: Array, row: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """The logit of the ratio is proposed from a Student's t fitted to its peak."""
        p, q, k, draws = self._p[row], self._q, self._k[row], log_d.shape[1]
        log_rate2, x = self._arguments(log_d)
        mode = likeliest_logit(x, p, q, k)
        curvature = (p + q - k) * expit(mode) * expit(-mode) + k * expit(mode + x) * expit(
            -mode - x
        )
        scale = np.maximum(curvature, (1 + x) ** -2) ** -0.5
        student = generator.standard_t(4, draws)
        w = mode + scale * student
        log_proposal = -2.5 * np.log1p(student**2 / 4) - np.log(scale)
        log_target = self._tables.both_out.log_integrand(w, x, np.array([p, q, k])) - k * log_rate2
        second = log_gamma_draws(k, draws, generator) - log_rate2 - softplus(w + x) + softplus(w)
        return np.array([second - softplus(-w), second]), log_target - log_proposal

    def _arguments(self, log_d: Array) -> tuple[Array, Array]:
        """log(D2 + b), and x = log(1 + D1 / (D2 + b))."""
        log_rate2 = log_plus(log_d[1], self._b)
        return log_rate2, softplus(log_d[0] - log_rate2)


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
