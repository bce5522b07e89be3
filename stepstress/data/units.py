"""What a batch of tests observed, unit by unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Units:
    """Arrays of shape (samples, groups): `count` units left the test at `time`.

    They failed then, or else were known to outlive it. A count may be 0.
    """

    time: Array
    failed: Array
    count: Array

    def step(self, changes: Sequence[float]) -> Array:
        """The step, from 0, in which each group left. A change time belongs to the earlier step."""
        return np.searchsorted(changes, self.time, side="left")

    def failures(self, changes: Sequence[float]) -> Array:
        """Failures in each step: (samples, steps)."""
        return self._by_step(changes, self.count * self.failed)

    def survivors(self, changes: Sequence[float]) -> Array:
        """Units that left unfailed in each step: (samples, steps)."""
        return self._by_step(changes, self.count * ~self.failed)

    def _by_step(self, changes: Sequence[float], count: Array) -> Array:
        samples, steps = len(self.time), len(changes) + 1
        cell = np.arange(samples)[:, None] * steps + self.step(changes)
        totals = np.bincount(cell.ravel(), count.ravel(), minlength=samples * steps)
        return totals.reshape(samples, steps).astype(np.int64)
