"""Refusals to pass over an unused column whose neglect would almost surely change the result.

Milder doubts need the test's plan, and are warnings: see `stepstress.io.checks`.
"""

import re

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, listing, status_word
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.columns import Roles, unused
from stepstress.io.files.numbers import has_numbers, is_serial, plain_numbers, whole_numbers
from stepstress.io.files.options import Options
from stepstress.io.files.statuses import SURVIVAL, coding_advice, last_only
from stepstress.io.files.table import Column, Table, is_missing, show
from stepstress.numerics.arrays import Array

_ON_TEST = re.compile(
    r"((number|units|n) )?(still )?(remaining|(at )?risk|on test|in service|left)( units)?"
)
_ORDER = re.compile(r"(failure )?order( statistic)?|failure (no|number)|i|r")
_SUMMED = {"total", "cumulative", "cum", "sum", "far", "percent"}
_MARKS = {"", "t", "x", "+", "*", "-1"}
_FEW = 1000  # A column with more different values than this is no code.
_PER_ROW = "may give the number of units in each row"


def check_unused(
    table: Table, roles: Roles, options: Options, time: Array, failed: Array | None
) -> None:
    """`failed` is None if nothing in the table tells failures from survivors."""
    unsaid = failed is None and options.status_column is None and "survivors" not in roles
    uncounted = options.count_column is None and not roles.keys() & {"count", "failures"}
    if unsaid and names.SURVIVAL & set(names.words(roles["time"].heading)):
        message = f"{roles['time']} speaks of survivors, but no column headed 'status' marks them"
        raise InputError(message, key=table.name)
    for column in unused(table, roles):
        heading = " ".join(names.words(column.heading))
        _check_one_unit(table, column)
        _check_entry(table, column, time)
        if uncounted and (reason := _may_count(column, time, failed)):
            raise _doubt(table, column, "count", reason)
        if options.rank_column is None and "rank" not in roles and _ORDER.fullmatch(heading):
            order = whole_numbers(column)
            if order is not None and len(set(order)) == len(order) and not is_serial(order):
                raise _doubt(table, column, "rank", "may give ranks, of which some are missing")
        if unsaid and _ON_TEST.fullmatch(heading) and has_numbers(column):
            raise still_on_test(table, column)
        if unsaid and _may_be_status(column, time):
            also = coding_advice(column, time)
            raise _doubt(table, column, "status", "may tell failures from survivors", also)


def still_on_test(table: Table, column: Column) -> InputError:
    return InputError(
        f"{column} may count the units still on test; set the option `ignore_column` to "
        f"{table.key(column)!r}, and give any survivors by `n` and `end`, or in rows of their own, "
        "with a status and a count",
        key=table.name,
    )


def _doubt(table: Table, column: Column, role: str, reason: str, also: str = "") -> InputError:
    values, key = listing(map(show, column.values), most=3), table.key(column)
    return InputError(
        f"{column} ({values}) {reason}; to use it, set the option `{role}_column` to {key!r}"
        f"{also}; otherwise set `ignore_column` to {key!r}",
        key=table.name,
    )


def _check_one_unit(table: Table, column: Column) -> None:
    if names.is_unit(str(column.cells[0])) and all(names.is_unit(str(x)) for x in column.values):
        units = sorted({status_word(cell) for cell in column.values})
        if len({unit.rstrip("s") for unit in units}) > 1:
            message = f"{column} mixes units ({listing(units)}); give all times in one"
            raise InputError(message, key=table.name)


def _check_entry(table: Table, column: Column, time: Array) -> None:
    if names.ENTRY.isdisjoint(names.words(column.heading)):
        return
    filled = ~column.each(is_missing)
    entered = plain_numbers(Column("", 0, column.cells[filled]))
    numbered = entered is None or is_serial(entered, 3)
    if entered is not None and not numbered and entered.any() and (entered <= time[filled]).all():
        raise late_entry(table, column, int(np.flatnonzero(filled)[np.argmax(entered > 0)]))


def late_entry(table: Table, column: Column, entry: int) -> InputError:
    return table.error(
        entry,
        f"{column} says that this unit joined the test late, but every unit must be on it from "
        "time 0. Count each unit's time from its own start, give the late units `profiles` of "
        f"their own, and then set the option `ignore_column` to {table.key(column)!r}",
    )


def _may_count(column: Column, time: Array, failed: Array | None) -> str | None:
    """Why the column may hold counts: by its heading, or else by its values."""
    found = set(names.words(column.heading))
    if not has_numbers(column) or names.is_measure(column.heading):
        return None
    summed = found & names.FAILURE and found & _SUMMED
    if names.role_of(column.heading) in names.TALLIES or "failures" in found or summed:
        return "counts units, but perhaps not those of the row"
    counts = whole_numbers(column)
    if found & names.COUNT or (found and found <= names.PERHAPS_COUNT):
        numbered = found.isdisjoint({"freq", "frequency"}) and counts is not None
        return None if numbered and counts is not None and is_serial(counts, 5) else _PER_ROW
    if counts is None or found & (names.STRESS | names.STEP):
        return None
    if found & names.REJECTS:
        return _PER_ROW
    if is_serial(counts):
        return None
    if column.heading == "#" or (found and found <= names.THINGS):
        return _PER_ROW if counts.min() < 10 else None
    if failed is not None:
        return _PER_ROW if set(np.unique(counts[failed])) == {1} and counts.max() > 1 else None
    return _PER_ROW if _counts_readouts(counts, time) else None


def _counts_readouts(counts: Array, time: Array) -> bool:
    """Whether small numbers rise and fall beside round times that are listed once, in order."""
    small = 1 < counts.max() < 100 and counts.min() < 10
    readouts = (np.diff(time) > 0).all() and ((time % 10 == 0) | (time % 24 == 0)).all()
    return bool(small and readouts and (np.diff(counts) < 0).any())


def _may_be_status(column: Column, time: Array) -> bool:
    found = set(names.words(column.heading))
    if len(column.values) > _FEW:
        return bool(found & (names.STATUS | names.SURVIVAL) or SURVIVAL.search(column.text.lower()))
    values = {status_word(cell) for cell in column.values}
    if all((ANSWERS | OUTCOMES).get(value) for value in values) and not found & names.SURVIVAL:
        return False  # all failed, on any reading
    if values == {""}:
        return False
    if found & (names.STATUS | names.SURVIVAL) or values <= {*ANSWERS, *OUTCOMES, *_MARKS}:
        return True
    if found & names.FAILURE and any(map(is_missing, values)):
        return True
    if any(SURVIVAL.search(v) or (len(v) > 1 and OUTCOMES.get(v) is False) for v in values):
        return True
    # In any language, a status is apt to set the rows of the last time apart from the others.
    # So may the stress, if the last step saw little else.
    last = np.sum(time == time.max())
    stepped = found & names.STEP or names.is_stress(column.heading)
    if stepped or not last < len(time) > 2 or last_only(column, time) is None:
        return False
    if len(values) == 2:
        return bool(last > 1 or plain_numbers(column) is None)
    # With more values it would hold modes, which unlike steps come and go.
    changes = np.count_nonzero(np.diff(column.codes[np.argsort(time, kind="stable")]))
    return bool(last > 1 and changes >= len(values))
