"""The Weibull family, whose log life has the smallest extreme value law."""

from collections.abc import Mapping

import numpy as np

from stepstress.inference.results import Truth
from stepstress.models.lifetimes.base import Derivatives, LogLocationScale, Shape
from stepstress.numerics.arrays import Array
from stepstress.numerics.special import log_gamma


class Weibull(LogLocationScale):
    survival = "exp(-exposure^shape)"
    shapes: Mapping[str, Shape] = {"shape": Shape("Weibull shape", power=1)}

    def standard(self, z: Array) -> tuple[Derivatives, Derivatives]:
        return (z, 1.0, 0.0), (z, 1.0, 0.0)

    def z_at(self, hazard: Array) -> Array:
        return np.log(hazard)

    def log_mean(self, truth: Truth) -> Array:
        sigma = 1 / self.k(truth)
        # 1 + sigma would round a small sigma away.
        series = sigma * (np.pi**2 / 12 * sigma - np.euler_gamma)
        return np.where(sigma < 1e-5, series, log_gamma(1 + sigma))
