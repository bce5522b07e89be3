"""The plan of a step-stress test."""

import math
from dataclasses import dataclass, field

import numpy as np

from stepstress.data.censoring import Censoring, TypeI
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Design:
    """`n` units start together; the stress changes at `changes`, and `censoring` stops the test.

    `stress` has one value for each step.
    """

    n: int
    changes: tuple[float, ...] = ()
    end: float = math.inf
    censoring: Censoring = field(default_factory=TypeI)
    stress: tuple[float, ...] | None = None

    @property
    def steps(self) -> int:
        return len(self.changes) + 1

    @property
    def starts(self) -> Array:
        return np.array([0.0, *self.changes])

    @property
    def durations(self) -> Array:
        """The length of each step if the test is never stopped, so the last is infinite."""
        return np.diff([0.0, *self.changes, math.inf])

    def time_in_steps(self, time: Array) -> Array:
        """How much of each `time` was spent in each step, along a new last axis."""
        return np.clip(time[..., None] - self.starts, 0, self.durations)
