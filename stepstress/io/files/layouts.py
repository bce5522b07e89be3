"""Times that are not one column of numbers: two lists, dates, durations and 372+.

Each function returns the table with its times as one column of numbers, and any roles it settled.
"""

import re
from dataclasses import replace

import numpy as np

from stepstress.errors import InputError
from stepstress.io.files import clocks, names
from stepstress.io.files.columns import Roles, unused
from stepstress.io.files.numbers import has_numbers, is_number
from stepstress.io.files.table import Cell, Column, Table, is_missing, show
from stepstress.numerics.arrays import Array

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
    dated = [column for column in table.columns if clocks.is_date(column.cells[0])]
    if "time" in roles:
        if roles["time"] not in dated:
            return table, roles
    elif any(_may_be_elapsed(column) for column in table.columns):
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
    table, new = _with_hours(table, dict(zip(later, hours, strict=True)), f" since {start}")
    columns = [column for column in table.columns if column is not start]
    settled: Roles = dict(zip(("time", "lower"), new, strict=False))
    return replace(table, columns=columns), roles | settled


def _may_be_elapsed(column: Column) -> bool:
    timed = names.role_of(column.heading) == "time" or names.may_be_time(column.heading)
    return timed and (has_numbers(column) or clocks.is_duration(column.cells[0]))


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


def without_plus_signs(table: Table, roles: Roles) -> tuple[Table, Roles, Array | None]:
    """Also returns which times were marked as survivors', by 372+ or >372."""
    time = roles["time"]
    if not ((">" in time.text or "+" in time.text) and re.search(r"(?m)^>|\d ?\+$", time.text)):
        return table, roles, None

    def bare(cell: Cell) -> Cell:
        return re.sub(r"^> ?(?=\d)|(?<=\d) ?\+$", "", cell) if isinstance(cell, str) else cell

    new = replace(time, cells=time.each(bare, object))
    columns = [new if column is time else column for column in table.columns]
    return replace(table, columns=columns), roles | {"time": new}, new.cells != time.cells


def _with_hours(table: Table, hours: dict[Column, Array], how: str) -> tuple[Table, list[Column]]:
    new = {column: replace(column, cells=own.astype(object)) for column, own in hours.items()}
    remarks = (*table.remarks, *(f"{column} is read in hours{how}" for column in hours))
    columns = [new.get(column, column) for column in table.columns]
    return replace(table, columns=columns, remarks=remarks), list(new.values())
