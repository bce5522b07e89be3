"""The columns of a life test, converted and checked, and where each entry came from."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array

NOTE = re.compile(r"[(\[{][^)\]}]{0,200}[)\]}]?")
"""What a heading has in brackets."""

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
    word = str(value).strip().casefold().replace("\N{MINUS SIGN}", "-")
    try:
        return f"{float(word.replace(',', '.')):.15g}"
    except ValueError:
        return " ".join(word.removesuffix(".").replace("-", " ").replace("_", " ").split())


def matches(heading: str, name: object) -> bool:
    """Whether `name` is this heading, in any letter case, with or without its brackets."""
    return folded(name) in (folded(heading), folded(NOTE.sub(" ", heading)))


def folded(name: object) -> str:
    """The same for names that differ only in letter case, spacing or a full stop at the end."""
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().rstrip(". ").split())


def distinct(values: Sequence[Hashable] | Array) -> tuple[list[Any], Array]:
    """The different values, in order of first appearance, and each entry's index among them."""
    index = {value: at for at, value in enumerate(dict.fromkeys(values))}
    return list(index), np.fromiter(map(index.__getitem__, values), np.intp, len(values))


def listing(things: Iterable[object], most: int = 8) -> str:
    names = [str(thing) for thing in things]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@dataclass(frozen=True)
class Origin:
    """Where entries came from: entry i is named by `prefix` and then `rows[i]`.

    Of a table, `headings` has the columns that gave the time, the status and so on, and the
    "first" column. `said` has the options that it was read with, and `scales` the temperature
    scale of each further column that states one. `ignored` is the remark that lists those columns,
    which holds only until a law or a plan makes use of them.
    """

    prefix: str = "entry"
    rows: Sequence[int] | Array | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    said: Mapping[str, Any] = field(default_factory=dict)
    scales: Mapping[str, str] = field(default_factory=dict)
    ignored: str = ""

    @property
    def file(self) -> str | None:
        return self.prefix.removesuffix(", row") if self.prefix.endswith(", row") else None

    def locate(self, entry: int) -> str:
        return f"{self.prefix} {self.numbers(np.array(entry))}"

    def name(self, chosen: Array) -> str:
        """The entries where `chosen` is true, without their file: "rows 4, 7"."""
        numbers = np.unique(self.numbers(np.flatnonzero(chosen)))
        one, several = ("row", "rows") if self.file else ("entry", "entries")
        return f"{one if len(numbers) == 1 else several} {listing(numbers.tolist())}"

    def select(self, entries: Array) -> Self:
        return replace(self, rows=self.numbers(entries))

    def require(self, holds: ArrayLike, values: Array, complaint: str) -> None:
        """Refuse the first entry where `holds` is false, with its value in `complaint`."""
        if not np.all(holds):
            entry = int(np.argmin(holds))
            message = complaint.replace("{}", f"{values[entry]:.15g}", 1)
            raise InputError(message, key=self.locate(entry))

    def numbers(self, entries: Array) -> Array:
        """The row of each of these entries, or with no file its place from 1."""
        return entries + 1 if self.rows is None else np.asarray(self.rows)[entries]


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


def to_numbers(name: str, values: ArrayLike, size: int | None, origin: Origin) -> Array:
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


def to_times(values: ArrayLike, origin: Origin) -> Array:
    time = to_numbers("time", values, None, origin)
    if not len(time):
        raise InputError("there are no times; a life test needs at least one")
    origin.require(np.isfinite(time), time, "the time is {}; it must be a finite number")
    origin.require(time > 0, time, "the time is {}; it must be greater than 0")
    return time


def places_of(codes: Array) -> list[Array]:
    """The entries that have each of the indices from `distinct`."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def whole_numbers(name: str, values: ArrayLike, least: int, size: int, origin: Origin) -> Array:
    numbers = to_numbers(name, values, size, origin)
    whole = (numbers >= least) & (numbers == np.floor(numbers))
    origin.require(whole, numbers, f"the {name} is {{}}; it must be a whole number from {least}")
    origin.require(numbers <= MOST_UNITS, numbers, f"the {name} {{}} is more than {MOST_UNITS:,}")
    return numbers.astype(np.int64)


def to_statuses(values: ArrayLike, size: int, origin: Origin) -> Array:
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


def to_labels(name: str, values: ArrayLike, size: int) -> Array:
    """Text, in an array of objects. 2.0 is "2", and None and NaN are blank."""
    labels, codes = distinct(flat_column(name, np.asarray(values, dtype=object), size))
    return np.array([_label(label) for label in labels], dtype=object)[codes]


def _label(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)
