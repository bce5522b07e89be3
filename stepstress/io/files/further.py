"""The columns that have no role, kept for a law to name and for the checks against the plan."""

import re
from contextlib import suppress
from dataclasses import replace

from stepstress.errors import InputError
from stepstress.io.files.numbers import find_decimal_mark, read_numbers
from stepstress.io.files.table import Column, Table, is_missing, text_of
from stepstress.numerics.arrays import Array

_WITH_UNIT = re.compile(r"[-+]?[\d.,]+( ?[^\d\s.,:][^\d]{0,5})")


def further_values(table: Table, column: Column, decimal: str | None) -> Array:
    """Numbers, with NaN for blanks, if all else is a number beyond doubt. Otherwise text."""
    bare = column
    if found := _WITH_UNIT.fullmatch(str(column.cells[0])):  # as in "85 C"
        unit = found[1]
        bare = replace(column, cells=column.each(lambda x: text_of(x).removesuffix(unit), object))
    # Looking at one cell first spares a long column of names the attempt.
    if is_missing(bare.cells[0]) or re.match(r"[-+\N{MINUS SIGN}.]*\d", str(bare.cells[0])):
        with suppress(InputError):
            mark = decimal or find_decimal_mark(table, [bare])
            return read_numbers(table, bare, "value", mark, blank=is_missing)
    return column.each(lambda cell: "" if is_missing(cell) else text_of(cell), object)
