"""Join a test's data with its design: each row's group, the modes that count, the inspections."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from stepstress.data.censoring import Irregular, TypeI
from stepstress.data.design import Design, Group
from stepstress.data.entries import distinct, folded, listing
from stepstress.data.inspections import Inspections
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation, observe, units_by_mode
from stepstress.data.stress_profile import MAX_SEGMENTS, StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError, located, unknown
from stepstress.models.law import StressLaw
from stepstress.numerics.arrays import Array
from stepstress.schema import show
from stepstress.study.against_plan import Circumstances, against_plan
from stepstress.study.design_settings import DesignSettings

_FOR_EVERY_ROW = ("", "all")


def join(
    test: LifeTest,
    planned: Design,
    law: StressLaw,
    keys: DesignSettings,
    held: Sequence[str],
    whole_cycles: bool,
) -> tuple[Design, Observation]:
    """`planned` has every group that a row may belong to, and a size of 0 where none was given.

    The data's columns give the stresses that are `held`.
    """
    test = against_plan(test, _circumstances(planned, law, keys, held, whole_cycles))
    groups, group = planned.groups, np.zeros(len(test.time), np.intp)
    if groups:
        test, groups, group = _in_use(test, groups, _members(test, groups), planned)
    if held:
        test, groups, group = _in_use(test, *_with_held(test, groups, group, law, held), planned)
    if keys.mode:
        test = _only_modes(test, keys.mode)
    if planned.inspections:
        test = _inspected(test, planned.inspections, replace(planned, groups=groups).ends, group)
    inspections = planned.inspections or (None if test.lower is None else Inspections())
    design = replace(planned, groups=groups, inspections=inspections)
    if test.rank is not None and design.general:
        raise InputError(f"ranked data are for one profile with exact times, not {design.general}")
    if keys.mode and not isinstance(design.censoring, TypeI):
        raise InputError("with `mode`, list every unit and leave the scheme out", key="censoring")
    design.check_scheme()

    seen = observe(
        test, planned.n or None, planned.end, keys.censoring, group if groups[1:] else None
    )
    design = replace(design, n=seen.n, end=seen.end, censoring=seen.censoring)
    if len(groups) == 1:
        design = replace(design, groups=(replace(groups[0], n=seen.n),))
    elif groups and isinstance(seen.censoring, Irregular):
        design = _with_own_ends(design, seen.units)
    remarks = (*test.remarks, *seen.remarks)
    modes = units_by_mode(test, seen.units, group)
    return design, replace(
        seen, censoring=design.censoring, remarks=remarks, warnings=test.warnings, modes=modes
    )


def _circumstances(
    planned: Design, law: StressLaw, keys: DesignSettings, held: Sequence[str], whole_cycles: bool
) -> Circumstances:
    profiles = {group.name: group.profile for group in planned.groups}
    if planned.stress and len(planned.stress) == planned.steps and len(law.stresses) == 1:
        profiles = {"": StressProfile.steps(planned.changes, {law.stresses[0]: planned.stress})}
    named = isinstance(keys.law, Mapping)
    return Circumstances(
        profiles=profiles,
        changes=planned.changes,
        end=planned.end,
        n=keys.n,
        temperature=law.temperature,
        laws={term.stress if named else "": term.law for term in law.terms},
        held=held,
        modes=keys.mode,
        inspected=bool(planned.inspections),
        whole_cycles=whole_cycles,
    )


def _members(test: LifeTest, groups: Sequence[Group]) -> Array:
    places = {group.name: at for at, group in enumerate(groups)}
    if len(groups) == 1 and (test.profile is None or groups[0].name in _FOR_EVERY_ROW):
        return np.zeros(len(test.time), np.intp)
    if test.profile is None:
        raise InputError(
            f"there are {len(groups)} ({listing(places)}), so the data need a column that names "
            "each row's; head it 'profile', or give it as `profile_column`",
            key="profiles",
        )
    labels, codes = distinct(test.profile)
    for at, label in enumerate(labels):
        if label not in places:
            where = test.locate(int(np.argmax(codes == at)))
            raise InputError(unknown("profile", label, places), key=where)
    return np.array([places[label] for label in labels])[codes]


def _with_held(
    test: LifeTest, groups: Sequence[Group], group: Array, law: StressLaw, held: Sequence[str]
) -> tuple[tuple[Group, ...], Array]:
    """Split the groups by the stresses that the data's columns say each unit was `held` at."""
    with located("law"):
        stresses = {name: test.stress(name) for name in held}
    for term in (term for term in law.terms if term.stress in held):
        lowest = int(np.argmin(stresses[term.stress]))
        term.check(stresses[term.stress][lowest], test.locate(lowest))
    kinds = np.column_stack([group, *stresses.values()] if groups else [*stresses.values()])
    kinds, split = np.unique(kinds, axis=0, return_inverse=True)
    if len(kinds) * max((x.profile.segments for x in groups), default=1) > MAX_SEGMENTS:
        raise InputError(
            f"the data have {len(kinds):,} different stresses, which takes them past the limit of "
            f"{MAX_SEGMENTS:,} segments; round them, or give the stresses that were set",
            key="law",
        )
    found = []
    for kind in kinds.tolist():
        whole = groups[int(kind.pop(0))] if groups else Group(0, StressProfile.steps((), {}))
        profile = whole.profile.beside(dict(zip(held, kind, strict=True)))
        name = ", ".join(filter(None, [whole.name, *map(show, kind)]))
        found.append(Group(0, profile.select({x: x for x in law.stresses}), whole.end, name))
    return tuple(found), split.ravel()


