"""Columns that nothing uses: which are harmless, and what each of the others may mean."""

import re
from collections.abc import Callable

import numpy as np

from stepstress.data.entries import NOTE, distinct, listing
from stepstress.data.life_test import LifeTest
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.checks.column import Further
from stepstress.io.files import names
from stepstress.io.files.logs import Log

_PLACES = {"position", "socket", "slot", "channel", "index", "row", "line", "order", "rank"}


def warnings(
    test: LifeTest, columns: list[Further], given: Circumstances, held: list[Further]
) -> list[str]:
    """`held` are the stresses of a constant-stress test."""
    group = np.zeros(len(test.time), dtype=np.intp)
    for codes in [c.codes for c in held] + (
        [] if test.profile is None else [distinct(test.profile)[1]]
    ):
        group = np.unique(group * len(group) + codes, return_inverse=True)[1]
    found, measured = [], []
    for column in columns:
        if _is_harmless(column, test, Further("", group)):
            continue
        if meaning := next(filter(None, (guess(column, test) for guess in _GUESSES)), None):
            found.append(f"{column.shown} is not used, but {meaning}; otherwise {column.ignoring}")
        else:
            measured.append(column)
    return found + _measurements(measured)


def log_warnings(columns: list[Further]) -> list[str]:
    """For the columns that change from one of a unit's rows to the next."""
    stresses = [column for column in columns if names.is_stress(column.heading)]
    found = [
        f"{column.shown} is not used, but may be a stress that changes. If so, give it in "
        f"`profiles`; otherwise {column.ignoring}"
        for column in stresses
    ]
    return found + _measurements([c for c in columns if c not in stresses and not _numbers_rows(c)])


def _measurements(columns: list[Further]) -> list[str]:
    if not columns:
        return []
    verb, them = ("is", "it") if len(columns) == 1 else ("are", "each")
    keys = " and ".join(repr(column.heading) for column in columns)
    return [
        f"{listing((column.shown for column in columns), most=len(columns))} {verb} not used. If "
        f"{them} has no bearing on when the units failed, set the option `ignore_column` to {keys}"
    ]


def _is_harmless(column: Further, test: LifeTest, group: Further) -> bool:
    if column.kinds == 1 or _numbers_rows(column):
        return True
    if names.names_units(column.heading) and column.filled.all():  # Numbered anew in each group.
        return len(np.unique(group.codes * column.kinds + column.codes)) == len(test.time)
    restated = [test.status.astype(np.intp)]
    if test.mode is not None and column.numbers is None:
        restated.append(distinct(test.mode)[1])
    # A second stress that goes with the first is not harmless: its effect is put down to that.
    if not (names.is_stress(column.heading) and column.numbers is not None):
        restated += [group.codes] if group.kinds < len(test.time) else []
    if any(column.follows(codes) for codes in restated):
        return True
    if column.numbers is None:
        return False
    ratio = column.numbers / test.time  # The time in another unit, rounded.
    return bool(
        ratio.min() > 0
        and np.ptp(ratio) <= 0.005 * ratio.min() < np.ptp(test.time) / test.time.max()
    )


def _numbers_rows(column: Further) -> bool:
    """Whether it only gives each row a name of its own."""
    rows = len(column.values)
    if column.kinds < rows or not column.filled.all():
        return False
    if names.names_units(column.heading) or column.words & _PLACES:
        return True
    if column.numbers is None:
        # Names have a digit or are a few letters. Words with neither may be modes, or notes.
        text = "\n".join(column.values.tolist())
        return not re.search(r"(?m)^[^\d\n]{4,}$|[^\W\d]{2} [^\W\d]+ [^\W\d]{2}", text)
    low, high = column.numbers.min(), column.numbers.max()
    close = high - low < (2 * rows if rows > 4 else rows) or (low >= 1000 and high < 1.2 * low)
    timed = column.words & names.TIME or names.is_stress(column.heading)
    return column.is_whole and bool(close) and not timed


def _repeats_units(column: Further, test: LifeTest) -> str | None:
    if not (column.filled.all() and 1 < column.kinds < len(test.time)):
        return None
    log = Log(test, column.codes)
    if log.is_evident and not names.is_stress(column.heading):
        return (
            f"may name {column.kinds:,} units that have several rows each. If so, set the option "
            f"`unit_column` to {column.heading!r}"
        )
    if not names.names_units(column.heading):
        return None
    return (
        f"repeats a name in {test.origin.name(log.previous >= 0)}. Each row counts as another "
        "unit, so if one is listed twice, keep only its first failure or its last row"
    )


