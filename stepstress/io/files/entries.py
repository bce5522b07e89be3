"""From a table's columns to the entries of a life test."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, Origin, status_word
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import columns
from stepstress.io.files.columns import Roles
from stepstress.io.files.numbers import find_decimal_mark, read_numbers
from stepstress.io.files.options import Options
from stepstress.io.files.statuses import read_statuses
from stepstress.io.files.table import Column, Table, is_missing, listing, show
from stepstress.numerics.arrays import Array

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|count|std ?dev|summe|gesamt|mittelwert)"
    r"( (time|life|hours|cycles|units))?[:. ]*",
    re.IGNORECASE,
)


def to_life_test(table: Table, options: Options) -> LifeTest:
    roles = columns.assign_roles(table, options)
    if "status" not in roles:
        options.refuse("failed", because="no status column was found; set `status_column` too")
    _refuse_summaries(table, roles["time"])
    numeric = [column for role, column in roles.items() if role != "status"]
    mark = options.decimal or find_decimal_mark(table, numeric)

    remarks = [*table.remarks]
    last_rank = None
    if "rank" in roles:
        table, roles, last_rank = _without_missing_ranks(table, roles, mark, remarks)
    values: dict[str, Array] = {
        role: read_numbers(table, column.cells, role, mark)
        for role, column in roles.items()
        if role in ("time", "count", "rank")
    }
    columns.check_ignored(table, roles, options, values["time"])
    _refuse_unlabelled_total(table, roles, values["time"])

    used = {role: f"{role} from {column}" for role, column in roles.items()}
    origin = table.origin
    if "status" in roles:
        values["status"], coding = read_statuses(table, roles["status"], options.failed)
        used["status"] += f" ({coding})"
        if "count" not in roles and options.count_column is None:
            columns.check_uncounted(table, roles, values["status"])
    if "failures" in roles:
        entries, values["status"], values["count"] = _from_tallies(
            table, roles, values["time"], mark
        )
        values |= {role: values[role][entries] for role in ("time", "rank") if role in values}
        origin = _select(origin, entries.tolist())

    remarks.append(", ".join(used.values()))
    if not roles.keys() & {"status", "survivors"}:
        remarks.append("no status column: every time listed is a failure")
    if mark == ",":
        remarks.append("numbers have a decimal comma")
    if rest := columns.ignored(table, roles):
        remarks.append(f"ignored {listing(rest)}")
    return LifeTest(
        *(values["time"], values.get("status"), values.get("count"), values.get("rank")),
        last_rank=last_rank,
        origin=origin,
        remarks=remarks,
    )


def _refuse_summaries(table: Table, times: Column) -> None:
    """Look where such a row is labelled: left of the times, or alone at the foot of a column."""
    for column in table.columns:
        if column.position > times.position and any(column.cells[:-1]):
            continue
        for cell in dict.fromkeys(column.cells):
            if isinstance(cell, str) and _SUMMARY.fullmatch(cell):
                message = f"{show(cell)} marks a summary, not a unit; remove the row"
                raise table.error(column.cells.index(cell), message)


def _refuse_unlabelled_total(table: Table, roles: Roles, time: Array) -> None:
    """With a status or a count, a total is caught by what its row lacks."""
    bare = table.name and len(roles) == 1 and len(time) > 5
    if bare and 0 < time[-1] < math.inf and math.isclose(sum(time[:-1].tolist()), time[-1]):
        message = "this time is the sum of those above; remove it, or if it is a unit, move it up"
        raise table.error(len(time) - 1, message)


def _without_missing_ranks(
    table: Table, roles: Roles, mark: str, remarks: list[str]
) -> tuple[Table, Roles, int]:
    """The table without the ranks that have no time, and the largest rank listed."""
    rank = read_numbers(table, roles["rank"].cells, "rank", mark)
    # Stand-in times let the ranks of all rows be checked, those about to be set aside too.
    listed = LifeTest(np.ones(len(rank)), rank=rank, origin=table.origin)
    missing = np.array([is_missing(cell) for cell in roles["time"].cells])
    if "status" in roles:  # a survivor without a time is not a missed failure
        failed = ANSWERS | OUTCOMES
        missing &= [failed.get(status_word(cell), True) for cell in roles["status"].cells]
    if missing.all():
        raise InputError("no rank has a time", key=table.name)
    if missing.any():
        remarks.append(f"ranks with no time: {listing(rank[missing].astype(int))}")
    kept = np.flatnonzero(~missing).tolist()
    cut = {c.position: replace(c, cells=[c.cells[entry] for entry in kept]) for c in table.columns}
    table = replace(table, columns=list(cut.values()), origin=_select(table.origin, kept))
    return table, {role: cut[column.position] for role, column in roles.items()}, listed.n


def _from_tallies(table: Table, roles: Roles, time: Array, mark: str) -> tuple[Array, Array, Array]:
    """One entry for a row's failures and one for its survivors: their rows, statuses and counts."""
    tallies = np.zeros((len(time), 2))
    blank = np.ones(len(time), dtype=bool)
    for at, column in enumerate(roles[role] for role in ("failures", "survivors") if role in roles):
        cells = [0.0 if is_missing(cell) else cell for cell in column.cells]
        tallies[:, at] = read_numbers(table, cells, "count", mark)
        blank &= [is_missing(cell) for cell in column.cells]
    table.origin.require(~blank, time, "no units are counted at time {}; fill in or remove the row")

    if "survivors" not in roles:
        columns.check_countdown(table, roles, time, tallies[:, 0])
    failures, survivors = tallies[np.argsort(time, kind="stable")].T
    if "survivors" in roles and _not_leaving(failures, survivors):
        raise InputError(
            f"{roles['survivors']} may not be the number of units that left the test at each "
            "time, but those still on it or a code; list survivors in rows of their own, "
            "under the headings time, status and count",
            key=table.name,
        )
    wanted = tallies != 0
    wanted[:, 0] |= ~wanted[:, 1]
    entries, side = np.nonzero(wanted)
    return entries, side == 0, tallies[wanted]


def _not_leaving(failures: Array, survivors: Array) -> bool:
    """Whether survivors look like a code, or like those on test after or before each time."""
    gone, total = -np.diff(survivors), failures + survivors
    if (total == 1).all():  # One unit a row, marked in one column or the other.
        return False
    running = survivors[:-1].any() and (
        (gone >= failures[1:]).all()
        or (gone >= failures[:-1]).all()
        or (np.ptp(total) == 0 and np.ptp(failures) > 0)
    )
    return bool(running) or np.array_equal(failures, survivors)


def _select(origin: Origin, entries: Sequence[int]) -> Origin:
    rows = origin.rows
    return replace(origin, rows=[entry + 1 if rows is None else rows[entry] for entry in entries])
