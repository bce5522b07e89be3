"""How a parameter's name picks a stress, or gives a value of each."""

from collections.abc import Mapping, Sequence

import numpy as np

from stepstress.errors import InputError, unknown
from stepstress.models.base import split_name
from stepstress.models.law import BOLTZMANN, THERMAL, StressLaw
from stepstress.numerics.arrays import Array
from stepstress.schema import to_number

SLOPE_STEMS = ("slope", "activation_energy")


def slope_names(law: StressLaw, stem: str) -> dict[str, int]:
    """The parameters with one of `SLOPE_STEMS`, and the place of each one's stress."""
    return {
        law.named(stem, term): at
        for at, term in enumerate(law.terms)
        if stem == "slope" or term.law in THERMAL
    }


def stress_of(law: StressLaw, stem: str, stress: str | None) -> int | None:
    """The place of the stress in `stem(stress)`, which may be left out if only one would do."""
    places = list(slope_names(law, stem).values())
    if stress is not None:
        places = [at for at in places if law.terms[at].stress == stress.strip()]
    return places[0] if len(places) == 1 else None


def known_values(
    fix: Mapping[str, float], law: StressLaw, coefficients: Sequence[str]
) -> dict[str, float]:
    """By their names among the `coefficients`."""
    known: dict[str, float] = {}
    for name, value in fix.items():
        stem, stress = split_name(name)
        at = stress_of(law, stem, stress) if stem in SLOPE_STEMS else None
        own = name.strip() if at is None else law.slope_names[at]
        if own not in coefficients:
            energies = slope_names(law, "activation_energy")
            raise InputError(unknown("parameter", name, [*coefficients, *energies]))
        if own in known:
            raise InputError(f"{own} is given twice; an activation energy is a slope too")
        known[own] = value / BOLTZMANN if stem == "activation_energy" else value
    return known


def stresses_in(law: StressLaw, name: str, text: str | None) -> Array:
    """The arguments of `acceleration(5)`, `acceleration(5, 80)` or `acceleration(volts=5, ...)`."""
    given: dict[str, str] = {}
    parts = text.split(",") if text else []
    for part, stress in zip(parts, law.stresses, strict=False):
        key, _, value = part.rpartition("=")
        given[key.strip() or stress] = value
    for key in given.keys() - set(law.stresses):
        raise InputError(f"{name}: {unknown('stress', key, law.stresses)}")
    if not len(parts) == len(given) == len(law.stresses):
        form = ", ".join(f"{stress}=VALUE" for stress in law.stresses)
        raise InputError(
            f"write {name!r} as acceleration({form if len(law.stresses) > 1 else 'STRESS'}), for "
            "the factor from that stress to use"
        )
    try:
        values = [to_number(given[stress]) for stress in law.stresses]
    except ValueError as error:
        raise InputError(f"the argument of {name} {error}") from None
    for term, number in zip(law.terms, values, strict=True):
        term.check(number, name)
    return np.array(values)


def b_life(name: str, q: float) -> str:
    """`life(q)` in words, once q is known to be a fraction."""
    if not 0 < q < 1:
        raise InputError(
            f"the fraction failed in {name} must be between 0 and 1; the B10 life is life(0.1)"
        )
    return f"B{100 * q:.10g} life"
