"""Tables that count each row's failures, and perhaps its survivors or all the units tested."""

import numpy as np

from stepstress.io.files.options import Told
from stepstress.io.tables.numbers import read_numbers
from stepstress.io.tables.table import Column, Table, is_missing
from stepstress.numerics.arrays import Array

_SAME_UNITS = (
    "If the same units were read again, give them one row, with a column of failures for each "
    "readout, headed as in '168 h'"
)


def split_tallies(table: Table, told: Told) -> Table:
    """One entry for a row's failures, and one for its survivors."""
    if "tested" not in table:
        told.refuse("counts", because="no column gives the number of units tested")
    if "failures" not in table:
        return table
    table = (
        _inspected_once(table, told) if "tested" in table and "survivors" not in table else table
    )
    time, tallies = table["time"].cells, np.full((table.size, 2), np.nan)
    for at, column in enumerate(table[role] for role in ("failures", "survivors") if role in table):
        tallies[:, at] = read_numbers(table, column, "count", blank=is_missing).cells
    message = "no units are counted at time {}; fill in or remove the row"
    table.origin.require(~np.isnan(tallies).all(axis=1), time, message)
    tallies = np.nan_to_num(tallies)
    if "outlived" in table:
        message = "the time {} is marked as a survivor's, but the row counts failures"
        table.origin.require(~table["outlived"].cells | (tallies[:, 0] == 0), time, message)
    if "tested" not in table and _not_leaving(*tallies[np.argsort(time, kind="stable")].T):
        raise table.refusal(
            f"{table['survivors']} may not be the number of units that left the test at each "
            "time, but those still on it or a code. In it, count only the units that were taken "
            "off then. If each row is other units, inspected once, give the number 'tested' instead"
        )
    wanted = tallies != 0
    wanted[:, 0] |= ~wanted[:, 1]
    entries, side = np.nonzero(wanted)
    failed, count = Column("", 0, side == 0), Column("", 0, tallies[wanted])
    return table.select(entries).with_roles(failed=failed, count=count)


def _inspected_once(table: Table, told: Told) -> Table:
    """The failures among a row's units happened at any time before the inspection."""
    time = table["time"].cells
    tested, failures = (
        read_numbers(table, table[x], "count").cells for x in ("tested", "failures")
    )
    table.origin.require(failures <= tested, failures, "{} units failed, more than were tested")
    doubt = (
        "each row is taken to be other units, inspected once. If so, set the option `counts` to "
        f"'separate'. {_SAME_UNITS}"
    )
    if told.counts not in (None, "separate"):
        raise table.refusal(f"the option `counts` is for a table of readouts. {_SAME_UNITS}")
    if not told.counts and np.ptp(time) > 0:
        falls = (np.diff(time) > 0) & (failures[:-1] > 0) & (-np.diff(tested) == failures[:-1])
        if falls.any():
            raise table.refusal(f"{table['tested']} falls by the failures, but {doubt}")
        table = table.warning(doubt)
    lower, survivors = Column("", 0, np.zeros(table.size)), Column("", 0, tested - failures)
    return table.with_roles(lower=lower, survivors=survivors)


def _not_leaving(failures: Array, survivors: Array) -> bool:
    """Whether survivors look like a code, or like those on test after or before each time."""
    gone, total = -np.diff(survivors), failures + survivors
    if (total == 1).all() or not survivors.any():  # One unit a row, or failures alone.
        return False
    running = survivors[:-1].any() and (
        (gone >= failures[1:]).all()
        or (gone >= failures[:-1]).all()
        or (np.ptp(total) == 0 and np.ptp(failures) > 0)
    )
    return bool(running) or np.array_equal(failures, survivors)
