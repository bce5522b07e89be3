"""What a family of lives is: its shapes, and its cumulative hazard H of the exposure e.

Everything works with u = ln e and ln H, which for most families are nearly in proportion.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from stepstress.inference.likelihood import IDENTITY, Scale
from stepstress.inference.results import Truth
from stepstress.numerics.arrays import Array
from stepstress.numerics.newton import Jet

Derivatives = tuple[Array, Array | float, Array | float]
"""A function's value, first derivative and second derivative."""


@dataclass(frozen=True)
class Shape:
    """A parameter of a family, in the open range from `low` to `high`."""

    words: str
    low: float = 0.0
    high: float = np.inf
    power: int = 0
    """If ln H depends only on z = shape^power * u, that power. It is 1 for the Weibull shape."""

    @property
    def scale(self) -> Scale:
        """From its range onto the real line."""
        low, high = self.low, self.high
        if np.isfinite(low) and np.isfinite(high):
            width = high - low
            return Scale(
                lambda x: scipy.special.logit((x - low) / width),
                lambda y: low + width * scipy.special.expit(y),
            )
        if np.isfinite(low):
            return Scale(lambda x: np.log(x - low), lambda y: low + np.exp(y))
        if np.isfinite(high):
            return Scale(lambda x: -np.log(high - x), lambda y: high - np.exp(-y))
        return IDENTITY


class Lifetime(ABC):
    """A `truth` holds the shapes by name, in arrays that broadcast against the other argument."""

    survival: str
    """The chance of surviving, as a formula in the exposure and the shapes."""
    shapes: Mapping[str, Shape]
    exact: ClassVar[bool] = True
    """Whether its derivatives are exact, and not differences."""

    @abstractmethod
    def log_hazard(self, u: Array, truth: Truth) -> Array: ...

    @abstractmethod
    def log_exposure_at(self, hazard: Array, truth: Truth) -> Array:
        """Return the u at which the cumulative hazard reaches `hazard`."""

    @abstractmethod
    def log_mean(self, truth: Truth) -> Array:
        """Return the log of the mean exposure at failure, which may be infinite."""

    @abstractmethod
    def jets(self, z: Array, shapes: Array, free: Sequence[int], finely: bool) -> tuple[Jet, Jet]:
        """Return ln H and ln(dH/dz), with derivatives in z and in the `free` shapes.

        z is (rows, cases), and has taken in any shape with a `power`, which is then not among the
        free ones. `shapes` has each shape on its scale, as (shapes, cases). Any differences are
        taken `finely`, or else to about six digits.
        """

    def margin(self, u: Array, truth: Truth) -> Array:
        """Return the working value of the chance of outliving the exposure."""
        return -self.log_hazard(u, truth)

    @property
    def margin_scale(self) -> Scale:
        """From that chance to its margin, and back."""
        return Scale(lambda chance: -np.log(-np.log(chance)), lambda y: np.exp(-np.exp(-y)))


class LogLocationScale(Lifetime):
    """A family in which z = k u has one standard law. k is its one shape to a power, or else 1."""

    @abstractmethod
    def standard(self, z: Array) -> tuple[Derivatives, Derivatives]:
        """Return ln H and ln(dH/dz), each with two derivatives."""

    @abstractmethod
    def z_at(self, hazard: Array) -> Array:
        """Return the z at which the cumulative hazard reaches `hazard`."""

    def k(self, truth: Truth) -> Array:
        powers = (np.asarray(truth[name], float) ** x.power for name, x in self.shapes.items())
        return next(powers, np.ones(()))

    def log_hazard(self, u: Array, truth: Truth) -> Array:
        with np.errstate(all="ignore"):
            return self.standard(self.k(truth) * u)[0][0]

    def log_exposure_at(self, hazard: Array, truth: Truth) -> Array:
        return self.z_at(hazard) / self.k(truth)

    def jets(self, z: Array, shapes: Array, free: Sequence[int], finely: bool) -> tuple[Jet, Jet]:
        log_hazard, log_rate = (
            Jet(value, np.array(first, ndmin=3, copy=None), np.array(second, ndmin=4, copy=None))
            for value, first, second in self.standard(z)
        )
        return log_hazard, log_rate

    def margin(self, u: Array, truth: Truth) -> Array:
        return -self.k(truth) * u

    @property
    def margin_scale(self) -> Scale:
        @np.errstate(all="ignore")
        def chance(margin: Array) -> Array:
            return np.exp(-np.exp(self.standard(-np.asarray(margin))[0][0]))

        return Scale(lambda chance: -self.z_at(-np.log(chance)), chance)
