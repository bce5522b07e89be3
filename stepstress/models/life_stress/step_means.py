"""Exponential lives with no law: each step has its own mean, its time on test over its failures.

The likelihood is a product over the steps, so each is fitted alone, as a test at one stress.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.checks import Widening, WiderModel
from stepstress.inference.chi_square import CHI_SQUARE
from stepstress.inference.classical import PROFILE
from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import LOG, Held, Normal, Profile, Scale
from stepstress.inference.notes import Note, note_where
from stepstress.inference.peaks import FEW, PeakFit, SurfaceFit
from stepstress.inference.results import Estimates, Parameter, Truth
from stepstress.inference.surface import Quantity
from stepstress.models.base import Samples
from stepstress.models.law import ONE_STRESS, StressLaw
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.fit import fit_units
from stepstress.models.life_stress.memoryless import ExponentialWithLaw, as_units, step_totals
from stepstress.models.life_stress.names import b_life
from stepstress.models.life_stress.options import ResamplingOptions
from stepstress.models.life_stress.wider import NO_SHAPE, NOTHING_SHARED
from stepstress.models.surface_model import SurfaceModel
from stepstress.numerics.arrays import Array
from stepstress.schema import show

_NO_LAW = Note("no-law", "no test: each step has its own mean, so there is no law to check")
_UNTESTABLE = {"law": _NO_LAW, "common-shape": NO_SHAPE, "common-modes": NOTHING_SHARED}
_ONE_STEP = Course([StressProfile.steps([], {})], ONE_STRESS)
_INTERCEPT = itemgetter("intercept")
_NEVER = 1e200  # The mean life that stands for an infinite one when a test is simulated again.


@dataclass(frozen=True, kw_only=True)
class _OfStep(Quantity):
    """A quantity whose working value is the log of one step's mean."""

    step: int


@dataclass(frozen=True)
class _NoWiderModel:
    reason: Note

    def applies(self, modes: int) -> bool:
        return False

    def compare(self, batch: Evidence) -> Widening:
        return Widening(self.reason)


class StepMeans(SurfaceModel):
    revision = 1
    Options = ResamplingOptions
    batch_size = 500
    formula = "survival = exp(-exposure); exposure = sum over steps of time in step / its mean"

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        super().__init__(replace(design, stress=None), options, law)  # Here they are only labels.

    @classmethod
    def build(cls, design: Design, options: Mapping[str, Any], law: StressLaw) -> Any:
        """Inspections hide the time on test, so at one stress the general model takes over."""
        if design.inspections and law.for_design(design) == ONE_STRESS:
            return ExponentialWithLaw.build(design, options, law)
        return super().build(design, options, law)

    @property
    def truth_names(self) -> tuple[str, ...]:
        return tuple(f"mean{step + 1}" for step in range(self.design.steps))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        if self.design.changes:
            return self.truth_names
        return (*self.truth_names, "mean", "life(q)", "survival(t)")

    @property
    def fit_seconds(self) -> float:
        return 5e-6 * self.design.steps + 5e-8 * self.design.n

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        step, high = self.truth_names.index(stem) if stem in self.truth_names else 0, math.inf
        mean = itemgetter(self.truth_names[step])
        if argument is None:
            words, scale = f"mean life at the stress of step {step + 1}", LOG
        elif stem == "life":
            words, scale = b_life(name, argument), _quantile_scale(argument)
        elif argument > 0:
            words, high = f"chance of surviving past {show(argument)}", 1.0
            scale = _survival_scale(argument)
        else:
            raise InputError(f"the time in {name} must be positive")

        def working(truth: Truth) -> Array:
            return np.log(mean(truth))

        def value(truth: Truth) -> Array:
            return mean(truth) if scale is LOG else scale.natural(working(truth))

        return _OfStep(
            name, words, value, high=high, working=working, scale=scale, with_life=1, step=step
        )

    def preferred_intervals(self, observed: Units | None, to_sign: bool) -> tuple[str, ...]:
        empty = observed is not None and not observed.failures(self.design.changes).all()
        return (CHI_SQUARE.name if to_sign or empty else PROFILE.name,)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        design, time = self.design, np.zeros_like(hazard)
        for name, start, duration in zip(
            self.truth_names, design.starts, design.durations, strict=True
        ):
            time = np.where(hazard > 0, start + hazard * truth[name], time)
            hazard = hazard - duration / truth[name]
        return time

    def cumulative_hazard(self, truth: Truth, time: Array, group: Array | int) -> Array:
        means = np.column_stack([truth[name] for name in self.truth_names])
        return (self.design.time_in_steps(time) / means[:, None]).sum(axis=2)

    def summarise(self, units: Units) -> Samples:
        return step_totals(self.design, units)

    def fit(self, samples: Samples) -> SurfaceFit:
        if "time_on_test" in samples:
            totals = zip(samples["failures"].T, samples["time_on_test"].T, strict=True)
            return _StepsFit([as_units(count[:, None], time[:, None]) for count, time in totals])
        units = Units(**samples)
        spent, step = self.design.time_in_steps(units.time), units.step(self.design.changes)
        return _StepsFit(
            [
                Units(spent[..., at], units.failed & (step == at), units.count)
                for at in range(self.design.steps)
            ]
        )

    def wider(self, check: str) -> WiderModel:
        return _NoWiderModel(_UNTESTABLE[check])

    def failures(self, samples: Samples, parameter: Parameter) -> Array:
        assert isinstance(parameter, _OfStep)
        return samples["failures"][:, parameter.step]

    @np.errstate(divide="ignore")
    def at_total_hazard(
        self, samples: Samples, parameter: Parameter, total: Array, earliest: bool
    ) -> Estimates:
        assert isinstance(parameter, _OfStep)
        time = samples["time_on_test"][:, parameter.step]
        value = parameter.scale.natural(np.log(np.where(time > 0, time, np.nan) / total))
        return Estimates(value, note_where(time <= 0, notes.STEP_NOT_REACHED))


