"""One test, analysed in memory by the code that campaigns run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from stepstress.data.design import Design
from stepstress.data.observation import check_whole_cycles
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.results import Parameter
from stepstress.io.files import as_life_test
from stepstress.io.files.options import Options
from stepstress.models import build_model, model_class
from stepstress.models.base import Model, Prior
from stepstress.models.batch import Batch
from stepstress.store.columns import FITS
from stepstress.store.query import Rows
from stepstress.study.choices import choose, label_priors
from stepstress.study.describe import analysis_columns
from stepstress.study.designs import fan_out_designs, set_up
from stepstress.study.grid import split_keys
from stepstress.study.sampling import Chunk, batch_of, make_samples
from stepstress.study.scenario import Analysis, Origin, Scenario
from stepstress.study.settings import FitSettings, StudySettings


@dataclass(frozen=True)
class Fitted:
    """One sample, and the analyses of it by one model."""

    origin: Origin
    analyses: tuple[Analysis, ...]
    units: Units
    chunk: Chunk
    derived: Sequence[Parameter] = ()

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

    def batch(self, prior: Prior | None) -> Batch:
        """The fit, and under one of the priors the posterior."""
        return self._batches[prior]

    def parameter(self, name: str) -> Parameter:
        return self.batch(None).parameter(name)

    @cached_property
    def rows(self) -> Rows:
        """As in the `fits` view."""
        records = [record for analysis in self.analyses for record in self._records(analysis)]
        return Rows(FITS, [[record.get(name) for name in FITS] for record in records])

    @cached_property
    def _batches(self) -> dict[Prior | None, Batch]:
        batches = {a.prior: batch_of(a, self.chunk, self.derived) for a in self.analyses}
        return {None: next(iter(batches.values())), **batches}

    def _records(self, analysis: Analysis) -> list[dict[str, Any]]:
        shared = analysis_columns(self.origin, analysis) | {"complete": 1}
        results = self.batch(analysis.prior).apply(analysis.methods)
        return [
            shared | vars(method) | {name: _or_none(x[0]) for name, x in columns.items()}
            for method, columns in zip(analysis.methods, results, strict=True)
        ]


def fit_test(data: Any, keys: Mapping[str, Any]) -> Fitted:
    """`keys` are those of a fit, a design and a model, and the options for reading `data`."""
    for key in StudySettings.own(keys).keys() - FitSettings.own(keys).keys():
        raise InputError("is for campaigns, not for a fit", key=key)
    reading = Options.own(keys)
    test = as_life_test(data, **reading)
    others = {key: value for key, value in keys.items() if key not in reading}
    settings, design_keys, options = split_keys(others, FitSettings)
    design, *more = fan_out_designs([{}], design_keys)
    if more:
        raise InputError("give one design here; lists of designs are for campaigns")
    kind = model_class(settings.model, with_law=design.law is not None)
    priors = label_priors(settings.priors, kind)
    if kind.discrete:
        check_whole_cycles(test)
    setup = set_up(design, test)
    assert setup.observation
    choice = choose(settings, build_model(settings.model, setup.design, options, setup.law), priors)
    scenario = Scenario(settings.model, setup, setup.observation, seed=settings.seed)
    source = str(data) if isinstance(data, str | PathLike) else None
    origin = Origin("fit", choice.priors, source, test.remarks)
    analyses = tuple(choice.analyses(scenario))
    return Fitted(origin, analyses, setup.observation.units, make_samples(scenario, 0, 1))


def _or_none(value: Any) -> float | str | None:
    if isinstance(value, str):
        return value or None
    return None if math.isnan(value) else float(value)
