"""One observed life test, validated once on entry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array

# Answers to a question that the column's name must put: "failed?" or "censored?".
ANSWERS = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n"), False
)
# Words that say by themselves whether the unit failed.
OUTCOMES = dict.fromkeys(
    ("f", "fail", "failed", "failure", "event", "dead", "died", "broken", "exact", "uncensored"),
    True,
) | dict.fromkeys(
    (
        *("s", "susp", "suspended", "suspension", "survived", "survivor", "alive", "running"),
        *("c", "censored", "right censored", "runout", "run out", "removed", "withdrawn"),
        *("unfailed", "not failed", "no failure", "ok", "pass", "passed", "working"),
    ),
    False,
)
# Totals of counts up to this stay exact in floats and far from overflow in integers.
MOST_UNITS = 10**12


def status_word(value: object) -> str:
    """A status in the spelling of `ANSWERS` and `OUTCOMES`: 1.0 is "1", "Run-out" is "run out"."""
    word = str(value).strip().casefold()
    try:
        return f"{float(word.replace(',', '.')):.15g}"
    except ValueError:
        return " ".join(word.removesuffix(".").replace("-", " ").replace("_", " ").split())


@dataclass(frozen=True)
class Origin:
    """Where entries came from: entry i is named by `prefix` and then `rows[i]`."""

    prefix: str = "entry"
    rows: Sequence[int] | None = None

    def locate(self, entry: int) -> str:
        return f"{self.prefix} {entry + 1 if self.rows is None else self.rows[entry]}"

    def require(self, holds: Array, values: Array, complaint: str) -> None:
        """Refuse the first entry where `holds` is false, with its value in `complaint`."""
        if not holds.all():
            entry = int(np.argmin(holds))
            raise InputError(complaint.format(f"{values[entry]:.15g}"), key=self.locate(entry))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifeTest:
    """The units of one test, in any order: `count` of them left the test at `time`.

    `status` is true (1, "F", "failed") where they failed then and false (0, "S", "censored")
    where they were still working. By default each time is one failure.

    Multiply censored data give each failure's `rank`, from 1, in place of a status and a count;
    `last_rank` is the largest rank listed, if its time was missed. `remarks` say how a file was
    understood. They and the `origin` do not count in comparisons.

    >>> LifeTest([280, 310, 400], status=["F", "F", "S"], count=[1, 1, 8])
    LifeTest(10 units: 2 failed, 8 survived; times 280 to 400)
    """

    time: Array
    status: Array
    count: Array
    rank: Array | None
    last_rank: int | None
    origin: Origin
    remarks: tuple[str, ...]

    def __init__(
        self,
        time: ArrayLike,
        status: ArrayLike | None = None,
        count: ArrayLike | None = None,
        rank: ArrayLike | None = None,
        *,
        last_rank: int | None = None,
        origin: Origin | None = None,
        remarks: Sequence[str] = (),
    ) -> None:
        origin = origin or Origin()
        time = _times(time, origin)
        ones = np.ones(len(time), dtype=np.int64)
        status = _statuses(ones if status is None else status, len(time), origin)
        count = _whole_numbers("count", ones if count is None else count, 0, len(time), origin)
        if not 0 < count.sum(dtype=float) <= MOST_UNITS:
            message = f"the counts must add up to between 1 and {MOST_UNITS:,} units"
            raise InputError(message, key=origin.locate(len(time) - 1))
        if rank is not None:
            rank = _whole_numbers("rank", rank, 1, len(time), origin)
            _check_ranks(time, status, count, rank, origin)
            last_rank = max(int(rank.max()), last_rank or 0)
        elif last_rank is not None:
            raise InputError("last_rank needs ranks")
        self.__setstate__(
            {"time": time, "status": status, "count": count, "rank": rank}
            | {"last_rank": last_rank, "origin": origin, "remarks": tuple(remarks)}
        )

    @property
    def n(self) -> int:
        """The number of units listed; for ranked data, the largest rank listed."""
        return self.last_rank or int(self.count.sum())

    def locate(self, entry: int) -> str:
        """Where `time[entry]` came from, for messages: "life.csv, row 12" or "entry 3"."""
        return self.origin.locate(entry)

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

    def __setstate__(self, fields: dict[str, object]) -> None:
        """Set the fields and lock the arrays, which copying and pickling would leave writable."""
        vars(self).update(fields)
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _value(self) -> tuple[object, ...]:
        arrays = (self.time, self.status, self.count, self.rank)
        return (self.last_rank, *(array.tobytes() for array in arrays if array is not None))


def flat_column(name: str, values: ArrayLike, size: int | None = None) -> Array:
    """`values` as a one-dimensional array, as long as the times if their `size` is given."""
    if np.ma.is_masked(values):
        raise InputError("has masked values; leave them out or fill them in", key=name)
    try:
        column = np.asarray(values)
    except ValueError:
        column = np.empty(())
    if column.ndim != 1:
        raise InputError("must be a flat list or array, with one value an entry", key=name)
    if size is not None and len(column) != size:
        raise InputError(f"has {len(column)} values, but time has {size}", key=name)
    return column


def _numbers(name: str, values: ArrayLike, size: int | None, origin: Origin) -> Array:
    column = flat_column(name, values, size)
    if column.dtype.kind in "iuf":
        return column.astype(float)
    # NumPy would turn dates, durations and booleans into numbers without a word.
    if column.dtype.kind not in "OU":
        raise InputError(f"must be numbers, not {column.dtype} values", key=name)
    numbers = np.empty(len(column))
    for entry, value in enumerate(column.tolist()):
        try:
            numbers[entry] = float(value)
        except (TypeError, ValueError, OverflowError):
            message = f"the {name} {value!r} is not a number"
            raise InputError(message, key=origin.locate(entry)) from None
    return numbers


def _times(values: ArrayLike, origin: Origin) -> Array:
    time = _numbers("time", values, None, origin)
    if not len(time):
        raise InputError("there are no times; a life test needs at least one")
    origin.require(np.isfinite(time), time, "the time is {}; it must be a finite number")
    origin.require(time > 0, time, "the time is {}; it must be greater than 0")
    return time


def _whole_numbers(name: str, values: ArrayLike, least: int, size: int, origin: Origin) -> Array:
    numbers = _numbers(name, values, size, origin)
    whole = (numbers >= least) & (numbers == np.floor(numbers))
    origin.require(whole, numbers, f"the {name} is {{}}; it must be a whole number from {least}")
    origin.require(numbers <= MOST_UNITS, numbers, f"the {name} {{}} is more than {MOST_UNITS:,}")
    return numbers.astype(np.int64)


def _statuses(values: ArrayLike, size: int, origin: Origin) -> Array:
    column = flat_column("status", values, size)
    if column.dtype.kind in "biuf" and np.isin(column, (0, 1)).all():
        return column.astype(bool)
    texts = [str(value) for value in column.tolist()]
    known = ANSWERS | OUTCOMES
    failed = {text: known.get(status_word(text)) for text in dict.fromkeys(texts)}
    for text, meaning in failed.items():
        if meaning is None:
            raise InputError(
                f"unknown status {text!r}; use 1, F or failed, and 0, S or censored",
                key=origin.locate(texts.index(text)),
            )
    return np.array([failed[text] for text in texts])


def _check_ranks(time: Array, status: Array, count: Array, rank: Array, origin: Origin) -> None:
    origin.require(status, rank, "rank {} is a survivor, but ranked data list only failures")
    origin.require(count == 1, count, "the count is {}, but each rank is one unit")
    order = np.argsort(rank, kind="stable")
    holds = np.ones(len(rank), dtype=bool)
    holds[order[1:]] = np.diff(rank[order]) > 0
    origin.require(holds, rank, "rank {} is listed twice")
    holds[order[1:]] = np.diff(time[order]) >= 0
    origin.require(holds, rank, "rank {} has an earlier time than the rank before it")
