"""What is done to the units of a test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from stepstress.data.censoring import Censoring, TypeI, TypeII
from stepstress.data.inspections import Inspections
from stepstress.data.stress_profile import UNNAMED, StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Group:
    """`n` units that follow one profile, until `end` at the latest."""

    n: int
    profile: StressProfile
    end: float = math.inf
    name: str = ""


@dataclass(frozen=True)
class Design:
    """`n` units start together, and `censoring` stops the test.

    In a textbook test they share one profile of steps: the stress changes at `changes`, and
    `stress` has one value for each step. Any other test has `groups` in place of those two.
    `profiles`, `sizes` and `ends` describe both kinds.
    """

    n: int
    changes: tuple[float, ...] = ()
    end: float = math.inf
    censoring: Censoring = field(default_factory=TypeI)
    stress: tuple[float, ...] | None = None
    groups: tuple[Group, ...] = field(default=(), kw_only=True)
    inspections: Inspections | None = field(default=None, kw_only=True)

    @property
    def general(self) -> str | None:
        """What sets it apart from a textbook test with exact times, if anything does."""
        if self.groups:
            return "groups or stress profiles"
        return "failures found at inspections" if self.inspections else None

    @cached_property
    def profiles(self) -> tuple[StressProfile, ...]:
        """One for each group. If the stresses were not given, the one profile has none."""
        if self.groups:
            return tuple(group.profile for group in self.groups)
        return (StressProfile.steps(self.changes, {UNNAMED: self.stress} if self.stress else {}),)

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(group.n for group in self.groups) or (self.n,)

    @property
    def ends(self) -> tuple[float, ...]:
        """The latest time at which each group stops."""
        own = (min(self.end, group.end, group.profile.end) for group in self.groups)
        return tuple(own) or (self.end,)

    @property
    def set_times(self) -> dict[str, Sequence[float]]:
        """Every time that the plan fixes, by the key that gives it."""
        inspections = self.inspections or Inspections()
        return {
            "w1/changes": self.changes,
            "w2/end": (self.end, *(group.end for group in self.groups)),
            "profiles": [time for group in self.groups for time in group.profile.bounds],
            "inspections": (*inspections.times, inspections.every or 0),
        }

    @property
    def members(self) -> list[slice]:
        """Each group's columns in the hazards of `run`."""
        return [slice(*pair) for pair in pairwise(accumulate(self.sizes, initial=0))]

    @property
    def steps(self) -> int:
        return len(self._own_changes) + 1

    @property
    def starts(self) -> Array:
        return np.array([0.0, *self._own_changes])

    @property
    def durations(self) -> Array:
        """The length of each step if the test is never stopped, so the last is infinite."""
        return np.diff([0.0, *self._own_changes, math.inf])

    def check_scheme(self) -> None:
        """Refuse a censoring scheme that has no meaning with these groups or inspections."""
        scheme = self.censoring.scheme
        if self.inspections and not isinstance(self.censoring, TypeI):
            raise InputError(
                f"{scheme} censoring needs each failure to be seen as it happens; an inspected "
                "test stops at `end`",
                key="censoring",
            )
        if len(self.groups) > 1 and not isinstance(self.censoring, TypeI | TypeII):
            raise InputError(f"{scheme} censoring is for a test of one group", key="censoring")

    def time_in_steps(self, time: Array) -> Array:
        """How much of each `time` was spent in each step, along a new last axis."""
        return np.clip(time[..., None] - self.starts, 0, self.durations)

    def run(self, exponentials: Array, lifetimes: Callable[[Array], Array]) -> Units:
        """A test for each row of standard exponentials, one for each possible failure.

        `lifetimes` says when the cumulative hazard of each column's group reaches a value.
        """
        # Ordered exponentials have independent gaps, each divided by the number still at risk.
        hazards = [
            np.cumsum(exponentials[:, own] / self.censoring.at_risk(size), axis=1)
            for own, size in zip(self.members, self.sizes, strict=True)
        ]
        lives = lifetimes(np.hstack(hazards))
        if len(hazards) == 1:
            units = self.censoring.censor(lives, self.ends[0])
        else:
            units = self._censor_groups(lives)
        return self.inspect(units)

    def inspect(self, units: Units) -> Units:
        """What the inspections find of units whose failures have exact times."""
        if not self.inspections:
            return units
        end = np.array(self.ends)[0 if units.group is None else units.group]
        before, after = self.inspections.around(units.time, end)
        time = np.where(units.failed, after, units.time)
        return replace(units, time=time, lower=np.where(units.failed, before, time))

    def _censor_groups(self, lives: Array) -> Units:
        """A scheme that stops at a failure counts those of all the groups."""
        group = np.repeat(np.arange(len(self.groups)), self.sizes)
        if isinstance(self.censoring, TypeI):
            stop = np.array(self.ends)[group]
        else:
            stop = self.censoring.stop(np.sort(lives, axis=1), self.end)
        count = np.ones(lives.shape, dtype=np.int64)
        return Units(np.minimum(lives, stop), lives <= stop, count, group=count * group)

    @property
    def _own_changes(self) -> tuple[float, ...]:
        if self.groups:
            raise ValueError("a design with groups has no steps of its own; use its `profiles`")
        return self.changes
