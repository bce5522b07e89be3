"""Tables with several rows for a unit: one for each readout, or for each step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stepstress.data.entries import distinct
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.further import Further
from stepstress.io.tables.table import last_filled
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Log:
    """The rows of `test`, whose units a column names. A blank there continues the unit above."""

    test: LifeTest
    unit: Further

    @classmethod
    def find(cls, test: LifeTest) -> Self | None:
        """By the column that the options name, or else by one that leaves no doubt."""
        if (named := test.origin.headings.get("unit")) is not None:
            return (
                cls(test, Further.of(named, test.columns[named])) if named in test.columns else None
            )
        unsaid = "unit_column" not in test.origin.said and not test.status.all()
        for column in Further.all_of(test) if unsaid else ():
            sure = names.names_units(column.heading) and column.words.isdisjoint(names.HOLDERS)
            repeats = sure and column.filled.all() and column.kinds < len(test.time)
            if repeats and (log := cls(test, column)).is_evident:
                return log
        if test.origin.said.get("failure_times") == "since-pass":
            raise InputError(
                "the option `failure_times` needs several rows for a unit; set `unit_column`, or "
                "for a table with one row each, `inspections`"
            )
        return None

    @cached_property
    def previous(self) -> Array:
        """The same unit's row before each row, or -1."""
        unit, test = self.unit.codes[last_filled(self.unit.filled)], self.test
        if test.profile is not None:  # Units are often numbered anew in each group.
            unit = unit + distinct(test.profile)[1] * len(unit)
        order = np.lexsort((test.status, test.time, unit))
        previous = np.full(len(unit), -1)
        same = np.diff(unit[order]) == 0
        previous[order[1:][same]] = order[:-1][same]
        return previous

    def before(self, values: Array) -> Array:
        """The value in each row's previous row, or 0."""
        return values[self.previous] * (self.previous >= 0)

    @property
    def faults(self) -> dict[str, Array]:
        """The rows that no log can have, by what is wrong with them."""
        test, later = self.test, self.previous >= 0
        return {
            "is listed twice at {}": self.before(test.time) == test.time,
            "is working at {}, after it failed": self.before(test.status) & ~test.status,
            "has another count at {}": later & (self.before(test.count) != test.count),
        }

    @property
    def is_evident(self) -> bool:
        """Whether some unit passed and was seen again, and no row speaks against a log."""
        seen_again = self.before(~self.test.status)
        return bool(seen_again.any()) and not any(rows.any() for rows in self.faults.values())

    def fold(self) -> LifeTest:
        """Each unit's first failure, or else its last row."""
        test, later = self.test, self.previous >= 0
        for fault, rows in self.faults.items():
            test.origin.require(~rows, test.time, f"this unit {fault}; correct or remove the row")
        followed = np.isin(np.arange(len(later)), self.previous)
        kept = np.where(test.status, ~self.before(test.status), ~followed)
        steady, varying = {}, {}
        for heading, values in test.columns.items():
            if heading == self.unit.heading:
                continue
            if _same(values[later], values[self.previous[later]]):
                steady[heading] = values[kept]
            else:
                varying[heading] = values
        said = test.origin.said.get("failure_times")
        lower = self.before(test.time) if said == "since-pass" else test.lower
        lower, profile, mode = (
            x if x is None else x[kept] for x in (lower, test.profile, test.mode)
        )
        folded = LifeTest(
            *(test.time[kept], test.status[kept], test.count[kept]),
            lower=lower,
            profile=profile,
            mode=mode,
            columns=steady,
            log=test.changed(columns=varying),
            origin=test.origin.select(np.flatnonzero(kept)),
        )
        remark = f"{len(later):,} rows are a log of the {folded.n:,} units in {self.unit}"
        if said == "since-pass":
            remark += ", and each failure is since the last pass"
        doubtful = later.any() and not (
            said or "clock" in test.origin.said or test.origin.headings.keys() & {"lower", "start"}
        )
        warning = (
            f"{self.unit} names {folded.n:,} units with several rows each, and a failure is taken "
            "to be at the time of its row. If it may be any time since the last pass, set the "
            "option `failure_times` to 'since-pass'; otherwise set `failure_times` to 'exact'. "
            f"If each row is another unit, {self.unit.ignoring}"
        )
        return folded.changed(
            remarks=(*test.remarks, remark),
            warnings=(*test.warnings, *[warning] * bool(doubtful)),
        )


def _same(these: Array, those: Array) -> bool:
    return np.array_equal(these, those, equal_nan=these.dtype.kind == "f")
