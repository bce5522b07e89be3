"""Which column plays which role."""

import re
from dataclasses import replace

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, listing, matches, status_word
from stepstress.errors import InputError, unknown
from stepstress.io.files import names, readouts
from stepstress.io.files.names import Role
from stepstress.io.files.options import Told
from stepstress.io.tables.clocks import is_duration, is_time_of_day
from stepstress.io.tables.header import Landmark
from stepstress.io.tables.headings import words
from stepstress.io.tables.numbers import has_numbers, is_number, is_serial, whole_numbers
from stepstress.io.tables.table import Column, Table, is_missing

Roles = dict[str, Column]

_NAMEABLE = ("time", "lower", "status", "count", "rank", "profile", "mode", "unit")
_OTHER_TIMES = names.TIME | {"start", "from", "left", "lower", "inspected", "inspection"}
_NOT_UNITS = re.compile(
    r"\bcum|(?<![\d.])(?<!\d )%|percent|fraction|[(\[](running total|sum|total)|so far|to date",
    re.IGNORECASE,
)
_STACK = ". If the columns are separate lists of times, put them one under the other instead"
_NOT_BESIDE_TESTED = {"status", "survivors", "lower", "start"}
# R's names for the two ends of an interval.
_NUMBERED_ENDS = (("time", "time2"), ("time1", "time2"), ("t1", "t2"))


def landmarks(told: Told) -> list[Landmark]:
    """A header has a heading for the times or, failing that, a pair or a word that may be one."""

    def times(row: list[str]) -> list[int]:
        given = told.time_column
        return [
            at
            for at, text in enumerate(row)
            if names.role_of(text) == "time"
            or (text and given is not None and matches(text, given))
        ]

    def pairs(row: list[str]) -> list[int]:
        starts = [at for at, text in enumerate(row) if names.role_of(text) in ("lower", "start")]
        ends = [at for at, text in enumerate(row) if names.is_upper(text)]
        lists = [at for at, text in enumerate(row) if names.list_of(text)]
        return starts + ends if starts and ends else lists if len(lists) == 2 else []

    def hints(row: list[str]) -> list[int]:
        return [at for at, text in enumerate(row) if names.may_be_time(text)]

    return [readouts.landmark, times, pairs, readouts.landmark_beside_numbers, hints]


def given_roles(table: Table, told: Told) -> Table:
    """Settle the columns that the options and the law name, so that no guess can touch them."""
    for role in _NAMEABLE:
        name = getattr(told, f"{role}_column")
        if name is not None and (role == "time" or str(name).casefold() != "none"):
            column = _named(table, name)
            if column not in table.free and (role, column) != ("mode", table.roles.get("status")):
                raise table.refusal(f"two options name {column}")
            table = table.with_roles(**{role: column})
    if left_out := [_named(table, name) for name in told.ignore_column or ()]:
        for column in set(left_out) - set(table.free):
            raise table.refusal(f"two options name {column}")
        table = table.without(left_out).remarking(f"left out {listing(left_out)}")
    # A profile's stress T does not claim the data's time t.
    stresses = [c for c in table.free if any(matches(c.heading, name) for name in told.stresses)]
    stresses = [c for c in stresses if c.heading in told.stresses or not is_elapsed(c)]
    return replace(table, reserved=[column.position for column in stresses])


def guessed_roles(table: Table, told: Told) -> Table:
    """Add the roles that the headings name."""
    if "failures" in table:
        said = {"status", "count", "lower"}
    else:
        said = {role for role in _NAMEABLE if getattr(told, f"{role}_column") is not None}
    said |= table.roles.keys()
    if not said & {"status", "count"} and (tallies := _tested(table, told) or _tallies(table)):
        table, said = table.with_roles(**tallies), said | {"status", "count"}
    if "lower" not in said:
        table = table.with_roles(**_interval(table))
    for role in ("time", "status", "count", "rank", "profile", "mode"):
        if role not in said and role not in table:
            table = table.with_roles(**{role: _guess(table, role)})
    for counter in ("failures", "survivors", *(() if told.count_column else ("count",))):
        if counter in table and _NOT_UNITS.search(table[counter].heading):
            problem = "must give the units of its own row, not a total or a share"
            raise table.refusal(f"{table[counter]} {problem}")
    return table


