"""From a design's keys to its law, and to the profiles that its units may follow."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from stepstress.data.design import Group
from stepstress.data.entries import listing, matches
from stepstress.data.life_test import LifeTest
from stepstress.data.stress_profile import UNNAMED, StressProfile, check_segments
from stepstress.data.temperature import SCALES
from stepstress.errors import InputError, located, unknown
from stepstress.io.profiles import Profiles, read_profiles
from stepstress.io.tables.headings import temperature_scale, time_unit
from stepstress.models.law import THERMAL, StressLaw
from stepstress.schema import show
from stepstress.study.against_plan.stresses import check_scale
from stepstress.study.design_settings import DesignSettings, GroupSettings, Stresses


@dataclass(frozen=True)
class Loading:
    """The stresses of a test that is more than one list of steps; for any other, it is empty.

    The `groups` have only the stresses of the law, in its order, but for those that each unit is
    `held` at, which the data give. Their `n` is 0 where the keys do not give it. `table` has those
    of their profiles that `profiles` gave, by name, and `source` is that table as it was read.
    """

    groups: tuple[Group, ...]
    table: Mapping[str, StressProfile]
    source: Profiles
    held: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    """The stresses' names as they were written."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        keys: DesignSettings,
        changes: Sequence[float] = (),
        folder: Path = Path(),
        until: float = math.inf,
        test: LifeTest | None = None,
    ) -> Self:
        """A ramp that has only a rate lasts `until` then."""
        if (keys.groups or keys.profiles is not None) and (changes or keys.stress):
            key = "groups" if keys.groups else "profiles"
            twice = "stress" if keys.stress else "w1" if keys.w1 else "changes"
            raise InputError(f"give {key} or {twice}, not both", key=key)
        unit = (test and test.time_unit) or time_unit(keys.time_unit or "")
        source = _read(keys, folder, until, unit)
        groups = _groups(keys, changes, source.by_label)
        check_segments(sum(group.profile.segments for group in groups))
        if keys.law is None:
            return cls(tuple(groups), source.by_label, source)
        headings = tuple(dict.fromkeys(name for group in groups for name in group.profile.names))
        held = (
            _held(keys, headings, test) if test and (groups or not (changes or keys.stress)) else ()
        )
        if groups and isinstance(keys.law, Mapping):
            planned = {name: law for name, law in keys.law.items() if name not in held}
            keys = keys.model_copy(update={"law": planned})
        narrowed = tuple(replace(group, profile=_narrow(group.profile, keys)) for group in groups)
        table = {name: _narrow(profile, keys) for name, profile in source.by_label.items()}
        if len({group.profile.names for group in narrowed}) > 1:
            raise InputError("call their stress by different names; name it in `law`", key="groups")
        warnings = (*source.warnings, *_unused_stresses(groups, keys))
        return cls(narrowed, table, source, held, headings, warnings)


def law_of(keys: DesignSettings, loading: Loading, test: LifeTest | None = None) -> StressLaw:
    """A stress may state its temperature scale, in the profiles or in the data."""
    if isinstance(keys.law, Mapping):
        laws: dict[str, Any] = dict(keys.law)
    else:
        laws = {next(iter(loading.headings), UNNAMED): keys.law}
    scale: Any = keys.temperature
    for name in (name for name, law in laws.items() if law in THERMAL):
        stated = _stated_scale(name, loading, test)
        check_scale(f"the stress {name!r}", stated, scale)
        scale = scale or stated
    use = in_law_order(keys.use, list(laws), "use")
    return StressLaw(_bare(laws), _bare(use), scale, tuple(laws))


def profile_under(law: StressLaw, source: Any, unit: str | None) -> tuple[StressProfile, list[str]]:
    """Read one profile in the units of a fit that has been made. Also returns any remarks."""
    laws = {term.stress: term.law for term in law.terms}
    keys = DesignSettings.parse({"law": laws})
    loading = Loading.of(keys.model_copy(update={"profiles": source, "time_unit": unit}))
    if len(loading.groups) > 1:
        raise InputError(f"give one profile, not {len(loading.groups)}")
    profile, remarks = loading.groups[0].profile, [*loading.source.remarks, *loading.warnings]
    ends = np.array([profile.first, profile.last])
    for at, term in enumerate(law.terms):
        stated = _stated_scale(term.stress, loading, None)
        if term.temperature and stated and stated != term.temperature:
            kelvin = SCALES[stated].to_kelvin(ends[..., at])
            ends[..., at] = SCALES[term.temperature].from_kelvin(kelvin)
            remarks.append(f"{term.stress} is converted from {stated} to {term.temperature}")
    profile = StressProfile(profile.names, profile.bounds, *ends)
    law.check_profiles([profile], "")
    return profile, remarks


def in_law_order(use: Any, stresses: Sequence[str], key: str) -> Any:
    """A value of the one stress as it is, and those of several in the order of `stresses`."""
    if use is None or (len(stresses) == 1 and not isinstance(use, Mapping)):
        return use
    if isinstance(use, Mapping):
        found = _match(stresses, list(use))
        if len(found) == len(stresses) == len(use):
            return {name: use[own] for name, own in found.items()}
    form = (
        "one number" if list(stresses) == [UNNAMED] else ", ".join(f"{x}=VALUE" for x in stresses)
    )
    raise InputError(f"give each stress of the law, as {form}; got {show(use)}", key=key)


def check_order(times: Sequence[float], key: str) -> None:
    if any(earlier >= later for earlier, later in pairwise(times)):
        raise InputError(f"must increase, but are {show(times)}", key=key)


