"""Columns that may record the stress or the step, compared with the plan."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from stepstress.data.entries import NOTE, listing, matches
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.checks.column import Further
from stepstress.io.checks.schedule import Planned, Schedule
from stepstress.io.files import names
from stepstress.numerics.arrays import Array

_THERMAL = {"arrhenius", "eyring"}
# (factor, offset): Celsius, kelvin and Fahrenheit; kV and V; a percentage and a fraction.
_OTHER_UNITS = (
    *((1, 273.15), (1, -273.15), (5 / 9, -160 / 9), (5 / 9, 273.15 - 160 / 9)),
    *((1000, 0), (0.001, 0), (100, 0), (0.01, 0)),
)


@dataclass
class Comparison:
    """`identical` are those of the `agreeing` columns that are in the plan's own unit."""

    agreeing: list[Further] = field(default_factory=list)
    identical: list[Further] = field(default_factory=list)
    unexplained: list[Further] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def compare(test: LifeTest, columns: list[Further], given: Circumstances) -> Comparison:
    """Refuses a column that records a planned stress or step, but not as the plan has it."""
    if not (columns and (schedule := Schedule.of(test, given))):
        return Comparison(unexplained=columns)
    found, unrecorded = Comparison(), list(schedule.planned)
    for column in columns:
        for planned, values in _readings(column, schedule):
            if planned.allows(values).all() and (column.kinds > 1 or _is_headed(column, planned)):
                found.agreeing.append(column)
                found.identical += [column] if values is column.numbers else []
                found.warnings += _offset_warnings(column, planned, values)
                unrecorded = [other for other in unrecorded if other is not planned]
                break
        else:
            found.unexplained.append(column)
    for column in found.unexplained:
        for planned, values in _readings(column, schedule):
            if planned in unrecorded and _records(column, planned, values, schedule):
                raise _contradiction(test, column, planned, values, schedule, given)
    found.unexplained = [c for c in found.unexplained if not _labels_steps(c, schedule, given)]
    return found


def _readings(column: Further, schedule: Schedule) -> Iterator[tuple[Planned, Array]]:
    """The column's numbers as each planned quantity that it may be, in that one's unit."""
    if column.numbers is None or not column.filled.any():
        return
    for planned in schedule.planned:
        if planned.name is not None or column.is_whole:
            yield planned, column.numbers
    for planned in schedule.planned:
        if _is_headed(column, planned):
            for factor, offset in _OTHER_UNITS if planned.name else [(1, 1)]:  # Steps from 0.
                yield planned, column.numbers * factor + offset


def _is_headed(column: Further, planned: Planned) -> bool:
    if planned.name is None:
        return bool(column.words & names.STEP) and column.words <= names.STEP | {"no", "number"}
    return _has_name(column, planned) or names.is_stress(column.heading)


def _has_name(column: Further, planned: Planned) -> bool:
    return planned.name is not None and column.is_named(NOTE.sub("", planned.name))


def _records(column: Further, planned: Planned, values: Array, schedule: Schedule) -> bool:
    """Whether the column is this quantity beyond fair doubt, though its values do not agree."""
    if _has_name(column, planned):
        return True
    share = planned.is_level(values[column.filled]).mean()
    if column.kinds < 2 or share < 0.5:
        return False
    if _is_headed(column, planned):
        return True
    # Small whole numbers are too common to be known by sight.
    telling = planned.name is not None and not (column.is_whole and np.nanmax(abs(values)) <= 12)
    return bool(share == 1 and telling and not planned.ramps)


def _offset_warnings(column: Further, planned: Planned, values: Array) -> list[str]:
    """A measured stress scatters about the plan. One value for each step is a set point."""
    off = ~planned.allows(values, closely=True)
    if planned.ramps or column.kinds > len(planned.levels) or not off.any():
        return []
    entry = int(np.argmax(off))
    return [
        f"{column} has {column.values[entry]:.15g} where the plan has {planned.now[entry]:.6g}, "
        f"and the plan is used. Correct it, or {column.ignoring}"
    ]


def _labels_steps(column: Further, schedule: Schedule, given: Circumstances) -> bool:
    """Whether it has one value for each step. With a law, that must not be a second stress."""
    steps = len(np.unique(schedule.step))
    stress = names.is_stress(column.heading)
    if column.kinds != steps or not column.follows(schedule.step):
        return False
    if stress and column.numbers is not None:
        return not given.laws
    return stress or bool(column.words & names.STEP) or len(column.values) >= 2 * steps


