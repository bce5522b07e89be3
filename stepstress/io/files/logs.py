"""Tables with several rows for a unit: one for each readout, or for each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress.data.entries import distinct
from stepstress.data.life_test import LifeTest
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Log:
    """The rows of `test`, of which those with the same code in `unit` are of one unit."""

    test: LifeTest
    unit: Array

    @cached_property
    def previous(self) -> Array:
        """The same unit's row before each row, or -1."""
        unit, test = self.unit, self.test
        if test.profile is not None:  # Units are often numbered anew in each group.
            unit = unit + distinct(test.profile)[1] * len(unit)
        order = np.lexsort((test.status, test.time, unit))
        previous = np.full(len(unit), -1)
        same = np.diff(unit[order]) == 0
        previous[order[1:][same]] = order[:-1][same]
        return previous

    def before(self, values: Array, default: float) -> Array:
        """The value in each row's previous row."""
        return np.where(self.previous < 0, default, values[self.previous])

    @property
    def faults(self) -> dict[str, Array]:
        """The rows that no log can have, by what is wrong with them."""
        test, later = self.test, self.previous >= 0
        return {
            "is listed twice at {}": self.before(test.time, 0) == test.time,
            "is working at {}, after it failed": later & test.status[self.previous] & ~test.status,
            "has another count at {} than before": later
            & (test.count[self.previous] != test.count),
        }

    @property
    def is_evident(self) -> bool:
        """Whether some unit passed and was seen again, and no row speaks against a log."""
        seen_again = (self.previous >= 0) & ~self.test.status[self.previous]
        return bool(seen_again.any()) and not any(rows.any() for rows in self.faults.values())

    def fold(self, since_pass: bool) -> LifeTest:
        """Each unit's first failure, or else its last row."""
        test, later = self.test, self.previous >= 0
        for fault, rows in self.faults.items():
            test.origin.require(~rows, test.time, f"this unit {fault}")
        followed = np.isin(np.arange(len(later)), self.previous)
        kept = np.where(test.status, ~(later & test.status[self.previous]), ~followed)
        steady = {
            heading: values[kept]
            for heading, values in test.columns.items()
            if _same(values[later], values[self.previous[later]])
        }
        varying = {heading: x for heading, x in test.columns.items() if heading not in steady}
        lower = self.before(test.time, 0) if since_pass else test.lower
        labels = {"lower": lower, "profile": test.profile, "mode": test.mode}
        lower, profile, mode = (None if x is None else x[kept] for x in labels.values())
        return LifeTest(
            *(test.time[kept], test.status[kept], test.count[kept]),
            lower=lower,
            profile=profile,
            mode=mode,
            columns=steady,
            log=test.changed(columns=varying),
            origin=test.origin.select(np.flatnonzero(kept)),
        )


def _same(these: Array, those: Array) -> bool:
    return np.array_equal(these, those, equal_nan=these.dtype.kind == "f")
