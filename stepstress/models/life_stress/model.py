"""Weibull, lognormal, exponential and geometric lives under cumulative exposure."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from stepstress.arrays import Array, note_where
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.likelihood import IDENTITY, LOG, Scale
from stepstress.inference.methods import BOOTSTRAP, EXPECTED_INFORMATION, MLE, TEST
from stepstress.inference.results import Parameter, Truth
from stepstress.models.base import BootstrapOptions, Model, Samples
from stepstress.models.life_stress.exposure import StepExposure, UnitExposure
from stepstress.models.life_stress.families import ExtremeValue, Family, Gaussian, WholeCycles
from stepstress.models.life_stress.fit import LifeStressFit
from stepstress.models.life_stress.law import BOLTZMANN, StressLaw
from stepstress.models.life_stress.section import Likelihood
from stepstress.models.life_stress.targets import (
    LogLife,
    LogShape,
    Margin,
    Quantity,
    Reversed,
    Slope,
    Target,
)
from stepstress.schema import show

LAST_TIME = (
    "no MLE: every failure came at the last time observed, so the likelihood keeps rising as the "
    "scatter of lives shrinks to nothing; test for longer, or use the exponential model"
)
FAILURE_AT_ZERO = "no MLE: a failure at time 0 has no density; give its time more precisely"
FIRST_FAILURE_AT_CHANGE = (
    "no MLE: the first failure came exactly at a change of stress, which lets the likelihood rise "
    "without limit; give that time more precisely, or use the exponential model"
)


class LifeStress(Model):
    """What the four models share: the law, the parameters, and how lives are drawn."""

    revision = 1
    methods = (
        MLE,
        "wald",
        "profile",
        TEST,
        *(method for method in BOOTSTRAP if method not in EXPECTED_INFORMATION),
    )
    schemes: ClassVar[tuple[str, ...]] = (
        "type-i",
        "type-ii",
        "hybrid-i",
        "hybrid-ii",
        "progressive",
        "irregular",
    )
    Options = BootstrapOptions
    takes_law = True
    batch_size = 250

    family: ClassVar[Family]
    distribution: ClassVar[str]
    use_names: ClassVar[tuple[str, ...]] = ("scale", "life(q)", "mean", "survival(t)")

    def __init__(self, design: Design, options: Any) -> None:
        super().__init__(design, options)
        self.law = StressLaw.of(design)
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
        at_use = () if self.design.use is None else ("life(0.1)", "mean")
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
        if self.design.use is None:
            raise InputError(f"{name} is at the use stress, so give that stress", key="use")
        return self._define_at_use(name, stem, argument, float(self.law.x(self.design.use)))

    def seconds(self, method: str) -> float:
        if method in BOOTSTRAP:
            return self._fit_seconds() * self.options.resamples
        return self._fit_seconds() * {"profile": 12, TEST: 3}.get(method, 1)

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
            return self._life(name, _b_life(name, argument), LogLife(x, family.quantile(argument)))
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
        unit = {"celsius": " °C", "kelvin": " K", None: ""}[self.design.temperature]
        return f"{words} at {'' if unit else 'stress '}{show(self.design.use)}{unit}"


class _WithShape(LifeStress):
    """A life whose scatter is estimated too, so that every unit's time matters."""

    shape_name: ClassVar[str]
    shape_words: ClassVar[str]
    shape_power: ClassVar[int]

    @property
    def truth_names(self) -> tuple[str, ...]:
        return (*super().truth_names, self.shape_name)

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem != self.shape_name:
            return super().define_parameter(name, stem, argument)
        target = LogShape() if self.shape_power > 0 else Reversed(LogShape())
        return Quantity(name, self.shape_words, lambda truth: truth[stem], target=target, scale=LOG)

    def _fit_seconds(self) -> float:
        return 2e-4 + 1.2e-5 * min(self.design.n, 100) + 1e-6 * self.design.n

    def summarise(self, units: Units) -> Samples:
        return {"time": units.time, "failed": units.failed, "count": units.count}

    def fit(self, samples: Samples) -> LifeStressFit:
        exposure = UnitExposure(self.x, self.design, Units(**samples))
        first = exposure.first_failure
        return LifeStressFit(
            Likelihood(self.family, exposure),
            self._coefficients,
            self.law.direction,
            obstacle=np.where(
                first == exposure.last_time, LAST_TIME, note_where(first == 0, FAILURE_AT_ZERO)
            ),
            spike=note_where(np.isin(first, self.design.changes), FIRST_FAILURE_AT_CHANGE),
        )

    def _shape(self, truth: Truth) -> Array:
        return np.asarray(truth[self.shape_name], dtype=float) ** self.shape_power


