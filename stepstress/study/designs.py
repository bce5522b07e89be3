"""One design of a study, made from its keys, and its part of stored keys and views."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stepstress.data.censoring import TypeI
from stepstress.data.design import Design, Group
from stepstress.data.inspections import Inspections
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation
from stepstress.data.stress_profile import StressProfile, check_segments
from stepstress.data.time_units import units_in
from stepstress.errors import InputError, located
from stepstress.io.files import as_life_test
from stepstress.models.law import StressLaw
from stepstress.schema import plain, show
from stepstress.study.design_settings import DesignSettings, fan_out_designs
from stepstress.study.observed import join
from stepstress.study.stresses import Loading, check_order, law_of

__all__ = ["DesignSettings", "Setup", "fan_out_designs", "read_for", "set_up"]

MAX_SIMULATED_UNITS = 1_000_000


@dataclass(frozen=True)
class Setup:
    """One design, the law that its models take, and what was observed if it was really run.

    The rest only describes it: the named `profiles`, the `modes` that count, and the `time_unit`.
    """

    design: Design
    law: StressLaw
    observation: Observation | None = None
    profiles: Mapping[str, StressProfile] = field(default_factory=dict)
    modes: tuple[str, ...] = ()
    time_unit: str | None = None

    def identity(self) -> dict[str, Any]:
        """Part of every stored key and random stream: never change what a setting gives here."""
        design, law = self.design, self.law
        always = {
            "n": design.n,
            "changes": design.changes,
            "end": design.end,
            "censoring": design.censoring.label(),
        }
        if_set = {
            "stress": design.stress,
            **law.settings(),
            "stresses": law.stresses if len(law.stresses) > 1 else None,
            "groups": [_group_identity(group) for group in design.groups] or None,
            "inspections": self._inspections,
        }
        return always | {key: value for key, value in if_set.items() if value is not None}

    def columns(self) -> dict[str, Any]:
        """As in the views."""
        design, law = self.design, self.law.settings()
        groups = [self._group_keys(group) for group in design.groups]
        steps = groups[0] if len(groups) == 1 else {}
        changes = steps.get("changes", design.changes)
        rows = [
            {"profile": name or None} | row
            for name, profile in self.profiles.items()
            for row in profile.rows()
        ]
        return {
            "n": design.n,
            "w1": plain(changes[0]) if len(changes) == 1 else None,
            "w2": plain(design.end) if math.isfinite(design.end) else None,
            "changes": _json(changes) if len(changes) > 1 else None,
            "censoring": design.censoring.label(),
            "stress": _json(steps.get("stress", design.stress)),
            "law": _json(law["law"]) if isinstance(law["law"], dict) else law["law"],
            "use": _json(law["use"]) if isinstance(law["use"], dict) else _plain(law["use"]),
            "temperature": law["temperature"],
            "profiles": _json(rows),
            "groups": _json(groups),
            "inspections": _json(self._inspections),
            "mode": _json(self.modes),
        }

    def __str__(self) -> str:
        design = self.design
        steps = f"changes {show(design.changes)}"
        if design.groups:
            steps = f"groups of {show(design.sizes)}"
        details = [f"n = {design.n}", steps, f"end {show(design.end)}", design.censoring.label()]
        if design.stress:
            details.append(f"stress {show(design.stress)}")
        if self._inspections:
            details.append(f"inspections {show(self._inspections)}")
        return ", ".join(details)

    @property
    def _inspections(self) -> tuple[float, ...] | dict[str, float] | None:
        inspections = self.design.inspections or Inspections()
        return {"every": inspections.every} if inspections.every else inspections.times or None

    def _group_keys(self, group: Group) -> dict[str, Any]:
        """As a study would give it."""
        profile, keys = group.profile, {"n": group.n, "end": group.end}
        names = [name for name, own in self.profiles.items() if own == profile]
        if names:
            return {"profile": (group.name if group.name in names else names[0]) or None} | keys
        stress = dict(zip(profile.names, profile.first.T.tolist(), strict=True))
        steps = {"stress": stress if len(stress) > 1 else profile.first[:, 0].tolist()}
        return (
            steps
            | ({"changes": profile.starts[1:].tolist()} if profile.segments > 1 else {})
            | keys
        )


def _group_identity(group: Group) -> list[Any]:
    profile = group.profile
    return [
        group.n,
        group.end,
        *(x.tolist() for x in (profile.bounds, profile.first, profile.last)),
    ]


def _plain(value: Any) -> Any:
    """Without the keys that are unset or infinite, which JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _plain(x) for key, x in value.items() if x is not None and x != math.inf}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return plain(value) if isinstance(value, float) else value


def _json(value: Any) -> str | None:
    return json.dumps(_plain(value), ensure_ascii=False) if value else None


