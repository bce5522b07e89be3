"""Validate a study and fan it out into scenarios and analyses."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation, check_whole_cycles
from stepstress.errors import InputError, located, unknown
from stepstress.inference import methods as kinds
from stepstress.inference.methods import Method
from stepstress.io import files
from stepstress.models import MODELS, build_model, model_class
from stepstress.models.base import Model, Prior
from stepstress.schema import as_list, check_grid_size, show, to_number, to_whole
from stepstress.study.choices import choose_methods, default_label, label_priors
from stepstress.study.designs import DesignSettings, Setup, fan_out_designs, set_up
from stepstress.study.scenario import Analysis, Scenario, Stage, Study, can_audit
from stepstress.study.settings import MAX_REPLICATES, DataSettings, StudySettings

MAX_ENUMERATED = 2_000_000


def expand_study(raw: Mapping[str, Any], folder: Path) -> Study:
    """`folder` is where a relative data path starts. `data` may also be a `LifeTest`."""
    settings, design_keys, option_keys = _split(raw)
    plans = fan_out_designs(settings.designs, design_keys)
    kind = model_class(settings.model, with_law=plans[0].law is not None)
    priors = label_priors(settings.priors, kind)
    with located("truth"):
        truths = _truths(settings.truth, priors)
    check_grid_size(len(plans) * max(1, len(truths)) * max(1, len(priors)))
    test, data_name = _read(settings.data, folder)
    if test and kind.discrete:
        check_whole_cycles(test)

    analyses: list[Analysis] = []
    for plan in plans:
        setup = set_up(plan, test)
        model = build_model(settings.model, setup.design, option_keys, setup.law)
        methods = choose_methods(settings, model)
        priors = _priors_in_use(priors, methods, model, settings)
        if settings.audit:
            with located("audit"):
                model.check_audit()
                if not any(can_audit(method, settings.clip) for method in methods):
                    raise InputError(
                        "the series checks Bayesian methods, but not linex or clipped limits"
                    )
        options = model.options.settings()
        for source in [setup.observation] if setup.observation else truths:
            scenario = _scenario(settings, setup, model, source)
            for step, prior, group in _groups(methods, priors, source):
                clip = settings.clip if step == "interval" else None
                analyses.append(Analysis(scenario, step, prior, group, options, clip))
    if len({analysis.key for analysis in analyses}) < len(analyses):
        raise InputError("the same design and truth are listed twice")

    resolved = settings.model_dump(exclude_none=True) | design_keys | option_keys
    if test:
        resolved["data"] = data_name
    if settings.clip:
        resolved["clip"] = show(settings.clip)  # As text, since JSON has no infinity.
    return Study(
        settings.name,
        tuple(analyses),
        priors,
        resolved,
        data_name,
        test.remarks if test else (),
        settings.audit,
        settings.chunk_size,
    )


def _split(raw: Mapping[str, Any]) -> tuple[StudySettings, dict[str, Any], dict[str, Any]]:
    """The study's own keys, its design's, and its model's."""
    given = {key: value for key, value in raw.items() if value is not None}
    own, design = StudySettings.setting_names(), DesignSettings.setting_names()
    if "model" not in given:
        raise InputError(f"is required; choose from {', '.join(MODELS)}", key="model")
    options = model_class(str(given["model"]), "law" in given).Options.setting_names()
    for key in raw:
        if key not in (known := own + design + options):
            owners = [name for name in MODELS if key in model_class(name).Options.setting_names()]
            if owners:
                raise InputError(f"is only for {', '.join(owners)}", key=key)
            raise InputError(unknown("key", key, known))
    own_keys, design_keys, option_keys = (
        {key: given[key] for key in given if key in names} for names in (own, design, options)
    )
    return StudySettings.parse(own_keys), design_keys, option_keys


def _read(data: Any, folder: Path) -> tuple[LifeTest | None, str | None]:
    if data is None or isinstance(data, LifeTest):
        return data, None
    source = DataSettings.parse({"path": data} if isinstance(data, str) else data, "data")
    with located("data"):
        return files.read(folder / source.path, **source.model_dump(exclude={"path"})), source.path