def _named(table: Table, name: object) -> Column:
    found = [column for column in table.columns if column.heading == name]
    found = found or [c for c in table.columns if c.heading and matches(c.heading, name)]
    found = found or [column for column in table.columns if str(column.position) == str(name)]
    if len(found) > 1:
        positions = listing(column.position for column in found)
        raise table.refusal(
            f"columns {positions} are all headed {name!r}; name one by its position"
        )
    if not found:
        headings = [column.heading or str(column.position) for column in table.columns]
        raise table.refusal(unknown("column", name, headings))
    return found[0]


def _tested(table: Table, told: Told) -> Roles:
    """Columns that count the units of each row, and the failures that one inspection found."""
    failures, passes = ([c for c in table.free if _is_tally(c, role)] for role in names.TALLIES)
    failures = failures or [c for c in table.free if names.REJECTS & set(words(c.heading))]
    sizes = [column for column in table.free if names.may_be_tested(column.heading)]
    others = {names.role_of(c.heading) for c in table.free if c not in failures + passes + sizes}
    if len(failures) != 1 or len(sizes) != 1 or "lower" in table or others & _NOT_BESIDE_TESTED:
        return {}
    roles = dict(zip(("tested", "failures", "passes"), [*sizes, *failures, *passes], strict=False))
    counts = [x for x in map(whole_numbers, roles.values()) if x is not None]
    headed = names.says_tested(sizes[0].heading)
    if len(counts) < len(roles):  # The stage that reads them names any fault.
        return roles if headed and not passes else {}
    tested, failed, *passed = counts
    if passed:
        fits = headed and np.array_equal(tested, failed + passed[0])
    elif headed:
        # It may instead repeat the size of the test, or stand beside each unit's status.
        whole_test = np.ptp(tested) == 0 and tested[0] in told.sizes
        fits = not whole_test and (failed.max() > 1 or tested.max() > table.size)
    else:
        fits = bool(failed.max() > 1 and (failed <= tested).all()) and not is_serial(tested)
    return roles if fits or told.counts else {}


def _tallies(table: Table) -> Roles:
    """Columns that count the failures and the survivors of each row."""
    failures, survivors = ([c for c in table.free if _is_tally(c, role)] for role in names.TALLIES)
    others = [column for column in table.free if column not in failures + survivors]
    if len(failures) != 1 or any(names.role_of(c.heading) in ("status", "count") for c in others):
        return {}
    if len(survivors) == 1:
        return {"failures": failures[0], "survivors": survivors[0]}
    if names.role_of(failures[0].heading) != "failures":
        return {}
    values = {status_word(cell) for cell in failures[0].values}
    if values <= {"", "0", "1"} and values != {"1"}:
        raise table.refusal(
            f"in {failures[0]}, 0 may mean a survivor or no unit at all; "
            "name that column in the option `status_column` or `count_column`"
        )
    return {"failures": failures[0]}


def _is_tally(column: Column, role: Role) -> bool:
    found = set(words(column.heading))
    if not (names.role_of(column.heading) == role or (found and found <= names.TALLIES[role])):
        return False
    filled = [cell for cell in column.values if not is_missing(cell)]
    return bool(filled) and all(map(is_number, filled))


def _interval(table: Table) -> Roles:
    """The column where each row's interval starts, and with it perhaps the one where it ends."""
    time, free = table.roles.get("time"), table.free
    by_heading = {c.heading.casefold(): c for c in [*free, *filter(None, [time])]}
    for first, second in _NUMBERED_ENDS:
        if first in by_heading and second in by_heading and time in (None, by_heading[second]):
            return {"start": by_heading[first], "time": by_heading[second]}
    starts = [c for c in free if names.role_of(c.heading) in ("lower", "start")]
    ends = [c for c in free if names.is_upper(c.heading) and _holds_times(c)]
    # Minitab has * for every start if there was only one inspection.
    starts = [c for c in starts if _holds_times(c) or c.values == ["*"]]
    if len(starts) != 1:
        return {}
    (start,) = starts
    others = [c for c in free if c not in ends and is_elapsed(c)]
    if ends and (time or len(ends) > 1 or others):
        return {}  # The start goes with an end that is not the time.
    if names.needs_upper(start.heading) and not (ends or (time and names.is_upper(time.heading))):
        return {}
    found: Roles = {"time": ends[0]} if ends else {}
    end = time or found.get("time")
    bounds = names.is_lower(start.heading) and end is not None and names.is_upper(end.heading)
    found["lower" if bounds or names.role_of(start.heading) == "lower" else "start"] = start
    return found


