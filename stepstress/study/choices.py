"""A study's priors and methods: checked against its model, with the defaults filled in."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from pydantic import TypeAdapter, ValidationError

from stepstress.errors import InputError, located, unknown
from stepstress.inference import methods as kinds
from stepstress.inference.losses import LOSSES
from stepstress.inference.methods import Method
from stepstress.inference.results import Parameter
from stepstress.models.base import Model, Prior
from stepstress.schema import Name, check_grid_size, show
from stepstress.study.settings import LossSettings, StudySettings

MAX_METHODS = 1000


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


def choose_methods(settings: StudySettings, model: Model) -> tuple[Method, ...]:
    with located("parameters"):
        names = [name.replace(" ", "") for name in settings.parameters or model.default_parameters]
        parameters = [model.parameter(name) for name in names]
    for parameter in parameters:
        if settings.clip and max(settings.clip[0], parameter.low) >= min(
            settings.clip[1], parameter.high
        ):
            raise InputError(f"leaves no room for {parameter.name}", key="clip")
    estimators, intervals = _defaults(settings, model, parameters)
    estimators = estimators if settings.estimators is None else settings.estimators
    intervals = intervals if settings.intervals is None else settings.intervals

    variants: list[dict[str, Any]] = []
    for key, entries in (("estimators", estimators), ("intervals", intervals)):
        with located(key):
            for entry in entries:
                found = _estimators(entry) if key == "estimators" else _intervals(entry, settings)
                for method in {variant["method"] for variant in found}:
                    _check_offered(method, settings.model, model)
                    # A method that suits only some parameters gives a reason for the others.
                    refusals = [model.refusal(method, parameter) for parameter in parameters]
                    if refusals[0] and all(refusals):
                        raise InputError(refusals[0], key=None if method in refusals[0] else method)
                    _check_draws(found, model.draws(method))
                variants += found
                _check_count(len(variants) * len(names))
    methods = [Method(name, **variant) for name in names for variant in variants]
    with located("tests"):
        methods += _tests(settings, model)
    _check_count(len(methods))
    if not methods:
        raise InputError("there is nothing to compute: `estimators` and `intervals` are both empty")
    return tuple(dict.fromkeys(methods))


def _defaults(
    settings: StudySettings, model: Model, parameters: Sequence[Parameter]
) -> tuple[list[str], list[str]]:
    """The model's own, and with priors the Bayesian ones too: adding a prior removes nothing."""
    bayesian = bool(settings.priors) and not all(model.refusal("squared", p) for p in parameters)
    estimators = [*model.default_estimators, *["squared"] * bayesian]
    intervals = [*model.default_intervals, *kinds.CREDIBLE * bayesian]
    if settings.bound != ["two-sided"]:
        intervals = [name for name in intervals if name not in kinds.SHORTEST]
    return estimators, intervals


def _check_draws(variants: Sequence[Mapping[str, Any]], draws: int | None) -> None:
    """With no draw beyond a limit, every level would give the same one."""
    for variant in variants:
        if draws and "level" in variant:
            tail = (1 - variant["level"]) / (2 if variant["bound"] == "two-sided" else 1)
            if draws * tail < 1 - 1e-9:
                raise InputError(
                    f"{draws:,} random draws cannot place {variant['method']} limits at level "
                    f"{variant['level']}; raise `resamples` or `draws` to {10 / tail:,.0f} or more"
                )


def _check_count(methods: int) -> None:
    if methods > MAX_METHODS:
        raise InputError(
            f"parameters times methods and levels is past the limit of {MAX_METHODS:,} a study"
        )


def _check_offered(method: str, name: str, model: Model) -> None:
    if method not in model.methods:
        raise InputError(f"the {name} model has no {method}; it has {', '.join(model.methods)}")


def _estimators(entry: Any) -> list[dict[str, Any]]:
    if entry == kinds.MLE:
        return [{"method": entry}]
    variants = []
    for loss in LossSettings.fan_out(entry if isinstance(entry, Mapping) else {"loss": entry}):
        if loss.loss not in LOSSES:
            known = LOSSES if isinstance(entry, Mapping) else kinds.ESTIMATORS
            raise InputError(unknown("estimator", loss.loss, known))
        if LOSSES[loss.loss].takes_c and not loss.c:
            raise InputError(f"{loss.loss} needs a c other than 0: {{loss: {loss.loss}, c: 1}}")
        if loss.c is not None and not LOSSES[loss.loss].takes_c:
            raise InputError(f"{loss.loss} takes no c")
        variants.append({"method": loss.loss, "omega": loss.omega, "c": loss.c})
    return variants


def _intervals(name: str, settings: StudySettings) -> list[dict[str, Any]]:
    if name not in kinds.INTERVALS:
        raise InputError(unknown("interval", name, kinds.INTERVALS))
    if settings.bound != ["two-sided"]:
        if name in kinds.SHORTEST:
            raise InputError(f"{name} is two-sided by nature, so it takes no one-sided `bound`")
        if min(settings.level) <= 0.5:
            raise InputError("a one-sided `bound` needs a `level` above 0.5")
    _check_count(len(settings.level) * len(settings.bound))
    return [
        {"method": name, "level": level, "bound": bound}
        for level, bound in product(settings.level, settings.bound)
    ]


def _tests(settings: StudySettings, model: Model) -> list[Method]:
    # One data set has a p-value; only a rejection rate needs a level.
    levels: Sequence[float | None] = settings.level if settings.data is None else [None]
    methods = []
    for name, values in settings.tests.items():
        _check_offered(kinds.TEST, settings.model, model)
        parameter = model.parameter(name := name.replace(" ", ""))
        if refusal := model.refusal(kinds.TEST, parameter):
            raise InputError(refusal)
        _check_count(len(values) * len(levels))
        for value, level in product(values, levels):
            parameter.check(value, f"{name} =")
            methods.append(Method(name, kinds.TEST, level=level, null_value=value))
    return methods
