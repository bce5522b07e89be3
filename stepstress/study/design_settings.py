"""The keys that say what was done to the units, and how lists of them fan out."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, PlainValidator

from stepstress.data.censoring import parse_censoring
from stepstress.data.entries import to_labels
from stepstress.data.stress_profile import MAX_STRESSES
from stepstress.data.temperature import Temperature
from stepstress.errors import InputError, unknown
from stepstress.models.law import Law
from stepstress.schema import (
    Count,
    Flag,
    Name,
    Positive,
    Schema,
    as_list,
    check_grid_size,
    show,
    to_number,
)


def _by_stress(convert: Callable[[Any], Any]) -> PlainValidator:
    """A setting of the only stress, or a mapping with one for each stress."""

    def validate(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return None if value is None else convert(value)
        if not 1 <= len(value) <= MAX_STRESSES:
            raise ValueError(f"takes 1 to {MAX_STRESSES} stresses, not {len(value)}")
        if not all(str(name).strip() for name in value):
            raise ValueError("a stress has no name")
        return {str(name).strip(): convert(own) for name, own in value.items()}

    return PlainValidator(validate)


def _law(name: Any) -> Any:
    if name in ("factor", "category", "categorical"):
        raise ValueError("factors are not supported; fit the units of each level by themselves")
    if not isinstance(name, str) or name not in get_args(Law):
        raise ValueError(unknown("law", name, get_args(Law)))
    return name


def _no_interactions(value: Any) -> None:
    if value:
        raise ValueError(
            "interactions are not supported: each stress multiplies life by a factor of its own. "
            "`--test law` shows whether the data allow that"
        )


def _numbers(values: Any) -> tuple[float, ...]:
    return tuple(map(to_number, as_list(values)))


def _labels(values: Any) -> list[str]:
    """Spelt as a data file's are, so that the mode 2 is "2"."""
    return list(to_labels("labels", as_list(values), len(as_list(values))))


_Time = Annotated[Positive | None, Flag("TIME")]
_Times = Annotated[tuple[Positive, ...], BeforeValidator(as_list), Flag("T1,T2", "commas")]
Stresses = tuple[float, ...] | dict[str, tuple[float, ...]]


class GroupSettings(Schema):
    """Units that share a profile: one of `profiles`, or the steps that are given here."""

    n: Count = Field(description="Units in the group.")
    stress: Annotated[Stresses, _by_stress(_numbers)] = Field(
        (), description="As for the study. One value holds the group at a constant stress."
    )
    changes: _Times = Field((), description="When the group's stress changes.")
    end: _Time = Field(None, description="When the group stops, if before the test does.")
    profile: Annotated[str | None, BeforeValidator(lambda name: _labels([name])[0] or None)] = (
        Field(None, description="The name of one of `profiles`.")
    )


