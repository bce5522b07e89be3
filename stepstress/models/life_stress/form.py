"""What the coordinates of a point mean: the offset, the unknown shapes, effects and slopes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stepstress.models.lifetimes.base import Lifetime
from stepstress.numerics.arrays import Array

STEEPEST = 300.0
"""As good as an infinite slope: life differs 1e130-fold between the stresses."""


@dataclass(frozen=True)
class Form:
    lifetime: Lifetime
    slope_names: tuple[str, ...]
    free_shapes: tuple[int, ...]
    effect_count: int
    slope_count: int
    finely: bool = False
    """Whether a lifetime's differences are taken to all their digits."""

    @cached_property
    def shapes(self) -> slice:
        return slice(1, 1 + len(self.free_shapes))

    @cached_property
    def effects(self) -> slice:
        return slice(self.shapes.stop, self.shapes.stop + self.effect_count)

    @cached_property
    def slopes(self) -> slice:
        return slice(self.effects.stop, self.effects.stop + self.slope_count)

    @cached_property
    def power(self) -> int:
        """ln k is this times the first shape's coordinate."""
        return next((shape.power for shape in self.lifetime.shapes.values()), 0)

    @cached_property
    def free_k(self) -> bool:
        return bool(self.power and self.free_shapes)

    @cached_property
    def far(self) -> Array:
        far = np.outer([-1.0, 1.0], np.full(self.slopes.stop, 1e6))
        far[0, 0], far[1, 0] = -np.inf, np.inf
        shapes = list(self.lifetime.shapes.values())
        for at, shape in enumerate((shapes[index] for index in self.free_shapes), 1):
            # A shape with two ends rounds to one of them much sooner.
            far[:, at] = np.array([-1, 1]) * (
                30 if np.isfinite(shape.high - shape.low) else STEEPEST
            )
        if self.free_k:  # At a steep slope k grows as fast as the exposures close up.
            far[:, 1] = np.sort(self.power * np.array([-20, STEEPEST + 20]))
        far[:, self.slopes] = [[-STEEPEST], [STEEPEST]]
        return far

    @cached_property
    def scanned(self) -> Array:
        return np.arange(self.slopes.stop) >= self.slopes.start

    @cached_property
    def at_fixed_slopes(self) -> "Form":
        return replace(self, slope_count=0)
