"""Exponential lives with no law: each step has its own mean, its time on test over its failures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.classical import PROFILE
from stepstress.inference.likelihood import LOG, Fit, Normal, Profile, Scale
from stepstress.inference.procedure import EachInterval, Need
from stepstress.inference.results import Estimates, Limits, Parameter, Truth
from stepstress.models.base import Model, Samples
from stepstress.models.batch import Batch
from stepstress.models.law import ONE_STRESS, StressLaw
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.bounds.chi_square import CHI_SQUARE, hazard_limits
from stepstress.models.life_stress.names import b_life
from stepstress.numerics.arrays import Array, Notes, note_where
from stepstress.schema import show

SCHEMES = ("type-i", "type-ii", "hybrid-i", "hybrid-ii", "progressive", "irregular")


def step_totals(design: Design, units: Units) -> Samples:
    """Each step's failures and time on test, which say all that an exponential test does."""
    failures, step = units.failures(design.changes), units.step(design.changes)
    leaving = failures + units.survivors(design.changes)
    staying = leaving.sum(axis=1, keepdims=True) - leaving.cumsum(axis=1)
    time_on_test = np.zeros(failures.shape)
    time_on_test[:, :-1] = staying[:, :-1] * design.durations[:-1]
    in_last_step = units.count * (units.time - design.starts[step])
    np.add.at(time_on_test, (np.arange(len(step))[:, None], step), in_last_step)
    return {"failures": failures, "time_on_test": time_on_test}


@dataclass(frozen=True)
class _OfMean(Parameter):
    """A parameter that rises with one step's mean. On its `scale` it is the log of that mean."""

    step: int = 0
    scale: Scale = LOG


class _ChiSquare(EachInterval):
    @np.errstate(divide="ignore", invalid="ignore")
    def of(self, batch: Batch, parameter: Parameter, levels: Array) -> Limits:
        assert isinstance(parameter, _OfMean)
        failures, time = (batch.samples[x][:, parameter.step] for x in ("failures", "time_on_test"))
        least, most = hazard_limits(failures, levels)
        time = np.where(time > 0, time, np.nan)
        lower, upper = (parameter.scale.natural(np.log(time / total)) for total in (most, least))
        return Limits(lower, upper, note_where(np.isnan(time), notes.STEP_NOT_REACHED))


class StepMeans(Model):
    """Exponential lives with a mean for each step, and no law to join them."""

    revision = 1
    provides = Need.MLE | Need.NORMAL | Need.PROFILE
    own_methods = (_ChiSquare(CHI_SQUARE.name, Need.NOTHING),)
    schemes = SCHEMES
    formula = "survival = exp(-exposure); exposure = sum over steps of time in step / its mean"

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        super().__init__(replace(design, stress=None), options, law)  # Here they are only labels.

    @classmethod
    def build(cls, design: Design, options: Mapping[str, Any], law: StressLaw) -> Any:
        """Inspections hide the time on test, so at one stress the general model takes over."""
        if design.inspections and law.for_design(design) == ONE_STRESS:
            from stepstress.models.life_stress.model import Exponential  # It imports this module.

            return Exponential.build(design, options, law)
        return super().build(design, options, law)

    @property
    def truth_names(self) -> tuple[str, ...]:
        return tuple(f"mean{step + 1}" for step in range(self.design.steps))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        if self.design.changes:
            return self.truth_names
        return (*self.truth_names, "mean", "life(q)", "survival(t)")

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Parameter:
        if argument is None:
            step = 0 if stem == "mean" else self.truth_names.index(stem)
            words = f"mean life at the stress of step {step + 1}"
            return _OfMean(name, words, lambda truth: truth[self.truth_names[step]], step=step)
        if stem == "life":
            words, high, scale = b_life(name, argument), math.inf, _quantile_scale(argument)
        elif argument > 0:
            words, high = f"chance of surviving past {show(argument)}", 1.0
            scale = _survival_scale(argument)
        else:
            raise InputError(f"the time in {name} must be positive")
        return _OfMean(
            name, words, lambda truth: scale.natural(np.log(truth["mean1"])), high=high, scale=scale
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

    def summarise(self, units: Units) -> Samples:
        return step_totals(self.design, units)

    def fit(self, samples: Samples) -> Fit:
        return _StepMeansFit(samples["failures"], samples["time_on_test"])


class _StepMeansFit(Fit):
    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(self, failures: Array, time_on_test: Array) -> None:
        self._failures, self._reached = failures, time_on_test > 0
        self._means = np.where((failures > 0) & self._reached, time_on_test / failures, np.nan)
        self.truth = {f"mean{step + 1}": mean for step, mean in enumerate(self._means.T)}
        terms = np.where(failures > 0, -failures * (np.log(self._means) + 1), 0.0)
        self.log_likelihood, self.free_parameters = terms.sum(axis=1), self._reached.sum(axis=1)

    def estimate(self, parameter: Parameter) -> Estimates:
        return Estimates(parameter.value(self.truth), self._note(parameter))

    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, _OfMean)
        mean, failures = self._means[:, parameter.step], self._failures[:, parameter.step]
        error = np.where(np.isnan(mean), np.nan, 1 / np.sqrt(np.maximum(failures, 1)))
        return Normal(parameter.scale, np.log(mean), error, self._note(parameter))

    def profile(self, parameter: Parameter) -> Profile:
        assert isinstance(parameter, _OfMean)
        normal, failures = self.normal(parameter), self._failures[:, parameter.step]

        @np.errstate(over="ignore")
        def deviance(log_mean: Array, rows: Array) -> Array:
            gap = normal.centre[rows] - log_mean
            return 2 * failures[rows] * (np.expm1(gap) - gap)

        caution = note_where(failures < notes.FEW, notes.FEW_FAILURES_IN_STEP)
        return Profile(normal.scale, normal.centre, normal.error, deviance, normal.note, caution)

    def _note(self, parameter: Parameter) -> Notes:
        assert isinstance(parameter, _OfMean)
        step = parameter.step
        no_failure = note_where(self._failures[:, step] == 0, notes.NO_FAILURE_IN_STEP)
        return np.where(self._reached[:, step], no_failure, notes.STEP_NOT_REACHED)


def _quantile_scale(failed: float) -> Scale:
    hazard = -math.log1p(-failed)
    return Scale(lambda life: np.log(life / hazard), lambda log_mean: hazard * np.exp(log_mean))


def _survival_scale(time: float) -> Scale:
    return Scale(
        lambda survival: np.log(-time / np.log(survival)),
        lambda log_mean: np.exp(-time * np.exp(-log_mean)),
    )
