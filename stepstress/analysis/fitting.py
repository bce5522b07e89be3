"""One test, analysed in memory by the code that campaigns run."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

from stepstress.analysis.answers import Answers
from stepstress.data.censoring import Irregular
from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import Observation, check_whole_cycles
from stepstress.data.units import Units
from stepstress.errors import InputError, SampleError, located
from stepstress.inference.notes import Note, as_array, in_words
from stepstress.inference.procedure import Columns, Method, verdict
from stepstress.inference.results import Parameter
from stepstress.io.files.options import Options
from stepstress.models import RIVALS
from stepstress.models.base import Model, Prior
from stepstress.models.batch import Batch
from stepstress.plugins.registry import Plugins
from stepstress.schema import as_list
from stepstress.store.columns import FITS
from stepstress.store.query import Rows
from stepstress.study.choices import choose
from stepstress.study.describe import analysis_columns
from stepstress.study.design_settings import DesignSettings, each_combination
from stepstress.study.designs import fan_out_designs, read_for, set_up
from stepstress.study.doubts import Doubt, doubts_in, heeding
from stepstress.study.grid import split_keys
from stepstress.study.priors import label_priors
from stepstress.study.requirement import Requirement
from stepstress.study.sampling import Chunk, batch_of, make_samples, units_of
from stepstress.study.scenario import Analysis, Origin, Scenario
from stepstress.study.settings import FitSettings, PluginSettings, StudySettings

_FAILED = Note("plugin-failed", "{error}")


@dataclass(frozen=True)
class Fitted:
    """One sample, and the analyses of it by one model."""

    origin: Origin
    analyses: tuple[Analysis, ...]
    chunk: Chunk
    derived: Sequence[Parameter] = ()
    others: tuple["Fitted", ...] = ()
    """The same test under the further models that were named."""
    rivals: tuple["Fitted", ...] = ()
    """Those that a verdict is checked against: `others`, or else the model's usual rivals."""
    elsewhere: tuple["Fitted", ...] = ()
    """The same fits at the further use stresses that were given."""
    forgiving: bool = False
    """Whether a plugin that fails gives a note in place of its result, and not an error."""

    def __getstate__(self) -> dict[str, Any]:
        """Fits and posteriors hold closures, and are found again if they are needed."""
        return {name: value for name, value in vars(self).items() if name != "_batches"}

    @property
    def scenario(self) -> Scenario:
        return self.analyses[0].scenario

    @property
    def design(self) -> Design:
        return self.scenario.design

    @property
    def model(self) -> Model:
        return self.analyses[0].model

    @cached_property
    def units(self) -> Units:
        return units_of(self.scenario, self.chunk)

    @property
    def deciding(self) -> tuple[Analysis, Method] | None:
        """The bound that decides a requirement: by the first interval, level and prior named."""
        for analysis in self.analyses:
            for method in analysis.methods:
                if method.decides and method.method == analysis.deciding:
                    return analysis, method
        return None

    @property
    def requirement(self) -> Requirement | None:
        if self.deciding is None:
            return None
        _, method = self.deciding
        assert method.bound in ("lower", "upper") and method.null_value is not None
        return Requirement(method.parameter, method.bound, method.null_value)

    def batch(self, prior: Prior | None) -> Batch:
        """The fit, and under one of the priors the posterior."""
        return self._batches[prior]

    def parameter(self, name: str) -> Parameter:
        return self.batch(None).parameter(name)

    @cached_property
    def answers(self) -> Answers:
        return Answers(self.analyses[0].fitted_model)

    @property
    def records(self) -> list[dict[str, Any]]:
        """The rows of the `fits` view, each with the `notes` that its `note` puts in words."""
        records = heeding(self.doubts, [row for rows in self._results for row in rows])
        return [dict.fromkeys(FITS) | record for record in records]

    @cached_property
    def rows(self) -> Rows:
        """As in the `fits` view."""
        return Rows(FITS, [[record[name] for name in FITS] for record in self.records])

    @property
    def deciding_row(self) -> dict[str, Any]:
        """Its `verdict` is that of the bound alone."""
        assert self.deciding
        analysis, method = self.deciding
        row = self._results[self.analyses.index(analysis)][analysis.methods.index(method)]
        return dict.fromkeys(FITS) | row

    @property
    def doubts(self) -> list[Doubt]:
        """The checks that speak against the model, the strongest first."""
        pairs = zip(self.analyses, self._results, strict=True)
        found = (doubt for analysis, rows in pairs for doubt in doubts_in(analysis, rows))
        return sorted(found, key=lambda doubt: doubt.p_value)

    @cached_property
    def modes_alone(self) -> dict[str, "Fitted"]:
        """The deciding bound of each pooled failure mode, were it the only one that counted."""
        return {mode: self._alone(units) for mode, units in self.scenario.modes.items()}

    @property
    def all_rows(self) -> Rows:
        """Of this model and then of the others, at each use stress in turn."""
        every = (own for at in (self, *self.elsewhere) for own in (at, *at.others))
        return Rows(FITS, [row for fitted in every for row in fitted.rows.values])

    @cached_property
    def _batches(self) -> dict[Prior | None, Batch]:
        batches = {a.prior: batch_of(a, self.chunk, self.derived) for a in self.analyses}
        return {None: next(iter(batches.values())), **batches}

    @cached_property
    def _results(self) -> list[list[dict[str, Any]]]:
        """Each analysis's rows, before any verdict is withheld."""
        return [self._records(analysis) for analysis in self.analyses]

    def _alone(self, units: Units) -> "Fitted":
        """The other modes' failures censor it, by no scheme that a bound could simulate."""
        assert self.deciding
        analysis, method = self.deciding
        design = replace(self.design, censoring=Irregular())
        seen = Observation(units, design.n, design.end, design.censoring)
        setup = replace(self.scenario.setup, design=design, observation=seen)
        scenario = replace(self.scenario, setup=setup, source=seen)
        analysis = replace(analysis, scenario=scenario)
        model = analysis.model
        if model.refusal(analysis.procedure(method), model.parameter(method.parameter)):
            method = replace(method, method=model.preferred_intervals(units, to_sign=True)[0])
        analysis = replace(analysis, methods=(method,), deciding=method.method)
        return Fitted(self.origin, (analysis,), make_samples(scenario, 0, 1))

    def _records(self, analysis: Analysis) -> list[dict[str, Any]]:
        shared = analysis_columns(self.origin, analysis) | {"complete": 1}
        try:
            results = self.answers.apply(self.batch(analysis.prior), analysis.methods)
            rows = [_only_row(columns) for columns in results]
        except SampleError as error:
            if not self.forgiving:
                raise
            rows = [_only_row({"note": as_array(_FAILED.about(error=str(error)))})] * len(
                analysis.methods
            )
        return [
            shared | vars(method) | row | {"verdict": verdict(method, row)}
            for method, row in zip(analysis.methods, rows, strict=True)
        ]


