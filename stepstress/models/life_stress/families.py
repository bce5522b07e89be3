"""Life distributions, as laws of the standardised log time z = shape * ln(time / scale)."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import digamma, erfcx, exprel, gammaln, log_ndtr, ndtr, ndtri_exp, zeta

from stepstress.numerics.arrays import Array

Derivatives = tuple[Array, Array, Array]
"""A function's value, first derivative and second derivative."""


class Family(ABC):
    @abstractmethod
    def log_likelihood(self, z: Array, failures: Array, weight: Array) -> Derivatives:
        """Of `weight` units, or units of time, at `z`, with `failures` among them; concave in z."""

    @abstractmethod
    def survival(self, z: Array) -> Array: ...

    @abstractmethod
    def at_hazard(self, hazard: Array) -> Array:
        """The z at which the cumulative hazard, -ln survival, reaches `hazard`."""

    @abstractmethod
    def log_mean(self, sigma: Array) -> Derivatives:
        """ln(mean / scale), as a function of sigma = 1 / shape."""

    def quantile(self, q: float) -> float:
        return float(self.at_hazard(-np.log1p(-q)))


class ExtremeValue(Family):
    """The log of a Weibull or exponential life."""

    def log_likelihood(self, z: Array, failures: Array, weight: Array) -> Derivatives:
        expected = weight * _hazard(z)
        return failures * z - expected, failures - expected, -expected

    def survival(self, z: Array) -> Array:
        return np.exp(-_hazard(z))

    def at_hazard(self, hazard: Array) -> Array:
        return np.log(hazard)

    def log_mean(self, sigma: Array) -> Derivatives:
        # 1 + sigma would round a small sigma away.
        series = sigma * (np.pi**2 / 12 * sigma - np.euler_gamma)
        value = np.where(sigma < 1e-5, series, gammaln(1 + sigma))
        return value, digamma(1 + sigma), zeta(2, 1 + sigma)


class WholeCycles(ExtremeValue):
    """An exponential life rounded up. Each of `weight` cycles fails with chance 1 - exp(-e^z)."""

    def log_likelihood(self, z: Array, failures: Array, weight: Array) -> Derivatives:
        rate = _hazard(np.maximum(z, -700))
        expected, chance_per_rate = (weight - failures) * rate, exprel(-rate)
        log_chance = np.minimum(z, 0) + np.log(chance_per_rate * np.maximum(rate, 1))
        slope = np.exp(-rate) / chance_per_rate
        return (
            failures * log_chance - expected,
            failures * slope - expected,
            failures * slope * np.minimum(1 - rate - slope, 0) - expected,
        )


class Gaussian(Family):
    """The log of a lognormal life."""

    def log_likelihood(self, z: Array, failures: Array, weight: Array) -> Derivatives:
        survivors = weight - failures
        hazard = np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))
        # hazard - z cancels for large z, where the product tends to 1.
        bend = np.where(z < 1e4, hazard * (hazard - z), 1.0)
        return (
            survivors * log_ndtr(-z) - failures * (z * z + np.log(2 * np.pi)) / 2,
            -survivors * hazard - failures * z,
            -survivors * bend - failures,
        )

    def survival(self, z: Array) -> Array:
        return ndtr(-z)

    def at_hazard(self, hazard: Array) -> Array:
        return -ndtri_exp(-hazard)

    def log_mean(self, sigma: Array) -> Derivatives:
        return sigma * sigma / 2, sigma, np.ones_like(sigma)


def _hazard(z: Array) -> Array:
    """e^z, capped where the likelihood is nil in any case, so that sums of it stay finite."""
    return np.exp(np.minimum(z, 500))
