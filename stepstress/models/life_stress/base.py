"""What the life-stress models share: the law, the parameters, and how lives are drawn."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from stepstress.data.design import Design
from stepstress.errors import InputError
from stepstress.inference.classical import LIKELIHOOD_RATIO, PROFILE
from stepstress.inference.likelihood import IDENTITY, LOG, Scale
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Truth
from stepstress.models.base import Model
from stepstress.models.law import BOLTZMANN, StressLaw
from stepstress.models.life_stress.families import Family
from stepstress.models.life_stress.options import LifeStressOptions
from stepstress.models.life_stress.targets import (
    LogLife,
    Margin,
    Quantity,
    Slope,
    Target,
)
from stepstress.numerics.arrays import Array
from stepstress.schema import show


class LifeStress(Model):
    """A life of some `family`, whose scale follows the design's law."""

    revision = 1
    provides = Need.MLE | Need.NORMAL | Need.PROFILE | Need.RESAMPLES
    schemes: ClassVar[tuple[str, ...]] = (
        "type-i",
        "type-ii",
        "hybrid-i",
        "hybrid-ii",
        "progressive",
        "irregular",
    )
    Options = LifeStressOptions
    takes_law = True
    batch_size = 250

    family: ClassVar[Family]
    distribution: ClassVar[str]
    use_names: ClassVar[tuple[str, ...]] = ("scale", "life(q)", "mean", "survival(t)")

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        super().__init__(design, options, law)
        law.check(design)
        self.x = self.law.x(design.stress or ())

    @property
    def formula(self) -> str:
        return (
            f"{self.distribution}; exposure = sum over steps of time in step / scale\n"
            f"ln(scale) = intercept + slope {self.law.term}"
        )

    @property
    def truth_names(self) -> tuple[str, ...]:
        return ("intercept", "slope")

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self._coefficient_names, *self.use_names)

    @property
    def default_parameters(self) -> tuple[str, ...]:
        at_use = () if self.law.use is None else ("life(0.1)", "mean")
        return (*self._coefficient_names, *at_use)

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem == "intercept":
            words = "intercept of ln(scale)"
            return _coefficient(name, words, lambda truth: truth[stem], LogLife(0.0, 0.0))
        if stem == "slope":
            return _coefficient(name, "slope of ln(scale)", lambda truth: truth[stem], Slope())
        if stem == "activation_energy":
            words = "activation energy in eV"
            return _coefficient(
                name, words, lambda truth: BOLTZMANN * truth["slope"], Slope(BOLTZMANN)
            )
        if self.law.use is None:
            raise InputError(f"{name} is at the use stress, so give that stress", key="use")
        return self._define_at_use(name, stem, argument, float(self.law.x(self.law.use)))

    def seconds(self, method: Procedure) -> float:
        if Need.RESAMPLES in method.needs:
            return self._fit_seconds() * self.options.resamples
        fits: dict[Procedure, int] = {PROFILE: 12, LIKELIHOOD_RATIO: 3}
        return self._fit_seconds() * fits.get(method, 1)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        design = self.design
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            exposure = np.exp(self.family.at_hazard(hazard) / self._shape(truth))
            scale = np.exp(truth["intercept"] + truth["slope"] * self.x)
            time = np.zeros_like(exposure)
            for step, duration in enumerate(design.durations):
                inside = design.starts[step] + exposure * scale[:, step, None]
                time = np.where(exposure > 0, inside, time)
                exposure = exposure - duration / scale[:, step, None]
        return time

    @abstractmethod
    def _fit_seconds(self) -> float: ...

    @abstractmethod
    def _shape(self, truth: Truth) -> Array: ...

    @property
    def _coefficient_names(self) -> tuple[str, ...]:
        energy = ("activation_energy",) if self.law.name == "arrhenius" else ()
        return (*self.truth_names, *energy)

    @property
    def _coefficients(self) -> dict[str, Quantity]:
        return {name: self.define_parameter(name, name, None) for name in self.truth_names}

    def _define_at_use(self, name: str, stem: str, argument: float | None, x: float) -> Quantity:
        family = self.family
        if stem == "scale":
            return self._life(name, "scale", LogLife(x, 0.0))
        if stem == "mean":
            return self._life(name, "mean life", LogLife(x, None))
        assert argument is not None
        if stem == "life":
            return self._life(name, b_life(name, argument), LogLife(x, family.quantile(argument)))
        if argument <= 0:
            raise InputError(f"the time in {name} must be positive")

        def survival(truth: Truth) -> Array:
            log_scale = truth["intercept"] + truth["slope"] * x
            return family.survival(self._shape(truth) * (math.log(argument) - log_scale))

        return Quantity(
            name,
            self._at_use(f"chance of surviving past {show(argument)}"),
            survival,
            high=1.0,
            target=Margin(x, argument),
            scale=Scale(lambda s: -family.at_hazard(-np.log(s)), lambda y: family.survival(-y)),
        )

    def _life(
        self,
        name: str,
        words: str,
        target: LogLife,
        scale: Scale = LOG,
        low: float = 0.0,
    ) -> Quantity:
        def value(truth: Truth) -> Array:
            sigma = 1 / self._shape(truth)
            excess = self.family.log_mean(sigma)[0] if target.z is None else target.z * sigma
            return scale.natural(truth["intercept"] + truth["slope"] * target.x + excess)

        return Quantity(name, self._at_use(words), value, low, target=target, scale=scale)

    def _at_use(self, words: str) -> str:
        unit = self.law.unit
        return f"{words} at {'' if unit else 'stress '}{show(self.law.use)}{unit}"


def _coefficient(
    name: str, words: str, value: Callable[[Truth], Array], target: Target
) -> Quantity:
    return Quantity(name, words, value, low=-math.inf, target=target, scale=IDENTITY)


def b_life(name: str, q: float) -> str:
    """`life(q)` in words, once q is known to be a fraction."""
    if not 0 < q < 1:
        raise InputError(
            f"the fraction failed in {name} must be between 0 and 1; the B10 life is life(0.1)"
        )
    return f"B{100 * q:.10g} life"
