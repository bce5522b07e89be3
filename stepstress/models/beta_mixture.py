"""Mixtures of Beta(a + j, b - j) with positive weights, on the scale z = logit(p)."""

from functools import cached_property

import numpy as np
from scipy.special import gammaln, log_expit, ndtri

from stepstress.models.beta_quantiles import Mixtures, solve_quantiles
from stepstress.models.probability import Power, PowerMarginal
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.logs import log_sum
from stepstress.numerics.quadrature import LogFunction, Quadrature


def log_rising(x: Array, m: Array) -> Array:
    """log(Gamma(x + m) / Gamma(x)), without subtracting two huge log-gammas when x is large."""
    x, m = np.broadcast_arrays(x, m)
    result = gammaln(x + m) - gammaln(x)
    large = np.minimum(x, x + m) > 1e3
    if not large.any():
        return result
    x, m = x[large], m[large]

    def stirling_rest(y: Array) -> Array:
        return (1 - 1 / (30 * y * y)) / (12 * y)

    main = (x - 0.5) * np.log1p(m / x) + m * (np.log(x + m) - 1)
    result[large] = main + stirling_rest(x + m) - stirling_rest(x)
    return result


def log_beta(a: Array, b: Array) -> Array:
    small, large = np.minimum(a, b), np.maximum(a, b)
    return gammaln(small) - log_rising(large, small)


def _log_beta_moment(a: Array, b: Array, m: Array) -> Array:
    """log E[x^m] for x ~ Beta(a, b), in whichever of two equal forms cancels less."""
    shift, other = np.where(np.abs(m) < b, m, b), np.where(np.abs(m) < b, b, m)
    return log_rising(a, shift) - log_rising(a + other, shift)


class BetaMixture:
    """For each sample, the density proportional to sum_j c_j p^(a + j - 1) (1 - p)^(b - j - 1).

    `log_coefficients` is (samples, components), padded on the right with -inf.
    """

    def __init__(self, a: Array, b: Array, log_coefficients: Array) -> None:
        self.size, self._width = log_coefficients.shape
        self._j = np.arange(self._width)
        self._last = last = self._width - 1 - np.isfinite(log_coefficients[:, ::-1]).argmax(axis=1)
        # Padding repeats the last component, with no weight.
        shift = np.minimum(self._j, last[:, None])
        self.a, self.b = a[:, None] + shift, b[:, None] - shift
        log_betas = np.zeros(log_coefficients.shape)
        steps = np.where(np.diff(shift) > 0, self.a[:, :-1] / self.b[:, 1:], 1.0)
        log_betas[:, 1:] = np.cumsum(np.log(steps), axis=1)
        log_weights = log_coefficients + log_betas
        self._log_weights = log_weights - log_sum(log_weights, axis=1)[:, None]
        self._log_inverse_betas = -(log_betas + log_beta(a, b)[:, None])
        self._log_inverse_betas[self._j > last[:, None]] = -np.inf

    def log_power_moment(self, power: Power, k: Array) -> Array:
        """log E[power(p)^k], for a `k` of each sample's own at which it is finite."""
        own, other = (self.a, self.b) if power.i else (self.b, self.a)
        exponent = (k * (power.i + power.j))[:, None]
        if (exponent != np.round(exponent)).any() or (np.abs(exponent) > 2).any():
            return log_sum(self._log_weights + _log_beta_moment(own, other, exponent), axis=1)
        # The usual moments are ratios of a factor or two, at a tenth of the cost of log-gammas.
        total, moments = self.a[:, :1] + self.b[:, :1], np.ones(own.shape)
        for i in range(int(exponent.max(initial=0))):
            moments *= np.where(exponent > i, (own + i) / (total + i), 1)
        for i in range(1, 1 - int(exponent.min(initial=0))):
            moments *= np.divide(total - i, own - i, np.ones(own.shape), where=-exponent >= i)
        return np.log(np.vecdot(self._weights, moments))

    def log_expectation(self, log_g: LogFunction) -> Array:
        return self._quadrature.log_expectation(log_g)

    def log_density(self, z: Array, rows: Array) -> Array:
        shape = z.shape
        z, rows = z.ravel(), np.broadcast_to(rows, shape).ravel()
        result = np.empty(len(z))
        for part in slices(len(z), self._width, 50_000):
            log_terms = self._log_components(z[part], rows[part]) + self._log_weights[rows[part]]
            result[part] = log_sum(log_terms, axis=1)
        return result.reshape(shape)

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        (centre, spread), log_density = self._centre_and_spread, np.empty(len(u))
        z = centre[rows] + spread[rows] * ndtri(u)
        ends = self.a[:, 0].copy(), self.b[:, 0].copy(), self._last
        mixtures = Mixtures(*ends, self._weights, self._log_inverse_betas, spread)
        solve_quantiles(mixtures, np.array(rows), np.array(u), z, log_density)
        return z, log_density

    def _log_components(self, z: Array, rows: Array) -> Array:
        """The log density of z under each component."""
        log_p, log_q = log_expit(z), log_expit(-z)
        log_terms = self._log_inverse_betas[rows]
        log_terms += self.a[rows] * log_p[:, None]
        log_terms += self.b[rows] * log_q[:, None]
        return log_terms

    @cached_property
    def _weights(self) -> Array:
        return np.exp(self._log_weights)

    @cached_property
    def _centre_and_spread(self) -> tuple[Array, Array]:
        centres = np.log(self.a / self.b)
        centre = np.vecdot(self._weights, centres)
        variances = 1 / self.a + 1 / self.b + (centres - centre[:, None]) ** 2
        return centre, np.sqrt(np.vecdot(self._weights, variances))

    @cached_property
    def _quadrature(self) -> Quadrature:
        centre, spread = self._centre_and_spread
        # A second mode, if there is one, sits on the first component.
        a, b = self.a[:, :1], self.b[:, :1]
        landmarks = np.log(a / b) + np.sqrt(1 / a + 1 / b) * np.array([-5, 0, 5])
        return Quadrature(self.log_density, centre, np.minimum(spread, 2), landmarks)


class MixtureMarginal(PowerMarginal):
    """A power of p under a Beta mixture, whose moments have a closed form."""

    law: BetaMixture

    def __init__(self, law: BetaMixture, power: Power) -> None:
        super().__init__(law, power, law.a[:, 0], law.b[:, -1])

    def _log_power_moment(self, power: Array) -> Array:
        return self.law.log_power_moment(self.power, power)
