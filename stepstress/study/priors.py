"""A study's priors, each with a label that tells it from the others."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from stepstress.errors import InputError, unknown
from stepstress.models.base import Model, Prior
from stepstress.schema import Name, check_grid_size, show


def label_priors(settings: Sequence[Mapping[str, Any]], model: type[Model]) -> dict[Prior, str]:
    """Each prior that `settings` fan out to, with a label that tells it from the others."""
    families = {kind.family: kind for kind in model.priors}
    labels: dict[Prior, str] = {}
    for entry in settings:
        keys = dict(entry)
        family, name = str(keys.pop("family", "")), keys.pop("name", None)
        if not families:
            raise InputError("this model has no priors", key="priors")
        if family not in families:
            raise InputError(unknown("family", family, families), key="priors.family")
        priors = families[family].fan_out(keys, "priors")
        values = [prior.settings() for prior in priors]
        varied = {key for own in values for key in own if own[key] != values[0].get(key)}
        for prior, own in zip(priors, values, strict=True):
            if prior in labels:
                raise InputError(f"{default_label(prior)} is listed twice", key="priors")
            detail = show({key: own[key] for key in own if key in varied})
            labels[prior] = _named(name, detail) if name is not None else default_label(prior)
        check_grid_size(len(labels), "priors")
    if len(set(labels.values())) < len(labels):
        raise InputError("two priors have the same name", key="priors.name")
    return labels


def default_label(prior: Prior) -> str:
    return f"{prior.family}({show(prior.settings())})"


def _named(name: Any, detail: str) -> str:
    try:
        TypeAdapter(Name).validate_python(name)
    except ValidationError:
        raise InputError("must be one line of up to 200 characters", key="priors.name") from None
    return f"{name} ({detail})" if detail else name
