"""Cells: as they lie in a file, and as named columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from stepstress.data.entries import Origin, flat_column
from stepstress.errors import InputError

Cell = str | float
"""Text without surrounding space, or a number that was stored as one. A blank cell is ""."""

Row = tuple[Cell, ...]

MOST_CELLS = 5_000_000
SPACES = " "
# Unicode's own normalisation would also turn a superscript into a digit, and 10^3 into 103.
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | dict.fromkeys(
    (0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF), ""
)
_DASHES = "-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}"
_MISSING = {"", "?", "*", ".", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "missing"}


@dataclass(frozen=True)
class Cells:
    """The rows of a file or sheet that are not blank, by row number. Text has a `delimiter`."""

    name: str
    rows: dict[int, Row]
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()

    def error(self, row: int, message: str) -> InputError:
        return InputError(message, key=f"{self.name}, row {row}")


@dataclass(frozen=True)
class Column:
    """The cells under one heading, which may be blank. `position` counts from 1."""

    heading: str
    position: int
    cells: Sequence[Cell]

    def __str__(self) -> str:
        return f"column {show(self.heading) if self.heading else self.position}"


@dataclass(frozen=True)
class Table:
    """Columns with one cell for each entry. `name` is that of the file, if there is one."""

    name: str | None
    columns: list[Column]
    origin: Origin
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()

    @classmethod
    def from_columns(cls, data: Mapping[Any, Any]) -> Self:
        columns: list[Column] = []
        for position, (name, values) in enumerate(data.items(), start=1):
            # An array of mixed types would hold its numbers as text.
            values = np.array(values, dtype=object) if isinstance(values, list | tuple) else values
            array = flat_column(f"column {name!r}", values)
            cells = list(map(str, array)) if array.dtype.kind in "mM" else array.tolist()
            columns.append(Column(str(name), position, [to_cell(value) for value in cells]))
        if len({len(column.cells) for column in columns}) > 1:
            lengths = ", ".join(f"{column} has {len(column.cells)}" for column in columns)
            raise InputError(f"the columns differ in length: {lengths}")
        if not columns or not columns[0].cells:
            raise InputError("the table is empty")
        return cls(None, columns, Origin())

    def error(self, entry: int, message: str) -> InputError:
        return InputError(message, key=self.origin.locate(entry))


def to_cell(value: object) -> Cell:
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else tidy(str(value))


def tidy(text: str) -> str:
    """Text without surrounding space, invisible characters and East Asian wide forms."""
    return (text if text.isascii() else text.translate(_PLAIN)).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip(_DASHES).casefold() in _MISSING


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def show(cell: Cell) -> str:
    """A cell in quotes, cut short for a message."""
    text = text_of(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(things: Iterable[object], most: int = 8) -> str:
    names = [str(thing) for thing in things]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