def _in_use(
    test: LifeTest, groups: Sequence[Group], group: Array, planned: Design
) -> tuple[LifeTest, tuple[Group, ...], Array]:
    """The groups that have units, with their sizes, in an order that no file's order changes."""
    sizes = np.bincount(group, test.count, len(groups)).astype(int).tolist()
    for own, size in zip(groups, sizes, strict=True):
        if own.n not in (0, size) and len(groups) > 1:
            message = f"{own.name!r} has n = {own.n:,}, but the data list {size:,} of its units"
            raise InputError(f"{message}; list its survivors too", key="groups")
    used = sorted((at for at, size in enumerate(sizes) if size), key=lambda at: _order(groups[at]))
    if len(used) > 1 and planned.n > test.n:
        raise InputError(
            f"is {planned.n:,} but the data list {test.n:,} units, and the others' groups are not "
            "known; list the survivors of each group",
            key="n",
        )
    last = np.array([min(own.end, own.profile.end) for own in groups])[group]
    reached = np.minimum(test.time, planned.end)
    late = (reached > last * (1 + 1e-12)) & (test.count > 0)
    if planned.n > test.n and last[0] < planned.end < math.inf:
        raise InputError(f"is later than the end of the profile, {last[0]:g}", key="end")
    if late.any():
        entry = int(np.argmax(late))
        raise InputError(
            f"the time {test.time[entry]:.15g} is past the end of its profile, {last[entry]:.15g}; "
            "extend the profile, or give the test's `end` to count later units as survivors",
            key=test.locate(entry),
        )
    if idle := [own for own, size in zip(groups, sizes, strict=True) if not size]:
        test = _with_idle(test, idle, [groups[at].name for at in used])
    place = np.zeros(len(groups), np.int64)
    place[used] = np.arange(len(used))
    return test, tuple(replace(groups[at], n=sizes[at]) for at in used), place[group]


def _with_idle(test: LifeTest, idle: Sequence[Group], in_use: Sequence[str]) -> LifeTest:
    """A slip in one row's name would take that step out of its profile."""
    remark = f"no unit is in {listing(repr(group.name) for group in idle)}"
    warnings = [
        f"no unit is in the profile {group.name!r}, which has one row. If that is a step of "
        f"{like!r}, correct its name"
        for group in idle
        if group.profile.segments == 1
        for like in get_close_matches(group.name, in_use, n=1)
    ]
    return test.changed(remarks=(*test.remarks, remark), warnings=(*test.warnings, *warnings))


