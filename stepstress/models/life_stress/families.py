"""Life distributions, as laws of the standardised log time z = shape * ln(time / scale)."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import digamma, gammaln, log_ndtr, ndtri_exp, zeta

from stepstress.models.life_stress.kernels.densities import EXTREME_VALUE, GAUSSIAN
from stepstress.numerics.arrays import Array

Derivatives = tuple[Array, Array, Array]
"""A function's value, first derivative and second derivative."""


class Family(ABC):
    code: ClassVar[int]
    """What the kernels call it."""

    @abstractmethod
    def log_hazard(self, z: Array) -> Array:
        """The log of the cumulative hazard."""

    @abstractmethod
    def at_hazard(self, hazard: Array) -> Array:
        """The z at which the cumulative hazard, -ln survival, reaches `hazard`."""

    @abstractmethod
    def log_mean(self, sigma: Array) -> Derivatives:
        """ln(mean / scale), as a function of sigma = 1 / shape."""

    def survival(self, z: Array) -> Array:
        return survival_at(self.log_hazard(z))

    def quantile(self, q: float) -> float:
        return float(self.at_hazard(-np.log1p(-q)))


class ExtremeValue(Family):
    """The log of a Weibull or exponential life."""

    code = EXTREME_VALUE

    def log_hazard(self, z: Array) -> Array:
        return z

    def at_hazard(self, hazard: Array) -> Array:
        return np.log(hazard)

    def log_mean(self, sigma: Array) -> Derivatives:
        # 1 + sigma would round a small sigma away.
        series = sigma * (np.pi**2 / 12 * sigma - np.euler_gamma)
        value = np.where(sigma < 1e-5, series, gammaln(1 + sigma))
        return value, digamma(1 + sigma), zeta(2, 1 + sigma)


class Gaussian(Family):
    """The log of a lognormal life."""

    code = GAUSSIAN

    @np.errstate(divide="ignore")
    def log_hazard(self, z: Array) -> Array:
        return np.log(-log_ndtr(-z))

    def at_hazard(self, hazard: Array) -> Array:
        return -ndtri_exp(-hazard)

    def log_mean(self, sigma: Array) -> Derivatives:
        return sigma * sigma / 2, sigma, np.ones_like(sigma)


@np.errstate(over="ignore")
def survival_at(log_hazard: Array) -> Array:
    return np.exp(-np.exp(log_hazard))
