"""Which column plays which role, and whether the rest can safely be ignored."""

import re

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, status_word
from stepstress.errors import InputError, unknown
from stepstress.io.files import names
from stepstress.io.files.names import Role
from stepstress.io.files.numbers import is_number
from stepstress.io.files.options import Options
from stepstress.io.files.table import Column, Table, is_missing, listing, show, text_of
from stepstress.numerics.arrays import Array

_NAMEABLE: tuple[Role, ...] = ("time", "status", "count", "rank")
_OTHER_TIMES = names.TIME | {"start", "from", "left", "lower", "inspected", "inspection"}
_SURVIVAL = re.compile(
    r"surviv|censor|suspen|run.?out|running|unfail|withdr|removed|intact|(no|not|n't) fail"
    r"|\bstill\b"
)
_ON_TEST = re.compile(
    r"((number|units|n) )?(still )?(remaining|(at )?risk|on test|in service|left)( units)?"
)
_NOT_UNITS = re.compile(
    r"\bcum|(?<![\d.])(?<!\d )%|percent|fraction|[(\[](running total|sum|total)|so far|to date",
    re.IGNORECASE,
)
_SUMMED = {"total", "cumulative", "cum", "sum", "far", "percent"}
_STEPS = {"step", "stress", "voltage", "volts", "temperature", "temp", "load"}
_MARKS = {"", "t", "x", "+", "*", "-1"}

Roles = dict[Role, Column]


def assign_roles(table: Table, options: Options) -> Roles:
    """The columns that the options name, then those that their headings name."""
    given = {role: getattr(options, f"{role}_column") for role in _NAMEABLE}
    given = {role: name for role, name in given.items() if name is not None}
    roles: Roles = {}
    for role, name in given.items():
        if role == "time" or str(name).casefold() != "none":
            column = _named(table, name)
            if column in roles.values():
                raise InputError(f"two options name {column}", key=table.name)
            roles[role] = column
    if "status" not in given and "count" not in given:
        roles |= _tallies(table, roles)
    for role in _NAMEABLE:
        settled = role in given or (role in ("status", "count") and "failures" in roles)
        if not settled and (guess := _guess(table, role, ignored(table, roles))):
            roles[role] = guess
    for role in ("count", "failures", "survivors"):
        guessed = role in roles and role not in given
        if guessed and _NOT_UNITS.search(roles[role].heading):
            message = f"{roles[role]} must give the units of its own row, not a total or a share"
            raise InputError(message, key=table.name)
    return roles


def ignored(table: Table, roles: Roles) -> list[Column]:
    return [column for column in table.columns if column not in roles.values()]


def check_ignored(table: Table, roles: Roles, options: Options, time: Array) -> None:
    """Refuse to pass over a column whose neglect could change the result."""
    unsaid = options.status_column is None and not roles.keys() & {"status", "survivors"}
    if unsaid and names.SURVIVAL & set(names.words(roles["time"].heading)):
        message = f"{roles['time']} speaks of survivors, but no column headed 'status' marks them"
        raise InputError(message, key=table.name)
    for column in ignored(table, roles):
        values = {status_word(cell) for cell in set(column.cells)}
        units = {value.rstrip("s") for value in values}
        if len(units) > 1 and all(map(names.is_unit, values)):
            message = f"{column} mixes units ({listing(sorted(values))}); give all times in one"
            raise InputError(message, key=table.name)
        on_test = _ON_TEST.fullmatch(" ".join(names.words(column.heading)))
        if unsaid and on_test and any(map(is_number, column.cells)):
            raise _still_on_test(table, column)
        if unsaid and _looks_like_status(column, values, time):
            raise _doubt(table, column, "status", "may tell failures from survivors")


def check_uncounted(table: Table, roles: Roles, failed: Array) -> None:
    """Refuse to pass over a column that has 1 for each failure and more for survivors."""
    for column in ignored(table, roles):
        counts = _whole_numbers(column)
        if counts is None or _is_serial(counts, 1) or _STEPS & set(names.words(column.heading)):
            continue
        if set(counts[failed]) == {1} and counts.max() > 1:
            raise _doubt(table, column, "count", "may give the number of units in each row")