def is_elapsed(column: Column) -> bool:
    """Whether the column is headed as a time on test, and may hold one."""
    timed = names.may_head_times(column.heading)
    return timed and (has_numbers(column) or is_duration(column.cells[0]))


def _holds_times(column: Column) -> bool:
    """Times of day cannot be told from durations, so only those past a day count."""
    return has_numbers(column) or (is_duration(column.cells[0]) and not is_time_of_day(column))


def _guess(table: Table, role: str) -> Column | None:
    free = table.free
    found = [column for column in free if names.role_of(column.heading) == role]
    if role == "time":
        found = _times(table, found, free)
    elif role == "status" and len(found) > 1:
        known = ANSWERS | OUTCOMES
        found = [c for c in found if any(status_word(x) in known for x in c.values)] or found
    elif role == "count" and not found:
        found = [column for column in free if _is_count(table, column)]
    elif role in ("profile", "mode"):
        found = [column for column in found if not all(map(is_missing, column.values))]
        return found[0] if len(found) == 1 else None  # Any that are left draw a warning.
    if len(found) > 1:
        message = f"{listing(found)} could each be the {role}; set the option `{role}_column`"
        raise table.refusal(message + _STACK if role == "time" else message)
    return found[0] if found else None


def _times(table: Table, named: list[Column], free: list[Column]) -> list[Column]:
    """The candidates for the time."""
    if named:
        rivals = [c for c in free if c in named or _OTHER_TIMES & set(words(c.heading))]
        rivals = [c for c in rivals if _holds_times(c) and not names.ENTRY & set(words(c.heading))]
        return rivals if any(column in named for column in rivals) else named
    if found := [column for column in free if names.may_be_time(column.heading)]:
        return found
    ends = [c for c in free if names.is_upper(c.heading) and len(c.heading) > 2 and _holds_times(c)]
    if ends and not any(names.needs_upper(column.heading) for column in free):
        return ends
    if len(table.columns) == 1 and free and names.role_of(free[0].heading) is None:
        return free
    raise _no_times(table, free)


def _no_times(table: Table, free: list[Column]) -> InputError:
    """Suggests the column that looks most like the times, whatever its language."""
    problem = f"no heading names the times among {listing(table.columns)}; rename one 'time'"
    if not any(column.heading for column in table.columns):
        problem = f"there are {len(free)} columns and no header; add one like 'time,status'"
    likely = [c for c in free if _holds_times(c) and len(c.values) > 2]
    likely = [c for c in likely if (x := whole_numbers(c)) is None or not is_serial(x)]
    likely = [column for column in likely if names.is_timed(column.heading)] or likely
    if len(likely) != 1:
        return table.refusal(
            f"{problem}, or set the option `time_column` to a column's name or its position from "
            f"1. If failures lie between two times, that is the later, and `lower_column` the "
            f"earlier{_STACK}"
        )
    advice = f"{problem}, or set the option `time_column` to {table.key(likely[0])!r}"
    if (names.STEP | {"stress"}) & set(words(likely[0].heading)):
        advice += ", and `clock` to 'step' if the times start again in each step"
    return table.refusal(advice)


def _is_count(table: Table, column: Column) -> bool:
    """Judge by its values a column with a heading such as "n", "number" or "frequency"."""
    found = set(words(column.heading))
    if not (found and found <= names.PERHAPS_COUNT) or names.is_measure(column.heading):
        return False
    if (counts := whole_numbers(column)) is None:
        return False
    if table.roles.keys() & {"lower", "start"} and found & {"freq", "frequency", "weight"}:
        return True
    return bool(np.sum(counts == 1) > 1)
