"""Cells: as they lie in a file, and as named columns."""

import math
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any, Self

import numpy as np

from stepstress.data.entries import Origin, distinct, flat_column, listing
from stepstress.errors import InputError
from stepstress.numerics.arrays import Array

Cell = str | float
"""Text without surrounding space, or a number that was stored as one. A blank cell is ""."""

Row = tuple[Cell, ...]

MOST_CELLS = 5_000_000
HEADER_WITHIN = 200
SPACES = " "
NO_VALUE = "#NO VALUE!"
"""Stands for a workbook's error value, or a formula that was never calculated."""

# Unicode's compatibility forms would also turn a superscript into a digit, and 10^3 into 103.
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | dict.fromkeys(
    (0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF), ""
)
_WITHOUT_DIGITS = str.maketrans("", "", "0123456789.eE+-\n")
_DASHES = "-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}"
_MISSING = {"", "?", "*", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "missing"}


@dataclass(frozen=True, eq=False)
class Cells:
    """The rows of a file or sheet that are not blank. Text has a `delimiter`.

    Row i has the number `numbers[i]` in its file, and is the `widths[i]` cells of `flat` from
    `starts[i]`. Keeping no object for each row is what makes a long file quick to read.
    """

    name: str
    flat: Array
    numbers: Array
    starts: Array
    widths: Array
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()
    hidden: Collection[int] = ()
    may_have_comments: bool = True

    @classmethod
    def from_flat(
        cls, name: str, cells: list[Any], numbers: Array, widths: Array, delimiter: str | None
    ) -> Self:
        """Takes over `cells`, and ends them with the blank that short rows are given."""
        cells.append("")
        flat = np.fromiter(cells, object, len(cells))
        starts = np.cumsum(widths) - widths
        kept = np.logical_or.reduceat(flat != "", starts) & (widths > 0)
        return cls(name, flat, numbers[kept], starts[kept], widths[kept], delimiter)

    @classmethod
    def from_rows(
        cls, name: str, rows: Mapping[int, Sequence[Cell]], delimiter: str | None = None
    ) -> Self:
        numbers, widths = np.fromiter(rows, int), np.fromiter(map(len, rows.values()), int)
        return cls.from_flat(
            name, [*chain.from_iterable(rows.values())], numbers, widths, delimiter
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, index: int) -> Row:
        return tuple(self.flat[self.starts[index] :][: self.widths[index]])

    def column(self, at: int, rows: Array) -> Array:
        """The cell at index `at` of each of `rows`; blank where a row is too short."""
        return self.flat[np.where(at < self.widths, self.starts + at, -1)[rows]]

    @cached_property
    def top(self) -> list[Row]:
        """The rows among which the header must be."""
        return [self.row(index) for index in range(min(len(self), HEADER_WITHIN))]

    def error(self, index: int, message: str) -> InputError:
        return InputError(message, key=f"{self.name}, row {self.numbers[index]}")


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading, which may be blank. `position` counts from 1.

    Once they have been read, the cells are an array of numbers with NaN for blanks, in `unit` if
    that is known. A column that was worked out from others has the position 0, and may tell its
    `source`.
    """

    heading: str
    position: int
    cells: Array
    unit: str | None = None
    source: str = ""

    def __str__(self) -> str:
        return self.source or f"column {show(self.heading) if self.heading else self.position}"

    @property
    def is_read(self) -> bool:
        return self.cells.dtype != object

    @property
    def values(self) -> list[Cell]:
        """The different cells, in order of first appearance or, once read, of size."""
        return self._coded[0]

    @property
    def codes(self) -> Array:
        """Each cell's index in `values`."""
        return self._coded[1]

    @cached_property
    def text(self) -> str:
        """The cells as lines, so that one search covers them all. Stored numbers are blank."""
        cells = [] if self.is_read else self.cells.tolist()
        with suppress(TypeError):
            return "\n".join(cells)
        return "\n".join([cell if isinstance(cell, str) else "" for cell in cells])

    @cached_property
    def floats(self) -> Array | None:
        """The cells, if each is a stored number or a plain one with a decimal point."""
        with suppress(ValueError):
            return None if self.text.translate(_WITHOUT_DIGITS) else self.cells.astype(float)
        return None

    def in_unit(self, unit: str | None) -> Self:
        """A copy that keeps what has been worked out from the cells."""
        column = replace(self, unit=unit)
        vars(column).update(vars(self) | {"unit": unit})
        return column

    def each(self, function: Callable[[Cell], Any], kind: type = bool) -> Array:
        """`function` of each cell, called once for each different one."""
        return np.array([function(value) for value in self.values], dtype=kind)[self.codes]

    def first(self, value: Cell) -> int:
        return int(np.argmax(self.cells == value))

    @cached_property
    def _coded(self) -> tuple[list[Cell], Array]:
        if not self.is_read:
            return distinct(self.cells.tolist())
        numbers, codes = np.unique(self.cells, return_inverse=True)
        return np.where(np.isnan(numbers), "", numbers.astype(object)).tolist(), codes


