"""What can be estimated under a life-stress model: each is a function of its coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stepstress.errors import InputError
from stepstress.inference.likelihood import IDENTITY, LOG, Scale
from stepstress.inference.results import Truth
from stepstress.inference.surface import Quantity
from stepstress.models.law import BOLTZMANN, StressLaw
from stepstress.models.life_stress.names import b_life
from stepstress.models.lifetimes.base import Lifetime, Shape
from stepstress.numerics.arrays import Array
from stepstress.schema import show

Function = Callable[[Truth], Array]


@dataclass(frozen=True, kw_only=True)
class Life(Quantity):
    """A quantity whose working value is the log of a time at one stress."""

    log_exposure: Callable[[Truth], Array | float]
    """The log of that time over the scale."""
    is_mean: bool = False


def log_scale(law: StressLaw, stress: ArrayLike) -> Function:
    """Return ln(scale) at one value of each stress, as a function of the truth."""
    stress = np.ravel(np.asarray(stress, dtype=float))
    in_slopes = _linear(law, law.x(stress), float(law.offset(stress)))
    return lambda truth: truth["intercept"] + in_slopes(truth)


def intercept(name: str) -> Life:
    value = itemgetter("intercept")
    return Life(
        name,
        "intercept of ln(scale)",
        value,
        -math.inf,
        working=value,
        scale=IDENTITY,
        with_life=1,
        log_exposure=lambda _: 0.0,
    )


def slope(name: str, law: StressLaw, at: int, in_electronvolts: bool, known: bool) -> Quantity:
    words = "activation energy in eV" if in_electronvolts else "slope of ln(scale)"
    if len(law.terms) > 1:
        words += f" for {law.terms[at].stress}"
    key, factor = law.slope_names[at], BOLTZMANN if in_electronvolts else 1.0

    def value(truth: Truth) -> Array:
        return factor * truth[key]

    return Quantity(name, words, value, -math.inf, working=value, scale=IDENTITY, known=known)


def shape(name: str, key: str, kind: Shape, known: bool) -> Quantity:
    scale = kind.scale
    return Quantity(
        name,
        kind.words,
        itemgetter(key),
        kind.low,
        kind.high,
        working=lambda truth: scale.forward(truth[key]),
        scale=scale,
        known=known,
    )


def acceleration(name: str, law: StressLaw, stress: Array, estimated: Array) -> Quantity:
    """Return life in use over life at `stress`. `estimated` says which slopes are not known."""
    use = np.array(law.use, dtype=float, ndmin=1)
    x = law.x(use) - law.x(stress)
    working = _linear(law, x, float(law.offset(use) - law.offset(stress)))
    words = f"life at use over life at {law.words(stress)}"
    return _from_working(Quantity, name, words, working, LOG, known=not x[estimated].any())


class AtStress:
    """Makes the quantities of a lifetime at one value of each stress."""

    def __init__(self, lifetime: Lifetime, law: StressLaw, stress: ArrayLike) -> None:
        self._lifetime, self._log_scale = lifetime, log_scale(law, stress)
        self._where = f" at {law.words(stress)}" if law.terms else ""

    def scale(self, name: str, words: str = "scale", scale: Scale = LOG, low: float = 0.0) -> Life:
        return self._life(name, words, lambda _: 0.0, scale, low=low)

    def mean(self, name: str) -> Life:
        return self._life(name, "mean life", self._lifetime.log_mean, LOG, is_mean=True)

    def life(
        self, name: str, q: float, unit: str = "", scale: Scale = LOG, low: float = 0.0
    ) -> Life:
        """Return the time by which the fraction `q` has failed."""
        words, hazard = b_life(name, q) + unit, np.array(-math.log1p(-q))
        return self._life(
            name, words, lambda truth: self._lifetime.log_exposure_at(hazard, truth), scale, low=low
        )

    def survival(self, name: str, time: float) -> Quantity:
        if time <= 0:
            raise InputError(f"the time in {name} must be positive")

        def margin(truth: Truth) -> Array:
            return self._lifetime.margin(math.log(time) - self._log_scale(truth), truth)

        words, scale = f"chance of surviving past {show(time)}", self._lifetime.margin_scale
        return _from_working(
            Quantity, name, words + self._where, margin, scale, high=1.0, with_life=1
        )

    def chance(self, name: str, words: str, scale: Scale) -> Quantity:
        """Return a chance that `scale` maps onto the log of the rate of ageing."""

        def log_rate(truth: Truth) -> Array:
            return -self._log_scale(truth)

        return _from_working(
            Quantity, name, words + self._where, log_rate, scale, high=1.0, with_life=-1
        )

    def _life(
        self,
        name: str,
        words: str,
        log_exposure: Callable[[Truth], Array | float],
        scale: Scale,
        **fields: Any,
    ) -> Life:
        def working(truth: Truth) -> Array:
            return self._log_scale(truth) + log_exposure(truth)

        fields |= {"with_life": 1, "log_exposure": log_exposure}
        return _from_working(Life, name, words + self._where, working, scale, **fields)


def _from_working(
    kind: type[Any], name: str, words: str, working: Function, scale: Scale, **fields: Any
) -> Any:
    def value(truth: Truth) -> Array:
        return scale.natural(working(truth))

    return kind(name, words, value, working=working, scale=scale, **fields)


def _linear(law: StressLaw, x: Array, offset: float) -> Function:
    terms = list(zip(law.slope_names, x.tolist(), strict=True))
    return lambda truth: sum((truth[name] * weight for name, weight in terms), np.array(offset))
