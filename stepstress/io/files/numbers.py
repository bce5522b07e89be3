"""Numbers written with a decimal point or a decimal comma, and with thousands separators."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from stepstress.io.files.names import is_unit
from stepstress.io.files.table import Cell, Column, Table, show
from stepstress.numerics.arrays import Array

_GAPS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_MINUS = "\N{MINUS SIGN}"
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_ADVICE = "set the option `decimal` to ',' or '.'"


def _pattern(mark: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_GAPS}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    digits = rf"(?:\d+|{thousands}{lakhs})(?:[{mark}]\d+)?" + (r"|\.\d+|\d+\." if lakhs else "")
    return re.compile(rf"[-+{_MINUS}]?(?:{digits})(?:[eE][-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_TO_PYTHON = {
    mark: str.maketrans(mark + _MINUS, ".-", other + _GAPS) for mark, other in _OTHER.items()
}


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return isinstance(cell, float) or any(number.fullmatch(cell) for number in _NUMBER.values())


def read_numbers(table: Table, cells: Sequence[Cell], kind: str, mark: str) -> Array:
    """The cells' values. `kind` says what they are in messages."""
    values = np.empty(len(cells))
    number, to_python = _NUMBER[mark].fullmatch, _TO_PYTHON[mark]
    for entry, cell in enumerate(cells):
        if isinstance(cell, float) or number(cell):
            values[entry] = cell if isinstance(cell, float) else float(cell.translate(to_python))
        else:
            raise table.error(entry, _complaint(cell, kind, mark))
    return values


def find_decimal_mark(table: Table, columns: Sequence[Column]) -> str:
    """The mark that the first telling number in `columns` shows; a point if none needs one."""
    open_to_both = None
    cells = (found for column in columns for found in _with_marks(column))
    if table.delimiter and len(table.columns) == 1 and _may_be_statuses(table.columns[0]):
        raise table.error(
            0,
            f"{show(table.columns[0].cells[0])} may be a time and a status, or have a decimal "
            "comma; give the second column a heading, or set the option `decimal` to ','",
        )
    for entry, cell in cells:
        marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and (open_to_both is None or ("," in cell and "," not in open_to_both[1])):
            open_to_both = entry, cell
    if open_to_both:
        entry, cell = open_to_both
        if "," in cell or _may_group_with_points(table, columns):
            small, large = sorted(float(cell.translate(each)) for each in _TO_PYTHON.values())
            raise table.error(entry, f"{show(cell)} may mean {small:g} or {large:g}; {_ADVICE}")
    return "."


def _with_marks(column: Column) -> Iterable[tuple[int, str]]:
    for entry, cell in enumerate(column.cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            yield entry, cell


def _may_be_statuses(column: Column) -> bool:
    return all(str(cell).endswith((",0", ",1")) for cell in column.cells)


def _may_group_with_points(table: Table, columns: Sequence[Column]) -> bool:
    """Whether anything suggests that 1.250 is 1250, where it is normally taken as it stands."""
    if table.delimiter in (",", ";"):
        return table.delimiter == ";"
    texts = (cell for column in table.columns for cell in column.cells if isinstance(cell, str))
    return any(re.fullmatch(r"\d+,\d+", text) for text in texts) or any(
        isinstance(cell, float) or re.fullmatch(r"\d{3}", cell)
        for column in columns
        if any(_with_marks(column))
        for cell in column.cells
    )


def _complaint(cell: str, kind: str, mark: str) -> str:
    if not cell:
        return f"the {kind} is blank; fill it in or remove the row"
    if is_number(cell):
        return (
            f"the {kind} {show(cell)} does not fit the decimal {_MARK_NAMES[mark]} that the rest "
            "is read with; write all numbers one way, and check the option `decimal`"
        )
    problem = f"the {kind} {show(cell)} is not a number"
    if is_number(cell.strip(">+* ")):
        return f"{problem}; mark survivors in a column headed 'status'"
    if is_unit(cell.lstrip("0123456789.,")):
        return f"{problem}; give all times in one unit, and name it only in the heading"
    if re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d", cell):
        return f"{problem}; give the time on test in one unit, such as hours, not a date or h:mm"
    return f"{problem}; correct it, or remove the row if it is not a unit"
