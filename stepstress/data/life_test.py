"""One observed life test, validated once on entry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data import entries
from stepstress.data.entries import MOST_UNITS, Origin, listing
from stepstress.errors import InputError
from stepstress.numerics.arrays import Array

_ABSENT: dict[str, Any] = {
    **dict.fromkeys(("rank", "last_rank", "lower", "profile", "mode", "log", "time_unit")),
    **{"columns": {}, "origin": Origin(), "remarks": (), "warnings": (), "clock": "test"},
}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifeTest:
    """The units of one test, in any order: `count` of them left the test at `time`.

    `status` is true (1, "F", "failed") where they failed then and false (0, "S", "censored")
    where they were still working. By default each time is one failure.

    A failure found at an inspection happened after `lower` and by `time`. `lower` is 0 if there
    was no earlier inspection, and equals `time` for an exact failure and for a survivor.
    `profile` names each entry's stress profile, and `mode` its way of failing.

    Multiply censored data give each failure's `rank`, from 1, in place of a status and a count;
    `last_rank` is the largest rank listed, if its time was missed.

    `columns` holds any further columns by heading, such as the stress of a constant-stress test.
    If a file had several rows for a unit, `log` has them all, with the columns that differ among
    them. `remarks` say how a file was understood, `warnings` what is doubtful in it, and
    `time_unit` what it gave as the unit of time. These five, the `mode` and the `origin` do not
    count in comparisons. If the `clock` is "step", the times start again in each step, and `fit`
    adds the time at which the step began.

    >>> LifeTest([280, 310, 400], status=["F", "F", "S"], count=[1, 1, 8])
    LifeTest(10 units: 2 failed, 8 survived; times 280 to 400)
    """

    time: Array
    status: Array
    count: Array
    rank: Array | None
    last_rank: int | None
    lower: Array | None
    profile: Array | None
    mode: Array | None
    columns: Mapping[str, Array]
    log: "LifeTest | None"
    origin: Origin
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]
    clock: Literal["test", "step"]
    time_unit: str | None

    def __init__(
        self,
        time: ArrayLike,
        status: ArrayLike | None = None,
        count: ArrayLike | None = None,
        rank: ArrayLike | None = None,
        *,
        last_rank: int | None = None,
        lower: ArrayLike | None = None,
        profile: ArrayLike | None = None,
        mode: ArrayLike | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        log: "LifeTest | None" = None,
        origin: Origin | None = None,
        remarks: Sequence[str] = (),
        warnings: Sequence[str] = (),
    ) -> None:
        origin = origin or Origin()
        time = entries.to_times(time, origin)
        size = len(time)
        ones = np.ones(size, dtype=np.int64)
        status = entries.to_statuses(ones if status is None else status, size, origin)
        count = ones if count is None else entries.whole_numbers("count", count, 0, size, origin)
        if not 0 < count.sum(dtype=float) <= MOST_UNITS:
            message = f"the counts must add up to between 1 and {MOST_UNITS:,} units"
            raise InputError(message, key=origin.locate(size - 1))
        if rank is not None:
            rank = entries.whole_numbers("rank", rank, 1, size, origin)
            _check_ranks(time, status, count, rank, origin)
            last_rank = max(int(rank.max()), last_rank or 0)
        elif last_rank is not None:
            raise InputError("last_rank needs ranks")
        if lower is not None:
            lower = _lower_ends(lower, time, status, origin)
        if profile is not None:
            profile = entries.to_labels("profile", profile, size)
        if mode is not None:
            mode = np.where(status, entries.to_labels("mode", mode, size), "")
        further = {
            name: entries.flat_column(f"column {name!r}", values, size).copy()
            for name, values in (columns or {}).items()
        }
        self.__setstate__(
            {"time": time, "status": status, "count": count, "rank": rank, "last_rank": last_rank}
            | {"lower": lower, "profile": profile, "mode": mode, "columns": further, "log": log}
            | {"origin": origin, "remarks": tuple(remarks), "warnings": tuple(warnings)}
        )

    @classmethod
    def trusted(cls, time: Array, status: Array, count: Array, **members: Any) -> Self:
        """From members that are already valid, with no checks and no copies."""
        test = cls.__new__(cls)
        test.__setstate__({"time": time, "status": status, "count": count, **members})
        return test

    def changed(self, **members: Any) -> Self:
        """A copy with other members, which must already be valid."""
        return self.trusted(**vars(self) | members)

    @property
    def n(self) -> int:
        """The number of units listed; for ranked data, the largest rank listed."""
        return self.last_rank or int(self.count.sum())

    def locate(self, entry: int) -> str:
        """Where `time[entry]` came from, for messages: "life.csv, row 12" or "entry 3"."""
        return self.origin.locate(entry)

    def stress(self, name: str) -> Array:
        """The stress that each entry was held at, from the one of `columns` with this heading."""
        if self.log and any(entries.matches(heading, name) for heading in self.log.columns):
            raise InputError(
                f"column {name!r} changes in the course of a unit's life; give the test's steps "
                "as `changes` and `stress`, or as `profiles`"
            )
        found = [heading for heading in self.columns if heading == name]
        found = found or [heading for heading in self.columns if entries.matches(heading, name)]
        if len(found) != 1:
            choice = listing(map(repr, found or self.columns))
            advice = f"choose from {choice}" if choice else "add one, or give `profiles`"
            raise InputError(f"the data have no single column of stresses {name!r}; {advice}")
        values = self.columns[found[0]]
        if values.dtype.kind in "OU" and not any(map(str.isdigit, "".join(map(str, set(values))))):
            raise InputError(
                f"column {found[0]!r} holds labels and not numbers, but factors are not supported; "
                "fit the units of each level by themselves"
            )
        stress = entries.to_numbers(f"stress {name}", values, len(self.time), self.origin)
        self.origin.require(np.isfinite(stress), stress, f"the stress {name} is missing")
        return stress

    def __repr__(self) -> str:
        failed = int(self.count[self.status].sum())
        rest = f"{self.n - failed} {'survived' if self.rank is None else 'with no time'}"
        units = f"{self.n} unit{'' if self.n == 1 else 's'}"
        span = f"times {self.time.min():g} to {self.time.max():g}"
        return f"LifeTest({units}: {failed} failed, {rest}; {span})"

    def __eq__(self, other: object) -> bool:
        return self._value() == other._value() if isinstance(other, LifeTest) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value())

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Set the fields and lock the arrays, which copying and pickling would leave writable."""
        vars(self).update(_ABSENT | fields)
        for value in (*fields.values(), *self.columns.values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _value(self) -> tuple[object, ...]:
        numbers = (self.time, self.status, self.count, self.rank, self.lower)
        profile = None if self.profile is None else tuple(self.profile)
        content = (None if x is None else x.tobytes() for x in numbers)
        return self.last_rank, self.clock, profile, *content


def _lower_ends(values: ArrayLike, time: Array, status: Array, origin: Origin) -> Array | None:
    """None if every failure is exact."""
    lower = np.where(status, entries.to_numbers("lower", values, len(time), origin), time)
    within = (lower >= 0) & (lower <= time)
    origin.require(within, lower, "the interval starts at {}; that must be from 0 to its end")
    return lower if (lower < time).any() else None


def _check_ranks(time: Array, status: Array, count: Array, rank: Array, origin: Origin) -> None:
    origin.require(status, rank, "rank {} is a survivor, but ranked data list only failures")
    origin.require(count == 1, count, "the count is {}, but each rank is one unit")
    order = np.argsort(rank, kind="stable")
    holds = np.ones(len(rank), dtype=bool)
    holds[order[1:]] = np.diff(rank[order]) > 0
    origin.require(holds, rank, "rank {} is listed twice")
    holds[order[1:]] = np.diff(time[order]) >= 0
    origin.require(holds, rank, "rank {} has an earlier time than the rank before it")