class Weibull(_WithShape):
    family = ExtremeValue()
    distribution = "survival = exp(-exposure^shape)"
    shape_name, shape_words, shape_power = "shape", "Weibull shape", 1


class Lognormal(_WithShape):
    family = Gaussian()
    distribution = "survival = 1 - Phi(ln(exposure) / sigma)"
    shape_name, shape_words, shape_power = "sigma", "standard deviation of ln(life)", -1


class Exponential(LifeStress):
    """Memoryless, so each step's failures and time on test say all that the data do."""

    family: ClassVar[Family] = ExtremeValue()
    distribution = "survival = exp(-exposure)"

    def _fit_seconds(self) -> float:
        return 4e-5 + 6e-6 * self.design.steps + 1e-7 * self.design.n

    def summarise(self, units: Units) -> Samples:
        design = self.design
        failures, step = units.failures(design.changes), units.step(design.changes)
        leaving = failures + units.survivors(design.changes)
        staying = leaving.sum(axis=1, keepdims=True) - leaving.cumsum(axis=1)
        time_on_test = np.zeros(failures.shape)
        time_on_test[:, :-1] = staying[:, :-1] * design.durations[:-1]
        in_last_step = units.count * (units.time - design.starts[step])
        np.add.at(time_on_test, (np.arange(len(step))[:, None], step), in_last_step)
        return {"failures": failures, "time_on_test": time_on_test}

    def fit(self, samples: Samples) -> LifeStressFit:
        likelihood = Likelihood(self.family, StepExposure(self.x, **samples))
        return LifeStressFit(likelihood, self._coefficients, self.law.direction)

    def _shape(self, truth: Truth) -> Array:
        return np.ones(())


class GeometricWithLaw(Exponential):
    """Whole cycles, each failing with chance p, where -ln(1 - p) = 1 / scale."""

    family = WholeCycles()
    distribution = "survival = exp(-exposure) after whole cycles, so p = 1 - exp(-1 / scale)"
    discrete = True
    schemes = tuple(scheme for scheme in LifeStress.schemes if scheme != "progressive")
    use_names = ("p", *LifeStress.use_names)

    def refusal(self, method: str, parameter: Parameter) -> str | None:
        if method == TEST and parameter.name.strip().startswith("life"):
            return (
                "a life in whole cycles stands for a range of scales, not one; test survival(t) "
                "instead"
            )
        return super().refusal(method, parameter)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        return np.maximum(np.ceil(super().lifetimes(truth, hazard)), 1)

    def _define_at_use(self, name: str, stem: str, argument: float | None, x: float) -> Quantity:
        if stem == "p":
            return Quantity(
                name,
                self._at_use("chance of failing in a cycle"),
                lambda truth: _CHANCE.natural(-truth["intercept"] - truth["slope"] * x),
                high=1.0,
                target=Reversed(LogLife(x, 0.0)),
                scale=_CHANCE,
            )
        if stem == "mean":
            return self._life(name, "mean life in cycles", LogLife(x, 0.0), _MEAN_CYCLES, low=1.0)
        if stem == "life":
            assert argument is not None
            words, z = f"{_b_life(name, argument)} in cycles", self.family.quantile(argument)
            return self._life(name, words, LogLife(x, z), _ROUNDED_UP, low=1.0)
        if stem == "survival":
            assert argument is not None
            if argument < 1:
                raise InputError(f"the time in {name} must be at least 1 cycle")
            argument = float(math.floor(argument))
        return super()._define_at_use(name, stem, argument, x)


_CHANCE = Scale(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_MEAN_CYCLES = Scale(lambda mean: -_CHANCE.forward(1 / mean), lambda y: 1 / _CHANCE.inverse(-y))
# The margin keeps a life that is whole but for rounding from gaining a cycle.
_ROUNDED_UP = Scale(np.log, lambda y: np.maximum(np.ceil(np.exp(y) * (1 - 1e-13)), 1))


def _coefficient(
    name: str, words: str, value: Callable[[Truth], Array], target: Target
) -> Quantity:
    return Quantity(name, words, value, low=-math.inf, target=target, scale=IDENTITY)


def _b_life(name: str, q: float) -> str:
    if not 0 < q < 1:
        raise InputError(
            f"the fraction failed in {name} must be between 0 and 1; the B10 life is life(0.1)"
        )
    return f"B{100 * q:.10g} life"
