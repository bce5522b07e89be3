"""Life-stress laws: ln scale = intercept + the sum over stresses of slope * x + offset.

| Law        | x          | offset      |
| power      | ln(stress) |             |
| arrhenius  | 1 / kelvin |             |
| eyring     | 1 / kelvin | -ln(kelvin) |
| log-linear | stress     |             |
| reciprocal | 1 / stress |             |
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.design import Design
from stepstress.data.stress_profile import UNNAMED, StressProfile
from stepstress.data.temperature import SCALES, Temperature
from stepstress.errors import InputError, unknown
from stepstress.numerics.arrays import Array
from stepstress.schema import show

BOLTZMANN = 8.617333262e-5  # eV per kelvin

Law = Literal["power", "arrhenius", "log-linear", "eyring", "reciprocal"]

THERMAL = ("arrhenius", "eyring")
_FREEZING = -SCALES["celsius"].absolute_zero
_BETWEEN_SCALES = 230.0
"""Products are seldom used above this many degrees Celsius, or below this many kelvin."""


@dataclass(frozen=True)
class Term:
    """The law of one stress. Only a thermal law has a `temperature` scale."""

    stress: str
    law: Law
    temperature: Temperature | None = None

    @property
    def zero(self) -> float:
        """The stress at which x is infinite; the law holds above it."""
        if self.temperature:
            return SCALES[self.temperature].absolute_zero
        return -math.inf if self.law == "log-linear" else 0.0

    @property
    def direction(self) -> int:
        """1 if x rises with the stress, and -1 if it falls."""
        return 1 if self.law in ("power", "log-linear") else -1

    @property
    def unit(self) -> str:
        """With its leading space; empty unless the stress is a temperature."""
        return f" {SCALES[self.temperature].symbol}" if self.temperature else ""

    def x(self, stress: Array) -> Array:
        if self.law == "log-linear":
            return stress
        with np.errstate(divide="ignore"):  # A ramp may start at zero.
            return np.log(stress) if self.law == "power" else 1 / self._absolute(stress)

    def offset(self, stress: Array) -> Array:
        if self.law != "eyring":
            return np.zeros_like(stress)
        with np.errstate(divide="ignore"):
            return -np.log(self._absolute(stress))

    def _absolute(self, stress: Array) -> Array:
        """A temperature in kelvin, and any other stress as it is."""
        return SCALES[self.temperature].to_kelvin(stress) if self.temperature else stress

    def words(self, slope: str) -> str:
        """Its part of ln(scale)."""
        in_kelvin = {"celsius": "{} + 273.15", "fahrenheit": "({} + 459.67) / 1.8"}
        absolute = in_kelvin.get(self.temperature or "", "{}").format(self.stress)
        divisor = absolute if absolute == self.stress else f"({absolute})"
        forms = {"power": f"* ln({absolute})", "log-linear": f"* {absolute}"}
        offset = f" - ln({absolute})" if self.law == "eyring" else ""
        return f"{slope} {forms.get(self.law, f'/ {divisor}')}{offset}"

    def check(self, values: ArrayLike, key: str) -> None:
        """Refuse the first stress at which the law does not hold."""
        values = np.ravel(np.asarray(values, dtype=float))
        for value in values[~(np.isfinite(values) & (values > self.zero))].tolist():
            if not math.isfinite(value):
                cause = f"must be a finite number, not {value}"
            elif self.temperature:
                cause = f"{show(value)} {self.temperature} is not above absolute zero"
            else:
                cause = (
                    f"must be positive for the {self.law} law, not {show(value)}; log-linear "
                    "takes any value"
                )
            raise InputError(cause if self.stress == UNNAMED else f"{self.stress} {cause}", key=key)


@dataclass(frozen=True)
class StressLaw:
    """How life depends on stress, and the `use` stress at which it is wanted.

    With several `stresses`, `name` and `use` have a value for each, in the order of the profiles.
    """

    name: Law | tuple[Law, ...] | None = None
    use: float | tuple[float, ...] | None = None
    temperature: Temperature | None = None
    stresses: tuple[str, ...] = (UNNAMED,)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        if self.name is None:
            return ()
        laws = self.name if isinstance(self.name, tuple) else (self.name,)
        return tuple(
            Term(stress, law, self.temperature if law in THERMAL else None)
            for stress, law in zip(self.stresses, laws, strict=True)
        )

    @property
    def slope_names(self) -> tuple[str, ...]:
        return tuple(self.named("slope", term) for term in self.terms)

    def named(self, stem: str, term: Term) -> str:
        """A parameter of one stress: `slope`, or `slope(volts)` if there are several."""
        return stem if len(self.terms) == 1 else f"{stem}({term.stress})"

    def settings(self) -> dict[str, Any]:
        return {
            "law": self.by_stress(self.name),
            "use": self.by_stress(self.use),
            "temperature": self.temperature,
        }

    def by_stress(self, value: Any) -> Any:
        """As a user writes it: one stress's value as it is, and several in a mapping."""
        return dict(zip(self.stresses, value, strict=True)) if isinstance(value, tuple) else value

    @property
    def formula(self) -> str:
        parts = (term.words(self.named("slope", term)) for term in self.terms)
        return " + ".join(["ln(scale) = intercept", *parts])

    @property
    def unit(self) -> str:
        return self.terms[0].unit if self.terms else ""

    def words(self, stress: ArrayLike) -> str:
        """One value of each stress: "stress 2", "55 °C" or "volts 35, 45 °C"."""
        values = np.ravel(np.asarray(stress, dtype=float)).tolist()
        return ", ".join(
            f"{show(value)}{term.unit}" if term.unit else f"{term.stress} {show(value)}"
            for term, value in zip(self.terms, values, strict=True)
        )

    @property
    def use_words(self) -> str:
        return "" if self.use is None else self.words(self.use)

    def x(self, stress: ArrayLike) -> Array:
        """Of the shape of `stress`, whose last axis is the stresses if there are several."""
        stress = np.asarray(stress, dtype=float)
        if len(self.terms) == 1:
            return self.terms[0].x(stress)
        if not self.terms:
            return stress
        return np.stack([term.x(stress[..., at]) for at, term in enumerate(self.terms)], axis=-1)

    def offset(self, stress: ArrayLike) -> Array:
        """Summed over the last axis of `stress`, which is the stresses."""
        stress = np.atleast_1d(np.asarray(stress, dtype=float))
        offsets = (term.offset(stress[..., at]) for at, term in enumerate(self.terms))
        return sum(offsets, np.zeros(stress.shape[:-1]))

    def for_design(self, design: Design) -> "StressLaw":
        """Return `ONE_STRESS` if no law was given and the design needs none."""
        one_stress = not (design.changes or design.stress or design.groups)
        return ONE_STRESS if self == NO_LAW and one_stress else self

    def check(self, design: Design, known: Collection[str] = ()) -> None:
        """Refuse a law that is incomplete, or that the design's stresses do not suit.

        A stress must vary, unless its slope is among the `known` ones.
        """
        if self == ONE_STRESS:
            return
        if self.name is None:
            raise InputError(
                "steps, groups, `stress` and `use` need a life-stress law: give `law`, such as "
                "power or arrhenius. A test at one stress needs none of these",
                key="law",
            )
        for term in self.terms:
            if term.law not in get_args(Law):
                raise InputError(unknown("law", term.law, get_args(Law)), key="law")
        self._check_temperature()
        if not design.groups:
            _check_steps(design)
        self.check_profiles(design.profiles, "profiles" if design.groups else "stress")
        first, last = _ends(design.profiles)
        for at, term in enumerate(self.terms):
            if self.use is not None:
                term.check(np.ravel(self.use)[at], "use")
            values = np.append(first[:, at], last[:, at])
            if np.ptp(values) == 0 and self.slope_names[at] not in known:
                raise _never_varies(design, term, float(values[0]))

    def check_profiles(self, profiles: Sequence[StressProfile], key: str) -> None:
        first, last = _ends(profiles)
        for at, term in enumerate(self.terms):
            term.check(last[:, at], key)
            term.check(first[first[:, at] != term.zero, at], key)  # A ramp may start at zero.

    def scale_warnings(self, design: Design) -> list[str]:
        """Temperatures that would be ordinary on the other scale, and are not on this one."""
        found = []
        for at, term in enumerate(self.terms):
            tested = [x[:, at] for p in design.profiles if p.names for x in (p.first, p.last)]
            if term.temperature not in ("celsius", "kelvin") or not tested:
                continue
            low, high = min(x.min() for x in tested), max(x.max() for x in tested)
            use = None if self.use is None else float(np.ravel(self.use)[at])
            kelvin = term.temperature == "kelvin"
            other, span = "celsius" if kelvin else "kelvin", f"{low:g} to {high:g}{term.unit}"
            if high < _BETWEEN_SCALES if kelvin else low >= _FREEZING:
                found.append(
                    f"the temperatures {span} look like {other}; if they are, set `temperature` "
                    f"to {other}"
                )
            elif use is not None and (
                use < _BETWEEN_SCALES <= low if kelvin else use > max(high, _BETWEEN_SCALES)
            ):
                converted = use + _FREEZING if kelvin else use - _FREEZING
                found.append(
                    f"the use temperature {use:g}{term.unit} looks like {other}, beside the tested "
                    f"{span}; if it is, set `use` to {converted:g}"
                )
        return found

    def _check_temperature(self) -> None:
        thermal = [term.law for term in self.terms if term.law in THERMAL]
        if not thermal and self.temperature is not None:
            raise InputError(
                f"is only for the arrhenius and eyring laws, not {show(self.name)}; remove it",
                key="temperature",
            )
        if thermal and self.temperature not in SCALES:
            raise InputError(
                f"the {thermal[0]} law needs the unit of the stresses: fahrenheit, celsius or "
                "kelvin",
                key="temperature",
            )


def _ends(profiles: Sequence[StressProfile]) -> tuple[Array, Array]:
    return np.vstack([own.first for own in profiles]), np.vstack([own.last for own in profiles])


_ONE_STEP = "a life-stress law needs at least two steps: give the times at which the stress changed"


def _never_varies(design: Design, term: Term, value: float) -> InputError:
    need = "a slope needs two different stresses"
    if design.groups:
        return InputError(f"{term.stress} is {show(value)} for every unit; {need}", key="law")
    if design.changes:
        return InputError(f"is {show(value)} in every step; {need}", key="stress")
    return InputError(_ONE_STEP, key="w1/changes")


def _check_steps(design: Design) -> None:
    given = len(design.stress or ())
    if given == design.steps:
        return
    if not design.changes:
        raise InputError(_ONE_STEP, key="w1/changes")
    raise InputError(
        f"needs one value for each of the {design.steps} steps, one more than the change times; "
        f"got {given}",
        key="stress",
    )


NO_LAW = StressLaw()
ONE_STRESS = StressLaw(use=(), stresses=())
"""A law with no terms, for a test at one stress. Life in use is then life on test."""