def _truths(raw: Any, priors: Mapping[Prior, str]) -> list[Mapping[str, float] | Prior]:
    if raw == "prior":
        if not priors or not all(prior.proper for prior in priors):
            raise InputError("`prior` needs `priors`, all proper, to draw from")
        return list(priors)
    truths: list[Mapping[str, float] | Prior] = []
    for entry in [] if raw is None else as_list(raw) or [raw]:
        if not isinstance(entry, Mapping) or not all(axes := [as_list(x) for x in entry.values()]):
            raise InputError(f"must map parameters to values, or be `prior`; got {show(entry)}")
        check_grid_size(len(truths) + math.prod(map(len, axes)))
        for values in product(*axes):
            truths.append(
                {name: _convert(to_number, x, name) for name, x in zip(entry, values, strict=True)}
            )
    return truths


def _convert(convert: Any, value: Any, key: str) -> Any:
    try:
        return convert(value)
    except ValueError as error:
        raise InputError(str(error), key=key) from None


def _priors_in_use(
    priors: dict[Prior, str], methods: tuple[Method, ...], model: Model, settings: StudySettings
) -> dict[Prior, str]:
    bayesian = [method.method for method in methods if method.method in kinds.BAYESIAN]
    if not bayesian and priors and settings.truth != "prior":
        raise InputError("no estimator or interval listed uses a prior", key="priors")
    if not bayesian or priors:
        return priors
    if model.default_prior is None:
        raise InputError(
            f"{bayesian[0]} needs a prior, and this model has no default", key="priors"
        )
    return {model.default_prior: default_label(model.default_prior)}


def _scenario(
    settings: StudySettings,
    setup: Setup,
    model: Model,
    source: Observation | Mapping[str, float] | Prior,
) -> Scenario:
    design, conditional = model.design, settings.given != "any"
    if isinstance(source, Observation):
        return Scenario(settings.model, setup, source, seed=settings.seed)
    if not isinstance(source, Prior):
        for name in source.keys() - set(model.truth_names):
            raise InputError(unknown("key", name, model.truth_names), key="truth")
        for name in set(model.truth_names) - source.keys():
            raise InputError(
                f"needs {', '.join(model.truth_names)}; {name} is missing", key="truth"
            )
        source = {name: source[name] for name in model.truth_names}
        model.check_truth(source)
    if conditional and design.n < design.steps:
        raise InputError(f"n = {design.n} units cannot fail in {design.steps} steps", key="given")
    enumerated = settings.replicates == "exact"
    with located("replicates"):
        size = _enumerated_size(model, source, conditional) if enumerated else _count(settings)
    return Scenario(settings.model, setup, source, size, enumerated, conditional, settings.seed)


def _count(settings: StudySettings) -> int:
    try:
        count = to_whole(settings.replicates)
    except ValueError:
        count = 0
    if not 1 <= count <= MAX_REPLICATES:
        got = "" if settings.replicates is None else f"; got {show(settings.replicates)}"
        raise InputError(f"must be `exact`, or a count from 1 to {MAX_REPLICATES:,}{got}")
    return count


def _enumerated_size(model: Model, source: Mapping[str, float] | Prior, conditional: bool) -> int:
    if isinstance(source, Prior):
        raise InputError("`exact` needs a fixed truth; with `truth: prior` give a count")
    size = model.sample_space_size(conditional)
    if size > MAX_ENUMERATED:
        raise InputError(
            f"`exact` would enumerate {size:,} samples for n = {model.design.n}, past the limit "
            f"of {MAX_ENUMERATED:,}; set `replicates` to a count, such as 10000"
        )
    return size


def _groups(
    methods: tuple[Method, ...], priors: Mapping[Prior, str], source: object
) -> Iterator[tuple[Stage, Prior | None, tuple[Method, ...]]]:
    """The methods by step and prior. A truth drawn from a prior is analysed under that one."""
    steps: tuple[Stage, ...] = ("estimate", "interval")
    for prior in [None, *([source] if isinstance(source, Prior) else priors)]:
        for step in steps:
            group = tuple(
                method
                for method in methods
                if (method.method in kinds.BAYESIAN) == (prior is not None)
                and (method.method in kinds.ESTIMATORS) == (step == "estimate")
            )
            if group:
                yield step, prior, group