@dataclass(frozen=True)
class Table:
    """Columns with one cell for each entry. `name` is that of the file, if there is one.

    A reader takes it through stages, each of which returns a new table. `columns` stay as they were
    found, and `roles` has each column whose purpose is known, as far as it has been read. The
    positions in `reserved` are of columns that must be given no role.
    """

    name: str | None
    columns: list[Column]
    origin: Origin
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    decimal: str | None = None
    roles: Mapping[str, Column] = field(default_factory=dict)
    reserved: Collection[int] = ()

    @classmethod
    def from_columns(cls, data: Mapping[Any, Any]) -> Self:
        columns = [
            Column(str(name), position, _cells(name, values))
            for position, (name, values) in enumerate(data.items(), start=1)
        ]
        if len({len(column.cells) for column in columns}) > 1:
            lengths = ", ".join(f"{column} has {len(column.cells)}" for column in columns)
            raise InputError(f"the columns differ in length: {lengths}")
        if not columns or not len(columns[0].cells):
            raise InputError("the table is empty")
        return cls(None, columns, Origin())

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.roles[role]

    @property
    def size(self) -> int:
        return len(next(chain(self.columns, self.roles.values())).cells)

    @property
    def free(self) -> list[Column]:
        """The columns that may yet be given a role."""
        taken = {*self.reserved, *(column.position for column in self.roles.values())}
        return [column for column in self.columns if column.position not in taken]

    def with_roles(self, **roles: Column | None) -> Self:
        """None takes a role away."""
        return replace(self, roles={role: x for role, x in {**self.roles, **roles}.items() if x})

    def without(self, columns: Collection[Column]) -> Self:
        positions = {column.position for column in columns}
        return replace(self, columns=[c for c in self.columns if c.position not in positions])

    def remarking(self, *remarks: str) -> Self:
        return replace(self, remarks=(*self.remarks, *remarks))

    def warning(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def select(self, entries: Array) -> Self:
        columns = [replace(column, cells=column.cells[entries]) for column in self.columns]
        roles = {role: replace(x, cells=x.cells[entries]) for role, x in self.roles.items()}
        return replace(self, columns=columns, roles=roles, origin=self.origin.select(entries))

    def key(self, column: Column) -> str:
        """What an option calls the column: its heading, or failing that its position."""
        alike = sum(other.heading == column.heading for other in self.columns)
        return column.heading if column.heading and alike <= 1 else str(column.position)

    def error(self, entry: int, message: str) -> InputError:
        return InputError(message, key=self.origin.locate(entry))

    def refusal(self, message: str) -> InputError:
        return InputError(message, key=self.name)

    def valueless(self, column: Column, kind: str) -> InputError:
        """The refusal of a workbook's cells that have no value. `kind` says what they are for."""
        rows = self.origin.numbers(np.flatnonzero(column.cells == NO_VALUE))
        cells = listing(f"{column_letters(column.position)}{row}" for row in rows)
        return self.error(
            column.first(NO_VALUE),
            f"the {kind} is not a number or a word, but an error or a formula that was never "
            f"calculated, in {cells}; open the workbook in a spreadsheet program, correct any "
            "error, and save it",
        )


def _cells(name: object, values: Any) -> Array:
    # An array of mixed types would hold its numbers as text.
    values = np.array(values, dtype=object) if isinstance(values, list | tuple) else values
    array = flat_column(f"column {name!r}", values)
    if array.dtype.kind in "iuf":
        return np.where(np.isnan(array), "", array.astype(float).astype(object))
    if array.dtype.kind in "mM":
        array = array.astype(f"{array.dtype.kind}8[us]")
    # With its days, a short duration cannot be taken for a time of day.
    return np.array(
        [f"0d {to_cell(x)}" if isinstance(x, timedelta) else to_cell(x) for x in array.tolist()],
        dtype=object,
    )


def to_cell(value: object) -> Cell:
    """Dates and durations become text, and are then read as if they had been typed."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool)):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else tidy(str(value))


def tidy(text: str) -> str:
    """Text without surrounding space, invisible characters and East Asian wide forms."""
    return (
        text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN))
    ).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip(_DASHES).casefold() in _MISSING


def last_filled(filled: Array) -> Array:
    """For each entry, the nearest at or above it that is filled, as merged cells are meant."""
    return np.maximum.accumulate(np.arange(len(filled)) * filled)


def column_letters(position: int) -> str:
    """What a spreadsheet calls a column: A for 1, and AA for 27."""
    earlier, last = divmod(position - 1, 26)
    return (column_letters(earlier) if earlier else "") + chr(ord("A") + last)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def show(cell: Cell) -> str:
    """A cell in quotes, cut short for a message."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
