"""A study's methods: checked against its model, with the defaults filled in."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeVar, get_args

from stepstress.errors import InputError, located, unknown
from stepstress.inference.bayesian import EQUAL_TAILED, HPD, Bayes
from stepstress.inference.classical import LIKELIHOOD_RATIO
from stepstress.inference.methods import METHODS
from stepstress.inference.procedure import Check, Estimator, Interval, Method, Procedure, Stage
from stepstress.inference.results import WHOLE_MODEL, Parameter
from stepstress.models.base import Model, Prior, tidy_name
from stepstress.plugins.registry import Plugins
from stepstress.study.designs import Setup
from stepstress.study.priors import default_label
from stepstress.study.requirement import Requirement
from stepstress.study.scenario import Analysis, Scenario
from stepstress.study.settings import FitSettings, LossSettings

MAX_METHODS = 1000

P = TypeVar("P", bound=Procedure)


@dataclass(frozen=True)
class Choice:
    """The methods and priors with which one model analyses the samples of one design."""

    model: str
    methods: tuple[Method, ...]
    procedures: Mapping[str, Procedure]
    priors: dict[Prior, str]
    options: Mapping[str, Any]
    clip: tuple[float, float] | None
    checks: bool

    def analyses(self, scenario: Scenario) -> Iterator[Analysis]:
        """One for each step and prior. A truth drawn from a prior is analysed under that one."""
        priors = [scenario.source] if isinstance(scenario.source, Prior) else list(self.priors)
        deciding = next((method.method for method in self.methods if method.decides), None)
        shared = (self.options, self.clip, deciding, self.checks)
        for prior, step in product([None, *priors], get_args(Stage)):
            groups = defaultdict(list)
            for method in self.methods:
                procedure = self.procedures[method.method]
                if procedure.stage == step and procedure.bayesian == (prior is not None):
                    alone = method.method in scenario.plugins.procedures
                    groups[method.method if alone else None].append(method)
            for methods in map(tuple, groups.values()):
                yield Analysis(scenario, self.model, step, prior, methods, *shared)


def choose(
    settings: FitSettings, model: Model, setup: Setup, priors: dict[Prior, str], plugins: Plugins
) -> Choice:
    """`settings.model` is the name of `model`."""
    if not priors:
        model.check_estimable()
    procedures = {**model.methods(), **plugins.procedures}
    methods = _methods(_with_defaults(settings, model, setup), model, METHODS | procedures)
    bayesian = [method.method for method in methods if procedures[method.method].bayesian]
    if priors and not (bayesian or settings.truth_from_prior):
        raise InputError("no estimator or interval listed uses a prior", key="priors")
    if bayesian and not priors:
        if model.default_prior is None:
            raise InputError(
                f"{bayesian[0]} needs a prior, and this model has no default", key="priors"
            )
        priors = {model.default_prior: default_label(model.default_prior)}
    for prior in priors:
        with located("priors"):
            model.check_prior(prior)
    options = model.options.settings()
    return Choice(
        settings.model, methods, procedures, priors, options, settings.clip, settings.checks
    )


def _with_defaults(settings: FitSettings, model: Model, setup: Setup) -> FitSettings:
    """The model's own methods, and with priors Bayesian ones too: a prior removes nothing."""
    names, bounds = settings.parameters or model.default_parameters, settings.bound
    if required := settings.requirement:
        with located("require"):
            model.parameter(required.parameter).check(required.value, required.parameter)
        names = [required.parameter, *(settings.parameters or ())]
        bounds = [required.bound, *(bounds if "bound" in settings.model_fields_set else ())]
    names = list(dict.fromkeys(map(tidy_name, names)))
    with located("parameters"):
        parameters = [model.parameter(name) for name in names]
    observed = setup.observation.units if setup.observation else None
    estimators = list(model.default_estimators)
    intervals = list(model.preferred_intervals(observed, to_sign=required is not None))
    if settings.priors and not all(model.refusal(EQUAL_TAILED, own) for own in parameters):
        estimators.append(model.posterior_estimator)
        intervals += [EQUAL_TAILED.name, *[HPD.name] * (bounds == ["two-sided"])]
    tests = dict(settings.tests)
    if required and settings.checks and setup.observation:
        for name, check in model.methods().items():
            if isinstance(check, Check) and check.applies(model, len(setup.observation.modes)):
                tests.setdefault(name, [])
    return settings.model_copy(
        update={
            "tests": tests,
            "parameters": names,
            "bound": list(dict.fromkeys(bounds)),
            "estimators": estimators if settings.estimators is None else settings.estimators,
            "intervals": intervals if settings.intervals is None else settings.intervals,
        }
    )


def _methods(
    settings: FitSettings, model: Model, known: Mapping[str, Procedure]
) -> tuple[Method, ...]:
    names = settings.parameters or []
    parameters = [model.parameter(name) for name in names]
    for parameter in parameters:
        if settings.clip and max(settings.clip[0], parameter.low) >= min(
            settings.clip[1], parameter.high
        ):
            raise InputError(f"leaves no room for {parameter.name}", key="clip")
    variants: list[Method] = []
    for key, entries, variants_of in (
        ("estimators", settings.estimators, _estimators),
        ("intervals", settings.intervals, _intervals),
    ):
        with located(key):
            for entry in entries or ():
                found = variants_of(entry, settings, known)
                for name in dict.fromkeys(variant.method for variant in found):
                    _check_offered(known[name], settings.model, model, parameters)
                    _check_draws(found, model.draws(known[name]))
                variants += found
                _check_count(len(variants) * len(names))
    methods = [
        replace(variant, parameter=name)
        for name in names
        for variant in variants
        if known[variant.method].suits(name)
    ]
    if settings.requirement:
        methods = _required(methods, settings.requirement)
    with located("tests"):
        methods += _tests(settings, model)
    _check_count(len(methods))
    if not methods:
        raise InputError("there is nothing to compute: `estimators` and `intervals` are both empty")
    return tuple(dict.fromkeys(methods))


def _required(methods: Sequence[Method], required: Requirement) -> list[Method]:
    """The bounds that bear on a requirement carry its value."""
    wanted = (required.parameter, required.bound)
    if not any((method.parameter, method.bound) == wanted for method in methods):
        raise InputError(f"needs an interval for {required.parameter}", key="require")
    return [
        replace(m, null_value=required.value) if (m.parameter, m.bound) == wanted else m
        for m in methods
    ]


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
    if not any(procedure.suits(parameter.name) for parameter in parameters):
        asked = ", ".join(parameter.name for parameter in parameters)
        raise InputError(f"{procedure.name} is for none of the parameters asked for: {asked}")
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
        if not values:
            methods += [Method(WHOLE_MODEL.name, _check(name, model), level=x) for x in levels]
            continue
        parameter = model.parameter(name := tidy_name(name))
        _check_offered(LIKELIHOOD_RATIO, settings.model, model, [parameter])
        _check_count(len(values) * len(levels))
        for value, level in product(values, levels):
            parameter.check(value, f"{name} =")
            methods.append(Method(name, LIKELIHOOD_RATIO.name, level=level, null_value=value))
    return methods


def _check(name: str, model: Model) -> str:
    checks = [key for key, own in model.methods().items() if isinstance(own, Check)]
    if name not in checks:
        cause = unknown("test", name, checks) if checks else f"this model has no test {name!r}"
        raise InputError(f"{cause}; to test a parameter, write it as NAME=VALUE")
    return name
