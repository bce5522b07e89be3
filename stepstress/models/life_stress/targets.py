"""The kinds of thing to estimate, each on a working scale that covers the real line."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stepstress.inference.likelihood import Scale
from stepstress.inference.results import Parameter
from stepstress.models.life_stress.section import Constraint, Likelihood, Section
from stepstress.numerics.arrays import Array

Gradient = tuple[Array, Array, Array]
"""Derivatives in the offset, the log of the shape and the scaled slope."""


class Target(ABC):
    @abstractmethod
    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        """The working value, and its gradient, at points of samples `rows`."""

    @abstractmethod
    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        """What holds the target at `working`."""


@dataclass(frozen=True, kw_only=True)
class Quantity(Parameter):
    """A parameter that `scale` maps onto the working value of `target`."""

    target: Target
    scale: Scale


@dataclass(frozen=True)
class Slope(Target):
    """The slope times `factor`."""

    factor: float = 1.0

    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        unit = self.factor / likelihood.exposure.span[rows]
        return point.slope * unit, (0 * unit, 0 * unit, unit)

    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        return Constraint(slope=working / self.factor * likelihood.exposure.span[rows])


class LogShape(Target):
    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        zero = np.zeros_like(point.shape)
        return np.log(point.shape), (zero, zero + 1, zero)

    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        return Constraint(shape=np.exp(np.clip(working, -300, 300)))  # Its square must be finite.


@dataclass(frozen=True)
class LogLife(Target):
    """The log of the time at stress `x` whose standardised log is `z`; without one, of the mean."""

    x: float
    z: float | None

    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        log_scale, by_slope = _log_scale(likelihood, point, self.x, rows)
        sigma = 1 / point.shape
        if self.z is None:
            excess, by_sigma, _ = likelihood.family.log_mean(sigma)
        else:
            excess, by_sigma = self.z * sigma, np.asarray(self.z)
        return log_scale + excess, (-sigma, sigma * (point.offset - by_sigma), by_slope)

    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        z = None if self.z is None else np.full(len(rows), self.z)
        return Constraint(x=likelihood.exposure.scaled(self.x, rows), log_time=working, z=z)


@dataclass(frozen=True)
class Margin(Target):
    """Minus the standardised log of `time` at stress `x`, which rises with survival."""

    x: float
    time: float

    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        log_scale, by_slope = _log_scale(likelihood, point, self.x, rows)
        margin = point.shape * (log_scale - np.log(self.time))
        return margin, (-np.ones_like(margin), margin + point.offset, point.shape * by_slope)

    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        return Constraint(
            x=likelihood.exposure.scaled(self.x, rows),
            log_time=np.full(len(rows), np.log(self.time)),
            z=-working,
        )


@dataclass(frozen=True)
class Reversed(Target):
    """Minus another target, for a parameter that falls as that one rises."""

    target: Target

    def at(self, likelihood: Likelihood, point: Section, rows: Array) -> tuple[Array, Gradient]:
        working, (by_offset, by_shape, by_slope) = self.target.at(likelihood, point, rows)
        return -working, (-by_offset, -by_shape, -by_slope)

    def constraint(self, likelihood: Likelihood, working: Array, rows: Array) -> Constraint:
        return self.target.constraint(likelihood, -working, rows)


def _log_scale(
    likelihood: Likelihood, point: Section, x: float, rows: Array
) -> tuple[Array, Array]:
    """ln scale at `x`, and its derivative in the scaled slope."""
    scaled = likelihood.exposure.scaled(x, rows)
    log_scale = point.log_reference - point.offset / point.shape + point.slope * scaled
    return log_scale, point.reference_gradient + scaled
