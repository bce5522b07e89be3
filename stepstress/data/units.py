"""What a batch of tests observed, unit by unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Units:
    """Arrays of shape (samples, entries): `count` units left the test at `time`.

    They failed then, or else were known to outlive it. A count may be 0.

    In an inspected test a failure lies in (`lower`, `time`]. `lower` is 0 before the first
    inspection, and equals `time` for an exact failure and for a survivor. In a design with
    several groups, `group` is each entry's, from 0.
    """

    time: Array
    failed: Array
    count: Array
    lower: Array | None = None
    group: Array | None = None

    def __post_init__(self) -> None:
        # Samples are stored and keyed by `vars(units)`, which must hold only what the test has.
        for name in ("lower", "group"):
            if getattr(self, name) is None:
                del vars(self)[name]

    def sample(self, row: int) -> "Units":
        return Units(**{name: x[row : row + 1] for name, x in vars(self).items()})

    def within_cycles(self) -> "Units":
        """A failure in a whole cycle, as a life that ended during it."""
        lower = self.time if self.lower is None else self.lower
        return replace(self, lower=np.where(self.failed, np.clip(self.time - 1, 0, lower), lower))

    def by_group(self) -> list["Units"]:
        """For each group in turn, the first sample's entries that have any units."""
        present = np.flatnonzero(self.count[0])
        group = np.zeros(len(present), int) if self.group is None else self.group[0, present]
        order = present[np.argsort(group, kind="stable")]
        return [
            Units(**{name: x[:1, own] for name, x in vars(self).items() if name != "group"})
            for own in np.split(order, np.cumsum(np.bincount(group))[:-1])
        ]

    def step(self, changes: Sequence[float]) -> Array:
        """The step, from 0, in which each entry left. A change time belongs to the earlier step."""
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
