"""Times that are not one column of numbers: two lists, dates, durations, 372+, R's codes.

Each function returns the table with its times as one column of numbers, and any roles it settled.
"""

import re
from dataclasses import replace

import numpy as np

from stepstress.data.entries import status_word
from stepstress.errors import InputError
from stepstress.io.files import clocks, names
from stepstress.io.files.columns import Roles, is_elapsed, unused
from stepstress.io.files.numbers import is_number
from stepstress.io.files.table import Column, Table, is_missing, show
from stepstress.numerics.arrays import Array

_SURVIVED = re.compile(r"^> ?(?=\d)|(?<=\w) ?\+$", re.MULTILINE)
_ELAPSED = names.TIME - {"time", "times", "zeit", "temps", "tiempo", "tempo", "tijd", "tid", "czas"}


def from_two_lists(table: Table, roles: Roles) -> tuple[Table, Roles]:
    """Failure times in one column and survivors' times in another."""
    free = unused(table, roles)
    lists = {names.list_of(column.heading): column for column in free}
    rest = [column for column in free if not names.list_of(column.heading)]
    timed = [c for c in rest if names.role_of(c.heading) or names.may_be_time(c.heading)]
    timed = [c for c in timed if names.role_of(c.heading) not in ("count", "profile", "mode")]
    if roles.keys() & {"time", "status"} or timed or len(free) - len(rest) != 2:
        return table, roles
    if not lists.keys() >= {"failures", "survivors"}:
        return table, roles
    pair = lists["failures"], lists["survivors"]
    filled = np.array([~column.each(is_missing) for column in pair])
    if filled.all(axis=0).any():
        # Then a row is not a unit, unless the second is each unit's limit of observation.
        packed = (np.diff(filled.astype(int)) <= 0).all() and not filled.all()
        limits = filled[1].all() and {"censor", "censoring"} & set(names.words(pair[1].heading))
        if limits or not packed or any(any(c.cells) for c in (*rest, *roles.values())):
            raise table.error(
                int(np.argmax(filled.all(axis=0))),
                f"{pair[0]} and {pair[1]} both have a value here; if each is a list of times, put "
                "them in one column headed 'time', beside a 'status' of F or S",
            )
    table.origin.require(filled.any(axis=0), filled[0], "the row has no time; fill in or remove it")
    side, entries = np.nonzero(filled)
    cells = np.where(side == 0, pair[0].cells[entries], pair[1].cells[entries])
    stacked = table.select(entries)
    moved = dict(zip(table.columns, stacked.columns, strict=True))
    time = Column(f"{pair[0].heading} and {pair[1].heading}", pair[0].position, cells)
    status = Column("status", pair[1].position, np.where(side == 0, "F", "S").astype(object))
    columns = [time, status, *(moved[c] for c in table.columns if c not in pair)]
    remark = f"{pair[0]} lists the failures' times, and {pair[1]} the survivors'"
    return (
        replace(stacked, columns=columns, remarks=(*table.remarks, remark)),
        {role: moved[column] for role, column in roles.items()} | {"time": time, "status": status},
    )


def from_dates(table: Table, roles: Roles) -> tuple[Table, Roles]:
    """The dates on which each unit started and left, and perhaps was last inspected."""
    joined = _with_dates_joined(table, roles)
    dated = [column for column in joined.columns if clocks.is_date(column.cells[0])]
    if roles["time"] not in dated if "time" in roles else any(map(is_elapsed, joined.columns)):
        return table, roles
    inspected = [c for c in dated if c is roles.get("lower") or names.role_of(c.heading) == "lower"]
    ends = [column for column in dated if column not in inspected]
    if len(ends) > 2:
        raise InputError(
            f"{len(ends)} columns hold dates; name all but the start and the end in the option "
            "`ignore_column`",
            key=table.name,
        )
    if len(ends) < 2 or len(inspected) > 1:
        return table, roles
    start, end = ends
    if roles.get("time") is start or clocks.hours_since(table, start, [end])[0].max() <= 0:
        start, end = end, start
    later = [end, *inspected]
    hours = clocks.hours_since(table, start, later)
    table, new = _with_hours(joined, dict(zip(later, hours, strict=True)), f" since {start}")
    settled: Roles = dict(zip(("time", "lower"), new, strict=False))
    return table, roles | settled


