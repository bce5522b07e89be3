"""The stresses that a unit meets, as a function of time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array

MAX_SEGMENTS = 10_000
"""In all the profiles of one test."""
MAX_STRESSES = 3
UNNAMED = "stress"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class StressProfile:
    """Segments in which each stress is constant, or a ramp: linear in time.

    Segment i lasts from `bounds[i]` to `bounds[i + 1]`, and the stresses called `names` go from
    `first[i]` to `last[i]`. The bounds start at 0, and the last may be infinite.

    >>> StressProfile(["volts"], [0, 10, 30], first=[[0], [5]], last=[[5], [5]]).at([4, 20])
    array([[2.],
           [5.]])
    """

    names: tuple[str, ...]
    bounds: Array
    first: Array
    last: Array

    def __init__(
        self,
        names: Sequence[str],
        bounds: ArrayLike,
        first: ArrayLike,
        last: ArrayLike | None = None,
    ) -> None:
        bounds = np.array(bounds, dtype=float)
        shape = (len(bounds) - 1, len(names))
        first = np.array(first, dtype=float).reshape(shape)
        last = first if last is None else np.array(last, dtype=float).reshape(shape)
        if len(bounds) < 2 or bounds[0] != 0 or not (bounds[1:] > bounds[:-1]).all():
            raise InputError("a profile's segments must start at time 0 and follow one another")
        if math.isinf(bounds[-1]) and not np.array_equal(first[-1], last[-1], equal_nan=True):
            raise InputError("a ramp needs an end time")
        vars(self).update(names=tuple(names), bounds=bounds, first=first, last=last)

    @classmethod
    def steps(cls, changes: Sequence[float], stress: Mapping[str, Sequence[float]]) -> Self:
        """Each stress has a value for each step, and the last step never ends."""
        return cls(list(stress), [0, *changes, math.inf], np.transpose(list(stress.values())))

    @property
    def segments(self) -> int:
        return len(self.first)

    @property
    def starts(self) -> Array:
        return self.bounds[:-1]

    @property
    def durations(self) -> Array:
        return np.diff(self.bounds)

    @property
    def end(self) -> float:
        return float(self.bounds[-1])

    @property
    def ramps(self) -> Array:
        """Whether any stress moves in each segment."""
        return (self.first != self.last).any(axis=1)

    @property
    def constant(self) -> bool:
        return bool((self.first == self.first[0]).all() and not self.ramps.any())

    def segment(self, time: ArrayLike) -> Array:
        """The segment, from 0, that holds each time. A bound belongs to the earlier one."""
        return np.searchsorted(self.bounds[1:-1], time, side="left")

    def at(self, time: ArrayLike) -> Array:
        """The stresses just before each time, along a new last axis."""
        segment = self.segment(time)
        elapsed = np.minimum(time, np.finfo(float).max) - self.bounds[segment]
        share = np.minimum(elapsed / self.durations[segment], 1)[..., None]
        return self.first[segment] + share * (self.last - self.first)[segment]

    def until(self, time: float) -> Self:
        """As much of it as a unit has met by `time`."""
        time = min(time, self.end)
        kept = int(self.segment(time)) + 1
        last = np.vstack([self.last[: kept - 1], self.at(time)])
        return type(self)(self.names, [*self.bounds[:kept], time], self.first[:kept], last)

    def select(self, names: Mapping[str, str]) -> Self:
        """Only some stresses, in this order; `names` maps each new name to the present one."""
        at = [self.names.index(name) for name in names.values()]
        return type(self)(list(names), self.bounds, self.first[:, at], self.last[:, at])

    def beside(self, held: Mapping[str, float]) -> Self:
        """With further stresses, which are held throughout."""
        more = np.tile(list(held.values()), (self.segments, 1))
        first, last = (np.hstack([ends, more]) for ends in (self.first, self.last))
        return type(self)([*self.names, *held], self.bounds, first, last)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each segment, as in a file of profiles."""
        ramped = (self.first != self.last).any(axis=0)
        columns = {"start": self.starts, "end": self.bounds[1:]}
        for at, name in enumerate(self.names):
            if ramped[at]:
                columns |= {f"{name}_start": self.first[:, at], f"{name}_end": self.last[:, at]}
            else:
                columns[name] = self.first[:, at]
        table = np.transpose(list(columns.values())).tolist()
        return [dict(zip(columns, row, strict=True)) for row in table]

    def __repr__(self) -> str:
        count = f"{self.segments} segment{'' if self.segments == 1 else 's'}"
        return f"StressProfile({', '.join(self.names)}: {count} to {self.end:g})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StressProfile) and self._value() == other._value()

    def __hash__(self) -> int:
        return hash(self._value())

    def _value(self) -> tuple[object, ...]:
        return self.names, *(x.tobytes() for x in (self.bounds, self.first, self.last))


def check_segments(count: int, key: str = "profiles") -> None:
    if count > MAX_SEGMENTS:
        raise InputError(
            f"{count:,} segments are past the limit of {MAX_SEGMENTS:,}; merge neighbours whose "
            "stresses barely differ, or write a rising stress as one ramp",
            key=key,
        )
