"""From a table to a life test, by a chain of stages that each return a new table.

The first stages give the columns their roles, and bring other layouts into one column of times.
The later ones read each role's cells, and work out the roles that no column states. Besides those
in `names.Role` there are three, which are true or false: `outlived`, where a time by itself says
that the unit survived; `failed`; and `early`, where it failed at some time before the one listed.
"""

from dataclasses import replace
from typing import Any

from stepstress.data.entries import listing
from stepstress.data.life_test import LifeTest
from stepstress.io.files import (
    codes,
    columns,
    intervals,
    layouts,
    readouts,
    statuses,
    summaries,
    times,
)
from stepstress.io.files.further import Further, read_further
from stepstress.io.files.guesses import Guesser
from stepstress.io.files.logs import Log
from stepstress.io.files.options import Told
from stepstress.io.files.tallies import split_tallies
from stepstress.io.tables import Sought, read_table
from stepstress.io.tables.numbers import read_numbers
from stepstress.io.tables.quantities import temperature_scale
from stepstress.io.tables.table import Table, text_of

_STAGES = (
    columns.given_roles,
    readouts.from_columns_of_readouts,
    layouts.from_columns_of_stresses,
    layouts.from_two_lists,
    layouts.from_dates,
    columns.guessed_roles,
    summaries.refuse_labelled,
    layouts.from_r_codes,
    times.without_marks,
    times.read_times,
    summaries.check_foot,
    statuses.read_statuses,
    intervals.read_intervals,
    split_tallies,
)


def read_life_test(source: Any, told: Told) -> LifeTest:
    landmarks = [*columns.landmarks(told), layouts.landmark]
    several_columns = told.time_column is not None
    sought = Sought(landmarks, several_columns, told.decimal, told.encoding, told.sheet)
    table = read_table(source, sought)
    for stage in _STAGES:
        table = stage(table, told)
    table, last_rank = times.without_missed_ranks(table)
    test = _life_test(table, told, last_rank)
    Guesser(test, told.stresses).refuse_grave_doubts()
    # Rows cannot be put in order until the plan has put them on one clock.
    log = Log.find(test) if test.clock == "test" else None
    intervals.check_starts(table, log)
    return _with_ignored(log.fold() if log else test)


def _with_ignored(test: LifeTest) -> LifeTest:
    found = {**test.columns, **(test.log.columns if test.log else {})}
    further = [Further(heading, 0, values) for heading, values in found.items()]
    if not further:
        return test
    origin = replace(test.origin, ignored=f"ignored {listing(further)}")
    return test.changed(remarks=(*test.remarks, origin.ignored), origin=origin)


def _life_test(table: Table, told: Told, last_rank: int | None) -> LifeTest:
    used = {column.position for role, column in table.roles.items() if role != "unit"}
    further = {
        table.key(c): read_further(table, c) for c in table.columns if c.position not in used
    }
    members = {
        role: read_numbers(table, table[role], role).cells
        for role in ("count", "rank", "lower")
        if role in table
    }
    for role, label in (("profile", text_of), ("mode", codes.label)):
        if role in table:
            members[role] = table[role].each(label, object)
    headings = {role: table.key(x) for role, x in table.roles.items() if x.position}
    headings["first"] = table.key(table.columns[0])
    scales = {name: scale for name, x in further.items() if (scale := temperature_scale(x))}
    test = LifeTest(
        table["time"].cells,
        table["failed"].cells if "failed" in table else None,
        **members,  # type: ignore[arg-type]
        last_rank=last_rank,
        columns={heading: column.cells for heading, column in further.items()},
        origin=replace(table.origin, headings=headings, said=told.said, scales=scales),
        remarks=_remarks(table),
        warnings=table.warnings,
    )
    return test.changed(clock=told.clock or "test", time_unit=table["time"].unit)


def _remarks(table: Table) -> list[str]:
    """How the table was understood."""
    sources = {"time": table["time"]}
    for role, column in table.roles.items():
        if role != "outlived" and (column.position or column.source):
            sources["status" if role == "failed" else role] = column
    remarks = [*table.remarks, ", ".join(f"{role} from {x}" for role, x in sources.items())]
    if not sources.keys() & {"status", "survivors", "tested"}:
        remarks.append("no status column: every time listed is a failure")
    if table.decimal == ",":
        remarks.append("numbers have a decimal comma")
    return remarks