class DesignSettings(Schema):
    """Any of these may be a list, which fans out; one that is a list itself, as a list of lists."""

    n: Annotated[Count | None, Flag("N")] = Field(
        None, description="Units on test. With data, by default the units listed."
    )
    w1: _Time = Field(None, description="When the stress changes, if it does so once.")
    changes: _Times = Field((), description="When the stress changes, in order.")
    w2: _Time = Field(None, description="When the test stops.")
    end: _Time = Field(None, description="The same as `w2`.")
    censoring: Annotated[Any, Flag("SCHEME", yaml=True)] = Field(
        None, description="A scheme, such as `{scheme: type-ii, r: 10}`. Default: Type-I."
    )
    stress: Annotated[Stresses, _by_stress(_numbers), Flag("S1,S2", "commas")] = Field(
        (), description="The stress in each step; for several stresses, by name."
    )
    law: Annotated[
        Law | dict[str, Law] | None, _by_stress(_law), Flag("[NAME=]LAW", "values-or-pairs")
    ] = Field(
        None,
        description="The life-stress law, or one for each stress by name. A name is a column of "
        "`profiles` or, in a constant-stress test, of the data.",
    )
    use: Annotated[
        float | dict[str, float] | None, _by_stress(to_number), Flag("[NAME=]S", "values-or-pairs")
    ] = Field(None, description="The use stress, at which life is estimated; for several, by name.")
    temperature: Temperature | None = Field(
        None, description="The scale of an Arrhenius or Eyring stress, unless its name says."
    )
    interactions: Annotated[
        Any, PlainValidator(_no_interactions), Flag("A*B", "repeated", "interaction")
    ] = Field(None, description="Refused: interactions between stresses are not supported.")
    profiles: Annotated[Any, Flag("FILE")] = Field(
        None,
        description="A file or a list with a row for each segment: `profile`, `start`, `end`, and "
        "for each stress `NAME`, or `NAME_start` and `NAME_end` for a ramp.",
    )
    groups: Annotated[tuple[GroupSettings, ...], Flag("MAPPING", "repeated", "group", True)] = (
        Field((), description="Each `{n, stress, changes, end}` or `{n, profile}`.")
    )
    inspections: _Times = Field(
        (), description="Failures are found only at these times, and when the test stops."
    )
    inspect_every: _Time = Field(None, description="The time between evenly spaced inspections.")
    mode: Annotated[tuple[str, ...], BeforeValidator(_labels), Flag("MODE", "repeated")] = Field(
        (), description="The failure modes that count. Units that failed otherwise are survivors."
    )
    time_unit: Annotated[Name | None, Flag("UNIT")] = Field(
        None,
        description="The unit of time, which `profiles` are converted to. Default: as the data's "
        "heading says, or else the profiles'.",
    )

    @property
    def stress_names(self) -> tuple[str, ...]:
        """Those that `law` gives by name."""
        return tuple(self.law) if isinstance(self.law, Mapping) else ()


def fan_out_designs(
    entries: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
) -> list[DesignSettings]:
    """Each of a study's `designs`, with the design keys that they all share."""
    designs: list[DesignSettings] = []
    for entry in entries:
        if twice := entry.keys() & shared.keys():
            raise InputError(f"{min(twice)} is given both here and for the study", key="designs")
        keys = {**shared, **entry}
        sources = _profile_sources(keys.pop("profiles", None))
        for key, values in _FAN_OUT.items():
            if keys.get(key) is not None:
                keys[key] = values(keys[key])
                check_grid_size(len(keys[key]), key)
        grid = DesignSettings.fan_out(keys)
        check_grid_size(len(designs) + len(sources) * len(grid))
        designs += [one.model_copy(update={"profiles": x}) for x in sources for one in grid]
    return designs


def _profile_sources(value: Any) -> list[Any]:
    """A list of mappings is one table, and any other list is of tables."""
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise InputError("is an empty list", key="profiles")
    return [value] if all(isinstance(row, Mapping) for row in value) else list(value)


def _schemes(value: Any) -> list[Any]:
    schemes = []
    for scheme in as_list(value):
        schemes += parse_censoring(scheme)
        check_grid_size(len(schemes), "censoring")
    return schemes


def each_combination(value: Any, depth: int = 0) -> list[Any]:
    """The lists inside a mapping of stresses fan out too."""
    listed = as_list(value)
    if not any(isinstance(one, Mapping) for one in listed):
        return as_list(value, depth)
    found = []
    for one in listed:
        if not isinstance(one, Mapping):
            found.append(one)
            continue
        axes = [as_list(own, depth) for own in one.values()]
        check_grid_size(len(found) + math.prod(map(len, axes)))
        found += [dict(zip(one, row, strict=True)) for row in product(*axes)]
    return found


def _group_lists(value: Any) -> list[Any]:
    lists = as_list(value, 1)
    for own in lists:
        if not isinstance(own, list | tuple):
            raise InputError(f"must be a list of mappings; got {show(own)}", key="groups")
    return lists


_FAN_OUT: dict[str, Callable[[Any], list[Any]]] = {
    "censoring": _schemes,
    "law": each_combination,
    "use": each_combination,
    "stress": lambda value: each_combination(value, 1),
    "groups": _group_lists,
}
