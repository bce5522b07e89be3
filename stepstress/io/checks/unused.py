"""Warnings for the columns that nothing uses: what each may mean, and how to use or ignore it."""

import re
from collections.abc import Callable

import numpy as np

from stepstress.data.entries import distinct, listing
from stepstress.data.life_test import LifeTest
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.checks.harmless import is_harmless, names_rows
from stepstress.io.files import clocks, names
from stepstress.io.files.further import Further
from stepstress.io.files.logs import Log
from stepstress.numerics.arrays import Array

_ON_TEST = re.compile(r"sample size|ss|(units |number |n |qty )?(tested|on test)|population|total")


def warnings(
    test: LifeTest, columns: list[Further], given: Circumstances, held: list[Further]
) -> list[str]:
    """`held` are the stresses of a constant-stress test."""
    group = _groups(test, held) if columns else test.count
    found, measured = [], []
    for column in columns:
        # With no steps, it does not matter when a unit started.
        if not given.stepped and _holds_dates(column):
            continue
        guesses = _EVEN_IF_HARMLESS + _GUESSES * (not is_harmless(column, test, group))
        if meaning := next(filter(None, (guess(column, test, given) for guess in guesses)), None):
            found.append(f"{column.shown} is not used, but {meaning}; otherwise {column.ignoring}")
        elif guesses != _EVEN_IF_HARMLESS:
            measured.append(column)
    return found + _measurements(measured)


def log_warnings(log: LifeTest, columns: list[Further]) -> list[str]:
    """For the columns that change from one of a unit's rows to the next."""
    stresses = [column for column in columns if names.is_stress(column.heading)]
    others = [c for c in columns if not (c in stresses or names_rows(c, log) or _holds_dates(c))]
    found = [
        f"{column.shown} is not used, but may be a stress that changes. If so, give it in "
        f"`profiles`; otherwise {column.ignoring}"
        for column in stresses
    ]
    return found + _measurements(others)


def _groups(test: LifeTest, held: list[Further]) -> Array:
    labels = [column.codes for column in held]
    labels += [] if test.profile is None else [distinct(test.profile)[1]]
    group = np.zeros(len(test.time), dtype=np.intp)
    for codes in labels:
        group = np.unique(group * len(group) + codes, return_inverse=True)[1]
    return group


def _measurements(columns: list[Further]) -> list[str]:
    if not columns:
        return []
    verb, them = ("is", "it") if len(columns) == 1 else ("are", "each")
    keys = " and ".join(repr(column.heading) for column in columns)
    return [
        f"{listing((column.shown for column in columns), most=len(columns))} {verb} not used. If "
        f"{them} has no bearing on when the units failed, set the option `ignore_column` to {keys}"
    ]


def _holds_dates(column: Further) -> bool:
    return column.numbers is None and clocks.is_date(column.values[np.argmax(column.filled)])