def _contradiction(
    test: LifeTest,
    column: Further,
    planned: Planned,
    values: Array,
    schedule: Schedule,
    given: Circumstances,
) -> InputError:
    wrong = ~planned.allows(values)
    entry = int(np.argmax(wrong))
    advice = ["Check the plan: its times count from the start of the test, and are not lengths."]
    starts = schedule.starts_of(planned, values)
    if starts is not None and (test.time <= starts[1]).all():
        advice.append("If the times start again in each step, set `clock` to 'step'.")
    elif planned.name is not None and given.laws and column.heading in test.columns:
        advice.append(
            "If each unit stayed at one stress, give no steps, and set `law` to "
            f"{_law_for(column, given)!r}."
        )
    return InputError(
        f"{column} contradicts the plan in {test.origin.name(wrong)}: it has "
        f"{column.values[entry]:.15g} at time {test.time[entry]:.15g}, when the planned "
        f"{'stress' if planned.name else 'step'} is {planned.now[entry]:.6g}. {' '.join(advice)} "
        f"If the column is something else, {column.ignoring}",
        key=test.origin.file,
    )


def refuse_unnamed_stress(columns: list[Further], given: Circumstances) -> None:
    """A law with no plan needs the column of stresses. Suggest it."""
    numeric = [c for c in columns if c.numbers is not None and c.kinds > 1 and c.filled.all()]
    found = [column for column in numeric if names.is_stress(column.heading)]
    found = found or [column for column in numeric if 2 * column.kinds <= len(column.values)]
    if found and set(given.laws) == {""}:
        choices = " or ".join(repr(_law_for(column, given)) for column in found[:3])
        raise InputError(
            f"there are no steps, but {listing(c.shown for c in found[:3])} may be the stress. If "
            f"each unit stayed at one stress, set `law` to {choices} (--law "
            f"{_law_for(found[0], given)}); otherwise give `changes` and `stress`",
            key="law",
        )


def _law_for(column: Further, given: Circumstances) -> str:
    name = " ".join(NOTE.sub(" ", column.heading).split()) or column.heading
    return f"{name}={next(iter(given.laws.values()))}"


def scale_warnings(columns: list[Further], given: Circumstances) -> list[str]:
    """`columns` hold the very numbers that the law takes."""
    thermal = [name for name, law in given.laws.items() if law in _THERMAL]
    planned = {name for profile in given.profiles.values() for name in profile.names}
    headings = {column.heading: str(column) for column in columns}
    headings |= {name: f"the profiles' stress {name!r}" for name in sorted(planned)}
    found = []
    for heading, where in headings.items():
        scale = names.temperature_scale(heading)
        taken = thermal and (len(given.laws) == 1 or any(matches(heading, x) for x in thermal))
        if taken and scale and given.temperature and scale != given.temperature:
            remedy = "Convert it" if scale == "fahrenheit" else f"Set `temperature` to {scale!r}"
            found.append(
                f"{where} is headed as {scale}, but its values are taken as {given.temperature}. "
                f"{remedy}, or correct the heading"
            )
    return found


def on_test_clock(
    test: LifeTest, columns: list[Further], given: Circumstances
) -> tuple[LifeTest, Further]:
    """The test with each time counted from its start, and the column that gave the steps."""
    if not (schedule := Schedule.of(test, given)):
        raise InputError("needs the test's steps: give `changes` or `profiles`", key="clock")
    found = [
        (column, starts, _is_headed(column, planned))
        for column in map(_numbered, columns)
        for planned, values in _readings(column, schedule)
        if (starts := schedule.starts_of(planned, values)) is not None
    ]
    found = [own for own in found if own[2]] or [own for own in found if own[0].kinds > 1]
    if not found or any(not np.array_equal(own[1], found[0][1]) for own in found):
        raise InputError(
            "needs one column that tells each row's step: by its number from 1, headed 'step', or "
            "by a stress that only that step has",
            key="clock",
        )
    column, (start, length), _ = found[0]
    message = "the time {} is longer than its step; check the plan, and the setting `clock`"
    test.origin.require(test.time <= length * (1 + 1e-12), test.time, message)
    # A sum that rounds past the end of its step would be put in the next one.
    time = schedule.snapped(start + test.time)
    lower = None if test.lower is None else schedule.snapped(start + test.lower)
    return test.changed(time=time, lower=lower, log=None, clock="test"), column


def _numbered(column: Further) -> Further:
    """With "Step 2" as 2."""
    if column.numbers is not None or not column.words & names.STEP:
        return column
    found = [re.fullmatch(r"\D*(\d{1,5})", label) for label in column.labels]
    numbers = np.array([float(own[1]) if own else np.nan for own in found])
    return Further(column.heading, numbers[column.codes])