def read_for(designs: Sequence[DesignSettings], data: Any, options: Mapping[str, Any]) -> LifeTest:
    """Read the data, knowing what the designs say of them."""
    stresses = dict.fromkeys(name for keys in designs for name in keys.stress_names)
    return as_life_test(data, stresses, [keys.n for keys in designs if keys.n], **options)


def set_up(
    keys: DesignSettings, test: LifeTest | None, folder: Path = Path(), whole_cycles: bool = False
) -> Setup:
    """`folder` is where a relative path of profiles starts."""
    design = _planned(keys, observed=test is not None)
    until = design.end if math.isfinite(design.end) or not test else float(test.time.max())
    loading = Loading.of(keys, design.changes, folder, until, test)
    law = law_of(keys, loading, test)
    if loading.groups:
        design = replace(design, changes=(), stress=None, groups=loading.groups)
    elif design.stress and len(law.stresses) > 1:
        form = ", ".join(f"{name}=S1,S2" for name in law.stresses)
        raise InputError(f"give each stress of the law, as {form}", key="stress")
    if keys.groups:
        total = sum(design.sizes)
        if keys.n not in (None, total):
            raise InputError(f"is {keys.n:,}, but the groups have {total:,} units", key="n")
        design = replace(design, n=total)
    unit = keys.time_unit or (test and test.time_unit) or loading.source.time_unit
    if not test:
        return Setup(_to_simulate(design, keys), law, None, loading.table, time_unit=unit)
    design, seen = join(test, design, law, keys, loading.held, whole_cycles)
    warnings = (*seen.warnings, *loading.warnings, *law.scale_warnings(design))
    if unit and test.time_unit and units_in(unit, test.time_unit) not in (None, 1):
        warnings += (
            f"the data are in {test.time_unit}, and `time_unit` only renames that unit: no time "
            f"is converted to {unit}",
        )
    seen = replace(seen, remarks=(*seen.remarks, *loading.source.remarks), warnings=warnings)
    # With the stresses that the data add, each group has a profile of its own.
    crossed = {group.name: group.profile for group in design.groups}
    table = crossed if loading.held and loading.table else loading.table
    return Setup(design, law, seen, table, keys.mode, unit)


def _planned(keys: DesignSettings, observed: bool) -> Design:
    for one, other in (("w1", "changes"), ("w2", "end"), ("inspections", "inspect_every")):
        if getattr(keys, one) and getattr(keys, other):
            raise InputError(f"give {one} or {other}, not both", key=one)
    changes = (keys.w1,) if keys.w1 else keys.changes
    end = keys.w2 or keys.end or math.inf
    check_segments(len(changes) + 1, "changes")
    check_order(changes, "changes")
    check_order(keys.inspections, "inspections")
    # A real test may have been stopped before its later steps.
    which, at = ("first", 0) if observed else ("last", -1)
    if changes and end <= changes[at]:
        change = f"{'w1' if keys.w1 else f'the {which} change'} = {show(changes[at])}"
        raise InputError(f"{show(end)} must be later than {change}", key="w2" if keys.w2 else "end")
    inspections = Inspections(keys.inspections, keys.inspect_every)
    return Design(
        keys.n or 0,
        changes,
        end,
        keys.censoring or TypeI(),
        keys.stress if isinstance(keys.stress, tuple) and keys.stress else None,
        inspections=inspections if inspections.scheduled else None,
    )


def _to_simulate(design: Design, keys: DesignSettings) -> Design:
    if keys.mode:
        raise InputError("is for observed data; a simulated test has one mode", key="mode")
    if design.groups and not keys.groups:
        if len(design.groups) > 1:
            raise InputError(
                "say how many units follow each profile, as {n, profile}", key="groups"
            )
        design = replace(design, groups=(replace(design.groups[0], n=design.n),))
    if not 0 < design.n <= MAX_SIMULATED_UNITS:
        raise InputError(f"give the units on test, from 1 to {MAX_SIMULATED_UNITS:,}", key="n")
    with located("censoring"):
        design.censoring.check(design.n, design.end)
    design.check_scheme()
    longest = design.censoring.latest_stop(design.end)
    for group in design.groups:
        end = min(group.end, group.profile.end)
        if isinstance(design.censoring, TypeI):
            if group.profile.end < min(design.end, group.end) < math.inf:
                raise InputError(f"is later than the end of a profile, {show(end)}", key="end")
        elif end < longest:
            raise InputError(
                f"{design.censoring.scheme} censoring may run past {show(end)}, where a group or "
                "its profile ends; leave the last segment's end blank",
                key="censoring",
            )
    if keys.inspections and math.inf in design.ends:
        raise InputError("give the time at which the test stops, to be inspected last", key="end")
    return design