def _with_dates_joined(table: Table, roles: Roles) -> Table:
    """A time of day belongs to the date on its left."""
    columns: list[Column] = []
    for column in table.columns:
        left = columns[-1] if columns else column
        free = not {left, column} & set(roles.values())
        if (
            free
            and clocks.is_date(f"{left.cells[0]} {column.cells[0]}")
            and clocks.is_time_of_day(column)
        ):
            cells = [f"{day} {time}" for day, time in zip(left.cells, column.cells, strict=True)]
            columns[-1] = replace(left, cells=np.array(cells, dtype=object))
        else:
            columns.append(column)
    return replace(table, columns=columns)


def from_durations(table: Table, roles: Roles) -> tuple[Table, Roles]:
    """Times such as 280:30. Where one is, all must be."""
    time = roles["time"]
    if not clocks.is_duration(time.cells[0]):
        return table, roles
    spelt = {*names.words(time.heading), *names.words(names.note(time.heading))}
    if clocks.is_time_of_day(time) and spelt.isdisjoint(
        {*_ELAPSED, *names.UNITS, "elapsed", "hh", "mm"}
    ):
        raise table.error(
            0,
            f"{show(time.cells[0])} may be a time of day; if {time} is the time on test, head it "
            "'duration'",
        )
    timed = {role: roles[role] for role in roles.keys() & {"time", "lower", "start"}}
    for column in timed.values():
        for cell in column.values:
            if is_number(cell) and cell not in (0, "0"):
                problem = f"{show(cell)} has no unit, among times such as {show(time.cells[0])}"
                raise table.error(column.first(cell), f"{problem}; write them all one way")
    hours = {column: column.each(clocks.hours, object) for column in timed.values()}
    short = all(str(cell).count(":") == 1 for cell in time.values)
    table, new = _with_hours(table, hours, " (or minutes, if it is m:ss)" if short else "")
    return table, roles | dict(zip(timed, new, strict=True))


def without_marks(table: Table, roles: Roles) -> tuple[Table, Roles, Array | None]:
    """Times such as "372 h", "372+" and ">372". Also returns which were marked as survivors'."""
    time, plus = roles["time"], None
    if (">" in time.text or "+" in time.text) and _SURVIVED.search(time.text):
        time = _without(time, _SURVIVED)
        plus = time.cells != roles["time"].cells
    unit = str(time.cells[0]).lstrip("0123456789.,")
    if names.is_unit(unit) and all(str(cell).endswith(unit) for cell in time.values):
        time = _without(time, re.compile(rf"(?<=\d){re.escape(unit)}$"))
    columns = [time if column is roles["time"] else column for column in table.columns]
    return replace(table, columns=columns), roles | {"time": time}, plus


def _without(column: Column, mark: re.Pattern[str]) -> Column:
    cells = column.each(lambda cell: mark.sub("", cell) if isinstance(cell, str) else cell, object)
    return replace(column, cells=cells)


def from_r_codes(table: Table, roles: Roles) -> tuple[Table, Roles]:
    """R's Surv(time, time2, event): 0 survived, 1 failed at, 2 by, and 3 between the times."""
    if not (roles.keys() >= {"start", "status"} and roles["time"].heading.endswith("2")):
        return table, roles
    first, second, status = (roles[role] for role in ("start", "time", "status"))
    code = status.each(status_word, object)
    if not {"3"} <= set(code) <= {"0", "1", "2", "3"}:
        return table, roles
    new: Roles = {
        "time": replace(second, cells=np.where(code == "3", second.cells, first.cells)),
        "lower": replace(first, cells=np.where(code == "2", "0", first.cells)),
        "status": replace(status, cells=np.where(code == "0", "S", "F").astype(object)),
    }
    columns = [*new.values(), *(c for c in table.columns if c not in (first, second, status))]
    remarks = (*table.remarks, f"{status} has R's codes for intervals")
    others: Roles = {role: column for role, column in roles.items() if role != "start"}
    return replace(table, columns=columns, remarks=remarks), others | new


def _with_hours(table: Table, hours: dict[Column, Array], how: str) -> tuple[Table, list[Column]]:
    new = {column: replace(column, cells=own.astype(object)) for column, own in hours.items()}
    remarks = (*table.remarks, *(f"{column} is read in hours{how}" for column in hours))
    columns = [new.get(column, column) for column in table.columns]
    return replace(table, columns=columns, remarks=remarks), list(new.values())