def _order(group: Group) -> tuple[Any, ...]:
    profile = group.profile
    return profile.first.tolist(), profile.last.tolist(), profile.bounds.tolist(), group.name


def _only_modes(test: LifeTest, modes: Sequence[str]) -> LifeTest:
    """Units that failed otherwise outlived these modes until then."""
    if test.mode is None:
        raise InputError("the data have no column of modes; name it in `mode_column`", key="mode")
    labels, codes = distinct(test.mode)
    listed = [label for label in labels if label]
    chosen = set()
    for mode in modes:
        # Letter case tells apart only codes such as A and a.
        like = [label for label in listed if folded(label) == folded(mode)]
        like = [mode] if mode in listed and len(mode) == 1 else like
        if not like:
            raise InputError(unknown("mode", mode, listed), key="mode")
        chosen.update(like)
    counts = np.array([label in chosen for label in labels])[codes]
    other = test.status & ~counts & (test.count > 0)
    if test.lower is not None and (test.lower < test.time)[other].any():
        raise _modes_between_inspections()
    remark = f"failures by {listing(map(repr, sorted(chosen)))} count; "
    remark += f"other failures, counted as survivors until then: {test.count[other].sum():,}"
    warnings = list(test.warnings)
    if (blank := other & (test.mode == "")).any():
        warnings.append(
            f"the failures in {test.origin.name(blank)} have no mode, and are counted as "
            "survivors; fill in their modes"
        )
    status, remarks = test.status & counts, (*test.remarks, remark)
    return test.changed(status=status, remarks=remarks, warnings=tuple(warnings))


def _modes_between_inspections() -> InputError:
    return InputError(
        "cannot be used with inspections: a unit that failed otherwise left the test at an unknown "
        "time, so the modes cannot be fitted apart. Leave `mode` out to pool them",
        key="mode",
    )


def _inspected(
    test: LifeTest, inspections: Inspections, ends: Sequence[float], group: Array
) -> LifeTest:
    """Each failure must be listed at the inspection that found it. Each group has its end."""
    end = np.array(ends)[group]
    if test.mode is not None and (~test.status & (test.mode != "") & (test.count > 0)).any():
        raise _modes_between_inspections()
    before, after = inspections.around(test.time, math.inf)
    found = test.status & (test.count > 0) & (test.time <= end)
    # The units that are left are looked at when they are taken off test.
    on_time = np.isclose(test.time, np.minimum(after, end), rtol=1e-9, atol=0)
    on_time |= np.isin(test.time, test.time[~test.status])
    test.origin.require(
        on_time | ~found,
        test.time,
        "the failure at {} is not at an inspection; give every inspection and the test's `end`, "
        "and list each failure at the one that found it",
    )
    if test.lower is not None:
        test.origin.require(
            np.isclose(test.lower, before, rtol=1e-9, atol=0) | ~found,
            test.lower,
            "the interval starts at {}, which is not the inspection before its end; correct the "
            "inspections, or leave them out",
        )
    return test.changed(lower=np.where(test.status, before, test.time))


def _with_own_ends(design: Design, units: Units) -> Design:
    """Survivors left at different times, but perhaps just when each group stopped."""
    group, time, survived = units.group[0], units.time[0], ~units.failed[0]  # type: ignore[index]
    last, first_out = np.zeros(len(design.groups)), np.full(len(design.groups), math.inf)
    np.maximum.at(last, group, time)
    np.minimum.at(first_out, group[survived], time[survived])
    if (first_out < last).any():
        return design
    ends = zip(design.groups, first_out.tolist(), strict=True)
    groups = tuple(replace(own, end=min(own.end, end)) for own, end in ends)
    return replace(design, groups=groups, censoring=TypeI())
