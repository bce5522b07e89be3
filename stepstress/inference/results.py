"""What every method is asked about, and what it answers for a batch of samples."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stepstress.errors import InputError
from stepstress.inference.notes import Notes
from stepstress.numerics.arrays import Array

Truth = Mapping[str, Array]
"""The values of a model's own parameters, as arrays of one shape."""


@dataclass(frozen=True)
class Parameter:
    """A quantity to estimate: its name, its meaning in plain words, its value and its range."""

    name: str
    description: str
    value: Callable[[Truth], Array]
    low: float = 0.0
    high: float = math.inf

    def check(self, value: float, label: str) -> None:
        """Refuse a value that is not strictly inside the range; `label` leads the message."""
        if not self.low < value < self.high:
            raise InputError(f"{label} {value:g} is outside ({self.low:g}, {self.high:g})")


WHOLE_MODEL = Parameter(
    "model", "the model as a whole", lambda truth: math.nan * next(iter(truth.values()))
)
"""What stands for the parameter in the row of a check."""


@dataclass(frozen=True)
class Estimates:
    """One value a sample: NaN, with a note, where there is none."""

    value: Array
    note: Notes = None


@dataclass(frozen=True)
class Limits:
    """Interval limits of shape (levels, samples): NaN, with a note, where there are none."""

    lower: Array
    upper: Array
    note: Notes = None
