"""Stress profiles from a table with a row for each segment, as ALTA, JMP or a person has it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stepstress.data.entries import NOTE, distinct, listing, matches, places_of, status_word
from stepstress.data.stress_profile import UNNAMED, StressProfile, check_segments
from stepstress.errors import InputError, located
from stepstress.io.files import as_table, clocks, names
from stepstress.io.files.numbers import find_decimal_mark, has_numbers, read_numbers
from stepstress.io.files.options import Options
from stepstress.io.files.table import Cell, Column, Table, is_missing, last_filled, text_of
from stepstress.numerics.arrays import Array
from stepstress.schema import significant

_FILLER = {"segment", "step", "time", "of", "at", "the", *names.UNITS}
_TIMING = {
    **dict.fromkeys(("start", "from", "begin"), "start"),
    **dict.fromkeys(("end", "to", "until", "stop"), "end"),
    **dict.fromkeys(("duration", "length", "dwell", "hold"), "duration"),
    "intercept": "intercept",
    "slope": "slope",
}
_SIDES = {"start": 0, "initial": 0, "from": 0, "end": 1, "final": 1, "to": 1}
_BOTH_MARKS = "write it with no separator of thousands, or with another number of decimals"
_WAVES = {"amplitude", "period", "phase"}
_LAYOUT = "a profile has the columns start and end, or duration, and one for each stress"


def read_profiles(
    source: Any, *, until: float = math.inf, stresses: Collection[str] = ()
) -> dict[str, StressProfile]:
    """The profiles by label, which is "" if no column names them.

    `source` is a file's path, a table in memory, or a list with a mapping for each segment. A ramp
    that is given by its intercept and slope alone lasts `until` then. Profiles that bear the names
    of several `stresses` are, as in ALTA, one test with a profile for each stress.
    """
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        check_segments(len(source))
        keys = dict.fromkeys(key for row in source for key in row)
        source = {key: [row.get(key) for row in source] for key in keys}
    table = as_table(source, Options(), [_landmark])
    if table is None:
        raise InputError("must be a file's path, or a list with a mapping for each segment")
    check_segments(len(table.columns[0].cells), table.name or "profiles")
    for warning in table.warnings:
        raise InputError(warning, key=table.name)
    segments = _Segments.of(table)
    label = next((c for c in table.columns if _names_profiles(c)), None)
    labels = _labels(table, label)
    found, codes = distinct(labels)
    profiles = {}
    for name, rows in zip(found, places_of(codes), strict=True):
        with located(f"profile {name!r}" if len(found) > 1 else None):
            profiles[name] = segments.profile(rows, until)
    of_stresses = all(any(matches(name, stress) for stress in stresses) for name in profiles)
    if of_stresses and len(profiles) > 1 and len(segments.stresses) <= 1:
        return {"": _together(profiles)}
    return profiles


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


def _timing(heading: str) -> str | None:
    found = [word for word in names.words(heading) if word not in _FILLER]
    return _TIMING.get(found[0]) if len(found) == 1 else None


def _landmark(row: list[str]) -> list[int]:
    return [at for at, text in enumerate(row) if _timing(text) and len(row) > 1]


def _names_profiles(column: Column) -> bool:
    plain = names.words(column.heading) in (["name"], ["id"], ["group"])
    return plain or names.role_of(column.heading) == "profile"


def _labels(table: Table, column: Column | None) -> Array:
    """A label that is written only in a profile's first row holds for the rest."""
    if column is None:
        return np.full(len(table.columns[0].cells), "", dtype=object)
    labels = column.each(text_of, object)
    if not labels[0] and any(labels):
        raise table.error(0, f"{column} is blank; name the profile")
    return labels[last_filled(labels != "")]


