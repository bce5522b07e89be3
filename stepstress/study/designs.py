"""A study's designs: their keys, how they fan out, and their part of stored keys and views."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field

from stepstress.data.censoring import Censoring, TypeI, parse_censoring
from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation, observe
from stepstress.errors import InputError, located
from stepstress.models.law import Law, StressLaw, Temperature
from stepstress.schema import (
    Count,
    Flag,
    Number,
    Positive,
    Schema,
    as_list,
    check_grid_size,
    plain,
    show,
)

MAX_SIMULATED_UNITS = 1_000_000

_Time = Annotated[Positive | None, Flag("TIME")]


class DesignSettings(Schema):
    """Any of these may be a list, which fans out; `changes` and `stress` as a list of lists."""

    n: Annotated[Count | None, Flag("N")] = Field(
        None, description="Units on test. With data, by default the units listed."
    )
    w1: _Time = Field(None, description="When the stress changes, if it does so once.")
    changes: Annotated[tuple[Positive, ...], Flag("T1,T2", "commas")] = Field(
        (), description="When the stress changes, in order."
    )
    w2: _Time = Field(None, description="When the test stops.")
    end: _Time = Field(None, description="The same as `w2`.")
    censoring: Annotated[Any, Flag("SCHEME", yaml=True)] = Field(
        None, description="A scheme, such as `{scheme: type-ii, r: 10}`. Default: Type-I."
    )
    stress: Annotated[tuple[Number, ...], Flag("S1,S2", "commas")] = Field(
        (), description="The stress in each step."
    )
    law: Law | None = Field(None, description="The life-stress law.")
    use: Annotated[Number | None, Flag("S")] = Field(
        None, description="The use stress, at which life is estimated."
    )
    temperature: Temperature | None = Field(None, description="The unit of an Arrhenius stress.")


@dataclass(frozen=True)
class Setup:
    """One design, the law that its models take, and what was observed if it was really run."""

    design: Design
    law: StressLaw
    observation: Observation | None = None

    def identity(self) -> dict[str, Any]:
        """Part of every stored key and random stream: never change what a setting gives here."""
        design = self.design
        always = {
            "n": design.n,
            "changes": design.changes,
            "end": design.end,
            "censoring": design.censoring.label(),
        }
        if_set = {"stress": design.stress, **self.law.settings()}
        return always | {key: value for key, value in if_set.items() if value is not None}

    def columns(self) -> dict[str, Any]:
        """As in the views."""
        design = self.design
        return {
            "n": design.n,
            "w1": plain(design.changes[0]) if len(design.changes) == 1 else None,
            "w2": plain(design.end) if math.isfinite(design.end) else None,
            "changes": json.dumps(list(map(plain, design.changes))) if design.steps > 2 else None,
            "censoring": design.censoring.label(),
            "stress": design.stress and json.dumps(list(map(plain, design.stress))),
            "law": self.law.name,
            "use": None if self.law.use is None else plain(self.law.use),
            "temperature": self.law.temperature,
        }

    def __str__(self) -> str:
        design = self.design
        details = [f"n = {design.n}", f"changes {show(design.changes)}", f"end {show(design.end)}"]
        details.append(design.censoring.label())
        if design.stress:
            details.append(f"stress {show(design.stress)}")
        return ", ".join(details)


def fan_out_designs(
    entries: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
) -> list[DesignSettings]:
    """Each of a study's `designs`, with the design keys that they all share."""
    designs: list[DesignSettings] = []
    for entry in entries:
        if twice := entry.keys() & shared.keys():
            raise InputError(f"{min(twice)} is given both here and for the study", key="designs")
        keys = {**shared, **entry}
        if keys.get("censoring") is not None:
            schemes, keys["censoring"] = as_list(keys["censoring"]), []
            for scheme in schemes:
                keys["censoring"] += parse_censoring(scheme)
                check_grid_size(len(keys["censoring"]), "censoring")
        designs += DesignSettings.fan_out(keys)
        check_grid_size(len(designs))
    return designs


def set_up(keys: DesignSettings, test: LifeTest | None) -> Setup:
    for short, general in (("w1", "changes"), ("w2", "end")):
        if getattr(keys, short) and getattr(keys, general):
            raise InputError(f"give {short} or {general}, not both", key=short)
    changes = (keys.w1,) if keys.w1 else keys.changes
    end = keys.w2 or keys.end or math.inf
    if any(earlier >= later for earlier, later in pairwise(changes)):
        raise InputError(f"must increase, but are {show(changes)}", key="changes")
    # A real test may have been stopped before its later steps.
    which, at = ("first", 0) if test else ("last", -1)
    if changes and end <= changes[at]:
        change = f"{'w1' if keys.w1 else f'the {which} change'} = {show(changes[at])}"
        raise InputError(f"{show(end)} must be later than {change}", key="w2" if keys.w2 else "end")
    censoring: Censoring = keys.censoring or TypeI()
    design = Design(keys.n or 0, changes, end, censoring, keys.stress or None)
    law = StressLaw(keys.law, keys.use, keys.temperature)
    if test:
        seen = observe(test, keys.n, end, keys.censoring)
        return Setup(replace(design, n=seen.n, end=seen.end, censoring=seen.censoring), law, seen)
    if not 0 < design.n <= MAX_SIMULATED_UNITS:
        raise InputError(f"give the units on test, from 1 to {MAX_SIMULATED_UNITS:,}", key="n")
    with located("censoring"):
        censoring.check(design.n, end)
    return Setup(design, law)