def check_countdown(table: Table, roles: Roles, time: Array, failures: Array) -> None:
    """Refuse to pass over a column that falls by the number of failures, whatever its heading."""
    order = np.argsort(time, kind="stable")
    for column in ignored(table, roles):
        if (numbers := _whole_numbers(column)) is not None and failures[order[1:-1]].any():
            gone = -np.diff(numbers[order])
            if any(np.array_equal(gone, failures[rows]) for rows in (order[1:], order[:-1])):
                raise _still_on_test(table, column)


def _still_on_test(table: Table, column: Column) -> InputError:
    return InputError(
        f"{column} may count the units still on test; remove it, and give any survivors by `n` and "
        "`end`, or in rows of their own, with a status and a count",
        key=table.name,
    )


def _named(table: Table, name: object) -> Column:
    found = [column for column in table.columns if column.heading == name]
    found = found or [c for c in table.columns if c.heading and names.matches(c.heading, name)]
    found = found or [column for column in table.columns if str(column.position) == str(name)]
    if len(found) > 1:
        positions = listing(column.position for column in found)
        message = f"columns {positions} are all headed {name!r}; name one by its position"
        raise InputError(message, key=table.name)
    if not found:
        headings = [column.heading or str(column.position) for column in table.columns]
        raise InputError(unknown("column", name, headings), key=table.name)
    return found[0]


def _tallies(table: Table, roles: Roles) -> Roles:
    """Columns that count the failures and the survivors of each row."""
    free = ignored(table, roles)
    failures, survivors = ([c for c in free if _is_tally(c, role)] for role in names.TALLIES)
    others = [column for column in free if column not in failures + survivors]
    if len(failures) != 1 or any(names.role_of(c.heading) in ("status", "count") for c in others):
        return {}
    if len(survivors) == 1:
        return {"failures": failures[0], "survivors": survivors[0]}
    if names.role_of(failures[0].heading) != "failures":
        return {}
    values = {status_word(cell) for cell in set(failures[0].cells)}
    if values <= {"", "0", "1"} and values != {"1"}:
        raise InputError(
            f"in {failures[0]}, 0 may mean a survivor or no unit at all; "
            "name that column in the option `status_column` or `count_column`",
            key=table.name,
        )
    return {"failures": failures[0]}


def _is_tally(column: Column, role: Role) -> bool:
    found = set(names.words(column.heading))
    if not (names.role_of(column.heading) == role or (found and found <= names.TALLIES[role])):
        return False
    filled = [cell for cell in set(column.cells) if not is_missing(cell)]
    return bool(filled) and all(map(is_number, filled))


def _guess(table: Table, role: Role, free: list[Column]) -> Column | None:
    found = [column for column in free if names.role_of(column.heading) == role]
    if role == "time":
        found = _times(table, found, free)
    elif role == "status" and len(found) > 1:
        known = ANSWERS | OUTCOMES
        found = [c for c in found if any(status_word(x) in known for x in set(c.cells))] or found
    elif role == "count" and not found:
        found = [column for column in free if _is_count(table, column)]
    elif role == "rank" and not found:
        _check_unranked(table, free)
    if len(found) > 1:
        message = f"{listing(found)} could each be the {role}; set the option `{role}_column`"
        raise InputError(message, key=table.name)
    return found[0] if found else None


def _times(table: Table, named: list[Column], free: list[Column]) -> list[Column]:
    """The candidates for the time. With a start or last inspection, the end is not enough."""
    numeric = [column for column in free if any(map(is_number, column.cells))]
    if named:
        rivals = [c for c in numeric if c in named or _OTHER_TIMES & set(names.words(c.heading))]
        return rivals if any(column in named for column in rivals) else named
    if found := [column for column in free if names.may_be_time(column.heading)]:
        return found
    if len(table.columns) == 1 and free and names.role_of(free[0].heading) is None:
        return free
    if any(column.heading for column in table.columns):
        problem = f"no heading names the times among {listing(table.columns)}; rename one 'time'"
    else:
        problem = (
            f"there are {len(table.columns)} columns and no header; add one like 'time,status'"
        )
    advice = "or set the option `time_column` to a column's name or its position from 1"
    raise InputError(f"{problem}, {advice}", key=table.name)


