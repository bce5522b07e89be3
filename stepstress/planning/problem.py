"""A plan's settings, checked: assumed lives to search with, and study keys to simulate with."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stepstress.data.design import Design
from stepstress.errors import InputError, located
from stepstress.inference.results import Parameter
from stepstress.models import build_model, model_class
from stepstress.models.aliases import same_parameter
from stepstress.models.base import Enumerable
from stepstress.models.law import StressLaw
from stepstress.models.life_stress.model import LifeStress
from stepstress.models.lifetimes.base import LogLocationScale
from stepstress.planning.assumptions import SHAPES, SLOPES, Forms, Ranges, read_ranges
from stepstress.planning.bayes_risk import prior_means
from stepstress.planning.beliefs import Belief, beliefs_with_law, beliefs_without_law
from stepstress.planning.checks import (
    count_steps,
    inspection_times,
    read_prior,
    read_settings,
    stress_span,
)
from stepstress.schema import plain, show, significant
from stepstress.study.grid import expand_study
from stepstress.study.requirement import Requirement
from stepstress.study.scenario import Study
from stepstress.wording import rounded

Steps = Sequence[float]

_SECONDS_TO_ENUMERATE = 10.0


class Problem:
    """With no law there is no `span`, and a step's number from 0 stands for its stress."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.settings, estimates = read_settings(keys)
        settings = self.settings
        self.requirement = Requirement.parse(settings.require) if settings.require else None
        self.inspections = inspection_times(settings)
        self.end = settings.end if self.inspections is None else float(self.inspections[-1])
        self.span = stress_span(settings)
        self.prior = read_prior(settings)
        self.ranges: Ranges = read_ranges(settings.assume)
        if self.span is None:
            known = estimates or (prior_means(self.prior) if self.prior else {})
            self.ranges = {name: (x, x) for name, x in known.items()} | dict(self.ranges)
        self.steps = count_steps(settings, None if self.span else len(self.ranges))

        stress, changes = self._any_schedule()
        design = Design(2, changes, self.end, stress=stress if self.span else None)
        law = StressLaw(settings.law, settings.use, settings.temperature)
        self.model = build_model(str(settings.model), design, {}, law)
        self.parameters = [self._parameter(name) for name in self._parameter_names()]
        self.forms, self.beliefs = self._beliefs(estimates)
        self._check_requirement()
        self.study(2, stress, changes)  # Refuse bad methods before a long search.

    @property
    def centre(self) -> Belief:
        return self.beliefs[0]

    @property
    def bound(self) -> str:
        if self.requirement:
            return self.requirement.bound
        return "lower" if self.span else "two-sided"

    @property
    def interval(self) -> str:
        return self.settings.interval or ("equal-tailed" if self.prior else "profile")

    @property
    def max_empty(self) -> float:
        """A posterior exists whatever the data, so a prior lifts the default limit."""
        return self.settings.max_empty if self.strict or not self.prior else 1.0

    @property
    def strict(self) -> bool:
        """A limit on an empty step that the user stated is never raised."""
        return "max_empty" in self.settings.model_fields_set

    @property
    def implied(self) -> dict[str, float]:
        truth = self.centre.truth
        return self.forms.restate(truth, self.forms.usual) if self.forms else dict(truth)

    def fit_keys(self, n: int, stress: Steps | None, changes: Steps) -> dict[str, Any]:
        """The keys of the fit that will analyse this test."""
        settings = self.settings
        keys = {
            "model": settings.model,
            "n": n,
            "stress": list(stress) if stress and self.span else None,
            "changes": list(changes),
            "end": self.end if math.isfinite(self.end) else None,
            "inspections": list(settings.inspections) or None,
            **{
                key: getattr(settings, key)
                for key in ("inspect_every", "law", "temperature", "use")
            },
            "priors": [settings.prior] if self.prior else None,
            "estimators": ["squared"] if self.prior else None,
            "parameters": None if self.requirement else [own.name for own in self.parameters],
            "intervals": [self.interval],
            "resamples": settings.resamples,
            "level": settings.level,
            "bound": None if self.requirement else self.bound,
            "require": self.requirement and str(self.requirement),
        }
        return {key: _plain(value) for key, value in keys.items() if value is not None}

    def study(
        self, n: int, stress: Steps | None, changes: Steps, belief: Belief | None = None
    ) -> Study:
        return expand_study(self.study_keys(n, stress, changes, [belief or self.centre]), Path())

    def study_keys(
        self, n: int, stress: Steps | None, changes: Steps, beliefs: Sequence[Belief]
    ) -> dict[str, Any]:
        """The same fit, over simulated tests, or over every possible test if they are few."""
        keys = self.fit_keys(n, stress, changes)
        # The truth names the random stream, so it must not hang on a platform's last digits.
        truths = [{name: significant(x, 11) for name, x in own.truth.items()} for own in beliefs]
        truth = truths if len(truths) > 1 else truths[0]
        replicates = "exact" if self._enumerable(n, changes) else self.settings.replicates
        sampling = {"truth": truth, "replicates": replicates, "seed": self.settings.seed}
        return {"name": "plan", **keys, **_plain(sampling)}

    def _enumerable(self, n: int, changes: Sequence[float]) -> bool:
        if self.span or len(changes) > 1 or math.isinf(self.end):
            return False
        model = build_model("geometric", Design(n, tuple(changes), self.end))
        assert isinstance(model, Enumerable)
        procedure = model.methods().get(self.interval)
        seconds = model.sample_space_size(False) * (model.seconds(procedure) if procedure else 0)
        return (
            seconds < _SECONDS_TO_ENUMERATE and "replicates" not in self.settings.model_fields_set
        )

    def _any_schedule(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """What is given of the schedule, completed so that a model can be built and asked."""
        settings, span = self.settings, self.span
        discrete = model_class(str(settings.model), span is not None).discrete
        room = self.end if self.inspections is None else len(self.inspections)
        if (
            (discrete or self.inspections is not None)
            and not settings.changes
            and room < self.steps
        ):
            what = "cycles" if self.inspections is None else "inspections"
            raise InputError(f"{self.steps} steps need at least as many {what}, not {show(room)}")
        unit = 1.0 if discrete or math.isinf(self.end) else self.end / self.steps
        stress = np.linspace(span.use, span.top, self.steps) if span else np.arange(self.steps)
        changes = tuple(unit * step for step in range(1, self.steps))
        return settings.stress or tuple(stress.tolist()), settings.changes or changes

    def _parameter_names(self) -> Sequence[str]:
        name, required = self.settings.parameter, self.requirement
        if required and name and not same_parameter(name, required.parameter):
            raise InputError(
                f"is {name}, but `require` is about {required.parameter}; leave it out",
                key="parameter",
            )
        if required or name:
            return [required.parameter if required else str(name).replace(" ", "")]
        return ["life(0.1)"] if self.span else self.model.truth_names

    def _parameter(self, name: str) -> Parameter:
        with located("require" if self.requirement else "parameter"):
            parameter = self.model.parameter(name)
            if self.prior and name not in self.model.truth_names:
                raise InputError(f"the Bayes risk is of p1 and p2, not {name}; drop the prior")
            if self.settings.within and not (self.span and parameter.low >= 0):
                raise InputError(f"`within` is a factor, which suits a life and not {name}")
            if self.requirement:
                parameter.check(self.requirement.value, name)
        return parameter

    def _check_requirement(self) -> None:
        required, parameter = self.requirement, self.parameters[0]
        if required and not self.centre.margin(parameter, required) > 0:
            wanted = "lower" if required.bound == "lower" else "raise"
            raise InputError(
                f"you assume that {parameter.name} is {rounded(self.centre.value(parameter))}, "
                f"which does not meet {required}, so no number of units would show it; {wanted} "
                "the requirement, or improve the product",
                key="require",
            )

    def _beliefs(self, estimates: Mapping[str, float]) -> tuple[Forms | None, list[Belief]]:
        with located("assume"):
            if self.span is None:
                return None, beliefs_without_law(self.ranges, self.model, self.parameters)
            assert isinstance(self.model, LifeStress)
            assert isinstance(self.model.lifetime, LogLocationScale)
            shape = next((name for name in self.model.truth_names if name in SHAPES), None)
            forms = Forms(self.model.lifetime, shape, self.span, self.end, self.model.discrete)
            if estimates:
                self.ranges = _completed(self.ranges, estimates, forms)
            return forms, beliefs_with_law(
                self.ranges, forms, self.model, self.parameters[0], self.inspections
            )


def _completed(ranges: Ranges, estimates: Mapping[str, float], forms: Forms) -> Ranges:
    """The fit gives the shape, the life at use and the slope, unless they are assumed."""
    line = [name for name in ranges if name not in SHAPES]
    wanted = [name for name in estimates if name in SHAPES and name not in ranges]
    if len(line) < 2:
        wanted += ["life(0.1)"] * all(name in SLOPES for name in line)
        wanted += ["slope"] * (not any(name in SLOPES for name in line))
    return {name: (x, x) for name, x in forms.restate(estimates, wanted).items()} | dict(ranges)


def _plain(value: Any) -> Any:
    """As it would be typed in a campaign file: 900 and not 900.0."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return plain(float(value)) if isinstance(value, float) else value
