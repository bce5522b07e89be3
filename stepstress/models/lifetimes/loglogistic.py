"""The log-logistic family, whose odds of having failed are a power of the exposure."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from stepstress.inference.results import Truth
from stepstress.models.lifetimes.base import Derivatives, LogLocationScale, Shape
from stepstress.numerics.arrays import Array


class Loglogistic(LogLocationScale):
    survival = "1 / (1 + exposure^shape)"
    shapes: Mapping[str, Shape] = {"shape": Shape("log-logistic shape", power=1)}

    def standard(self, z: Array) -> tuple[Derivatives, Derivatives]:
        failed, alive = expit(z), expit(-z)
        log_hazard = np.where(z < -40, z, np.log(np.logaddexp(0, z)))
        log_rate = -np.logaddexp(0, -z)
        rise = np.exp(log_rate - log_hazard)
        return (log_hazard, rise, rise * (alive - rise)), (log_rate, alive, -failed * alive)

    def z_at(self, hazard: Array) -> Array:
        return hazard + np.log(-np.expm1(-hazard))

    @np.errstate(all="ignore")
    def log_mean(self, truth: Truth) -> Array:
        shape = self.k(truth)
        return np.where(shape <= 1, np.inf, -np.log(np.sinc(1 / shape)))