def _is_count(table: Table, column: Column) -> bool:
    """Judge by its values a column with a heading such as "n", "number" or "frequency"."""
    found = set(names.words(column.heading))
    summed = found & names.FAILURE and found & _SUMMED
    tally = names.role_of(column.heading) in names.TALLIES or "failures" in found or summed
    if tally and any(map(is_number, column.cells)):
        raise _doubt(table, column, "count", "counts units, but perhaps not those of the row")
    if column.heading == "#" or (found and found <= names.THINGS):
        counts = _whole_numbers(column)
        if counts is not None and counts.min() < 10 and not _is_serial(counts, 1):
            raise _doubt(table, column, "count", "may give the number of units in each row")
    if not (found & names.COUNT or (found and found <= names.PERHAPS_COUNT)):
        return False
    if re.search(r"hz|\b[mk]?g\b|lb", names.note(column.heading)):
        return False
    counts = _whole_numbers(column)
    if not any(map(is_number, column.cells)) or (counts is not None and _is_serial(counts, 5)):
        return False
    if counts is not None and found <= names.PERHAPS_COUNT and np.sum(counts == 1) > 1:
        return True
    raise _doubt(table, column, "count", "may give the number of units in each row")


def _check_unranked(table: Table, free: list[Column]) -> None:
    """Gaps in the order of failure would be missing ranks."""
    for column in free:
        heading = " ".join(names.words(column.heading))
        if re.fullmatch(r"(failure )?order( statistic)?|failure (no|number)|i|r", heading):
            order = _whole_numbers(column)
            if order is not None and len(set(order)) == len(order) and not _is_serial(order, 1):
                raise _doubt(table, column, "rank", "may give ranks, of which some are missing")


def _looks_like_status(column: Column, values: set[str], time: Array) -> bool:
    found = set(names.words(column.heading))
    if all((ANSWERS | OUTCOMES).get(value) for value in values) and not found & names.SURVIVAL:
        return False  # all failed, on any reading
    if values == {""}:
        return False
    if found & (names.STATUS | names.SURVIVAL) or values <= {*ANSWERS, *OUTCOMES, *_MARKS}:
        return True
    if found & names.FAILURE and any(map(is_missing, values)):
        return True
    if any(_SURVIVAL.search(v) or (len(v) > 1 and OUTCOMES.get(v) is False) for v in values):
        return True
    # In any language, a status is apt to set the rows of the last time apart from the others.
    # So may the stress, if the last step saw little else.
    cells, last = np.array(column.cells, dtype=object), time == time.max()
    apart = len(values) == 2 and not set(cells[last]) & set(cells[~last])
    stepped = found & _STEPS or (last.sum() == 1 and all(map(is_number, values)))
    return apart and not stepped and len(time) > 2 and not last.all()


def _whole_numbers(column: Column) -> Array | None:
    texts = [text_of(cell) for cell in column.cells]
    return np.array(texts, dtype=float) if all(t.isascii() and t.isdigit() for t in texts) else None


def _is_serial(numbers: Array, least: int) -> bool:
    """Whether these are 1, 2, 3, ... in some order, and at least `least` of them."""
    return len(numbers) >= least and np.array_equal(np.sort(numbers), np.arange(len(numbers)) + 1)


def _doubt(table: Table, column: Column, role: Role, reason: str) -> InputError:
    values = listing(map(show, dict.fromkeys(column.cells)), most=3)
    return InputError(
        f"{column} ({values}) {reason}; set the option `{role}_column` to "
        f"{column.heading or column.position!r} to use it, or to 'none' to ignore it",
        key=table.name,
    )
