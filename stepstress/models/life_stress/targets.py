"""The kinds of thing to estimate, each on a working scale that covers the real line."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stepstress.inference.likelihood import Scale
from stepstress.inference.results import Parameter
from stepstress.models.life_stress.families import Family
from stepstress.models.life_stress.kernels.section import LOG_LIFE, LOG_MEAN, LOG_SHAPE, SLOPE
from stepstress.models.life_stress.packing import Frame
from stepstress.numerics.arrays import Array


class Points(NamedTuple):
    """A point of the kernels' parameters for each of the samples `rows`."""

    rows: Array
    offset: Array
    shape: Array
    slopes: Array
    log_reference: Array
    reference_gradient: Array

    def log_scale(self, frame: Frame, x: Array) -> tuple[Array, Array]:
        """ln scale at `x`, less the law's offset, and its gradient in the slopes."""
        placed, known = frame.place(x, self.rows)
        at_origin = self.log_reference - self.offset / self.shape
        return at_origin + np.vecdot(self.slopes, placed) + known, self.reference_gradient + placed


class Constraints(NamedTuple):
    """The fields of a kernel's `Constraint`, for several cases."""

    holds: int
    value: Array
    x: Array
    z: Array


class Target(ABC):
    @property
    def with_scale(self) -> int:
        """1 if it rises with the scale of lives, -1 if it falls, and 0 if it is free of it."""
        return 0

    @abstractmethod
    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        """The working value, and its gradient in the offset, ln shape and the slopes."""

    @abstractmethod
    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        """What holds the target at `working`, in each of the samples `rows`."""


@dataclass(frozen=True, kw_only=True)
class Quantity(Parameter):
    """A parameter that `scale` maps onto the working value of `target`."""

    target: Target
    scale: Scale
    known: bool = False
    """Whether its value is settled before any data are seen."""


@dataclass(frozen=True, eq=False)
class Contrast(Target):
    """slopes . weights + constant: one slope, or the log of an acceleration factor."""

    weights: Array
    constant: float = 0.0

    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        by_slopes = self.weights @ frame.axes[points.rows]
        working = np.vecdot(points.slopes, by_slopes) + self.weights @ frame.known + self.constant
        return working, np.column_stack([np.zeros((len(working), 2)), by_slopes])

    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        normal = self.weights @ frame.axes[rows]
        length = np.linalg.norm(normal, axis=1)
        value = working - self.weights @ frame.known - self.constant
        return Constraints(SLOPE, value / length, normal / length[:, None], np.zeros(len(rows)))


class LogShape(Target):
    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        gradient = np.zeros((len(points.rows), 2 + points.slopes.shape[1]))
        gradient[:, 1] = 1
        return np.log(points.shape), gradient

    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        nowhere = np.zeros((len(rows), frame.axes.shape[2]))
        # The square of the shape must be finite.
        return Constraints(LOG_SHAPE, np.clip(working, -300, 300), nowhere, np.zeros(len(rows)))


@dataclass(frozen=True, eq=False)
class LogLife(Target):
    """The log of the time whose standardised log is `z`, or without one of the mean.

    It is at the stress where the law has this `x` and `offset`.
    """

    x: Array
    offset: float
    z: float | None

    with_scale = 1

    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        log_scale, by_slopes = points.log_scale(frame, self.x)
        sigma = 1 / points.shape
        if self.z is None:
            excess, by_sigma, _ = family.log_mean(sigma)
        else:
            excess, by_sigma = self.z * sigma, np.asarray(self.z)
        gradient = np.column_stack([-sigma, sigma * (points.offset - by_sigma), by_slopes])
        return log_scale + self.offset + excess, gradient

    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        placed, known = frame.place(self.x, rows)
        holds, z = (LOG_MEAN, 0.0) if self.z is None else (LOG_LIFE, self.z)
        return Constraints(holds, working - self.offset - known, placed, np.full(len(rows), z))


@dataclass(frozen=True, eq=False)
class Margin(Target):
    """Minus the standardised log of `time` at a stress, which rises with survival."""

    x: Array
    offset: float
    time: float

    with_scale = 1

    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        log_scale, by_slopes = points.log_scale(frame, self.x)
        margin = points.shape * (log_scale + self.offset - np.log(self.time))
        by_slopes = points.shape[:, None] * by_slopes
        return margin, np.column_stack([-np.ones_like(margin), margin + points.offset, by_slopes])

    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        placed, known = frame.place(self.x, rows)
        return Constraints(LOG_LIFE, np.log(self.time) - self.offset - known, placed, -working)


@dataclass(frozen=True)
class Reversed(Target):
    """Minus another target, for a parameter that falls as that one rises."""

    target: Target

    @property
    def with_scale(self) -> int:
        return -self.target.with_scale

    def at(self, points: Points, frame: Frame, family: Family) -> tuple[Array, Array]:
        working, gradient = self.target.at(points, frame, family)
        return -working, -gradient

    def held(self, working: Array, rows: Array, frame: Frame) -> Constraints:
        return self.target.held(-working, rows, frame)