def _sample_size(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if not (column.is_whole and _ON_TEST.fullmatch(" ".join(names.words(column.heading)))):
        return None
    if (most := column.values[column.filled].max(initial=0)) <= max(test.n, given.n or 0):
        return None
    return (
        f"may say that {most:,.0f} units were on test, of which {test.n:,} are listed. If the rest "
        f"survived, set `n` to '{most:.0f}', and `end` to the time at which the test stopped"
    )


def _earlier_use(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    steady = column.kinds == 1 and column.numbers is not None and names.is_timed(column.heading)
    if not (steady and 0 < column.values[0] < test.time.min()):
        return None
    return "may be time that the units ran before the test. If that aged them, make it a first step"


def _repeats_units(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if not column.filled[0] or names.is_stress(column.heading):
        return None
    log = Log(test, column)
    named = names.names_units(column.heading)
    if (named or column.filled.all()) and log.is_evident:
        return (
            "may name units that have several rows each. If so, set the option `unit_column` to "
            f"{column.heading!r}"
        )
    if not (named and (repeats := (log.previous >= 0) & column.filled).any()):
        return None
    return (
        f"repeats a name in {test.origin.name(repeats)}. Each row counts as another unit, so if "
        "one is listed twice, keep only its first failure or its last row"
    )


def _is_stress(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if column.numbers is None or not names.is_stress(column.heading):
        return None
    law = "arrhenius" if names.is_temperature(column.heading) else "power"
    how = f"add '{column.name}={law}' to `law`, and its value to `use`"
    if given.stepped:
        how = (
            "give `profiles` that have it too, and say which each row followed in `profile_column`"
        )
    return f"may be a stress that differs between units. If so, {how}"


def _is_date(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if not _holds_dates(column):
        return None
    return (
        "may say that units started at different times. Each is taken to have met every step from "
        "its own time 0; if some joined a running test, give them `profiles` of their own"
    )


def _is_earlier(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if column.numbers is None or test.lower is not None:
        return None
    share = column.numbers[column.filled] / test.time[column.filled]
    if not ((share >= 0) & (share <= 1)).all() or share.max() < 0.5:
        return None
    return (
        "may be an earlier time. If it is the last inspection before each failure, set the option "
        f"`lower_column` to {column.heading!r}. If units joined the test then, count their times "
        "from there, and give them `profiles` of their own"
    )


def _labels_failures(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if not np.ptp(test.status.astype(int)) or test.mode is not None:
        return None
    if column.filled[test.status].mean() <= 0.5:
        return None
    kinds = np.unique(column.codes[test.status])
    few = column.numbers is None or (column.is_whole and len(kinds) <= 12)
    if not few or len(np.unique(column.codes[~test.status])) > 1:
        return None
    shared = column.codes[np.argmin(test.status)] in kinds
    if column.filled[~test.status].any() and (
        shared or (np.all(column.values[~test.status] != 0) and column.is_whole)
    ):
        return None
    return (
        "labels only the failures. If it gives their modes, set the option `mode_column` to "
        f"{column.heading!r}, and name those that count in `mode`"
    )


def _marks_rows(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    marked = column.filled
    if column.kinds == 2 and marked.mean() > 0.5:
        marked = column.codes == np.argmin(np.bincount(column.codes))
    flags = column.numbers is None or not column.filled.all() or column.numbers.min() < 1
    if not flags or marked.mean() > (0.34 if column.filled.all() else 0.5):
        return None
    return (
        f"marks {test.origin.name(marked)}, analysed like the rest. If the mark means that a unit "
        "is to be left out, or was tested differently, remove its row" + _other_advice(column, test)
    )


def _is_time(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if column.numbers is None:
        return None
    values, time = column.numbers[column.filled], test.time[column.filled]
    rising = np.ptp(time) > 0 and np.ptp(values) > 0 and np.corrcoef(values, time)[0, 1] > 0.9
    if not (names.is_timed(column.heading) or (rising and values.max() > 12 and column.kinds > 3)):
        return None
    if (values >= time).all() and (values < 3 * time).mean() > 0.5 and test.lower is None:
        return (
            "may be a later time. If each failure lies between the two, name this column in the "
            "option `time_column` and the other in `lower_column`"
        )
    return (
        "may be a second time. If it is the time on test, name it in the option `time_column`, "
        "and if units spent it off test, take it from their times"
    )


def _counts(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if not (column.is_whole and column.filled.all()) or (test.count != 1).any():
        return None
    if names.note(column.heading) or not 0 <= column.values.min() < 10:
        return None
    return (
        "may give the number of units in each row. If so, set the option `count_column` to "
        f"{column.heading!r}. {_groups_advice(column, test, given)}"
    )


def _splits_units(column: Further, test: LifeTest, given: Circumstances) -> str | None:
    if column.numbers is not None and 2 * column.kinds > len(test.time):
        return None
    return f"splits the units into groups, which are pooled. {_groups_advice(column, test, given)}"


def _groups_advice(column: Further, test: LifeTest, given: Circumstances) -> str:
    how = "give `profiles` and name it in `profile_column`"
    if not given.stepped and column.numbers is not None:
        how = f"add '{column.name}=power', or another law, to `law`"
    advice = (
        f"If it stands for different stresses, {how}; if for different products, fit each alone"
    )
    return advice + _other_advice(column, test)


def _other_advice(column: Further, test: LifeTest) -> str:
    """Any label may be one of those that the test lacks."""
    advice = ""
    if test.mode is None and column.numbers is None and column.filled.mean() > 0.5:
        advice += ". If it gives modes of failure, name it in `mode_column`"
    if test.status.all() and "status" not in test.origin.headings:
        advice += (
            ". If it marks survivors, name it in `status_column` and their value in `survived`"
        )
    return advice


# The first that fits is told. Each says what the column may be, and how to use it.
_Guesses = tuple[Callable[[Further, LifeTest, Circumstances], str | None], ...]
_EVEN_IF_HARMLESS: _Guesses = (_sample_size, _earlier_use)
_GUESSES: _Guesses = (
    *(_is_date, _repeats_units, _is_stress, _is_earlier, _labels_failures),
    *(_marks_rows, _is_time, _counts, _splits_units),
)
