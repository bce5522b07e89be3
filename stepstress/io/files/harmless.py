"""Columns that cannot change the meaning of a test, and so draw no warning."""

import re

import numpy as np

from stepstress.data.entries import distinct
from stepstress.data.life_test import LifeTest
from stepstress.io.files import names
from stepstress.io.files.further import Further
from stepstress.io.tables import clocks
from stepstress.io.tables.headings import note
from stepstress.numerics.arrays import Array

# Fewer different numbers than this may be counts that happen to differ.
_SERIALS = 8
_SAMPLE = 1000


def is_harmless(column: Further, test: LifeTest, group: Array) -> bool:
    """Entries with the same `group` are known to have been treated alike."""
    return (
        column.kinds == 1
        or names_rows(column, test)
        or _names_units_of(column, group)
        or _restates_label(column, test, group)
        or _restates_time(column, test)
    )


def holds_dates(column: Further) -> bool:
    return not column.is_read and clocks.is_date(column.cells[np.argmax(column.filled)])


def names_rows(column: Further, test: LifeTest) -> bool:
    """Whether it only gives each row a name of its own."""
    rows, numbers = len(column.cells), column.cells
    if column.kinds < rows or not column.filled.all():
        return False
    if names.names_units(column.heading) or (column.words and column.words <= names.PLACES):
        return True
    if not column.is_read:
        # Names mostly have a digit or are a few letters. Other words may be modes, or notes.
        sample = column.cells[:_SAMPLE].tolist()
        wordy = sum(bool(re.search(r"^\D{4,}$|[^\W\d]{2} [^\W\d]{2}", text)) for text in sample)
        return 2 * wordy < len(sample) and not clocks.is_date(sample[0])
    measured = note(column.heading) or names.is_timed(column.heading)
    if measured or names.is_stress(column.heading) or not column.is_whole:
        return False
    low, high = numbers.min(), numbers.max()
    leads = column.heading == test.origin.headings.get("first")
    if (np.diff(numbers) == 1).all() or (leads and high - low < rows):
        return True
    return bool((rows >= _SERIALS and (leads or high - low < 2 * rows)) or 2 * low > high > 10_000)


def _names_units_of(column: Further, group: Array) -> bool:
    """Whether the units are numbered anew in each group, or some are left unnamed."""
    if not names.names_units(column.heading) or column.filled.mean() < 0.8:
        return False
    pairs = (group * column.kinds + column.codes)[column.filled]
    return len(np.unique(pairs)) == len(pairs)


def _restates_label(column: Further, test: LifeTest, group: Array) -> bool:
    """Whether it says again which units failed, or how, or which group they were in."""
    labels = [group] if group.max() + 1 < len(group) else []
    if not column.is_read:
        labels += [
            test.status.astype(np.intp),
            *([] if test.mode is None else [distinct(test.mode)[1]]),
        ]
    elif names.is_stress(column.heading) or note(column.heading):
        return False  # The effect of a second stress would be put down to the first.
    elif column.kinds > 1 and np.nanmax(abs(column.cells)) <= 1:  # Larger ones may be counts.
        labels.append(test.status.astype(np.intp))
    elif not (column.is_whole and np.nanmax(column.cells) <= 12):
        return False
    return any(map(column.follows, labels))


def _restates_time(column: Further, test: LifeTest) -> bool:
    """Whether it is the time in another unit, rounded, or the date that goes with it."""
    values, time = column.cells[column.filled][:_SAMPLE], test.time[column.filled][:_SAMPLE]
    if np.ptp(time) == 0 or len(values) < 3:
        return False
    if not column.is_read:
        order = np.argsort(time, kind="stable")
        readings = clocks.readings_of(values[order])
        return any((np.diff(own) >= 0).all() and np.ptp(own) > 0 for own in readings)
    factor = values.sum() / time.sum()
    rounding = next((x for x in (1, 0.1, 0.01) if np.allclose(values, (values / x).round() * x)), 0)
    # In the same unit, a time that differs a little is the other end of an interval.
    slack = 1e-4 * values.max() + rounding * (not 0.5 < factor < 2)
    return bool(abs(values - factor * time).max() <= slack < np.ptp(values) / 10)
