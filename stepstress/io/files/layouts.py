"""Times that are not one column: a list for each stress, two lists, dates, and R's codes."""

from dataclasses import replace

import numpy as np

from stepstress.data.entries import listing, status_word
from stepstress.data.stress_profile import UNNAMED
from stepstress.io.files import names
from stepstress.io.files.columns import is_elapsed
from stepstress.io.files.options import Told
from stepstress.io.tables import clocks
from stepstress.io.tables.headings import is_unit, words
from stepstress.io.tables.numbers import is_serial
from stepstress.io.tables.quantities import WITH_UNIT
from stepstress.io.tables.table import Column, Table, is_missing
from stepstress.numerics.arrays import Array


def landmark(row: list[str]) -> list[int]:
    """Two or more headings such as "130C" and "150C", which would otherwise pass for data."""
    matched = [(at, WITH_UNIT.fullmatch(text)) for at, text in enumerate(row)]
    stresses = [at for at, found in matched if found and not is_unit(found[2])]
    return stresses if len(stresses) > 1 else []


def from_columns_of_stresses(table: Table, told: Told) -> Table:
    """A list of times under each stress."""
    headings = [column.heading for column in table.columns]
    lists = [table.columns[at] for at in landmark(headings)]
    if table.roles or not lists or any(names.role_of(x) or names.may_be_time(x) for x in headings):
        return table
    for column in lists:
        missing = column.each(is_missing)
        message = f"{column} has a gap in its list; give the time, with + after it for a survivor"
        table.origin.require(~missing | (np.cumsum(~missing[::-1])[::-1] == 0), missing, message)
    numbering = [c for c in table.columns if c.floats is not None and is_serial(c.floats)]
    stacked, which = _stacked(table.without(set(numbering) - set(lists)), lists)
    name = told.stresses[0] if len(told.stresses) == 1 else UNNAMED
    levels = np.array([column.heading for column in lists], dtype=object)
    stress = Column(name, table.columns[-1].position + 1, levels[which])
    time = replace(stacked["time"], heading="", source=listing(lists))
    stacked = replace(stacked.without(lists), reserved=[stress.position])
    return replace(stacked, columns=[*stacked.columns, stress]).with_roles(time=time)


def from_two_lists(table: Table, told: Told) -> Table:
    """Failure times in one column and survivors' times in another."""
    lists = {names.list_of(column.heading): column for column in table.free}
    rest = [column for column in table.free if not names.list_of(column.heading)]
    timed = [c for c in rest if names.role_of(c.heading) or names.may_be_time(c.heading)]
    timed = [c for c in timed if names.role_of(c.heading) not in ("count", "profile", "mode")]
    if table.roles.keys() & {"time", "status"} or timed or len(table.free) - len(rest) != 2:
        return table
    if not lists.keys() >= {"failures", "survivors"}:
        return table
    pair = [lists["failures"], lists["survivors"]]
    filled = np.array([~column.each(is_missing) for column in pair])
    if filled.all(axis=0).any():
        # Then a row is not a unit, unless the second is each unit's limit of observation.
        packed = (np.diff(filled.astype(int)) <= 0).all() and not filled.all()
        limits = filled[1].all() and {"censor", "censoring"} & set(words(pair[1].heading))
        if limits or not packed or any(any(c.cells) for c in table.columns if c not in pair):
            raise table.error(
                int(np.argmax(filled.all(axis=0))),
                f"{pair[0]} and {pair[1]} both have a value here; if each is a list of times, put "
                "them in one column headed 'time', beside a 'status' of F or S",
            )
    stacked, which = _stacked(table, pair)
    status = Column("status", pair[1].position, np.where(which, "S", "F").astype(object))
    remark = f"{pair[0]} lists the failures' times, and {pair[1]} the survivors'"
    return stacked.with_roles(status=status).remarking(remark)


def _stacked(table: Table, lists: list[Column]) -> tuple[Table, Array]:
    """The table with the lists as one column of times, and the list that each entry was in."""
    filled = np.array([~column.each(is_missing) for column in lists])
    table.origin.require(filled.any(axis=0), filled[0], "the row has no time; fill in or remove it")
    which, rows = np.nonzero(filled)
    cells = np.array([column.cells for column in lists])[which, rows]
    time = Column(" and ".join(column.heading for column in lists), lists[0].position, cells)
    return table.select(rows).with_roles(time=time), which


def from_dates(table: Table, told: Told) -> Table:
    """The dates on which each unit started and left, and perhaps was last inspected."""
    joined = _with_dates_joined(table)
    dated = [column for column in joined.columns if clocks.is_date(column.cells[0])]
    time, lower = table.roles.get("time"), table.roles.get("lower")
    if time not in dated if time else any(map(is_elapsed, joined.columns)):
        return table
    inspected = [c for c in dated if c is lower or names.role_of(c.heading) == "lower"]
    ends = [column for column in dated if column not in inspected]
    if len(ends) > 2:
        advice = "name all but the start and the end in the option `ignore_column`"
        raise table.refusal(f"{len(ends)} columns hold dates; {advice}")
    if len(ends) < 2 or len(inspected) > 1:
        return table
    start, end = ends
    if time is start or clocks.hours_since(table, start, [end])[0].max() <= 0:
        start, end = end, start
    later = [end, *inspected]
    hours = clocks.hours_since(table, start, later)
    for role, column, elapsed in zip(("time", "lower"), later, hours, strict=False):
        joined = joined.with_roles(**{role: replace(column, cells=elapsed, unit="hours")})
    return joined.remarking(*(f"{column} is read in hours since {start}" for column in later))


def _with_dates_joined(table: Table) -> Table:
    """A time of day belongs to the date on its left."""
    columns: list[Column] = []
    for column in table.columns:
        left = columns[-1] if columns else column
        free = not {left, column} & set(table.roles.values())
        dated = clocks.is_date(f"{left.cells[0]} {column.cells[0]}")
        if free and dated and clocks.is_time_of_day(column):
            cells = [f"{day} {time}" for day, time in zip(left.cells, column.cells, strict=True)]
            columns[-1] = replace(left, cells=np.array(cells, dtype=object))
        else:
            columns.append(column)
    return replace(table, columns=columns)


def from_r_codes(table: Table, told: Told) -> Table:
    """R's Surv(time, time2, event): 0 survived, 1 failed at, 2 by, and 3 between the times."""
    if not ("start" in table and "status" in table and table["time"].heading.endswith("2")):
        return table
    first, second, status = table["start"], table["time"], table["status"]
    code = status.each(status_word, object)
    if not {"3"} <= set(code) <= {"0", "1", "2", "3"}:
        return table
    return table.remarking(f"{status} has R's codes for intervals").with_roles(
        time=replace(second, cells=np.where(code == "3", second.cells, first.cells)),
        lower=replace(first, cells=np.where(code == "2", "0", first.cells)),
        status=replace(status, cells=np.where(code == "0", "S", "F").astype(object)),
        start=None,
    )
