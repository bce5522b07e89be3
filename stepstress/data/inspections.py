"""When units are looked at, if their failures are not seen as they happen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepstress.numerics.arrays import Array
from stepstress.schema import significant

# In floats 3 * 0.1 is not 0.3, and a failure listed at 0.3 must not wait for the next inspection.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Inspections:
    """At `times`, or at each multiple of `every`, and when the test stops.

    With neither, the data gave each failure's interval and the schedule is not known.
    """

    times: tuple[float, ...] = ()
    every: float | None = None

    @property
    def scheduled(self) -> bool:
        return bool(self.times or self.every)

    def around(self, time: Array, end: ArrayLike) -> tuple[Array, Array]:
        """The last inspection before each time, or 0, and the first at or after it."""
        time = time * (1 - _ROUNDING)
        if self.every:
            number = np.maximum(np.ceil(time / self.every), 1)
            before, after = self._multiple(number - 1), self._multiple(number)
        else:
            edges = np.array([0, *self.times, np.inf])
            number = np.searchsorted(self.times, time, side="left")
            before, after = edges[number], edges[number + 1]
        return before, np.minimum(after, end)

    def _multiple(self, number: Array) -> Array:
        """As it would be typed, so that it equals a change of stress at the same time."""
        assert self.every
        numbers, place = np.unique(number, return_inverse=True)
        return np.array([significant(x, 15) for x in numbers * self.every])[place]
