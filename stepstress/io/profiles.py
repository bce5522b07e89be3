"""Stress profiles from a table with a row for each segment, as ALTA, JMP or a person has it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stepstress.data.entries import NOTE, distinct, folded, listing, matches, places_of
from stepstress.data.stress_profile import UNNAMED, StressProfile, check_segments
from stepstress.errors import InputError, located
from stepstress.io.files import names
from stepstress.io.tables import Sought, is_table, quantities, read_table
from stepstress.io.tables.headings import note, words
from stepstress.io.tables.numbers import has_numbers, is_open, read_numbers, with_decimal_mark
from stepstress.io.tables.table import Column, Table, is_missing, last_filled, text_of
from stepstress.numerics.arrays import Array
from stepstress.schema import significant

_FILLER = {"segment", "step", "time", "of", "at", "the", "in", *names.UNITS}
_TIMING = {
    **dict.fromkeys(("start", "from", "begin"), "start"),
    **dict.fromkeys(("end", "to", "until", "stop"), "end"),
    **dict.fromkeys(("duration", "length", "dwell", "hold"), "duration"),
    "intercept": "intercept",
    "slope": "slope",
}
_TIMES = ("start", "end", "duration")
_SIDES = {"start": 0, "initial": 0, "from": 0, "end": 1, "final": 1, "to": 1}
_BOTH_MARKS = "write it with no separator of thousands, or with another number of decimals"
_LAYOUT = "a profile has the columns start and end, or duration, and one for each stress"
_WAVES = {"amplitude", "period", "phase"}


@dataclass(frozen=True)
class Profiles:
    """By label, which is "" if no column names them. `scales` are those of any temperatures."""

    by_label: Mapping[str, StressProfile] = field(default_factory=dict)
    time_unit: str | None = None
    scales: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_profiles(
    source: Any, time_unit: str | None, until: float = math.inf, stresses: Collection[str] = ()
) -> Profiles:
    """`source` is a file's path, a table in memory, or a list with a mapping for each segment.

    Times that state another unit are converted to `time_unit`. A ramp that is given by its
    intercept and slope alone lasts `until` then. Profiles that bear the names of several `stresses`
    are, as in ALTA, one test with a profile for each stress.
    """
    table, factor = _factor_to(_with_times(_with_roles(_table(source), stresses)), time_unit)
    values, scales = _stresses(table)
    profiles = {}
    for label, rows in (groups := _rows_by_label(table)).items():
        with located(f"profile {label!r}" if len(groups) > 1 else None):
            found = _profile(table, values, rows, until / factor)
        # Converted only now, three steps of 20 minutes end at exactly 1 hour.
        bounds = quantities.scaled(found.bounds, factor)
        profiles[label] = StressProfile(found.names, bounds, found.first, found.last)
    of_stresses = all(any(matches(label, stress) for stress in stresses) for label in profiles)
    if of_stresses and len(profiles) > 1 and len(values) <= 1:
        profiles = {"": _together(profiles)}
    unit = next((table[role].unit for role in _TIMES if role in table and table[role].unit), None)
    remarks = tuple(f"{table.name or 'profiles'}: {text}" for text in table.remarks)
    warnings = tuple(f"{table.name or 'profiles'}: {text}" for text in table.warnings)
    return Profiles(profiles, unit, scales, remarks, warnings)


def _table(source: Any) -> Table:
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        check_segments(len(source))
        keys = dict.fromkeys(key for row in source for key in row)
        source = {key: [row.get(key) for row in source] for key in keys}
    if not is_table(source):
        raise InputError("must be a file's path, or a list with a mapping for each segment")
    table = read_table(source, Sought([_timings, _other_times], several_columns=True))
    check_segments(table.size, table.name or "profiles")
    if not any(column.heading for column in table.columns):
        raise table.refusal(f"there is no header; {_LAYOUT}")
    for warning in table.warnings:
        raise table.refusal(warning)
    return table


def _timing(heading: str) -> str | None:
    found = [word for word in words(heading) if word not in _FILLER]
    return _TIMING.get(found[0]) if len(found) == 1 else None


def _timings(row: list[str]) -> list[int]:
    return [at for at, text in enumerate(row) if _timing(text) and len(row) > 1]


def _other_times(row: list[str]) -> list[int]:
    return [at for at, text in enumerate(row) if names.is_timed(text) and len(row) > 1]


def _with_roles(table: Table, stresses: Collection[str]) -> Table:
    """The columns that are left free are the stresses."""
    units = [column.position for column in table.columns if quantities.states_time_unit(column)]
    table = replace(table, reserved=units)
    for column in table.columns:
        found, blank = set(words(column.heading)), all(map(is_missing, column.values))
        labels = (
            found in ({"name"}, {"id"}, {"group"}) or names.role_of(column.heading) == "profile"
        )
        role = "profile" if labels else _timing(column.heading)
        # A column that is blank throughout may still say which layout this is.
        if blank and role not in ("end", "duration"):
            table = table.without([column])
        elif not blank and any(matches(column.heading, name) for name in stresses):
            continue
        elif role in table.roles and not (labels or blank):
            raise table.refusal(f"{column} repeats another column")
        elif role and role not in table:
            table = table.with_roles(**{role: column})
        elif role or _is_aside(column):
            table = table.without([column])
        elif found & _WAVES:
            raise table.refusal(f"{column} describes a wave; write its rises and falls as ramps")
    _check_layout(table)
    return table


def _is_aside(column: Column) -> bool:
    """True of row numbers, steps' numbers and notes."""
    found = set(words(column.heading))
    if found <= {"segment", "step", "no", "number", "row"}:
        return not has_numbers(column) or bool(found) or column.position == 1
    return bool(found & {"note", "notes", "comment", "comments", "description", "remarks"})