def fit_test(data: Any, keys: Mapping[str, Any]) -> Fitted:
    """`keys` are those of a fit, a design and a model, and the options for reading `data`.

    Of several models, the first is the fit's own, and the rest are its `others`. Of several
    use stresses, the rest are `elsewhere`.
    """
    for key in StudySettings.own(keys).keys() - FitSettings.own(keys).keys():
        raise InputError("is for campaigns, not for a fit", key=key)
    keys = {key: value for key, value in keys.items() if value is not None}
    reading, listed = Options.own(keys), PluginSettings.own(keys)
    test = read_for(fan_out_designs([{}], DesignSettings.own(keys)), data, reading)
    plugins = Plugins.of(PluginSettings.parse(listed).plugins)
    source = str(data) if isinstance(data, str | PathLike) else None
    rest = {key: value for key, value in keys.items() if key not in reading | listed}
    uses = each_combination(keys.get("use")) or [[]]
    if uses[1:] and "require" in keys:
        raise InputError("is judged at one use stress; give only that one", key="require")
    first, *more = (_fit_models(test, source, rest | {"use": use}, plugins) for use in uses)
    if len({fitted.model.law for fitted in (first, *more)}) < len(uses):
        raise InputError("the same stress is listed twice", key="use")
    return replace(first, elsewhere=tuple(more))


def _fit_models(
    test: LifeTest, source: str | None, keys: dict[str, Any], plugins: Plugins
) -> Fitted:
    def fit_as(model: Any, **changed: Any) -> Fitted:
        return _fit(test, source, keys | changed | {"model": model}, plugins)

    first, *names = dict.fromkeys(as_list(keys.get("model")) or [None])
    fitted, others, rivals = fit_as(first), [], []
    for name in names:
        with located(f"model {name}"):
            others.append(fit_as(name))
        if others[-1].model.discrete != fitted.model.discrete:
            raise InputError(
                f"{first} and {name} cannot be compared, as only one counts whole cycles",
                key="model",
            )
    has_rivals = fitted.model.takes_law and not fitted.model.discrete
    for name in RIVALS if fitted.requirement and has_rivals and not others else ():
        if name != first:
            with suppress(InputError):  # A setting, such as a known shape, rules it out.
                rivals.append(fit_as(name, **_verdict_only(fitted)))
    return replace(fitted, others=tuple(others), rivals=tuple(others or rivals))


def _verdict_only(fitted: Fitted) -> dict[str, Any]:
    """The settings that ask for the deciding bound, and for nothing else."""
    assert fitted.deciding
    analysis, method = fitted.deciding
    only: dict[str, Any] = {"estimators": [], "tests": {}, "bound": method.bound}
    only |= {"parameters": method.parameter, "intervals": method.method, "level": method.level}
    return only if analysis.prior else only | {"priors": []}


def _fit(test: LifeTest, source: str | None, keys: Mapping[str, Any], plugins: Plugins) -> Fitted:
    settings, design_keys, options = split_keys(keys, FitSettings, plugins)
    design, *more = fan_out_designs([{}], design_keys)
    if more:
        raise InputError("give one design here; lists of designs are for campaigns")
    kind = plugins.model_class(settings.model, with_law=design.law is not None)
    priors = label_priors(settings.priors, kind)
    if kind.discrete:
        check_whole_cycles(test)
    setup = set_up(design, test, whole_cycles=kind.discrete)
    assert setup.observation
    choice = choose(settings, kind.build(setup.design, options, setup.law), setup, priors, plugins)
    scenario = Scenario(
        settings.model, setup, setup.observation, seed=settings.seed, plugins=plugins
    )
    origin = Origin("fit", choice.priors, source)
    return Fitted(origin, tuple(choice.analyses(scenario)), make_samples(scenario, 0, 1))


def _only_row(columns: Columns) -> dict[str, Any]:
    """Return the results of a batch of one sample, with None for what is missing."""
    row = {name: column.item() for name, column in columns.items()}
    notes = row.pop("note")
    numbers = {name: None if math.isnan(value) else float(value) for name, value in row.items()}
    return numbers | {"notes": notes, "note": in_words(notes) or None}
