"""What the plan says of each entry of a life test: its step, and its stresses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stepstress.data.entries import NOTE, distinct, places_of
from stepstress.data.life_test import LifeTest
from stepstress.data.stress_profile import StressProfile
from stepstress.io.files import names
from stepstress.io.files.further import Further
from stepstress.numerics.arrays import Array
from stepstress.study.against_plan.circumstances import Circumstances

# Other units, as (factor, offset): Celsius, kelvin and Fahrenheit; kV and V, and percentages.
_TEMPERATURES = [(1, 273.15), (1, -273.15), (5 / 9, -160 / 9), (5 / 9, 273.15 - 160 / 9), (1.8, 32)]
_MULTIPLES = [(1000.0, 0.0), (0.001, 0.0), (100.0, 0.0), (0.01, 0.0)]


@dataclass(frozen=True, eq=False)
class Planned:
    """One stress, or with no `name` the step's number. It is column `at` of the profiles.

    It was `now` just before each entry's time. A record may fairly give anything from `low` to
    `high`: a failure in an interval, or at a change, met more than one value. The law says
    whether it is `thermal`.
    """

    name: str | None
    at: int
    thermal: bool | None
    levels: Array
    ramps: bool
    now: Array
    low: Array
    high: Array

    @cached_property
    def scatter(self) -> float:
        """How far a measured value may lie from the plan."""
        size = 0.05 * abs(self.levels).max()
        if self.ramps:
            return float(0.02 * np.ptp(self.levels))
        return float(min(size, 0.3 * np.diff(self.levels).min(initial=np.inf)))

    def allows(self, values: Array, closely: bool = False) -> Array:
        """`closely` leaves room only for rounding. A blank contradicts nothing."""
        slack = 0.002 * abs(self.now) if closely else self.scatter
        return ~((values < self.low - slack) | (values > self.high + slack))

    def is_named_by(self, column: Further) -> bool:
        return self.name is not None and column.is_named(NOTE.sub("", self.name))

    def heads(self, column: Further) -> bool:
        """Whether the column's heading suits this quantity."""
        if self.name is None:
            return bool(column.words & names.STEP) and column.words <= names.STEP | {"no", "number"}
        suits = self.thermal in (None, names.is_temperature(column.heading))
        stress = "stress" in column.words or (suits and names.is_stress(column.heading))
        return self.is_named_by(column) or stress

    def is_level(self, values: Array) -> Array:
        """Whether the plan has each value at any time."""
        if self.ramps:
            return (values >= self.levels[0]) & (values <= self.levels[-1])
        return abs(self.levels[_nearest(self.levels, values)] - values) <= self.scatter


@dataclass(frozen=True)
class Schedule:
    """Each profile, with its steps' numbers as a last stress, and the entries that follow it."""

    test: LifeTest
    groups: list[tuple[StressProfile, Array]]
    given: Circumstances

    @classmethod
    def of(cls, test: LifeTest, given: Circumstances) -> Self | None:
        """None if there is no plan, or if some entry has no profile."""
        everyone = np.arange(len(test.time))
        if not given.profiles:
            bare = StressProfile.steps(given.changes, {})
            return cls(test, [(_numbered(bare), everyone)], given) if given.changes else None
        if len(given.profiles) == 1:
            return cls(test, [(_numbered(*given.profiles.values()), everyone)], given)
        if test.profile is None:
            return None
        labels, codes = distinct(test.profile)
        if not given.profiles.keys() >= set(labels):
            return None
        profiles = [_numbered(given.profiles[label]) for label in labels]
        return cls(test, list(zip(profiles, places_of(codes), strict=True)), given)

    @cached_property
    def planned(self) -> list[Planned]:
        test = self.test
        time = np.minimum(test.time, self.given.end)
        lower = time if test.lower is None else np.minimum(test.lower, time)
        now, after, first = (self._at(x) for x in (time, *np.nextafter([time, lower], np.inf)))
        low, high = np.minimum.reduce([now, after, first]), np.maximum.reduce([now, after, first])
        late = test.time > self.given.end  # The plan says nothing of what came after its end.
        low[late], high[late] = -np.inf, np.inf
        ends = np.concatenate([np.stack([p.first, p.last]) for p, _ in self.groups], axis=1)
        return [
            Planned(
                *(name or None, at, self.given.is_thermal(name), np.unique(ends[..., at])),
                bool((ends[0, :, at] != ends[1, :, at]).any()),
                *(now[:, at], low[:, at], high[:, at]),
            )
            for at, name in enumerate(self.groups[0][0].names)
        ]

    @property
    def step(self) -> Array:
        """Each entry's step, from 1."""
        return self.planned[-1].now.astype(np.intp)

    def readings(self, column: Further) -> Iterator[tuple[Planned, Array]]:
        """The column's numbers as each planned quantity that it may be, in that one's unit."""
        numbers = column.cells if column.is_read else _step_numbers(column)
        if numbers is None or not column.filled.any():
            return
        *stresses, step = self.planned
        for planned in stresses if column.is_read else ():
            yield planned, numbers
        if (column.is_whole or not column.is_read) and np.nanmin(numbers) > 0:
            yield step, numbers
        if step.heads(column):  # Steps may be numbered from 0.
            yield step, numbers + 1
        for planned in stresses if column.is_read else ():
            scales = [] if planned.thermal is False else _TEMPERATURES
            for factor, offset in scales + (_MULTIPLES if planned.heads(column) else []):
                yield planned, numbers * factor + offset

    def starts_of(self, planned: Planned, values: Array) -> Array | None:
        """The start and the length of the one step that has each of these values, if one does."""
        found = np.empty((2, len(values)))
        for profile, members in self.groups:
            levels, step, times = np.unique(
                profile.first[:, planned.at], return_index=True, return_counts=True
            )
            at = _nearest(levels, values[members])
            fits = (abs(levels[at] - values[members]) <= planned.scatter) & (times[at] == 1)
            if planned.ramps or not fits.all():
                return None
            found[:, members] = profile.starts[step[at]], profile.durations[step[at]]
        return found

    def snapped(self, time: Array) -> Array:
        """With the times that are within rounding of a change, or of the end, put on it."""
        bounds = np.unique(np.concatenate([[self.given.end], *(p.bounds for p, _ in self.groups)]))
        nearest = (bounds := bounds[np.isfinite(bounds)])[_nearest(bounds, time)]
        return np.where(np.isclose(time, nearest, rtol=1e-12, atol=0), nearest, time)

    def _at(self, time: Array) -> Array:
        found = np.empty((len(time), len(self.groups[0][0].names)))
        for profile, members in self.groups:
            found[members] = profile.at(time[members])
        return found


def _numbered(profile: StressProfile) -> StressProfile:
    steps = np.arange(profile.segments) + 1
    first, last = (np.column_stack([values, steps]) for values in (profile.first, profile.last))
    return StressProfile([*profile.names, ""], profile.bounds, first, last)


def _step_numbers(column: Further) -> Array | None:
    """ "Step 2" as 2."""
    if not column.words & names.STEP:
        return None
    found = [re.fullmatch(r"\D*(\d{1,5})|", label) for label in map(str, column.values)]
    if not all(found):
        return None
    return np.array([float(own[1] or "nan") for own in found if own])[column.codes]


def _nearest(levels: Array, values: Array) -> Array:
    """The index of the nearest of the sorted `levels`."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
