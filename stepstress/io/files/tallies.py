"""Tables that count the failures, and perhaps the survivors, at each time."""

import numpy as np

from stepstress.errors import InputError
from stepstress.io.files.columns import Roles, unused
from stepstress.io.files.doubts import still_on_test
from stepstress.io.files.numbers import read_numbers, whole_numbers
from stepstress.io.files.table import Table, is_missing
from stepstress.numerics.arrays import Array


def read_tallies(table: Table, roles: Roles, time: Array, mark: str) -> tuple[Array, Array, Array]:
    """One entry for a row's failures and one for its survivors: their rows, statuses and counts."""
    tallies = np.full((len(time), 2), np.nan)
    for at, column in enumerate(roles[role] for role in ("failures", "survivors") if role in roles):
        tallies[:, at] = read_numbers(table, column, "count", mark, blank=is_missing)
    counted = ~np.isnan(tallies).all(axis=1)
    table.origin.require(
        counted, time, "no units are counted at time {}; fill in or remove the row"
    )
    tallies[np.isnan(tallies)] = 0

    order = np.argsort(time, kind="stable")
    failures, survivors = tallies[order].T
    if "survivors" not in roles:
        refuse_countdown(table, roles, time, tallies[:, 0])
    elif _not_leaving(failures, survivors):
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


def refuse_countdown(table: Table, roles: Roles, time: Array, count: Array) -> None:
    """Refuse to pass over a column that falls by the number of failures, whatever its heading."""
    order = np.argsort(time, kind="stable")
    failures = count[order]
    for column in unused(table, roles):
        if (
            (numbers := whole_numbers(column)) is not None
            and failures[1:-1].any()
            and (count != 1).any()
        ):
            gone = -np.diff(numbers[order])
            if np.array_equal(gone, failures[1:]) or np.array_equal(gone, failures[:-1]):
                raise still_on_test(table, column)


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
