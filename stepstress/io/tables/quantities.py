"""Columns of numbers in a unit, which is stated in the heading or after each number."""

import re
from dataclasses import replace

import numpy as np

from stepstress.data.time_units import units_in
from stepstress.io.tables import clocks, headings
from stepstress.io.tables.table import Cell, Column, Table, show, text_of
from stepstress.numerics.arrays import Array
from stepstress.schema import significant

WITH_UNIT = re.compile(r"([-+\N{MINUS SIGN}]?[\d.,]*\d)\s?([^\d\s.,:+>-]\D{0,11})")
"""A number and its unit, as in "85 C" or "110%"."""
_M_SS = re.compile(r"(?<!:)\bmm?:s", re.IGNORECASE)


def bare(table: Table, column: Column) -> Column:
    """The column with its `unit` taken off the numbers, if they have one."""
    examples = (WITH_UNIT.fullmatch(str(cell)) for cell in column.cells[:20])
    if not (first := next(filter(None, examples), None)):
        return column
    unit = _plain(first[2])
    # Among per cents, or times, a number with no unit may well be in another.
    everywhere = unit == "%" or headings.is_unit(unit)

    def number(cell: Cell) -> Cell:
        found = WITH_UNIT.fullmatch(str(cell))
        if found and units_in(_plain(found[2]), unit) == 1:
            return found[1]
        if found or (everywhere and re.fullmatch(r"[\d.,]*[1-9][\d.,]*", text_of(cell))):
            problem = f"{column} has {show(cell)} beside {show(first[0])}"
            raise table.error(column.first(cell), f"{problem}; give all its values in one unit")
        return cell

    return replace(column, cells=column.each(number, object), unit=unit)


def bare_times(table: Table, column: Column) -> Column:
    """The same for times, which may also be durations such as 280:30."""
    if column.unit:
        return column
    units = (str(other.cells[0]) for other in table.columns if states_time_unit(other))
    stated = headings.time_unit(column.heading) or next(map(_plain, units), None)
    if ":" in column.text and any(map(clocks.is_duration, column.values)):
        in_minutes = units_in(stated or "", "min") == 1 or _M_SS.search(column.heading)
        unit = "minutes" if in_minutes and clocks.has_two_parts(column) else "hours"
        return replace(column, cells=column.each(clocks.hours, object), unit=unit)
    found = bare(table, column)
    if not (found.unit and headings.is_unit(found.unit)):
        return column.in_unit(stated)
    if stated and units_in(stated, found.unit) != 1:
        raise table.error(0, f"{column} has times in {found.unit}; give its heading that unit")
    return found


def states_time_unit(column: Column) -> bool:
    """Whether the column only repeats the unit of the table's times."""
    headed = not {"unit", "units"}.isdisjoint(headings.words(column.heading))
    return headed and headings.is_unit(str(column.cells[0])) and len(column.values) == 1


def factor_to(table: Table, times: Column, unit: str | None) -> tuple[Table, float]:
    """What turns `times` into `unit`, if both units are known. The table gains a remark on it."""
    factor = units_in(times.unit, unit) if times.unit and unit else 1
    if factor is None:
        raise table.refusal(
            f"{times} is in {times.unit}, which cannot be converted to {unit}, the unit of the "
            "test's times; give both in one unit"
        )
    remark = f"{times} is converted from {times.unit} to {unit}"
    return table if factor == 1 else table.remarking(remark), factor


def scaled(times: Array, factor: float) -> Array:
    """Rounded, so that 42 minutes is the 0.7 hours that another column has."""
    return times if factor == 1 else np.array([significant(x * factor, 15) for x in times.tolist()])


def temperature_scale(column: Column) -> str | None:
    """The scale that the numbers state, or else the heading."""
    scales = (f"temperature {column.unit or ''}", column.heading)
    return next(filter(None, map(headings.temperature_scale, scales)), None)


def _plain(unit: str) -> str:
    return unit.strip("°. ").casefold()
