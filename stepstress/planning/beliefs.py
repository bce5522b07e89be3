"""Each set of assumed values, as the truth of a model and as lives to search with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from stepstress.errors import InputError, unknown
from stepstress.inference.likelihood import IDENTITY, Scale
from stepstress.inference.results import Parameter
from stepstress.models.base import Model
from stepstress.models.lifetimes.exponential import Exponential
from stepstress.numerics.arrays import Array
from stepstress.planning.assumptions import (
    SHAPES,
    Forms,
    Ranges,
    Span,
    Values,
    centre_and_corners,
)
from stepstress.planning.information import Lives
from stepstress.schema import show
from stepstress.study.requirement import Requirement

_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Belief:
    assumed: Values
    truth: Values
    lives: Lives

    def value(self, parameter: Parameter) -> float:
        return float(parameter.value({name: np.array(x) for name, x in self.truth.items()}))

    def margin(self, parameter: Parameter, required: Requirement) -> float:
        """By how much the truth meets a requirement, on the scale that the variance is of."""
        truth, limit = working_scale(parameter).forward(
            np.array([self.value(parameter), required.value])
        )
        return float(truth - limit if required.bound == "lower" else limit - truth)


def working_scale(parameter: Parameter) -> Scale:
    return getattr(parameter, "scale", IDENTITY)


def large_sample_pass(margin: float, variance: Array | float, level: float) -> Array:
    """The chance of passing if the estimate were normal, with this `variance`."""
    return ndtr(margin / np.sqrt(variance) - ndtri(level))


def beliefs_with_law(
    ranges: Ranges, forms: Forms, model: Model, parameter: Parameter, inspections: Array | None
) -> list[Belief]:
    """The parameters are ln scale at use, its change up to the top stress, and ln sigma."""
    span = forms.span
    if model.discrete and parameter.name.startswith(("life", "B")):
        parameter = model.parameter("scale")  # The same but for its rounding to whole cycles.
    working = working_scale(parameter)

    def truth_at(point: Array) -> dict[str, Array]:
        slope = point[1] / (span.x[1] - span.x[0])
        shape = {forms.shape: np.exp(point[2] * SHAPES[forms.shape])} if forms.shape else {}
        return {"intercept": point[0] - slope * span.x[0], "slope": slope, **shape}

    def covariates(stress: Array) -> Array:
        return np.stack([np.ones_like(stress), span.standard(stress)], axis=-1)

    beliefs = []
    for assumed in centre_and_corners(ranges):
        sigma, truth = forms.sigma(assumed), forms.truth(assumed)
        at_use, at_top = truth["intercept"] + truth["slope"] * span.x
        point = np.array([at_use, at_top - at_use, *([np.log(sigma)] if sigma else [])])
        value = float(parameter.value(truth_at(point)))
        if not parameter.low < value < parameter.high - 1e-10:
            raise InputError(
                f"with {show(assumed)}, {parameter.name} is {value:g} to rounding, which no test "
                "can measure; plan for a life, such as life(0.1)"
            )
        gradient = _gradient(lambda at: working.forward(parameter.value(truth_at(at))), point)
        log_scale = partial(_log_scale, span, truth)
        lives = Lives(
            forms.family, sigma, log_scale, covariates, gradient[None], model.discrete, inspections
        )
        beliefs.append(Belief(assumed, truth, lives))
    return beliefs


def beliefs_without_law(
    ranges: Ranges, model: Model, parameters: Sequence[Parameter]
) -> list[Belief]:
    """The parameters are each step's ln scale, where p = 1 - exp(-1 / scale)."""
    names = model.truth_names
    for name in ranges.keys() - set(names):
        raise InputError(f"{unknown('assumption', name, names)}; other forms need a `law`")
    for name in names:
        if name not in ranges:
            raise InputError(
                f"give {', '.join(names)}, the chance of failing in a cycle of each step; "
                f"{name} is missing"
            )

    def values_at(point: Array) -> Array:
        truth = dict(zip(names, -np.expm1(-np.exp(-point)), strict=True))
        return np.array([parameter.value(truth) for parameter in parameters])

    beliefs = []
    for truth in centre_and_corners({name: ranges[name] for name in names}):
        point = -np.log(-np.log1p(-np.array(list(truth.values()))))
        lives = Lives(
            Exponential(),
            None,
            partial(_by_step, point),
            partial(_by_step, np.eye(len(names))),
            _gradient(values_at, point).T,
            whole_cycles=True,
        )
        beliefs.append(Belief(truth, truth, lives))
    if (centre := beliefs[0].truth)[names[-1]] < centre["p1"]:
        raise InputError(
            f"with {show(centre)}, life rises with the stress, so raising it would slow the "
            f"test; p1 is for the low stress and {names[-1]} for the top"
        )
    return beliefs


def _log_scale(span: Span, truth: Values, stress: Array) -> Array:
    return truth["intercept"] + truth["slope"] * span.law.x(stress) + span.offset(stress)


def _by_step(table: Array, step: Array) -> Array:
    return table[step.astype(int)]


def _gradient(function: Callable[[Array], Array], point: Array) -> Array:
    """By central differences, so that any of a model's parameters can be planned for."""
    steps = _STEP * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]) / (2 * _STEP)
