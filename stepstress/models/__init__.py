"""The models, by name. Each is imported only when it is used."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

from stepstress.data.design import Design
from stepstress.errors import InputError, unknown
from stepstress.models.base import Model
from stepstress.models.law import NO_LAW, StressLaw
from stepstress.schema import Schema

MODELS = {
    "geometric": "geometric.model:Geometric",
    "threshold-geometric": "threshold.model:ThresholdGeometric",
    "weibull-kh": "khamis_higgins.model:KhamisHiggins",
    "weibull": "lifetimes.weibull:Weibull",
    "lognormal": "lifetimes.lognormal:Lognormal",
    "loglogistic": "lifetimes.loglogistic:Loglogistic",
    "exponential": "life_stress.memoryless:ExponentialWithLaw",
}
"""Each is a `Model`, or a `Lifetime` that makes one with a life-stress law."""
RIVALS = ("weibull", "lognormal", "exponential")
"""The distributions that a verdict on continuous lives under a law is checked against."""
MODELS_WITH_A_LAW = {"geometric": "life_stress.memoryless:GeometricWithLaw"}
MODELS_WITHOUT_A_LAW = {"exponential": "life_stress.step_means:StepMeans"}


def model_class(name: str, with_law: bool | None = None) -> type[Model]:
    """Some names stand for one model with a law and another without; None gives the usual one."""
    if name not in MODELS:
        raise InputError(unknown("model", name, MODELS), key="model")
    variants = {True: MODELS_WITH_A_LAW, False: MODELS_WITHOUT_A_LAW, None: {}}[with_law]
    module, attribute = (MODELS | variants)[name].split(":")
    kind = getattr(import_module(f"{__name__}.{module}"), attribute)
    return kind if issubclass(kind, Model) else _under_a_law(kind)


@cache
def _under_a_law(lifetime: type[Any]) -> type[Model]:
    from stepstress.models.life_stress.bayes.model import (
        model_of,  # Only these commands pay for it.
    )

    return model_of(lifetime())


def build_model(
    name: str, design: Design, options: Mapping[str, Any] | None = None, law: StressLaw = NO_LAW
) -> Model:
    return model_class(name, with_law=law.name is not None).build(design, options or {}, law)


def option_schemas() -> list[type[Schema]]:
    """Every model's own keys, without the cost of importing the models."""
    places = (place.replace("lifetimes.", "life_stress.") for place in MODELS.values())
    packages = dict.fromkeys(place.partition(".")[0] for place in places)
    modules = (import_module(f"{__name__}.{package}.options") for package in packages)
    return [kind for module in modules for kind in vars(module).values() if _is_schema(kind)]


def _is_schema(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Schema)
