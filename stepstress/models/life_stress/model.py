"""Weibull, lognormal, exponential and geometric lives under cumulative exposure."""

import math
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import ClassVar

import numpy as np

from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.classical import LIKELIHOOD_RATIO
from stepstress.inference.likelihood import LOG, Scale
from stepstress.inference.procedure import Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.models.base import Samples
from stepstress.models.life_stress.base import LifeStress
from stepstress.models.life_stress.bayes.model import WithRanges
from stepstress.models.life_stress.bounds.calibrated import CALIBRATED_AT_TRUTH
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.families import ExtremeValue, Family, Gaussian
from stepstress.models.life_stress.names import b_life
from stepstress.models.life_stress.step_means import step_totals
from stepstress.models.life_stress.targets import LogLife, LogShape, Quantity, Reversed
from stepstress.numerics.arrays import Array

_CHANCE = Scale(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_MEAN_CYCLES = Scale(lambda mean: -_CHANCE.forward(1 / mean), lambda y: 1 / _CHANCE.inverse(-y))
# The margin keeps a life that is whole but for rounding from gaining a cycle.
_ROUNDED_UP = Scale(np.log, lambda y: np.maximum(np.ceil(np.exp(y) * (1 - 1e-13)), 1))


class _WithShape(WithRanges):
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
        known = stem in self.known
        return Quantity(
            name, self.shape_words, itemgetter(stem), target=target, scale=LOG, known=known
        )

    @property
    def known_shape(self) -> float:
        return self.known.get(self.shape_name, math.nan) ** self.shape_power

    def shape(self, truth: Truth) -> Array:
        return np.asarray(truth[self.shape_name], dtype=float) ** self.shape_power


class Weibull(_WithShape):
    family = ExtremeValue()
    distribution = "survival = exp(-exposure^shape)"
    shape_name, shape_words, shape_power = "shape", "Weibull shape", 1


class Lognormal(_WithShape):
    family = Gaussian()
    distribution = "survival = 1 - Phi(ln(exposure) / sigma)"
    shape_name, shape_words, shape_power = "sigma", "standard deviation of ln(life)", -1


class _Memoryless(LifeStress):
    """Memoryless, so each step's failures and time on test say all that the data do."""

    family: ClassVar[Family] = ExtremeValue()
    distribution = "survival = exp(-exposure)"

    known_shape = 1.0

    def summarise(self, units: Units) -> Samples:
        return super().summarise(units) if self.design.general else step_totals(self.design, units)

    def evidence(self, samples: Samples) -> tuple[Units, Course]:
        if "time_on_test" not in samples:
            return super().evidence(samples)
        units = self._at_each_stress(samples["failures"], samples["time_on_test"])
        steps = np.arange(units.time.shape[1]) % self.design.steps
        units = replace(units, group=np.broadcast_to(steps, units.time.shape))
        return units, self._steps_apart

    def _at_each_stress(self, failures: Array, time_on_test: Array) -> Units:
        """Units with the same likelihood as the steps, each held at one step's stress."""
        count = np.where(failures > 0, failures, time_on_test > 0)
        return Units(time_on_test / np.maximum(failures, 1), failures > 0, count)

    @cached_property
    def _steps_apart(self) -> Course:
        (profile,) = self.design.profiles
        held = [StressProfile(profile.names, [0, math.inf], stress) for stress in profile.first]
        return Course(held, self.law)

    def shape(self, truth: Truth) -> Array:
        return np.ones(())


class Exponential(WithRanges, _Memoryless):
    """In continuous time."""


class GeometricWithLaw(_Memoryless):
    """Whole cycles, each failing with chance p, where -ln(1 - p) = 1 / scale."""

    distribution = "survival = exp(-exposure) after whole cycles, so p = 1 - exp(-1 / scale)"
    discrete = True
    schemes = tuple(scheme for scheme in LifeStress.schemes if scheme != "progressive")
    use_names = ("p", *LifeStress.use_names)

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        at_a_value = method in (LIKELIHOOD_RATIO, CALIBRATED_AT_TRUTH)
        if at_a_value and parameter.name.strip().startswith(("life", "B")):
            return (
                "a life in whole cycles stands for a range of scales, not one; test survival(t) "
                "instead"
            )
        return super().refusal(method, parameter)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        return np.maximum(np.ceil(super().lifetimes(truth, hazard)), 1)

    def _at_each_stress(self, failures: Array, time_on_test: Array) -> Units:
        ones = np.ones(failures.shape)
        time = np.hstack([ones, time_on_test - failures])
        return Units(time, np.hstack([ones, 0 * ones]) > 0, np.hstack([failures, ones]))

    def evidence(self, samples: Samples) -> tuple[Units, Course]:
        """A failure in a cycle is an exponential life that ended during it."""
        units, course = super().evidence(samples)
        return units.within_cycles(), course

    def _define_at_use(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem == "p":
            return Quantity(
                name,
                self._at_use("chance of failing in a cycle"),
                lambda truth: _CHANCE.natural(-self.log_scale(truth, self._use)),
                high=1.0,
                target=Reversed(LogLife(*self._use_terms, 0.0)),
                scale=_CHANCE,
            )
        if stem == "mean":
            return self._life(
                name, "mean life in cycles", 0.0, lambda _: 0.0, _MEAN_CYCLES, low=1.0
            )
        if stem == "life":
            assert argument is not None
            words = f"{b_life(name, argument)} in cycles"
            return self._quantile(name, words, argument, _ROUNDED_UP, low=1.0)
        if stem == "survival":
            assert argument is not None
            if argument < 1:
                raise InputError(f"the time in {name} must be at least 1 cycle")
            argument = float(math.floor(argument))
        return super()._define_at_use(name, stem, argument)
