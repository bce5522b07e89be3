"""The models, by name. Each is imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from stepstress.data.design import Design
from stepstress.errors import InputError, unknown
from stepstress.models.base import Model

MODELS = {
    "geometric": "geometric.model:Geometric",
    "threshold-geometric": "threshold.model:ThresholdGeometric",
    "weibull-kh": "khamis_higgins.model:KhamisHiggins",
    "weibull": "life_stress.model:Weibull",
    "lognormal": "life_stress.model:Lognormal",
    "exponential": "life_stress.model:Exponential",
}
MODELS_WITH_A_LAW = {"geometric": "life_stress.model:GeometricWithLaw"}


def model_class(name: str, with_law: bool = False) -> type[Model]:
    if name not in MODELS:
        raise InputError(unknown("model", name, MODELS), key="model")
    module, attribute = ((MODELS | MODELS_WITH_A_LAW) if with_law else MODELS)[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def build_model(name: str, design: Design, options: Mapping[str, Any] | None = None) -> Model:
    kind = model_class(name, with_law=design.law is not None)
    return kind(design, kind.Options.parse(options or {}))
