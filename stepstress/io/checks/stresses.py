"""Columns that may record the stress or the step, compared with the plan."""

import shlex
from dataclasses import dataclass, field

import numpy as np

from stepstress.data.entries import listing
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.checks.circumstances import Circumstances
from stepstress.io.checks.schedule import Planned, Schedule
from stepstress.io.files import names
from stepstress.io.files.further import Further
from stepstress.io.files.table import last_filled, text_of
from stepstress.numerics.arrays import Array


@dataclass
class Comparison:
    """`identical` are those of the `agreeing` columns that are in the plan's own unit."""

    agreeing: list[Further] = field(default_factory=list)
    identical: list[Further] = field(default_factory=list)
    unexplained: list[Further] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def extend(self, other: "Comparison") -> None:
        for name, own in vars(self).items():
            own += getattr(other, name)


def compare(test: LifeTest, columns: list[Further], given: Circumstances) -> Comparison:
    """Refuses a column that records a planned stress or step, but not as the plan has it."""
    if not (columns and (schedule := Schedule.of(test, given))):
        return Comparison(unexplained=columns)
    found, unrecorded, others = Comparison(), list(schedule.planned), []
    for column in columns:
        for planned, values in schedule.readings(column):
            if (column.kinds > 1 or planned.heads(column)) and planned.allows(values).all():
                found.agreeing.append(column)
                found.identical += [column] if values is column.numbers else []
                found.warnings += _offset_warnings(column, planned, values)
                unrecorded = [other for other in unrecorded if other is not planned]
                break
        else:
            others.append(column)
    for column in others:
        readings = [own for own in schedule.readings(column) if own[0] in unrecorded]
        for planned, values in readings:
            if _records(column, planned, values):
                raise _contradiction(test, column, planned, values, schedule, given)
        if doubt := _doubt(test, column, readings, schedule, given):
            found.warnings.append(
                f"{column.shown} is not used, but {doubt}; otherwise {column.ignoring}"
            )
        elif not _labels_steps(column, schedule):
            found.unexplained.append(column)
    return found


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
        f"{column} has {column.values[entry]:.15g} where the plan has {planned.now[entry]:.6g}, "
        f"and the plan is used. Correct it, or {column.ignoring}"
    ]


def _doubt(
    test: LifeTest,
    column: Further,
    readings: list[tuple[Planned, Array]],
    schedule: Schedule,
    given: Circumstances,
) -> str | None:
    """How a column that does not agree with the plan may yet be about the steps."""
    if column.kinds == 1:
        stresses = [(own, values) for own, values in readings if own.name and own.heads(column)]
        if any(own.thermal or own.is_level(values).all() for own, values in stresses):
            return "may say that the stress never changed. If so, correct the plan"
        return None
    if names.names_units(column.heading):
        return None
    if column.numbers is not None and given.profiles and _labels_steps(column, schedule):
        return (
            "has one value for each step, and not the plan's. If it is the stress, correct "
            "`stress`; if it is a second one, give both in `profiles`, each with its `law`"
        )
    if any(_restarts(test, schedule, *own) for own in readings if own[0].name is None):
        return (
            "may be the step, with times that start again in each. If so, set the option `clock` "
            "to 'step'. If it counts the row's units, name it in `count_column`"
        )
    if column.numbers is None and column.words & names.STEP and not _labels_steps(column, schedule):
        return (
            "may name the steps, though not as the plan has them. If the times start again in "
            "each step, number the steps from 1, and give the option `clock` the value 'step'"
        )
    return None


def _restarts(test: LifeTest, schedule: Schedule, planned: Planned, values: Array) -> bool:
    """Whether every time would fit in the step that has these values. Blanks are passed over."""
    starts = schedule.starts_of(planned, values[last_filled(~np.isnan(values))])
    return starts is not None and bool((test.time <= starts[1]).all())


def _labels_steps(column: Further, schedule: Schedule) -> bool:
    """Whether it has one value for each step, and not by chance."""
    steps = int(np.count_nonzero(np.bincount(schedule.step)))
    if column.kinds != steps or not column.follows(schedule.step):
        return False
    headed = names.is_stress(column.heading) or column.words & names.STEP
    return bool(headed) or len(column.values) >= 2 * steps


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
    if _restarts(test, schedule, planned, values):
        blanks = "" if column.filled.all() else "fill in its blanks, and "
        advice.append(f"If the times start again in each step, {blanks}set `clock` to 'step'.")
    elif planned.name is not None and given.laws and column.heading in test.columns:
        advice.append(
            "If each unit stayed at one stress, leave out `changes` and `stress`, and set `law` to "
            f"{_law_for(column, given)!r}."
        )
    return InputError(
        f"{column} contradicts the plan in {test.origin.name(wrong)}: it has "
        f"{text_of(column.values[entry])} at time {test.time[entry]:.15g}, when the planned "
        f"{'stress' if planned.name else 'step'} is {planned.now[entry]:.6g}. {' '.join(advice)} "
        f"If the column is something else, {column.ignoring}",
        key=test.origin.file,
    )


def refuse_unnamed_stress(columns: list[Further], given: Circumstances) -> None:
    """With no steps, the stress must be in the data. Suggest the column."""
    numeric = [c for c in columns if c.numbers is not None and c.kinds > 1 and c.filled.all()]
    found = [column for column in numeric if names.is_stress(column.heading)]
    if given.laws and not found:
        found = [column for column in numeric if 2 * column.kinds <= len(column.values)]
    if found and not any(given.laws) and not given.whole_cycles:
        choices = " or ".join(repr(_law_for(column, given)) for column in found[:3])
        raise InputError(
            f"there are no steps, but {listing(c.shown for c in found[:3])} may be the stress. If "
            f"each unit stayed at one stress, set `law` to {choices} (--law "
            f"{shlex.quote(_law_for(found[0], given))}); otherwise give `changes` and `stress`",
            key="law",
        )


def _law_for(column: Further, given: Circumstances) -> str:
    usual = "arrhenius" if names.is_temperature(column.heading) else "power"
    return f"{column.name}={next(iter(given.laws.values()), usual)}"


def scale_warnings(columns: list[Further], given: Circumstances) -> list[str]:
    """`columns` hold the very numbers that the law takes."""
    planned = {name for profile in given.profiles.values() for name in profile.names}
    headings = {column.heading: str(column) for column in columns}
    headings |= {name: f"the profiles' stress {name!r}" for name in sorted(planned)}
    found = []
    for heading, where in headings.items():
        scale = names.temperature_scale(heading)
        thermal = given.is_thermal(next(iter(given.laws)) if len(given.laws) == 1 else heading)
        if thermal and scale and given.temperature not in (None, scale):
            remedy = "Convert it" if scale == "fahrenheit" else f"Set `temperature` to {scale!r}"
            found.append(
                f"{where} is headed as {scale}, but its values are taken as {given.temperature}. "
                f"{remedy}, or correct the heading"
            )
    return found
