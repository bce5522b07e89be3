"""Tables with a row for each group of units, and a column of failures for each readout."""

import re
from dataclasses import replace

import numpy as np

from stepstress.data.entries import NOTE, Origin, listing, whole_numbers
from stepstress.io.files import names
from stepstress.io.files.options import Told
from stepstress.io.tables.headings import is_unit, note, words
from stepstress.io.tables.numbers import read_numbers, with_decimal_mark
from stepstress.io.tables.quantities import bare_times
from stepstress.io.tables.table import Cell, Column, Table, is_missing, show, text_of
from stepstress.numerics.arrays import Array

_HEADING = re.compile(
    r"(?:(?:# ?)?(?:fail(?:s|ed|ures)?|rejects|readout|at|after|by|t|@)[ _=]*)*"
    r"(\d(?:[\d.,]|\s(?=\d))*)[ _]?(?:[(\[]?([a-z]+)[)\].]?)?(?:[ _]fail(?:s|ed|ures)?)?",
    re.IGNORECASE,
)
_TAKEN_OFF = {"removed", "removals", "withdrawn", "pulled"}


def landmark(row: list[str]) -> list[int]:
    """The number of units, beside headings such as "168 h"."""
    sizes = [at for at, text in enumerate(row) if names.may_be_tested(text)]
    return sizes if any(map(_time_of, row)) else []


def landmark_beside_numbers(row: list[str]) -> list[int]:
    """The same beside bare numbers, which a landmark is given as blanks."""
    return landmark([text or "0" for text in row])


def from_columns_of_readouts(table: Table, told: Told) -> Table:
    """An entry for each group and readout. Those that never failed survived the group's last."""
    readouts = [column for column in table.free if _time_of(column.heading)]
    # Beside a size and several readouts, a heading such as "Duration" is only the test's length.
    evident = len(readouts) > 1 and any(names.says_tested(c.heading) for c in table.free)
    timed = any(names.may_head_times(column.heading) for column in table.free)
    if "time" in table or not readouts or (timed and not evident):
        return table
    sizes = [table["count"]] if "count" in table else []
    sizes = sizes or [column for column in table.free if names.may_be_tested(column.heading)]
    if len(sizes) != 1 and all(column.heading.isdigit() for column in readouts):
        return table
    if len(sizes) != 1:
        raise table.refusal(
            f"{listing(readouts)} may count the failures at readouts. If so, one column must have "
            "the units that each row began with: head it 'tested', or name it in `count_column`. "
            "If they are measurements, degradation is not supported"
        )
    _refuse_other_counts(table, readouts)
    readouts, times = _in_order(table, readouts)
    table = with_decimal_mark(table, [*sizes, *readouts])
    failures = _new_failures(table, readouts, told)
    tested = whole_numbers(
        "count", read_numbers(table, sizes[0], "count").cells, 1, table.size, table.origin
    )
    left = tested - np.nansum(failures, axis=1)
    table.origin.require(left >= 0, left, f"more units failed than {sizes[0]} has")

    rows, readout = np.nonzero(~np.isnan(failures))
    first, last = np.diff(rows, prepend=-1) > 0, np.diff(rows, append=table.size) > 0
    time = times.cells[readout]
    failed, survived = failures[rows, readout], np.where(last, left[rows], 0)
    stacked = table.without(readouts).with_roles(tested=sizes[0], count=None).select(rows)
    stacked = stacked.with_roles(
        time=replace(times, cells=time),
        lower=Column("", 0, np.where(first, 0, np.roll(time, 1))),
        failures=Column("", readouts[0].position, failed, source="their columns"),
        survivors=Column("", 0, survived),
    )
    # A readout that found nothing tells only where the next interval starts.
    return stacked.select(np.flatnonzero(failed + survived))


def _refuse_other_counts(table: Table, readouts: list[Column]) -> None:
    for column in readouts:
        if re.search(r"%|cent|pass|surviv|good", note(column.heading)):
            raise table.refusal(f"{column} must count the units that failed")
    for column in table.free:
        if _TAKEN_OFF.intersection(words(column.heading)) and set(column.values) - {"", "0", 0.0}:
            raise table.refusal(
                f"{column} does not say when units were taken off. Give those units a row of "
                "their own, with n/a for the readouts that they missed, and remove the column"
            )


def _in_order(table: Table, readouts: list[Column]) -> tuple[list[Column], Column]:
    """The readouts from first to last, and their times."""
    texts = np.array([_time_of(column.heading) for column in readouts], dtype=object)
    source = f"the headings {listing(show(column.heading) for column in readouts)}"
    header = replace(table, origin=Origin(f"{table.name or 'the table'}, readout"))
    times = bare_times(header, Column("", 0, texts, source=source))
    times = read_numbers(with_decimal_mark(header, [times]), times, "time")
    if len(times.values) < len(readouts):
        raise table.refusal(f"two of {source} are the same time; give each readout one column")
    order = np.argsort(times.cells)
    return [readouts[at] for at in order], replace(times, cells=times.cells[order])


def _time_of(heading: str) -> str | None:
    """ "Fails at 168h" is "168 h"."""
    found = _HEADING.fullmatch(heading) or _HEADING.fullmatch(NOTE.sub("", heading).strip())
    if not found or (found[2] and not is_unit(found[2])):
        return None
    return f"{found[1]} {found[2] or ''}".strip()


def _new_failures(table: Table, readouts: list[Column], told: Told) -> Array:
    """Of shape (rows, readouts), and NaN where a row was not read."""
    for column in readouts:
        for cell in column.values:
            if is_missing(cell) and not _says_not_read(cell):
                advice = "write 0 if no unit failed, or n/a if the units were not read then"
                raise table.error(column.first(cell), f"{column} has no count; {advice}")
    counts = np.transpose([read_numbers(table, c, "count", _says_not_read).cells for c in readouts])
    unread = np.isnan(counts)
    read = ~unread.all(axis=1)
    table.origin.require(read, read, "the row was never read; remove it")
    whole = (unread | ((counts >= 0) & (counts == np.floor(counts)))).all(axis=1)
    message = (
        "these are no counts of failures; if they are measurements, degradation is not supported"
    )
    table.origin.require(whole, whole, message)
    highest_before = np.fmax.accumulate(np.pad(counts, [(0, 0), (1, 0)]), axis=1)[:, :-1]
    rises = counts - highest_before
    if told.counts == "running":
        table.origin.require(~(rises < 0).any(axis=1), whole, "the running total falls")
        return rises
    if told.counts != "new" and not (rises < 0).any() and (highest_before * ~unread).any():
        raise table.refusal(
            "no row's failures ever fall, so they may be running totals. If they are, set the "
            "option `counts` to 'running'; if each readout counts only new failures, to 'new'"
        )
    return counts


def _says_not_read(cell: Cell) -> bool:
    return is_missing(cell) and any(map(str.isalpha, text_of(cell)))
