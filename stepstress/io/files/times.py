"""The times of a life test, as numbers in one unit."""

import re
from dataclasses import replace

import numpy as np

from stepstress.data.entries import listing
from stepstress.data.life_test import LifeTest
from stepstress.io.files import names
from stepstress.io.files.options import Told
from stepstress.io.tables import clocks
from stepstress.io.tables.numbers import (
    FILL_IN,
    is_number,
    is_open,
    read_numbers,
    with_decimal_mark,
)
from stepstress.io.tables.quantities import bare_times, factor_to, scaled
from stepstress.io.tables.table import Column, Table, is_missing, show, text_of

_SURVIVED = re.compile(r"^> ?(?=\d)|(?<=\w) ?\+$", re.MULTILINE)
_NUMERIC = ("time", "lower", "start", "count", "rank", "failures", "survivors", "tested")


def without_marks(table: Table, told: Told) -> Table:
    """Take the marks off times such as "372+", ">372", "372 h" and "280:30"."""
    time = table["time"]
    if (">" in time.text or "+" in time.text) and _SURVIVED.search(time.text):
        cells = time.each(lambda cell: _SURVIVED.sub("", text_of(cell)), object)
        marked = time.each(lambda cell: _SURVIVED.search(text_of(cell)))
        outlived = Column("", 0, marked, source="the times (+ or > = survived)")
        table = table.with_roles(time=replace(time, cells=cells), outlived=outlived)
    timed = {role: table[role] for role in ("time", "lower", "start") if role in table}
    durations = ":" in time.text and any(map(clocks.is_duration, table["time"].values))
    if durations:
        _check_durations(table, list(timed.values()))
    table = table.with_roles(**{role: bare_times(table, x) for role, x in timed.items()})
    if not durations:
        return table
    doubt = " (or minutes, if it is m:ss)" if clocks.has_two_parts(timed["time"]) else ""
    unit = table["time"].unit
    return table.remarking(f"{time} is read in {unit}{doubt if unit == 'hours' else ''}")


def _check_durations(table: Table, columns: list[Column]) -> None:
    time = table["time"]
    example = show(next(filter(clocks.is_duration, time.values)))
    if clocks.is_time_of_day(time) and not names.says_elapsed(time.heading):
        advice = f"if {time} is the time on test, head it 'duration'"
        raise table.error(0, f"{example} may be a time of day; {advice}")
    for column in columns:
        for cell in column.values:
            if is_number(cell) and cell not in (0, "0"):
                problem = f"the time {show(cell)} is not a duration such as {example}"
                raise table.error(column.first(cell), f"{problem}; write all the times one way")


def read_times(table: Table, told: Told) -> Table:
    """Only the time of a rank, or one end of an interval, may be blank."""
    numeric = [column for role, column in table.roles.items() if role in _NUMERIC]
    table = with_decimal_mark(table, numeric)
    if not (role := next((role for role in ("lower", "start") if role in table), None)):
        blank = is_missing if "rank" in table and "outlived" not in table else None
        return table.with_roles(time=read_numbers(table, table["time"], "time", blank))
    heading = table["time"].heading
    paired = role == "lower" or names.is_upper(heading) or heading.endswith("2")
    end = read_numbers(table, table["time"], "time", is_open if paired else None)
    start = read_numbers(table, table[role], "time", is_open)
    table, factor = factor_to(table, start, end.unit)
    start = replace(start, cells=scaled(start.cells, factor))
    if not paired and (start.cells > end.cells).any():
        return table.with_roles(time=end, start=None)
    return _with_open_ends(table, role, start, replace(end, unit=end.unit or start.unit))


def _with_open_ends(table: Table, role: str, start: Column, end: Column) -> Table:
    """Minitab leaves an end open with *, R with NA or Inf, and its package WeibullR with -1."""
    starts = np.where(np.isinf(start.cells), np.nan, start.cells)
    left_open = ~np.isfinite(end.cells) | (end.cells == -1)
    table.origin.require(~left_open | (starts > 0), starts, f"the time is blank; {FILL_IN}")
    if left_open.any():
        marked = left_open | table["outlived"].cells if "outlived" in table else left_open
        outlived = Column("", 0, marked, source=f"{end} (left open = survived)")
        table = table.with_roles(outlived=outlived)
    time = replace(end, cells=np.where(left_open, starts, end.cells))
    # An open end shows that the start is an inspection.
    settled = {"start": None, "lower" if left_open.any() else role: replace(start, cells=starts)}
    return table.with_roles(time=time, **settled)


def without_missed_ranks(table: Table) -> tuple[Table, int | None]:
    """Drop the ranks that have no time. Also returns the largest rank listed."""
    if "rank" not in table:
        return table, None
    rank, missed = read_numbers(table, table["rank"], "rank").cells, np.isnan(table["time"].cells)
    # Stand-in times let the ranks of all rows be checked, those about to be set aside too.
    listed = LifeTest(np.ones(len(rank)), rank=rank, origin=table.origin)
    if "failed" in table:
        timed = table["failed"].cells | ~missed
        table.origin.require(timed, rank, f"the time is blank; {FILL_IN}")
    if missed.all():
        raise table.refusal("no rank has a time")
    if missed.any():
        table = table.remarking(f"ranks with no time: {listing(rank[missed].astype(int))}")
    return table.select(np.flatnonzero(~missed)), listed.n
