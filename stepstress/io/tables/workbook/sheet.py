"""What the readers of the three formats share."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from stepstress.errors import InputError
from stepstress.io.tables.table import MOST_CELLS, Cell, Cells

Sheets = dict[str, Callable[[str], Cells]]
"""By title, the function that loads a sheet, given what messages should call it."""


class Damaged(Exception):
    """The bytes are not a workbook that can be read."""


def to_cells(
    where: str,
    rows: dict[int, list[Cell]],
    hidden: Collection[int],
    merged: Iterable[tuple[int, int, int]],
) -> Cells:
    """A `merged` cell, given by its first row, last row and column, holds for all its rows.

    A row that has nothing else stays blank: it only makes the one above it taller.
    """
    height = max(rows, default=0)
    for first, last, position in merged:
        for value in rows.get(first, [])[position - 1 : position]:
            for number in range(first + 1, min(last, height) + 1):
                if any(cell != "" for cell in rows.get(number, ())):
                    put(rows, number, position, value)
    return replace(Cells.from_rows(where, dict(sorted(rows.items()))), hidden=hidden)


def put(rows: dict[int, list[Cell]], number: int, position: int, value: Cell) -> None:
    row = rows.get(number, [])
    before = [*row, *[""] * position][: position - 1]
    rows[number] = [*before, value, *row[position:]]


def check_extent(height: int, width: int, where: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    if height * width > MOST_CELLS:
        raise InputError(
            f"the sheet spans {height:,} rows and {width:,} columns, "
            f"more than the limit of {MOST_CELLS:,} cells",
            key=where,
        )