def _read(keys: DesignSettings, folder: Path, until: float, unit: str | None) -> Profiles:
    source = keys.profiles
    if source is None:
        return Profiles()
    if isinstance(source, StressProfile):
        return Profiles({"": source})
    with located("profiles"):
        found = folder / source if isinstance(source, str | PathLike) else source
        return read_profiles(found, unit, until, keys.stress_names)


def _groups(
    keys: DesignSettings, changes: Sequence[float], table: Mapping[str, StressProfile]
) -> list[Group]:
    if keys.groups:
        with located("groups"):
            return _named([_group(group, table, keys) for group in keys.groups])
    if isinstance(keys.stress, Mapping):
        return [Group(0, _steps(changes, keys.stress, keys))]
    return [Group(0, profile, name=name) for name, profile in table.items()]


def _held(keys: DesignSettings, planned: Sequence[str], test: LifeTest) -> tuple[str, ...]:
    """The law's stresses that are to be found in the data, beside those that are `planned`."""
    if not planned:
        return keys.stress_names or tuple(_match([UNNAMED], list(test.columns)))
    in_plan = _match(keys.stress_names, planned)
    in_data = _match(keys.stress_names, list(test.columns))
    return tuple(name for name in in_data if name not in in_plan) if in_plan else ()


def _group(own: GroupSettings, table: Mapping[str, StressProfile], keys: DesignSettings) -> Group:
    end = own.end or math.inf
    if own.profile is None and own.stress:
        check_order(own.changes, "changes")
        if own.changes and end <= own.changes[-1]:
            raise InputError(f"{show(end)} must be later than the last change", key="end")
        return Group(own.n, _steps(own.changes, own.stress, keys), end)
    if own.stress or own.changes or not table:
        raise InputError("each needs its `stress`, or else the name of one of `profiles`")
    name = next(iter(table)) if own.profile is None and len(table) == 1 else own.profile
    if name is None or name not in table:
        raise InputError(unknown("profile", name, table))
    return Group(own.n, table[name], end, name)


def _named(groups: Sequence[Group]) -> list[Group]:
    """By their profiles if that tells them apart, and otherwise by their numbers."""
    if all(name and count == 1 for name, count in Counter(x.name for x in groups).items()):
        return list(groups)
    return [replace(group, name=str(number)) for number, group in enumerate(groups, 1)]


def _steps(changes: Sequence[float], stress: Stresses, keys: DesignSettings) -> StressProfile:
    """One value holds in every step."""
    if not isinstance(stress, Mapping):
        named = isinstance(keys.law, Mapping) and len(keys.law) == 1
        stress = {next(iter(keys.law or ())) if named else UNNAMED: stress}
    steps = len(changes) + 1
    for values in stress.values():
        if len(values) != steps and not (len(values) == 1 and len(stress) > 1):
            raise InputError(
                f"needs one value for each of the {steps} steps, one more than the change times; "
                f"got {len(values)}",
                key="stress",
            )
    held = {name: own * (steps // len(own)) for name, own in stress.items()}
    return StressProfile.steps(changes, held)


def _narrow(profile: StressProfile, keys: DesignSettings) -> StressProfile:
    if not isinstance(keys.law, Mapping):
        if len(profile.names) > 1:
            form = ", ".join(f"{name}=LAW" for name in profile.names)
            raise InputError(
                f"there are several stresses, so name the law of each: {form}", key="law"
            )
        return profile
    if profile.names == (UNNAMED,) and len(keys.law) == 1:
        return profile.select(dict.fromkeys(keys.law, UNNAMED))
    found = _match(list(keys.law), profile.names)
    for name in keys.law:
        if name not in found:
            given = listing(map(repr, profile.names))
            raise InputError(f"no stress is called {name!r}; those given are {given}", key="law")
    return profile.select(found)


def _match(names: Sequence[str], offered: Sequence[str]) -> dict[str, str]:
    """Which of `offered` each name is, for those that are just one of them."""
    found: dict[str, str] = {}
    for name in names:
        like = [own for own in offered if matches(own, name) or matches(name, own)]
        like = [name] if name in offered else like
        if len(like) == 1 and like[0] not in found.values():
            found[name] = like[0]
    return found


def _unused_stresses(groups: Sequence[Group], keys: DesignSettings) -> tuple[str, ...]:
    if not isinstance(keys.law, Mapping):
        return ()
    values: dict[str, set[float]] = {}
    for profile in (group.profile for group in groups if len(group.profile.names) > 1):
        used = _match(list(keys.law), profile.names).values()
        for at, name in enumerate(profile.names):
            if name not in used:
                values.setdefault(name, set()).update(profile.first[:, at], profile.last[:, at])
    return tuple(
        f"the stress {name!r} varies but has no law, so it is taken to have no effect; give it "
        "one in `law`, or leave it out of the profiles"
        for name, own in values.items()
        if len(own) > 1
    )


def _stated_scale(name: str, loading: Loading, test: LifeTest | None) -> str | None:
    """By the column that gives the stress's values, or else by its name."""
    headings, scales = loading.headings, loading.source.scales
    if test and (name in loading.held or not headings):
        headings, scales = tuple(test.columns), test.origin.scales
    heading = UNNAMED if headings == (UNNAMED,) else _match([name], headings).get(name, name)
    return scales.get(heading) or temperature_scale(heading) or temperature_scale(name)


def _bare(value: Any) -> Any:
    """One stress's value as it is, and several in a tuple."""
    if not isinstance(value, Mapping):
        return value
    return tuple(value.values()) if len(value) > 1 else next(iter(value.values()))
