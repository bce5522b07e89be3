"""When each failure's interval starts, and starts that mean something else."""

from dataclasses import replace

import numpy as np

from stepstress.io.files.guesses import LATE_ENTRY
from stepstress.io.files.logs import Log
from stepstress.io.files.options import Told
from stepstress.io.tables.table import Column, Table


def read_intervals(table: Table, told: Told) -> Table:
    """Settle the role `lower`, from a column of starts and from statuses that speak of it."""
    if "start" in table and _starts_are_inspections(table):
        table = table.with_roles(lower=table["start"], start=None)
    lower = table.roles.get("lower")
    if lower:
        told.refuse("failure_times", because="the table gives intervals")
        table = table.warning(*_blank_starts(table))
        lower = replace(lower, cells=np.nan_to_num(lower.cells))
    if "early" in table:
        lower = lower or Column("", 0, table["time"].cells)
        lower = replace(lower, cells=np.where(table["early"].cells, 0, lower.cells))
    return table.with_roles(lower=lower)


def _starts_are_inspections(table: Table) -> bool:
    """Whether the starts can only be last inspections, and not when each unit began."""
    start, time = table["start"].cells, table["time"].cells
    if "failed" not in table and np.isnan(start).any():
        return True
    if len(table["start"].values) == 1 or not table.roles.keys() & {"count", "failures"}:
        return False
    return "failed" not in table or bool((start == time)[~table["failed"].cells].all())


def _blank_starts(table: Table) -> list[str]:
    """After the first inspection, a blank may as well mean that the failure was seen to happen."""
    time, start = table["time"].cells, table["lower"]
    written = [column for column in table.columns if column.position == start.position]
    if not (written and "status" in table):
        return []
    doubtful = table["failed"].cells & (written[0].cells == "") & (time > time.min())
    if not doubtful.any():
        return []
    return [
        f"{start} is blank in {table.origin.name(doubtful)}, so the failure is taken to be at any "
        "time from 0. Write 0 there if it is, and if the time is exact, repeat it"
    ]


def check_starts(table: Table, log: Log | None) -> None:
    """A start that is no inspection must be 0, or where the unit's last row stopped."""
    if "start" not in table:
        return
    column, start = table["start"], np.nan_to_num(table["start"].cells)
    if start.any() and not log:
        raise table.refusal(
            f"{column} may be the last inspection before each failure; if so, set the option "
            f"`lower_column` to {table.key(column)!r}. If a unit has a row for each step, set "
            f"`unit_column` to the column that names it. Or it {LATE_ENTRY}"
        )
    if log and (late := start != log.before(log.test.time)).any():
        if log.previous[entry := int(np.argmax(late))] < 0:
            raise table.error(entry, f"{column} {LATE_ENTRY}")
        raise table.error(entry, "this row does not start where the unit's last one stopped")
