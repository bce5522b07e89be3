"""Exponential and geometric lives under a law. A step's failures and time on test say all."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.calibrated import CALIBRATED_AT_TRUTH
from stepstress.inference.classical import LIKELIHOOD_RATIO
from stepstress.inference.likelihood import Scale
from stepstress.inference.procedure import Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.surface import Quantity
from stepstress.models.base import Samples, split_name
from stepstress.models.life_stress.bayes.model import WithRanges
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.model import LifeStress
from stepstress.models.life_stress.quantities import AtStress
from stepstress.models.lifetimes.exponential import Exponential
from stepstress.numerics.arrays import Array

_CHANCE = Scale(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_MEAN_CYCLES = Scale(lambda mean: -_CHANCE.forward(1 / mean), lambda y: 1 / _CHANCE.inverse(-y))
# The margin keeps a life that is whole but for rounding from gaining a cycle.
_ROUNDED_UP = Scale(np.log, lambda y: np.maximum(np.ceil(np.exp(y) * (1 - 1e-13)), 1))


def step_totals(design: Design, units: Units) -> Samples:
    """Return each step's failures and time on test."""
    failures, step = units.failures(design.changes), units.step(design.changes)
    leaving = failures + units.survivors(design.changes)
    staying = leaving.sum(axis=1, keepdims=True) - leaving.cumsum(axis=1)
    time_on_test = np.zeros(failures.shape)
    time_on_test[:, :-1] = staying[:, :-1] * design.durations[:-1]
    in_last_step = units.count * (units.time - design.starts[step])
    np.add.at(time_on_test, (np.arange(len(step))[:, None], step), in_last_step)
    return {"failures": failures, "time_on_test": time_on_test}


def as_units(failures: Array, time_on_test: Array) -> Units:
    """Return an entry for each step, whose exponential likelihood at its stress is the step's."""
    count = np.where(failures > 0, failures, time_on_test > 0)
    return Units(time_on_test / np.maximum(failures, 1), failures > 0, count)


class _Memoryless(LifeStress):
    lifetime = Exponential()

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
        return as_units(failures, time_on_test)

    @cached_property
    def _steps_apart(self) -> Course:
        (profile,) = self.design.profiles
        held = [StressProfile(profile.names, [0, math.inf], stress) for stress in profile.first]
        return Course(held, self.law)


class ExponentialWithLaw(WithRanges, _Memoryless):
    """In continuous time."""


class GeometricWithLaw(_Memoryless):
    """Whole cycles, each failing with chance p, where -ln(1 - p) = 1 / scale."""

    survival = "exp(-exposure) after whole cycles, so p = 1 - exp(-1 / scale)"
    discrete = True
    schemes = tuple(scheme for scheme in LifeStress.schemes if scheme != "progressive")
    use_names = ("p", *LifeStress.use_names)

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        at_a_value = method in (LIKELIHOOD_RATIO, CALIBRATED_AT_TRUTH)
        if at_a_value and split_name(parameter.name)[0] == "life":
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

    def _define_at_use(
        self, at_use: AtStress, name: str, stem: str, argument: float | None
    ) -> Quantity:
        if stem == "p":
            return at_use.chance(name, "chance of failing in a cycle", _CHANCE)
        if stem == "mean":
            return at_use.scale(name, "mean life in cycles", _MEAN_CYCLES, low=1.0)
        if argument is None:
            return at_use.scale(name)
        if stem == "life":
            return at_use.life(name, argument, " in cycles", _ROUNDED_UP, low=1.0)
        if argument < 1:
            raise InputError(f"the time in {name} must be at least 1 cycle")
        return at_use.survival(name, float(math.floor(argument)))
