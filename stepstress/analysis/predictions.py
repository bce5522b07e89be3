"""Further estimates from a fit that has been made, by the methods that it was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stepstress.analysis.answers import Answers
from stepstress.analysis.fitting import Fitted
from stepstress.inference.classical import MLE, PROFILE, WALD
from stepstress.inference.procedure import Interval, Method, Need
from stepstress.models.base import Model, Prior
from stepstress.models.batch import Batch
from stepstress.numerics.arrays import Array
from stepstress.plugins.methods import OnUnits

_QUICK_SECONDS = 0.03


@dataclass(frozen=True)
class Estimates:
    """A value for each parameter asked for. NaN where there is none, or the bound is one-sided."""

    estimate: Array
    lower: Array
    upper: Array
    resampling_error: Array
    notes: list[list[str]]

    @property
    def all_notes(self) -> list[str]:
        return list(dict.fromkeys(note for own in self.notes for note in own))


@dataclass(frozen=True)
class Predictor:
    """An estimator and an interval, ready for any parameter of the model."""

    batch: Batch
    estimator: Method
    interval: Method | None
    answers: Answers

    @classmethod
    def of(cls, fitted: Fitted, quick: bool = False) -> Self:
        """By the fit's first interval: that of a requirement, or else a credible one.

        If `quick`, profile stands in for one that simulates or enumerates; or Wald's does, if
        profiles are slow too.
        """
        asked = [
            (analysis, method)
            for analysis in fitted.analyses
            for method in analysis.methods
            if isinstance(analysis.procedure(method), Interval)
        ]
        deciding = fitted.deciding
        asked.sort(key=lambda pair: (pair != deciding, not pair[1].decides, pair[0].prior is None))
        slow = _slow_needs(fitted.model) if quick else Need.NOTHING
        for analysis, method in asked:
            # A plugin's interval is only for the parameters that it names.
            procedure = analysis.procedure(method)
            if not isinstance(procedure, OnUnits) and not procedure.needs & slow:
                return cls._under(fitted, analysis.prior, method)
        if Need.PROFILE not in fitted.model.provides:
            return cls._under(fitted, None, None)
        stand_in = WALD if Need.PROFILE in slow else PROFILE
        like = asked[0][1] if asked else Method("", "", level=0.95, bound="two-sided")
        return cls._under(fitted, None, replace(like, method=stand_in.name))

    @classmethod
    def to_draw(cls, fitted: Fitted) -> Self:
        """For a figure: the interval that decides any requirement, never another in its place."""
        if fitted.deciding is None:
            return cls.of(fitted, quick=True)
        analysis, method = fitted.deciding
        general = not isinstance(analysis.procedure(method), OnUnits)
        return cls._under(fitted, analysis.prior, method if general else None)

    @classmethod
    def _under(cls, fitted: Fitted, prior: Prior | None, interval: Method | None) -> Self:
        estimator = Method("", fitted.model.posterior_estimator if prior else MLE.name)
        interval = interval and replace(interval, null_value=None)
        # A study's clip is in the units of the parameters that it asked for.
        return cls(fitted.batch(prior).reused(fitted.model), estimator, interval, fitted.answers)

    @property
    def slow(self) -> bool:
        """Whether its interval would take too long at every point of a curve."""
        if self.interval is None:
            return False
        needs = self.batch.procedures[self.interval.method].needs
        return bool(needs & _slow_needs(self.batch.model))

    @property
    def prior(self) -> Prior | None:
        return self.batch.prior

    def at(self, stress: Array) -> Self:
        """With this as the use stress."""
        model, values = self.batch.model, np.ravel(stress).tolist()
        law = replace(model.law, use=values[0] if len(values) == 1 else tuple(values))
        return replace(self, batch=self.batch.reused(type(model)(model.design, model.options, law)))

    def two_sided(self) -> Self:
        return replace(self, interval=self.interval and replace(self.interval, bound="two-sided"))

    def __call__(self, names: Sequence[str]) -> Estimates:
        def apply(method: Method | None) -> list[dict[str, Array]]:
            if method is None:
                return [{} for _ in names]
            return self.answers.apply(self.batch, [replace(method, parameter=x) for x in names])

        def column(results: list[dict[str, Array]], name: str) -> Array:
            return np.array([own[name][0] if name in own else np.nan for own in results])

        centres, limits = apply(self.estimator), apply(self.interval)
        side = self.interval and self.interval.bound
        ends = [
            column(limits, end) * (1 if side in (end, "two-sided") else np.nan)
            for end in ("lower", "upper")
        ]
        error = column(limits, "resampling_error")
        notes = [notes_of(pair) for pair in zip(centres, limits, strict=True)]
        return Estimates(column(centres, "estimate"), ends[0], ends[1], error, notes)


def _slow_needs(model: Model) -> Need:
    slow_profile = model.takes_law and model.seconds(PROFILE) > _QUICK_SECONDS
    return Need.RESAMPLES | Need.EXACT | (Need.PROFILE if slow_profile else Need.NOTHING)


def notes_of(results: Sequence[dict[str, Array]]) -> list[str]:
    """Return the notes of one test's results in words, each once."""
    notes = (note for columns in results if columns for note in columns["note"][0])
    return [str(note) for note in dict.fromkeys(notes)]
