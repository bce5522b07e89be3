"""Posteriors of p^i (1 - p)^j for a failure probability p: p itself, mean life and survival.

Everything works with z = logit(p), which keeps both p and 1 - p accurate however small they are.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_expit

from stepstress.inference.posterior import Marginal, refined_log_mgf
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_abs_expm1
from stepstress.numerics.quadrature import LogFunction


class LogitLaw(Protocol):
    """The distribution of z for a batch of samples. A `Quadrature` is one."""

    size: int

    def log_expectation(self, log_g: LogFunction) -> Array: ...

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class Power:
    """The monotone function p^i (1 - p)^j; one of i and j is 0."""

    i: float = 0.0
    j: float = 0.0

    def log(self, z: Array) -> Array:
        return self.i * log_expit(z) if self.i else self.j * log_expit(-z)

    def at(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log(z))

    def log_slope(self, z: Array) -> Array:
        """log |d/dz|."""
        return self.log(z) + np.log(abs(self.i + self.j)) + log_expit(-z if self.i else z)

    def logit_at(self, log_value: Array) -> Array:
        """The z at which the function has this log."""
        log_base = log_value / (self.i + self.j)
        with np.errstate(divide="ignore"):
            z = log_base - np.log(-np.expm1(log_base))
        return z if self.i else -z

    @property
    def increasing(self) -> bool:
        return self.i > 0

    @property
    def support(self) -> tuple[float, float]:
        return (1.0, np.inf) if self.i < 0 else (0.0, 1.0)


class PowerMarginal(Marginal):
    """`power` of a p whose density goes as p^(a - 1) near 0 and as (1 - p)^(b - 1) near 1."""

    def __init__(self, law: LogitLaw, power: Power, a: Array, b: Array) -> None:
        self.law, self.power, self._a, self._b = law, power, a, b
        self.size = law.size
        self._log_moments: dict[float, Array] = {}

    @property
    def support(self) -> tuple[float, float]:
        return self.power.support

    def log_moment(self, power: float) -> Array:
        if power not in self._log_moments:
            self._log_moments[power] = self._finite_log_moment(power)
        return self._log_moments[power]

    def log_mgf(self, t: float) -> Array:
        if t > 0 and self.power.i < 0:
            return np.full(self.size, np.inf)

        def log_excess(z: Array, rows: Array) -> Array:
            return log_abs_expm1(t * self.power.at(z))

        rough = self.law.log_expectation(lambda z, rows: t * self.power.at(z))
        return refined_log_mgf(rough, t, lambda wanted: self.law.log_expectation(log_excess))

    def variance(self) -> Array:
        variance, first = super().variance(), self.log_moment(1)
        # The difference of two moments loses its digits when the spread is tiny beside the mean.
        narrow = np.isfinite(variance) & (self.log_moment(2) < 2 * first + 1e-5)
        if not narrow.any():
            return variance
        centre = np.where(narrow, first, 0.0)

        def log_square(z: Array, rows: Array) -> Array:
            log_deviation = log_abs_expm1(self.power.log(z) - centre[rows])
            return np.where(narrow[rows], 2 * log_deviation, 0.0)

        return np.where(narrow, np.exp(2 * centre + self.law.log_expectation(log_square)), variance)

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        z, log_density = self.law.quantile(u if self.power.increasing else 1 - u, rows)
        return self.power.at(z), log_density - self.power.log_slope(z)

    def _finite_log_moment(self, power: float) -> Array:
        # The margin keeps an exponent that is 0 but for rounding from passing as positive.
        exponent = np.minimum(self._a + power * self.power.i, self._b + power * self.power.j)
        finite = exponent > 1e-12 * abs(power)
        return np.where(finite, self._log_power_moment(np.where(finite, power, 0.0)), np.inf)

    def _log_power_moment(self, power: Array) -> Array:
        """log E[x^power], with a power for each sample for which it is finite."""
        return self.law.log_expectation(lambda z, rows: power[rows] * self.power.log(z))
