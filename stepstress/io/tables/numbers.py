"""Numbers written with a decimal point or a decimal comma, and with thousands separators."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from stepstress.io.tables.table import NO_VALUE, Cell, Column, Table, is_missing, show, text_of
from stepstress.numerics.arrays import Array

_GAPS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_MINUS = "\N{MINUS SIGN}"
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
FILL_IN = (
    "give the time at which the unit failed or, if it survived, was last seen working. Remove the "
    "row only if it is not a unit"
)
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
_LINE_OF_DIGITS = re.compile(rf"^[-+{_MINUS}.]{{0,2}}\d", re.MULTILINE)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return isinstance(cell, float) or any(number.fullmatch(cell) for number in _NUMBER.values())


def has_numbers(column: Column) -> bool:
    if is_number(column.cells[0]):
        return True
    return bool(_LINE_OF_DIGITS.search(column.text) or float in map(type, column.cells)) and any(
        map(is_number, column.values)
    )


def plain_numbers(column: Column, mark: str = ".") -> Array | None:
    """The values, if all are stored numbers, or all are text without thousands separators."""
    if mark == "." or "," not in column.text:
        return None if mark == "," and "." in column.text else column.floats
    if "." in column.text:
        return None
    cells = np.array(column.text.replace(",", ".").split("\n"), dtype=object)
    return replace(column, cells=cells).floats if len(cells) == len(column.cells) else None


def to_number(cell: Cell, mark: str) -> float:
    """NaN if the cell is not a number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def read_numbers(
    table: Table, column: Column, kind: str, blank: Callable[[Cell], bool] | None = None
) -> Column:
    """With NaN for the cells that may be `blank`. `kind` names the numbers in messages."""
    mark = table.decimal or "."
    if (values := plain_numbers(column, mark)) is not None:
        return replace(column, cells=values)
    values = np.array([to_number(cell, mark) for cell in column.values])
    for at in np.flatnonzero(np.isnan(values)):
        cell = column.values[at]
        if cell == NO_VALUE:
            raise table.valueless(column, kind)
        if not (blank and blank(cell)):
            raise table.error(column.first(cell), _complaint(str(cell), kind, mark))
    return replace(column, cells=values[column.codes])


def is_open(cell: Cell) -> bool:
    """Whether the cell leaves the end of a stretch of time open."""
    infinite = text_of(cell).casefold().lstrip("+-.") in ("inf", "infinity", "\N{INFINITY}")
    return infinite or is_missing(cell)


def whole_numbers(column: Column) -> Array | None:
    """The values, if every cell is a whole number from 0 with no separators."""
    values = None if ".000\n" in f"{column.text}\n" else column.floats  # 5.000 may be 5000.
    return values if values is not None and (values == np.floor(abs(values))).all() else None


def is_serial(numbers: Array, least: int = 1) -> bool:
    """Whether these are 1, 2, 3, ... in some order, and at least `least` of them."""
    return len(numbers) >= least and np.array_equal(np.sort(numbers), np.arange(len(numbers)) + 1)


def with_decimal_mark(table: Table, columns: Sequence[Column], advice: str = _ADVICE) -> Table:
    """Settle on a comma if `columns` show one. A point is also what whole numbers give."""
    if not table.decimal and _decimal_mark(table, columns, advice) == ",":
        return replace(table, decimal=",")
    return table


def _decimal_mark(table: Table, columns: Sequence[Column], advice: str) -> str:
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
            raise table.error(entry, f"{show(cell)} may mean {small:g} or {large:g}; {advice}")
    return "."


def _with_marks(column: Column) -> Iterable[tuple[int, str]]:
    if "." in column.text or "," in column.text:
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
        return f"the {kind} is blank; {FILL_IN if kind == 'time' else 'fill it in'}"
    if is_number(cell):
        return (
            f"the {kind} {show(cell)} does not fit the decimal {_MARK_NAMES[mark]} that the rest "
            "is read with; write all numbers one way, and check the option `decimal`"
        )
    problem = f"the {kind} {show(cell)} is not a number"
    if kind == "stress":
        return f"{problem}; give a stress that moves as ramps, in NAME_start and NAME_end"
    if kind != "time":
        return f"{problem}; correct it"
    if re.fullmatch(r"[<\u2264]=? ?[\d.,]+|[\d.,]+ ?[-\u2013] ?[\d.,]+", cell):
        return f"{problem}; give intervals in two columns, headed 'lower' and 'upper'"
    if re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d", cell):
        return (
            f"{problem}; give every time as a number or every one as h:mm, not a date, or give "
            "dates in two columns, for the start and the end"
        )
    return (
        f"{problem}; give each unit's time as a number, with + after it if the unit survived, as "
        "in 900+. Remove the row only if it is not a unit"
    )
