"""Rows under a table that sum it up, and would otherwise be taken for units."""

import re

import numpy as np

from stepstress.io.files.columns import Roles
from stepstress.io.files.table import Column, Table, show, text_of
from stepstress.numerics.arrays import Array

_SUMMARY = re.compile(
    r"^(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|count|st(?:d|andard)?\.? ?dev\w*"
    r"|mt[tb]f|minimum|maximum|summe|gesamt|mittelwert|durchschnitt|moyenne|promedio)"
    r"(?: (?:time|life|hours|cycles|units))?(?: ?\([^)\n]{0,20}\))?[:=. ]*$",
    re.IGNORECASE | re.MULTILINE,
)
_MOST_ROWS = 5


def refuse_labelled(table: Table, times: Column) -> None:
    """Look where such a row is labelled: left of the times, or alone at the foot of a column."""
    for column in table.columns:
        if column is times or (column.position > times.position and any(column.cells[:-1])):
            continue
        if (found := _SUMMARY.search(column.text)) and found[0] in column.values:
            message = f"{show(found[0])} marks a summary, not a unit; remove the row"
            raise table.error(column.first(found[0]), message)


def check_foot(table: Table, roles: Roles, time: Array) -> list[str]:
    """Judge the last rows by their times. Returns any warning.

    With a status or a count, a summary is caught by what its row lacks.
    """
    if table.name is None or roles.keys() & {"status", "count", "failures", "rank"}:
        return []
    if not np.isfinite(time).all():
        return []
    if len(time) > 5 and np.isclose(time[:-1].sum(), time[-1], rtol=1e-9, atol=0):
        message = "this time is the sum of those above; remove it, or if it is a unit, move it up"
        raise table.error(len(time) - 1, message)
    gaps = np.flatnonzero(np.diff(np.asarray(table.origin.rows)) > 1) + 1
    parted = len(gaps) == 1 and len(time) - gaps[0] <= min(_MOST_ROWS, gaps[0] / 3)
    first = int(gaps[0]) if parted else len(time) - 1
    if first < 3 or not (parted or _labelled_otherwise(table, roles["time"])):
        return []
    above = time[:first]
    summaries = {"mean": above.mean(), "sum": above.sum(), "median": np.median(above)}
    for entry in range(first, len(time)):
        digits = len(text_of(float(time[entry])).partition(".")[2])
        for name, value in summaries.items():
            if abs(time[entry] - value) <= 0.5 * 10.0**-digits + 1e-12 * value:
                message = f"this time is the {name} of those above; remove the row"
                raise table.error(entry, f"{message}, or if it is a unit, move it up among them")
    foot = table.origin.name(np.arange(len(time)) >= first)
    return [
        f"the foot of the table ({foot}) stands apart from the rest, and is read as units; remove "
        "it if it is a summary, and otherwise move it up among them"
    ]


def _labelled_otherwise(table: Table, times: Column) -> bool:
    """Whether, left of the times, only the last row has a word where the rest are numbered."""
    for column in table.columns:
        last = column.cells[-1]
        if column.position < times.position and re.fullmatch(r"\D{2,}", str(last)):
            numbered = (re.search(r"\d|^$", text_of(cell)) for cell in column.cells[:-1])
            if all(numbered):
                return True
    return False
