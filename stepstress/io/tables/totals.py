"""A row of totals under a table."""

import re

import numpy as np

from stepstress.io.tables.numbers import to_number
from stepstress.io.tables.table import Column, Table, show, text_of

_TOTAL = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt)( (time|hours|units|failures))?( ?\(.{0,20}\))?[:=. ]*",
    re.IGNORECASE,
)


def without_total(table: Table) -> Table:
    """Pass over a last row that is labelled as a total, if it does hold one."""
    last = table.size - 1
    label = next(filter(None, (text_of(column.cells[last]) for column in table.columns)), "")
    if not _TOTAL.fullmatch(label):
        return table
    if not any(map(_adds_up, table.columns)):
        raise table.error(last, f"{show(label)} marks a summary, not data; remove the row")
    remark = f"skipped as a total: {table.origin.name(np.arange(table.size) == last)}"
    return table.select(np.arange(last)).remarking(remark)


def _adds_up(column: Column) -> bool:
    for mark in ".,":
        numbers = np.array([to_number(cell, mark) for cell in column.cells])
        if numbers[-1] > 0 and np.isclose(numbers[-1], np.nansum(numbers[:-1])):
            return True
    return False
