"""Rows under a table that sum it up, and would otherwise be taken for units."""

import re

import numpy as np

from stepstress.io.files import names
from stepstress.io.files.columns import Roles
from stepstress.io.files.numbers import to_number
from stepstress.io.files.table import Column, Table, show, text_of
from stepstress.numerics.arrays import Array

_SUMMARY = re.compile(
    r"^(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|count|st(?:d|andard)?\.? ?dev\w*"
    r"|mt[tb]f|minimum|maximum|summe|gesamt|mittelwert|durchschnitt|moyenne|promedio)"
    r"(?: (?:time|life|hours|cycles|units))?(?: ?\([^)\n]{0,20}\))?[:=. ]*$",
    re.IGNORECASE | re.MULTILINE,
)
_MOST_ROWS = 5
_REMEDY = "remove the row, or if it is a unit, move it up among them"


def refuse_labelled(table: Table, times: Column) -> None:
    """Look where such a row is labelled: left of the times, or alone at the foot of a column."""
    for column in table.columns:
        if (
            column is times
            or column.floats is not None
            or (column.position > times.position and any(column.cells[:-1]))
        ):
            continue
        if (found := _SUMMARY.search(column.text)) and found[0] in column.values:
            message = f"{show(found[0])} marks a summary, not a unit; remove the row"
            raise table.error(column.first(found[0]), message)


def check_foot(table: Table, roles: Roles, time: Array) -> list[str]:
    """Judge a file's last rows by their numbers, in any language. Returns any warning."""
    if table.name is None or len(time) < 4 or not np.isfinite(time).all():
        return []
    gaps = np.flatnonzero(np.diff(np.asarray(table.origin.rows)) > 1) + 1
    parted = len(gaps) == 1 and len(time) - gaps[0] <= min(_MOST_ROWS, gaps[0] / 3)
    first = int(gaps[0]) if parted else len(time) - 1
    apart = parted or _labelled_otherwise(table, roles["time"])
    # A row that has a status or a count is more likely to be a unit.
    bare = not roles.keys() & {"status", "count", "failures", "rank"}
    for entry in range(first, len(time)):
        if name := _summary(time[entry], time[:first], apart):
            problem = f"this time is the {name} of those above; {_REMEDY}"
            if bare and (apart or name == "sum"):
                raise table.error(entry, problem)
            return [f"{table.origin.locate(entry)}: {problem}"]
    foot = table.origin.name(np.arange(len(time)) >= first)
    if _totals_tallies(roles):
        return [f"the counts in {foot} are the sums of those above; {_REMEDY}"]
    if bare and apart:
        return [f"the foot of the table ({foot}) stands apart, and is read as units; {_REMEDY}"]
    return []


def _summary(value: float, above: Array, apart: bool) -> str | None:
    """What `value` is of the times above. Unless its row is `apart`, chance must be ruled out."""
    rounding = 0.5 * 10.0 ** -len(text_of(float(value)).partition(".")[2]) + 1e-12 * value
    if len(above) >= 5 - 2 * apart and abs(value - above.sum()) <= 1e-9 * value + rounding * apart:
        return "sum"
    in_order = len(above) >= 5 and (np.diff(above) >= 0).all() and value < above[-1]
    if abs(value - above.mean()) <= rounding and (
        apart or in_order or rounding < 1e-4 * np.ptp(above)
    ):
        return "mean"
    return "median" if apart and abs(value - np.median(above)) <= rounding else None


def _totals_tallies(roles: Roles) -> bool:
    if not roles.keys() >= {"failures", "survivors"}:
        return False
    tallies = (roles[role].each(lambda x: to_number(x, "."), float) for role in names.TALLIES)
    return all(1 < tally[-1] == np.nansum(tally[:-1]) for tally in tallies)


def _labelled_otherwise(table: Table, times: Column) -> bool:
    """Whether, left of the times, only the last row has a word where the rest are numbered."""
    for column in table.columns:
        last = column.cells[-1]
        if column.position < times.position and re.fullmatch(r"\D{2,}", str(last)):
            numbered = (re.search(r"\d|^$", text_of(cell)) for cell in column.cells[:-1])
            if all(numbered):
                return True
    return False