def _check_layout(table: Table) -> None:
    timing = table.roles.keys() - {"profile"}
    for column in () if timing else (c for c in table.free if names.is_timed(c.heading)):
        raise table.refusal(
            f"is {column} how long each segment lasts? If so, head it 'duration'. If it counts "
            "from the start of the test, head it 'start' or 'end'. Keep any unit in brackets"
        )
    if not timing or not (table.free or timing >= {"intercept", "slope"}):
        raise table.refusal(f"{_LAYOUT}, but here are {listing(table.columns) or 'none'}")


def _with_times(table: Table) -> Table:
    """All in the first unit that any of their columns states."""
    times = {role: quantities.bare_times(table, table[role]) for role in _TIMES if role in table}
    line = {role: table[role] for role in ("intercept", "slope") if role in table}
    others = [*line.values(), *(quantities.bare(table, column) for column in table.free)]
    table = with_decimal_mark(table, [*times.values(), *others], _BOTH_MARKS)
    unit = next((column.unit for column in times.values() if column.unit), None)
    for role, column in times.items():
        table, factor = quantities.factor_to(table, column, unit)
        cells = quantities.scaled(read_numbers(table, column, role, is_open).cells, factor)
        table = table.with_roles(**{role: replace(column, cells=cells, unit=unit)})
    line = {role: read_numbers(table, column, role, is_open) for role, column in line.items()}
    return table.with_roles(**line)


def _factor_to(table: Table, unit: str | None) -> tuple[Table, float]:
    """What turns the profiles' times into `unit`."""
    if not (times := next((table[role] for role in _TIMES if role in table), None)):
        return table, 1
    if unit and not times.unit and note(times.heading):
        table = table.warning(f"{times} has no known unit, and is taken to be in {unit}")
    return quantities.factor_to(table, times, unit)


def _stresses(table: Table) -> tuple[dict[str, Array], dict[str, str]]:
    """Each stress's first and last value in each row, and the scales of those that state one."""
    sides: dict[str, dict[int | None, Column]] = {}
    for column in table.free:
        name, side = _stress_and_side(column.heading)
        if not name:
            raise table.refusal("a column of stresses has no heading")
        name = next((known for known in sides if folded(known) == folded(name)), name)
        if side in sides.setdefault(name, {}):
            raise table.refusal(f"{column} repeats another column")
        sides[name][side] = read_numbers(table, quantities.bare(table, column), "stress", is_open)
    values, scales = {}, {}
    for name, columns in sides.items():
        if len({column.unit for column in columns.values()} - {None}) > 1:
            raise table.refusal(f"{listing(columns.values())} differ in their units; use one")
        values[name] = _held_or_ramped(table, name, columns)
        for scale in filter(None, map(quantities.temperature_scale, columns.values())):
            scales[name] = scale
    return values, scales


def _stress_and_side(heading: str) -> tuple[str, int | None]:
    """ "volts_start" is ("volts", 0), and "End Temp (C)" is ("Temp (C)", 1)."""
    name, brackets = " ".join(NOTE.sub(" ", heading).split()), "".join(NOTE.findall(heading))
    parts = name.replace("_", " ").split()
    for at in (-1, 0) if len(parts) > 1 else ():
        if (side := _SIDES.get(parts[at].casefold())) is not None:
            stem = name[: -len(parts[at])] if at else name[len(parts[at]) :]
            return f"{stem.strip('_ ')} {brackets}".strip(), side
    return heading, None


def _held_or_ramped(table: Table, name: str, sides: Mapping[int | None, Column]) -> Array:
    level, first, last = (_cells(table, sides.get(side)) for side in (None, 0, 1))
    ramp, held = np.array([first, last]), ~np.isnan(level)
    twice = held & ((ramp != level) & ~np.isnan(ramp)).any(axis=0)
    table.origin.require(~twice, level, f"{name} is both held at {{}} and a ramp; give one")
    values = np.where(held, level, ramp)
    message = f"{name} needs a value here, or for a ramp one at the start and one at the end"
    table.origin.require(np.isfinite(values).all(axis=0), level, message)
    return values