def _is_stress(column: Further, test: LifeTest) -> str | None:
    if column.numbers is None or not names.is_stress(column.heading):
        return None
    name = " ".join(NOTE.sub(" ", column.heading).split())
    return (
        "may be a stress that differs between units. If so, give it a law: by its name, as in "
        f"--law '{name}=power', if each unit stayed at one value, and else in `profiles`"
    )


def _labels_failures(column: Further, test: LifeTest) -> str | None:
    if test.status.all() or test.mode is not None or column.filled[test.status].mean() <= 0.5:
        return None
    kinds = np.unique(column.codes[test.status])
    few = column.numbers is None or (column.is_whole and len(kinds) <= 12)
    if not few or len(np.unique(column.codes[~test.status])) > 1:
        return None
    if column.codes[np.argmin(test.status)] in kinds and column.filled[~test.status].any():
        return None
    return (
        "labels only the failures. If it gives their modes, set the option `mode_column` to "
        f"{column.heading!r}, and name those that count in `mode`"
    )


def _marks_rows(column: Further, test: LifeTest) -> str | None:
    marked = column.filled
    if column.kinds == 2:
        rarer = column.codes == np.argmin(np.bincount(column.codes))
        marked = rarer if marked.all() or marked.mean() > 0.5 else marked
    small = column.is_whole and np.nanmin(column.values) >= 1 and column.filled.all()
    if small or marked.mean() > (0.34 if column.filled.all() else 0.5):
        return None
    if column.numbers is not None and np.nanmax(column.numbers) > 1 and _is_earlier(column, test):
        return None
    return (
        f"marks {test.origin.name(marked)}, analysed like the rest. If the mark means that a unit "
        "is to be left out, or was tested differently, remove its row"
    )


def _is_earlier(column: Further, test: LifeTest) -> str | None:
    if column.numbers is None or test.lower is not None:
        return None
    values, time = column.numbers[column.filled], test.time[column.filled]
    if not ((values >= 0) & (values <= time)).all() or (values / time).max() < 0.3:
        return None
    return (
        "may be an earlier time. If it is the last inspection before each failure, set the option "
        f"`lower_column` to {column.heading!r}. If units joined the test then, count their times "
        "from there, and give them `profiles` of their own"
    )


def _is_time(column: Further, test: LifeTest) -> str | None:
    if column.numbers is None or column.kinds < 3:
        return None
    values, time = column.numbers[column.filled], test.time[column.filled]
    rising = np.ptp(time) > 0 and np.ptp(values) > 0 and np.corrcoef(values, time)[0, 1] > 0.9
    if not (column.words & names.TIME or (rising and values.max() > 12)):
        return None
    if (values >= time).all() and test.lower is None:
        return (
            "may be a later time. If each failure lies between the two, name this column in the "
            "option `time_column` and the other in `lower_column`"
        )
    return "may be a second time. If it is the time on test, name it in the option `time_column`"


def _counts(column: Further, test: LifeTest) -> str | None:
    if not (column.is_whole and column.filled.all()) or (test.count != 1).any():
        return None
    if not (0 <= column.values.min() < 10 and np.median(column.values) < 50):
        return None
    return (
        "may give the number of units in each row. If so, set the option `count_column` to "
        f"{column.heading!r}. If it splits the units into groups that were treated differently, "
        "name it in `profile_column` and give `profiles`"
    )


def _splits_units(column: Further, test: LifeTest) -> str | None:
    if column.numbers is not None and 2 * column.kinds > len(test.time):
        return None
    modes = ""
    if test.mode is None and column.numbers is None:
        modes = " If it gives modes of failure, name it in `mode_column`."
    return (
        f"splits the units into groups, which are pooled.{modes} If the groups had different "
        "stresses, name it in `profile_column` and give `profiles`, and if they are different "
        "products, fit each by itself"
    )


# The first that fits is told. Each says what the column may be, and how to use it.
_GUESSES: tuple[Callable[[Further, LifeTest], str | None], ...] = (
    *(_repeats_units, _is_stress, _labels_failures, _marks_rows),
    *(_is_earlier, _is_time, _counts, _splits_units),
)
