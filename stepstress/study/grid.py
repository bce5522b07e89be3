"""Validate a study and fan it out into scenarios and analyses."""

import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation, check_whole_cycles
from stepstress.errors import InputError, located, unknown
from stepstress.models import MODELS, model_class
from stepstress.models.base import Auditable, Enumerable, Model, Prior
from stepstress.plugins.methods import OnUnits
from stepstress.plugins.registry import NO_PLUGINS, Plugins
from stepstress.schema import as_list, check_grid_size, show, to_number, to_whole
from stepstress.study.choices import Choice, choose
from stepstress.study.comparing import Comparing
from stepstress.study.contrasts import check_comparing
from stepstress.study.designs import DesignSettings, Setup, fan_out_designs, read_for, set_up
from stepstress.study.priors import label_priors
from stepstress.study.scenario import Analysis, Scenario, Study, can_audit
from stepstress.study.settings import MAX_REPLICATES, DataSettings, FitSettings, StudySettings
from stepstress.study.wrong_model import settings_for

MAX_ENUMERATED = 2_000_000

S = TypeVar("S", bound=FitSettings)


def expand_study(raw: Mapping[str, Any], folder: Path, plugins: Plugins = NO_PLUGINS) -> Study:
    """`folder` is where a relative data path starts."""
    settings, design_keys, option_keys = split_keys(raw, StudySettings, plugins)
    designs = fan_out_designs(settings.designs, design_keys)
    kind = plugins.model_class(settings.model, with_law=designs[0].law is not None)
    fitted_kinds = {
        name: plugins.model_class(name, with_law=designs[0].law is not None)
        for name in settings.analyse_as or [settings.model]
    }
    # Each model that uses the priors must have their family.
    for user in [*[kind] * settings.truth_from_prior, *fitted_kinds.values()]:
        priors = label_priors(settings.priors, user)
    with located("truth"):
        truths = _truths(settings.truth, priors)
    check_grid_size(len(designs) * max(1, len(truths)) * max(1, len(priors)) * len(fitted_kinds))
    test, data_name = _read(settings.data, folder, designs)
    whole_cycles = any(own.discrete for own in (kind, *fitted_kinds.values()))
    if test and whole_cycles:
        check_whole_cycles(test)

    analyses: list[Analysis] = []
    for design in designs:
        setup = set_up(design, test, folder, whole_cycles)
        maker, choices = kind.build(setup.design, {}, setup.law), []
        for name, fitted_kind in fitted_kinds.items():
            model = fitted_kind.build(setup.design, fitted_kind.Options.own(option_keys), setup.law)
            with located("analyse_as"):
                own = settings_for(name, model, maker, settings)
            choices.append(choose(own, model, setup, priors, plugins))
            priors = choices[-1].priors
            if settings.audit:
                with located("audit"):
                    _check_audit(model, choices[-1])
            if settings.replicates == "exact":
                _check_enumerable(choices[-1])
        for source in [setup.observation] if setup.observation else truths:
            scenario = _scenario(settings, setup, maker, source, plugins)
            analyses += [analysis for choice in choices for analysis in choice.analyses(scenario)]
    if len({analysis.key for analysis in analyses}) < len(analyses):
        raise InputError("the same design and truth are listed twice")

    resolved = settings.model_dump(exclude_none=True) | design_keys | option_keys
    if test:
        resolved["data"] = data_name
    if settings.clip:
        resolved["clip"] = show(settings.clip)  # As text, since JSON has no infinity.
    study = Study(
        settings.name,
        priors,
        data_name,
        analyses=tuple(analyses),
        settings=resolved,
        comparing=Comparing.parse(Comparing.own(settings.settings())),
        audit=settings.audit,
        chunk_size=settings.chunk_size,
    )
    check_comparing(study)
    return study