def _cells(table: Table, column: Column | None) -> Array:
    return column.cells if column else np.full(table.size, np.nan)


def _rows_by_label(table: Table) -> dict[str, Array]:
    """A label that is written only in a profile's first row holds for the rest."""
    if "profile" not in table:
        return {"": np.arange(table.size)}
    written = table["profile"].each(text_of, object)
    if not written[0]:
        raise table.error(0, f"{table['profile']} is blank; name the profile")
    labels, codes = distinct(written[last_filled(written != "")])
    groups = dict(zip(labels, places_of(codes), strict=True))
    starts, spellings = _cells(table, table.roles.get("start")), dict[str, str]()
    for label, rows in groups.items():
        first = spellings.setdefault(folded(label), label)
        # Two that each start at 0 are surely two.
        if first != label and not (0 in starts[rows] and 0 in starts[groups[first]]):
            advice = "spell one profile's name one way, or tell two apart by more than that"
            raise table.error(rows[0], f"{label!r} is also spelt {first!r}; {advice}")
    return groups


def _profile(table: Table, values: Mapping[str, Array], rows: Array, until: float) -> StressProfile:
    order = table.roles.get("start") or table.roles.get("end")
    if order and not np.isnan(order.cells[rows]).any():
        rows = rows[np.argsort(order.cells[rows], kind="stable")]
    bounds = _bounds(table, rows)
    stresses = {name: ends[:, rows] for name, ends in values.items()}
    if "intercept" in table or "slope" in table:
        bounds[-1] = until if math.isinf(bounds[-1]) else bounds[-1]
        stresses[UNNAMED] = _line(table, rows, bounds[-1])
    first, last = np.transpose(list(stresses.values()), (1, 2, 0))
    if math.isinf(bounds[-1]) and (first[-1] != last[-1]).any():
        raise table.error(rows[-1], "a ramp needs an end, or a duration")
    return StressProfile(list(stresses), bounds, first, last)


def _bounds(table: Table, rows: Array) -> list[float]:
    """Any of start, end and duration may be given, and those given must agree."""
    starts, ends, lengths = (_cells(table, table.roles.get(role)) for role in _TIMES)
    bounds = [0.0]
    for row, following in zip(rows, [*starts[rows[1:]], math.inf], strict=True):
        start = bounds[-1]
        if not (math.isnan(starts[row]) or math.isclose(starts[row], start)):
            before = "the one before it ends" if len(bounds) > 1 else "the test starts"
            problem = f"the segment starts at {starts[row]:.15g}, but {before} at {start:.15g}"
            raise table.error(row, f"{problem}; times count from the start of the test")
        # Rounded, a sum such as 0.1 + 0.7 is the time that the data have.
        by_length = significant(start + lengths[row], 15)
        end = next((x for x in (ends[row], by_length, following) if not math.isnan(x)), None)
        if end is None:
            raise table.error(row, "the segment has no end; only the last may run on")
        if not (math.isnan(by_length) or math.isclose(end, by_length)):
            raise table.error(row, "the duration is not the time from the start to the end")
        if not end > start:
            problem = f"the segment ends at {end:.15g}, not after its start at {start:.15g}"
            raise table.error(row, f"{problem}; if the times are lengths, head them 'duration'")
        bounds.append(float(end))
    return bounds


def _line(table: Table, rows: Array, end: float) -> Array:
    """JMP's ramp: the stress is intercept + slope * time."""
    if len(rows) > 1 or table.free or not table.roles.keys() >= {"intercept", "slope"}:
        message = "a ramp by intercept and slope needs both, and must be its profile's only row"
        raise table.error(rows[-1], f"{message}; otherwise give NAME_start and NAME_end")
    intercept, slope = (float(table[role].cells[rows[0]]) for role in ("intercept", "slope"))
    if not math.isfinite(intercept + slope):
        raise table.error(rows[0], "the intercept or the slope is blank; fill it in")
    return np.array([[intercept], [intercept + (slope and slope * end)]])


def _together(profiles: Mapping[str, StressProfile]) -> StressProfile:
    """One profile from one for each stress, cut wherever any of them changes."""
    end = min(profile.end for profile in profiles.values())
    bounds = np.unique(np.concatenate([profile.bounds for profile in profiles.values()]))
    bounds = bounds[bounds <= end]
    first = []
    for profile in profiles.values():
        segment = profile.segment(bounds[1:])
        fresh = profile.starts[segment] == bounds[:-1]
        first.append(np.where(fresh[:, None], profile.first[segment], profile.at(bounds[:-1])))
    last = [profile.at(bounds[1:]) for profile in profiles.values()]
    return StressProfile(list(profiles), bounds, np.hstack(first), np.hstack(last))
