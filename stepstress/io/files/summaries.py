"""Rows under a table that sum it up, and would otherwise be taken for units."""

import re

import numpy as np

from stepstress.io.files.options import Told
from stepstress.io.tables.table import Table, show, text_of
from stepstress.numerics.arrays import Array

_SUMMARY = re.compile(
    r"^(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|count|st(?:d|andard)?\.? ?dev\w*"
    r"|mt[tb]f|minimum|maximum|summe|gesamt|mittelwert|durchschnitt|moyenne|promedio)"
    r"(?: (?:time|life|hours|cycles|units))?(?: ?\([^)\n]{0,20}\))?[:=. ]*$",
    re.IGNORECASE | re.MULTILINE,
)
_MOST_ROWS = 5
_REMEDY = "remove the row, or if it is a unit, move it up among them"


def refuse_labelled(table: Table, told: Told) -> Table:
    """Look where such a row is labelled: left of the times, or alone at the foot of a column."""
    times = table["time"].position or table["failures"].position
    for column in table.columns:
        placed = column.position < times or (column.position > times and not any(column.cells[:-1]))
        found = placed and column.floats is None and _SUMMARY.search(column.text)
        if found and found[0] in column.values:
            message = f"{show(found[0])} marks a summary, not a unit; remove the row"
            raise table.error(column.first(found[0]), message)
    return table


def check_foot(table: Table, told: Told) -> Table:
    """Judge a file's last rows by their numbers, in any language."""
    time = table["time"].cells
    if table.name is None or "tested" in table or len(time) < 4 or not np.isfinite(time).all():
        return table
    gaps = np.flatnonzero(np.diff(np.asarray(table.origin.rows)) > 1) + 1
    parted = len(gaps) == 1 and len(time) - gaps[0] <= min(_MOST_ROWS, gaps[0] / 3)
    first = int(gaps[0]) if parted else len(time) - 1
    apart = parted or _labelled_otherwise(table)
    # A row that has a status or a count is more likely to be a unit.
    bare = not table.roles.keys() & {"status", "count", "failures", "rank"}
    for entry in range(first, len(time)):
        if name := _summary(time[entry], time[:first], apart):
            problem = f"this time is the {name} of those above; {_REMEDY}"
            if bare and (apart or name == "sum"):
                raise table.error(entry, problem)
            return table.warning(f"{table.origin.locate(entry)}: {problem}")
    if bare and apart:
        foot = table.origin.name(np.arange(len(time)) >= first)
        return table.warning(f"the table's foot ({foot}) stands apart, but is read; {_REMEDY}")
    return table


def _summary(value: float, above: Array, apart: bool) -> str | None:
    """What `value` is of the times above. Unless its row is `apart`, chance must be ruled out."""
    rounding = 0.5 * 10.0 ** -len(text_of(float(value)).partition(".")[2]) + 1e-12 * value
    if len(above) >= 5 - 2 * apart and abs(value - above.sum()) <= 1e-9 * value + rounding * apart:
        return "sum"
    in_order = len(above) >= 5 and (np.diff(above) >= 0).all() and value < above[-1]
    telling = apart or in_order or rounding < 1e-4 * np.ptp(above)
    return "mean" if telling and abs(value - above.mean()) <= rounding else None


def _labelled_otherwise(table: Table) -> bool:
    """Whether, left of the times, only the last row has a word where the rest are numbered."""
    return any(
        re.fullmatch(r"\D{2,}", str(column.cells[-1]))
        and all(re.search(r"\d|^$", text_of(cell)) for cell in column.cells[:-1])
        for column in table.columns
        if column.position < table["time"].position
    )