class _StepsFit(SurfaceFit):
    def __init__(self, steps: list[Units]) -> None:
        self._fits = [
            fit_units(units, _ONE_STEP, ExponentialWithLaw.lifetime, {}) for units in steps
        ]
        reached = [(units.time * units.count).any(axis=1) for units in steps]
        for fit, was_reached in zip(self._fits, reached, strict=True):
            no_failure = note_where(fit.failures == 0, notes.NO_FAILURE_IN_STEP, fit.note)
            fit.note = note_where(was_reached, no_failure, notes.STEP_NOT_REACHED)
            fit.caution = note_where(fit.failures < FEW, notes.FEW_FAILURES_IN_STEP)
        self.truth = {
            f"mean{at}": np.exp(fit.truth["intercept"]) for at, fit in enumerate(self._fits, 1)
        }
        terms = [np.where(fit.failures > 0, fit.log_likelihood, 0) for fit in self._fits]
        self.log_likelihood, self.free_parameters = np.sum(terms, axis=0), np.sum(reached, axis=0)

    @property
    def to_repeat(self) -> Truth:
        """In a step with no failure, the likelihood is highest if none could fail."""
        means = zip(self.truth.items(), self._fits, strict=True)
        return {name: np.where(fit.failures == 0, _NEVER, mean) for (name, mean), fit in means}

    def peaks(self, parameter: Parameter) -> tuple[PeakFit, Quantity]:
        assert isinstance(parameter, _OfStep)
        return self._fits[parameter.step], replace(parameter, working=_INTERCEPT)

    def estimate(self, parameter: Parameter) -> Estimates:
        fit, quantity = self.peaks(parameter)
        return fit.estimate(quantity)

    def normal(self, parameter: Parameter) -> Normal:
        fit, quantity = self.peaks(parameter)
        return fit.normal(quantity)

    def profile(self, parameter: Parameter) -> Profile:
        fit, quantity = self.peaks(parameter)
        return fit.profile(quantity)

    def held(self, parameter: Parameter, working: Array, rows: Array) -> Held:
        assert isinstance(parameter, _OfStep)
        fit, quantity = self.peaks(parameter)
        held = fit.held(quantity, working, rows)
        truth = {name: mean[rows] for name, mean in self.to_repeat.items()}
        return held._replace(truth=truth | {f"mean{parameter.step + 1}": np.exp(held.working)})


def _quantile_scale(failed: float) -> Scale:
    hazard = -math.log1p(-failed)
    return Scale(lambda life: np.log(life / hazard), lambda log_mean: hazard * np.exp(log_mean))


def _survival_scale(time: float) -> Scale:
    return Scale(
        lambda survival: np.log(-time / np.log(survival)),
        lambda log_mean: np.exp(-time * np.exp(-log_mean)),
    )
