"""A study's priors and methods: checked against its model, with the defaults filled in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeVar, get_args

from pydantic import TypeAdapter, ValidationError

from stepstress.errors import InputError, located, unknown
from stepstress.inference.bayesian import EQUAL_TAILED, HPD, SQUARED, Bayes
from stepstress.inference.classical import LIKELIHOOD_RATIO
from stepstress.inference.methods import METHODS
from stepstress.inference.procedure import Estimator, Interval, Method, Procedure, Stage
from stepstress.inference.results import Parameter
from stepstress.models.base import Model, Prior
from stepstress.schema import Name, check_grid_size, show
from stepstress.study.scenario import Analysis, Scenario
from stepstress.study.settings import FitSettings, LossSettings

MAX_METHODS = 1000

P = TypeVar("P", bound=Procedure)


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


@dataclass(frozen=True)
class Choice:
    """The methods and priors with which one model analyses the samples of one design."""

    methods: tuple[Method, ...]
    procedures: Mapping[str, Procedure]
    priors: dict[Prior, str]
    options: Mapping[str, Any]
    clip: tuple[float, float] | None

    def analyses(self, scenario: Scenario) -> Iterator[Analysis]:
        """One for each step and prior. A truth drawn from a prior is analysed under that one."""
        priors = [scenario.source] if isinstance(scenario.source, Prior) else list(self.priors)
        for prior, step in product([None, *priors], get_args(Stage)):
            methods = tuple(
                method
                for method in self.methods
                if self.procedures[method.method].bayesian == (prior is not None)
                and self.procedures[method.method].stage == step
            )
            if methods:
                yield Analysis(scenario, step, prior, methods, self.options, self.clip)


def choose(
    settings: FitSettings, model: Model, priors: dict[Prior, str], drawn_from: bool = False
) -> Choice:
    """`drawn_from` says that the priors also make the truth, and so need no method to use them."""
    methods, procedures = _methods(settings, model), model.methods()
    bayesian = [method.method for method in methods if procedures[method.method].bayesian]
    if priors and not (bayesian or drawn_from):
        raise InputError("no estimator or interval listed uses a prior", key="priors")
    if bayesian and not priors:
        if model.default_prior is None:
            raise InputError(
                f"{bayesian[0]} needs a prior, and this model has no default", key="priors"
            )
        priors = {model.default_prior: default_label(model.default_prior)}
    return Choice(methods, procedures, priors, model.options.settings(), settings.clip)


def _methods(settings: FitSettings, model: Model) -> tuple[Method, ...]:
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

    known = METHODS | model.methods()
    variants: list[Method] = []
    for key, entries, variants_of in (
        ("estimators", estimators, _estimators),
        ("intervals", intervals, _intervals),
    ):
        with located(key):
            for entry in entries:
                found = variants_of(entry, settings, known)
                for name in dict.fromkeys(variant.method for variant in found):
                    _check_offered(known[name], settings.model, model, parameters)
                    _check_draws(found, model.draws(known[name]))
                variants += found
                _check_count(len(variants) * len(names))
    methods = [replace(variant, parameter=name) for name in names for variant in variants]
    with located("tests"):
        methods += _tests(settings, model)
    _check_count(len(methods))
    if not methods:
        raise InputError("there is nothing to compute: `estimators` and `intervals` are both empty")
    return tuple(dict.fromkeys(methods))


def _defaults(
    settings: FitSettings, model: Model, parameters: Sequence[Parameter]
) -> tuple[list[str], list[str]]:
    """The model's own, and with priors the Bayesian ones too: adding a prior removes nothing."""
    bayesian = bool(settings.priors) and not all(model.refusal(SQUARED, p) for p in parameters)
    estimators = [*model.default_estimators, *[SQUARED.name] * bayesian]
    credible = [EQUAL_TAILED, *[HPD] * (settings.bound == ["two-sided"])] * bayesian
    return estimators, [*model.default_intervals, *(interval.name for interval in credible)]


def _check_draws(variants: Sequence[Method], draws: int | None) -> None:
    """With no draw beyond a limit, every level would give the same one."""
    for variant in variants:
        if draws and variant.level:
            tail = (1 - variant.level) / (2 if variant.bound == "two-sided" else 1)
            if draws * tail < 1 - 1e-9:
                raise InputError(
                    f"{draws:,} random draws cannot place {variant.method} limits at level "
                    f"{variant.level}; raise `resamples` or `draws` to {10 / tail:,.0f} or more"
                )


def _check_count(methods: int) -> None:
    if methods > MAX_METHODS:
        raise InputError(
            f"parameters times methods and levels is past the limit of {MAX_METHODS:,} a study"
        )


def _check_offered(
    procedure: Procedure, name: str, model: Model, parameters: Sequence[Parameter]
) -> None:
    if procedure.needs not in model.provides:
        offered = ", ".join(model.methods())
        raise InputError(f"the {name} model has no {procedure.name}; it has {offered}")
    # A method that suits only some parameters gives a reason for the others.
    first, *others = (model.refusal(procedure, parameter) for parameter in parameters)
    if first and all(others):
        raise InputError(first, key=None if procedure.name in first else procedure.name)


def _find(name: str, kind: type[P], word: str, known: Mapping[str, Procedure]) -> P:
    of_kind = {key: procedure for key, procedure in known.items() if isinstance(procedure, kind)}
    if name not in of_kind:
        raise InputError(unknown(word, name, of_kind))
    return of_kind[name]


def _estimators(entry: Any, _: FitSettings, known: Mapping[str, Procedure]) -> list[Method]:
    if not isinstance(entry, Mapping):
        if not isinstance(_find(str(entry), Estimator, "estimator", known), Bayes):  # type: ignore[type-abstract]
            return [Method("", entry)]
        entry = {"loss": entry}
    variants = [Method("", own.loss, own.omega, own.c) for own in LossSettings.fan_out(entry)]
    for variant in variants:
        _find(variant.method, Bayes, "estimator", known).check(variant)
    return variants


def _intervals(name: str, settings: FitSettings, known: Mapping[str, Procedure]) -> list[Method]:
    interval = _find(name, Interval, "interval", known)  # type: ignore[type-abstract]
    if settings.bound != ["two-sided"]:
        if interval.shortest:
            raise InputError(f"{name} is two-sided by nature, so it takes no one-sided `bound`")
        if min(settings.level) <= 0.5:
            raise InputError("a one-sided `bound` needs a `level` above 0.5")
    _check_count(len(settings.level) * len(settings.bound))
    return [
        Method("", name, level=level, bound=bound)
        for level, bound in product(settings.level, settings.bound)
    ]


def _tests(settings: FitSettings, model: Model) -> list[Method]:
    # One data set has a p-value; only a rejection rate needs a level.
    levels: Sequence[float | None] = settings.level if settings.repeated else [None]
    methods = []
    for name, values in settings.tests.items():
        parameter = model.parameter(name := name.replace(" ", ""))
        _check_offered(LIKELIHOOD_RATIO, settings.model, model, [parameter])
        _check_count(len(values) * len(levels))
        for value, level in product(values, levels):
            parameter.check(value, f"{name} =")
            methods.append(Method(name, LIKELIHOOD_RATIO.name, level=level, null_value=value))
    return methods
