"""Weibull, lognormal, exponential and geometric lives under cumulative exposure."""

import math
from typing import ClassVar

import numpy as np

from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.classical import LIKELIHOOD_RATIO
from stepstress.inference.likelihood import LOG, Scale
from stepstress.inference.procedure import Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.models.base import Samples
from stepstress.models.life_stress.base import LifeStress, b_life
from stepstress.models.life_stress.exposure import StepExposure, UnitExposure
from stepstress.models.life_stress.families import ExtremeValue, Family, Gaussian, WholeCycles
from stepstress.models.life_stress.fit import LifeStressFit
from stepstress.models.life_stress.section import Likelihood
from stepstress.models.life_stress.targets import LogLife, LogShape, Quantity, Reversed
from stepstress.numerics.arrays import Array, note_where

LAST_TIME = (
    "no MLE: every failure came at the last time observed, so the likelihood keeps rising as the "
    "scatter of lives shrinks to nothing; test for longer"
)
FAILURE_AT_ZERO = "no MLE: a failure at time 0 has no density; give its time more precisely"
FIRST_FAILURE_AT_CHANGE = (
    "no MLE: the first failure came exactly at a change of stress, which lets the likelihood rise "
    "without limit; give that time more precisely, or use the exponential model"
)

_CHANCE = Scale(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_MEAN_CYCLES = Scale(lambda mean: -_CHANCE.forward(1 / mean), lambda y: 1 / _CHANCE.inverse(-y))
# The margin keeps a life that is whole but for rounding from gaining a cycle.
_ROUNDED_UP = Scale(np.log, lambda y: np.maximum(np.ceil(np.exp(y) * (1 - 1e-13)), 1))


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
        return vars(units)

    def fit(self, samples: Samples) -> LifeStressFit:
        with np.errstate(invalid="ignore"):  # A simulated life can overflow; its fit then fails.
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

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        if method is LIKELIHOOD_RATIO and parameter.name.strip().startswith("life"):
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
            words, z = f"{b_life(name, argument)} in cycles", self.family.quantile(argument)
            return self._life(name, words, LogLife(x, z), _ROUNDED_UP, low=1.0)
        if stem == "survival":
            assert argument is not None
            if argument < 1:
                raise InputError(f"the time in {name} must be at least 1 cycle")
            argument = float(math.floor(argument))
        return super()._define_at_use(name, stem, argument, x)
