"""Rows with two times: a failure between them, or a survivor if the second is left open."""

from dataclasses import dataclass

import numpy as np

from stepstress.data.entries import status_word
from stepstress.errors import InputError
from stepstress.io.files.numbers import FILL_IN, read_numbers
from stepstress.io.files.table import Cell, Column, Table, is_missing
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Ends:
    """Each row's interval, as it was written. An end that was left open is NaN."""

    start: Array
    end: Array

    @property
    def time(self) -> Array:
        return np.where(np.isnan(self.end), self.start, self.end)

    def look_inspected(self, failed: Array | None, counted: bool) -> bool:
        """Whether the starts can only be last inspections, and not when each unit began."""
        if np.isnan(self.end).any() or (np.isnan(self.start).any() and failed is None):
            return True
        if len(np.unique(self.start)) == 1:
            return False
        return counted and (failed is None or bool((self.start == self.end)[~failed].all()))


def read_ends(table: Table, start: Column, end: Column, mark: str) -> Ends:
    """Minitab leaves an end open with *, R with NA or Inf, and its package WeibullR with -1."""

    def is_open(cell: Cell) -> bool:
        return is_missing(cell) or status_word(cell) in ("inf", "-inf", "\N{INFINITY}")

    starts = read_numbers(table, start, "time", mark, blank=is_open)
    ends = read_numbers(table, end, "time", mark, blank=is_open)
    found = Ends(
        np.where(np.isinf(starts), np.nan, starts),
        np.where(np.isinf(ends) | (ends == -1), np.nan, ends),
    )
    table.origin.require(~np.isnan(ends) | (found.start > 0), ends, f"the time is blank; {FILL_IN}")
    return found


def survivors_of(table: Table, ends: Ends, failed: Array | None) -> Array | None:
    """Whether each row failed, now that an open end says that it did not."""
    still_open = np.isnan(ends.end)
    if failed is None:
        return ~still_open if still_open.any() else None
    message = "the unit failed after {}, but the interval has no end; fill it in"
    table.origin.require(~(failed & still_open), ends.start, message)
    return failed


def blank_starts(table: Table, start: Column, ends: Ends, failed: Array) -> list[str]:
    """After the first inspection, a blank may as well mean that the failure was seen to happen."""
    doubtful = failed & (start.cells == "") & (ends.time > ends.time.min())
    if not doubtful.any():
        return []
    return [
        f"{start} is blank in {table.origin.name(doubtful)}, so the failure is taken to be at any "
        "time from 0. Write 0 there if it is, and if the time is exact, repeat it"
    ]


def unclear_start(table: Table, start: Column) -> InputError:
    key = table.key(start)
    return InputError(
        f"{start} may be the last inspection before each failure; if so, set the option "
        f"`lower_column` to {key!r}. If a unit has a row for each step, set `unit_column` to the "
        "column that names it. If it is when each unit began, give the times since then, and "
        f"units that joined late `profiles` of their own; then set `ignore_column` to {key!r}",
        key=table.name,
    )