def _check_audit(model: Model, choice: Choice) -> None:
    if not isinstance(model, Auditable):
        raise InputError("this model has no independent series to audit against")
    model.check_audit()
    if not any(can_audit(choice.procedures[m.method], choice.clip) for m in choice.methods):
        raise InputError(
            "the series checks Bayesian methods, not linex, absolute or clipped limits"
        )


def _check_enumerable(choice: Choice) -> None:
    for procedure in (choice.procedures[method.method] for method in choice.methods):
        if isinstance(procedure, OnUnits) and not procedure.definition.sufficient:
            raise InputError(
                f"`exact` enumerates each step's failures and time on test, not the units. If "
                f"{procedure.name} uses nothing else, mark it `sufficient=True`; otherwise give a "
                "number of replicates",
                key="replicates",
            )


def split_keys(
    raw: Mapping[str, Any], schema: type[S], plugins: Plugins
) -> tuple[S, dict[str, Any], dict[str, Any]]:
    """The keys of `schema`, those of the design, and the model's own."""
    given = {key: value for key, value in raw.items() if value is not None}
    own, design = schema.setting_names(), DesignSettings.setting_names()
    if "model" not in given:
        raise InputError(f"is required; choose from {', '.join(MODELS)}", key="model")
    kinds = [plugins.model_class(str(given["model"]), "law" in given)]
    with located("analyse_as"):
        kinds += [
            plugins.model_class(str(x), "law" in given)
            for x in as_list(given.get("analyse_as", []))
        ]
    options = [name for kind in kinds for name in kind.Options.setting_names()]
    for key in raw:
        if key not in (known := own + design + options):
            owners = [name for name in MODELS if key in model_class(name).Options.setting_names()]
            if owners:
                raise InputError(f"is only for {', '.join(owners)}", key=key)
            raise InputError(unknown("key", key, known))
    own_keys, design_keys, option_keys = (
        {key: given[key] for key in given if key in names} for names in (own, design, options)
    )
    return schema.parse(own_keys), design_keys, option_keys


def _read(
    data: Any, folder: Path, designs: list[DesignSettings]
) -> tuple[LifeTest | None, str | None]:
    if data is None:
        return None, None
    source = DataSettings.parse({"path": data} if isinstance(data, str) else data, "data")
    with located("data"):
        return read_for(
            designs, folder / source.path, source.model_dump(exclude={"path"})
        ), source.path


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


def _scenario(
    settings: StudySettings,
    setup: Setup,
    model: Model,
    source: Observation | Mapping[str, float] | Prior,
    plugins: Plugins,
) -> Scenario:
    design, conditional = model.design, settings.given != "any"
    if isinstance(source, Observation):
        return Scenario(settings.model, setup, source, seed=settings.seed, plugins=plugins)
    if not isinstance(source, Prior):
        for name in source.keys() - set(model.truth_names):
            raise InputError(unknown("key", name, model.truth_names), key="truth")
        for name in set(model.truth_names) - source.keys():
            raise InputError(
                f"needs {', '.join(model.truth_names)}; {name} is missing", key="truth"
            )
        source = {name: source[name] for name in model.truth_names}
        model.check_truth(source)
    if conditional and design.general:
        raise InputError(f"is for one profile of steps, not for {design.general}", key="given")
    if conditional and design.n < design.steps:
        raise InputError(f"n = {design.n} units cannot fail in {design.steps} steps", key="given")
    enumerated = settings.replicates == "exact"
    with located("replicates"):
        size = _enumerated_size(model, source, conditional) if enumerated else _count(settings)
    return Scenario(
        settings.model, setup, source, size, enumerated, conditional, settings.seed, plugins
    )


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
    if not isinstance(model, Enumerable):
        raise InputError("this model's samples cannot be enumerated; give a number of replicates")
    size = model.sample_space_size(conditional)
    if size > MAX_ENUMERATED:
        raise InputError(
            f"`exact` would enumerate {size:,} samples for n = {model.design.n}, past the limit "
            f"of {MAX_ENUMERATED:,}; set `replicates` to a count, such as 10000"
        )
    return size
