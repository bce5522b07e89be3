"""The lognormal family."""

from collections.abc import Mapping

import numpy as np
import scipy

from stepstress.inference.results import Truth
from stepstress.models.lifetimes.base import Derivatives, LogLocationScale, Shape
from stepstress.numerics.arrays import Array

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_WILDEST = 1e4  # Further out nothing is possible, and the derivatives would be lost in rounding.


class Lognormal(LogLocationScale):
    survival = "1 - Phi(ln(exposure) / sigma)"
    shapes: Mapping[str, Shape] = {"sigma": Shape("standard deviation of ln(life)", power=-1)}

    def standard(self, z: Array) -> tuple[Derivatives, Derivatives]:
        z = np.clip(z, -_WILDEST, _WILDEST)
        log_density = -z * z / 2 - _LOG_ROOT_TWO_PI
        # Both signs of z go through the smaller tail, which keeps its digits.
        log_mills = np.log(scipy.special.erfcx(np.abs(z) / np.sqrt(2)) * np.sqrt(np.pi / 2))
        log_tail = log_density + log_mills
        tail = np.exp(np.maximum(log_tail, -50))
        early = -np.log1p(-tail)
        log_hazard = np.where(z < 0, log_tail + np.log(early / tail), np.log(-log_tail))
        log_rate = np.where(z < 0, log_density + early, -log_mills)
        rate, rise = np.exp(log_rate), np.exp(log_rate - log_hazard)
        bend = rate - z
        return (log_hazard, rise, rise * (bend - rise)), (log_rate, bend, rate * bend - 1)

    def z_at(self, hazard: Array) -> Array:
        return -scipy.special.ndtri_exp(-hazard)

    def log_mean(self, truth: Truth) -> Array:
        return self.k(truth) ** -2 / 2