@dataclass(frozen=True)
class _Segments:
    """A table's rows: their `timing` columns, and each stress's first and last values."""

    table: Table
    timing: dict[str, Array]
    stresses: dict[str, Array]

    @classmethod
    def of(cls, table: Table) -> "_Segments":
        filled = [c for c in table.columns if not all(map(is_missing, c.values))]
        columns = [c for c in filled if not _names_profiles(c) and not _is_aside(c)]
        mark = find_decimal_mark(table, columns, _BOTH_MARKS)
        timing: dict[str, Array] = {}
        sides: dict[tuple[str, int | None], Array] = {}
        for column in columns:
            if _WAVES & set(names.words(column.heading)):
                message = f"{column} describes a wave; write its rises and falls as ramps"
                raise InputError(message, key=table.name)
            role = _timing(column.heading)
            found: dict[Any, Array] = timing if role else sides
            if (key := role or _stress_and_side(column.heading)) in found:
                raise InputError(f"{column} repeats another column", key=table.name)
            timed = role in ("start", "end", "duration")
            own = replace(column, cells=column.each(clocks.hours, object)) if timed else column
            found[key] = read_numbers(table, own, role or "stress", mark, blank=_is_open)
        # A column that is blank throughout still says which layout this is.
        for column in table.columns:
            if column not in filled and (role := _timing(column.heading)) in ("end", "duration"):
                timing.setdefault(str(role), np.full(len(column.cells), np.nan))
        if not timing or not (sides or timing.keys() >= {"intercept", "slope"}):
            raise InputError(f"{_LAYOUT}, but here are {listing(table.columns)}", key=table.name)
        return cls(table, timing, _paired(table, sides))

    def profile(self, rows: Array, until: float) -> StressProfile:
        order = self.timing.get("start", self.timing.get("end"))
        if order is not None and not np.isnan(order[rows]).any():
            rows = rows[np.argsort(order[rows], kind="stable")]
        bounds = self._bounds(rows)
        stresses = {name: values[:, rows] for name, values in self.stresses.items()}
        if self.timing.keys() & {"intercept", "slope"}:
            bounds[-1] = until if math.isinf(bounds[-1]) else bounds[-1]
            stresses[UNNAMED] = self._line(rows, bounds)
        first, last = np.transpose(list(stresses.values()), (1, 2, 0))
        if math.isinf(bounds[-1]) and (first[-1] != last[-1]).any():
            raise self.table.error(rows[-1], "a ramp needs an end, or a duration")
        return StressProfile(list(stresses), bounds, first, last)

    def _bounds(self, rows: Array) -> list[float]:
        """Any of start, end and duration may be given, and those given must agree."""
        blank = np.full(len(self.table.columns[0].cells), np.nan)
        starts, ends, lengths = (self.timing.get(x, blank) for x in ("start", "end", "duration"))
        bounds = [0.0]
        for row, following in zip(rows, [*starts[rows[1:]], math.inf], strict=True):
            start = bounds[-1]
            if not (math.isnan(starts[row]) or math.isclose(starts[row], start)):
                before = "the one before it ends" if len(bounds) > 1 else "the test starts"
                problem = f"the segment starts at {starts[row]:.15g}, but {before} at {start:.15g}"
                raise self.table.error(row, f"{problem}; times count from the start of the test")
            # Rounded, a sum such as 0.1 + 0.7 is the time that the data have.
            by_length = significant(start + lengths[row], 15)
            end = next((x for x in (ends[row], by_length, following) if not math.isnan(x)), None)
            if end is None:
                raise self.table.error(row, "the segment has no end; only the last may run on")
            if not (math.isnan(by_length) or math.isclose(end, by_length)):
                raise self.table.error(
                    row, "the duration is not the time from the start to the end"
                )
            if not end > start:
                raise self.table.error(
                    row,
                    f"the segment ends at {end:.15g}, not after its start at {start:.15g}; if the "
                    "times are lengths, head them 'duration'",
                )
            bounds.append(float(end))
        return bounds

    def _line(self, rows: Array, bounds: list[float]) -> Array:
        """JMP's ramp: the stress is intercept + slope * time."""
        if len(rows) > 1 or self.stresses or not self.timing.keys() >= {"intercept", "slope"}:
            message = "a ramp by intercept and slope needs both, and must be its profile's only row"
            raise self.table.error(rows[-1], f"{message}; otherwise give NAME_start and NAME_end")
        intercept, slope = (float(self.timing[name][rows[0]]) for name in ("intercept", "slope"))
        if not math.isfinite(intercept + slope):
            raise self.table.error(rows[0], "the intercept or the slope is blank; fill it in")
        return np.array([[intercept], [intercept + (slope and slope * bounds[-1])]])


def _is_open(cell: Cell) -> bool:
    return is_missing(cell) or status_word(cell) in ("inf", ".inf", "\N{INFINITY}")


def _is_aside(column: Column) -> bool:
    """True of row numbers, steps' numbers and notes."""
    found = set(names.words(column.heading))
    if found <= {"segment", "step", "no", "number", "row"}:
        return not has_numbers(column) or bool(found) or column.position == 1
    return bool(found & {"note", "notes", "comment", "comments", "description", "remarks"})


def _stress_and_side(heading: str) -> tuple[str, int | None]:
    """ "volts_start" is ("volts", 0), and "End Temp (C)" is ("Temp (C)", 1)."""
    name, note = " ".join(NOTE.sub(" ", heading).split()), "".join(NOTE.findall(heading))
    parts = name.replace("_", " ").split()
    for at in (-1, 0) if len(parts) > 1 else ():
        if (side := _SIDES.get(parts[at].casefold())) is not None:
            stem = name[: -len(parts[at])] if at else name[len(parts[at]) :]
            return f"{stem.strip('_ ')} {note}".strip(), side
    return heading, None


def _paired(table: Table, sides: dict[tuple[str, int | None], Array]) -> dict[str, Array]:
    """A row may give a stress as a constant or as a ramp."""
    stresses = {}
    for name in dict.fromkeys(name for name, _ in sides):
        blank = np.full(len(table.columns[0].cells), np.nan)
        level, first, last = (sides.get((name, side), blank) for side in (None, 0, 1))
        ramp, held = np.array([first, last]), ~np.isnan(level)
        if not name:
            raise InputError("a column of stresses has no heading", key=table.name)
        twice = held & ((ramp != level) & ~np.isnan(ramp)).any(axis=0)
        table.origin.require(~twice, level, f"{name} is both held at {{}} and a ramp; give one")
        stresses[name] = np.where(held, level, ramp)
        message = f"{name} needs a value here, or for a ramp one at the start and one at the end"
        table.origin.require(np.isfinite(stresses[name]).all(axis=0), level, message)
    return stresses
