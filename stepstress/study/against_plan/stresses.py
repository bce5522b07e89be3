"""Columns that may record the stress or the step, compared with the plan."""

import shlex
from typing import NamedTuple

import numpy as np

from stepstress.data.entries import listing
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.further import Further
from stepstress.io.files.guesses import unused, usual_law
from stepstress.io.tables.table import last_filled, text_of
from stepstress.numerics.arrays import Array
from stepstress.study.against_plan.circumstances import Circumstances
from stepstress.study.against_plan.schedule import Planned, Schedule


class Comparison(NamedTuple):
    agreeing: list[Further]
    unexplained: list[Further]
    warnings: list[str]


def compare(test: LifeTest, columns: list[Further], given: Circumstances) -> Comparison:
    """Refuses a column that records a planned stress or step, but not as the plan has it."""
    if not (columns and (schedule := Schedule.of(test, given))):
        return Comparison([], columns, [])
    found, unrecorded, others = Comparison([], [], []), list(schedule.planned), []
    for column in columns:
        for planned, values in schedule.readings(column):
            if (column.kinds > 1 or planned.heads(column)) and planned.allows(values).all():
                if planned.thermal and values is column.cells:
                    check_scale(
                        str(column), test.origin.scales.get(column.heading), given.temperature
                    )
                found.agreeing.append(column)
                found.warnings.extend(_offset_warnings(column, planned, values))
                unrecorded = [other for other in unrecorded if other is not planned]
                break
        else:
            others.append(column)
    for column in others:
        readings = [reading for reading in schedule.readings(column) if reading[0] in unrecorded]
        for planned, values in readings:
            if _records(column, planned, values):
                raise _contradiction(column, planned, values, schedule)
        if doubt := _doubt(column, readings, schedule):
            found.warnings.append(unused(column, doubt))
        elif not _labels_steps(column, schedule):
            found.unexplained.append(column)
    return found


def check_scale(subject: str, stated: str | None, temperature: str | None) -> None:
    """Refuse to take temperatures on another scale than the one that they state."""
    if stated and temperature and stated != temperature:
        raise InputError(
            f"{subject} is in {stated}, not {temperature}. Set `temperature` to {stated!r}, and "
            "give `use` and every other temperature on that scale",
            key="temperature",
        )


def held_warnings(test: LifeTest, held: list[Further], given: Circumstances) -> list[str]:
    """`held` are taken to be constant for each unit, beside stresses that follow the plan."""
    schedule = Schedule.of(test, given) if held else None
    return [
        f"{column} is taken to be the same all through a unit's life, but it has one value for "
        "each step. If it changed with the steps, give it beside the other stresses of the plan"
        for column in held
        if schedule and column.kinds > 1 and column.follows(schedule.step)
    ]


def _records(column: Further, planned: Planned, values: Array) -> bool:
    """Whether the column is this quantity beyond fair doubt, though its values do not agree."""
    if planned.is_named_by(column):
        return True
    share = float(planned.is_level(values[column.filled]).mean())
    if column.kinds < 2 or share < 0.5:
        return False
    if planned.heads(column):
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
        f"{column} has {text_of(column.cells[entry])} where the plan has {planned.now[entry]:.6g}, "
        f"and the plan is used. Correct it, or {column.ignoring}"
    ]


def _doubt(
    column: Further, readings: list[tuple[Planned, Array]], schedule: Schedule
) -> str | None:
    """How a column that does not agree with the plan may yet be about the steps."""
    if column.kinds == 1:
        stresses = [(own, values) for own, values in readings if own.name and own.heads(column)]
        if any(planned.thermal or planned.is_level(values).all() for planned, values in stresses):
            return "may say that the stress never changed. If so, correct the plan"
        return None
    if names.names_units(column.heading):
        return None
    if column.is_read and schedule.given.profiles and _labels_steps(column, schedule):
        return (
            "has one value for each step, and not the plan's. If it is the stress, correct "
            "`stress`; if it is a second one, give both in `profiles`, each with its `law`"
        )
    if any(_restarts(schedule, *reading) for reading in readings if reading[0].name is None):
        return (
            "may be the step, with times that start again in each. If so, set the option `clock` "
            "to 'step'. If it counts the row's units, name it in `count_column`"
        )
    return None


def _restarts(schedule: Schedule, planned: Planned, values: Array) -> bool:
    """Whether every time would fit in the step that has these values. Blanks are passed over."""
    starts = schedule.starts_of(planned, values[last_filled(~np.isnan(values))])
    return starts is not None and bool((schedule.test.time <= starts[1]).all())


def _labels_steps(column: Further, schedule: Schedule) -> bool:
    """Whether it has one value for each step, and not by chance."""
    steps = int(np.count_nonzero(np.bincount(schedule.step)))
    if column.kinds != steps or not column.follows(schedule.step):
        return False
    headed = names.is_stress(column.heading) or column.words & names.STEP
    return bool(headed) or len(column.cells) >= 2 * steps


def _contradiction(
    column: Further, planned: Planned, values: Array, schedule: Schedule
) -> InputError:
    test, given, wrong = schedule.test, schedule.given, ~planned.allows(values)
    entry = int(np.argmax(wrong))
    advice = ["Check the plan: its times count from the start of the test, and are not lengths."]
    if _restarts(schedule, planned, values):
        blanks = "" if column.filled.all() else "fill in its blanks, and "
        advice.append(f"If the times start again in each step, {blanks}set `clock` to 'step'.")
    elif planned.name is not None and given.laws:
        advice.append(
            "If each unit stayed at one stress, leave out `changes` and `stress`, and set `law` to "
            f"{_law_for(column, given)!r}."
        )
    return InputError(
        f"{column} contradicts the plan in {test.origin.name(wrong)}: it has "
        f"{text_of(column.cells[entry])} at time {test.time[entry]:.15g}, when the planned "
        f"{'stress' if planned.name else 'step'} is {planned.now[entry]:.6g}. {' '.join(advice)} "
        f"If the column is something else, {column.ignoring}",
        key=test.origin.file,
    )


def refuse_unnamed_stress(columns: list[Further], given: Circumstances) -> None:
    """With no steps, the stress must be in the data. Suggest the column."""
    numeric = [c for c in columns if c.is_read and c.kinds > 1 and c.filled.all()]
    found = [column for column in numeric if names.is_stress(column.heading)]
    if given.laws and not found:
        found = [column for column in numeric if 2 * column.kinds <= len(column.cells)]
    if found and not any(given.laws) and not given.whole_cycles:
        choices = " or ".join(repr(_law_for(column, given)) for column in found[:3])
        raise InputError(
            f"there are no steps, but {listing(c.shown for c in found[:3])} may be the stress. If "
            f"each unit stayed at one stress, set `law` to {choices} (--law "
            f"{shlex.quote(_law_for(found[0], given))}); otherwise give `changes` and `stress`",
            key="law",
        )


def _law_for(column: Further, given: Circumstances) -> str:
    return f"{column.name}={next(iter(given.laws.values()), usual_law(column))}"
