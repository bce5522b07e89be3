"""Each family of lifetimes as a function of z, from its definition."""

import numpy as np
from scipy import special


def log_complement(log_chance):
    small, large = np.log1p(-np.exp(log_chance)), np.log(-np.expm1(log_chance))
    return np.where(log_chance < -1, small, large)


class ExtremeValue:
    """Each family has the log survival and log density of z, and the z of a life and of the mean."""

    has_power = True

    def log_survival(self, z, shape):
        return -np.exp(z)

    def log_density(self, z, shape):
        return z - np.exp(z)

    def z_at(self, hazard, shape):
        return np.log(hazard)

    def z_of_mean(self, shape):
        return shape * special.gammaln(1 + 1 / shape)


class Normal:
    has_power = True

    def log_survival(self, z, shape):
        return special.log_ndtr(-z)

    def log_density(self, z, shape):
        return -(z**2 + np.log(2 * np.pi)) / 2

    def z_at(self, hazard, shape):
        return -special.ndtri_exp(-hazard)

    def z_of_mean(self, shape):
        return 1 / (2 * shape)


class Logistic:
    has_power = True

    def log_survival(self, z, shape):
        return -np.maximum(z, 0) - np.log1p(np.exp(-np.abs(z)))

    def log_density(self, z, shape):
        return z + 2 * self.log_survival(z, shape)

    def z_at(self, hazard, shape):
        return np.log(np.expm1(hazard))

    def z_of_mean(self, shape):
        return np.where(shape > 1, -shape * np.log(np.sinc(1 / shape)), np.inf)


class Exponentiated:
    has_power = False

    def log_survival(self, z, shape):
        return log_complement(shape * self._log_base(z))

    def log_density(self, z, shape):
        return np.log(shape) + (shape - 1) * self._log_base(z) + z - np.exp(z)

    def z_at(self, hazard, shape):
        log_base = log_complement(-hazard) / shape
        return np.where(log_base < -40, log_base, np.log(-log_complement(log_base)))

    def z_of_mean(self, shape):
        return np.log(special.digamma(shape + 1) + np.euler_gamma)

    def _log_base(self, z):
        return np.where(z < -40, z, log_complement(-np.exp(z)))


FAMILIES = {
    **dict.fromkeys(("weibull", "own-weibull", "exponential", "geometric"), ExtremeValue()),
    "lognormal": Normal(),
    "loglogistic": Logistic(),
    "exponentiated": Exponentiated(),
}
