"""One test, analysed in memory by the code that campaigns run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from stepstress.data.design import Design
from stepstress.data.observation import Observation
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.results import Parameter
from stepstress.io.files import as_life_test
from stepstress.io.files.options import Options
from stepstress.models.base import Model, Prior
from stepstress.models.batch import Batch
from stepstress.store.columns import FITS
from stepstress.store.query import Rows
from stepstress.study.describe import analysis_columns
from stepstress.study.grid import expand_study
from stepstress.study.sampling import Chunk, batch_of, make_samples
from stepstress.study.scenario import Analysis, Study

_FOR_CAMPAIGNS = {"name", "designs", "truth", "replicates", "given", "audit", "chunk_size"}


@dataclass(frozen=True)
class Fitted:
    """A study with one scenario, and the one sample of it that is analysed."""

    study: Study
    units: Units
    chunk: Chunk
    derived: Sequence[Parameter] = ()

    def __getstate__(self) -> dict[str, Any]:
        """Fits and posteriors hold closures, and are found again if they are needed."""
        return {name: value for name, value in vars(self).items() if name != "_batches"}

    @property
    def design(self) -> Design:
        return self.study.analyses[0].scenario.design

    @property
    def model(self) -> Model:
        return self.study.analyses[0].model

    def batch(self, prior: Prior | None) -> Batch:
        """The fit, and under one of the study's priors the posterior."""
        return self._batches[prior]

    def parameter(self, name: str) -> Parameter:
        return self.batch(None).parameter(name)

    @cached_property
    def rows(self) -> Rows:
        """As in the `fits` view."""
        records = [record for analysis in self.study.analyses for record in self._records(analysis)]
        return Rows(FITS, [[record.get(name) for name in FITS] for record in records])

    @cached_property
    def _batches(self) -> dict[Prior | None, Batch]:
        # The last analysis of a prior is that of its intervals, which carries the clip.
        batches = {a.prior: batch_of(a, self.chunk, self.derived) for a in self.study.analyses}
        return {None: next(iter(batches.values())), **batches}

    def _records(self, analysis: Analysis) -> list[dict[str, Any]]:
        shared = analysis_columns(self.study, analysis) | {"complete": 1}
        results = self.batch(analysis.prior).apply(analysis.methods)
        return [
            shared | vars(method) | {name: _or_none(x[0]) for name, x in columns.items()}
            for method, columns in zip(analysis.methods, results, strict=True)
        ]


def fit_test(data: Any, settings: Mapping[str, Any]) -> Fitted:
    """`settings` are a study's keys, and the options for reading `data`."""
    for key in settings.keys() & _FOR_CAMPAIGNS:
        raise InputError("is for campaigns, not for a fit", key=key)
    reading = Options.own(settings)
    keys = {key: value for key, value in settings.items() if key not in reading}
    source = str(data) if isinstance(data, str | PathLike) else None
    study = single_study(keys | {"data": as_life_test(data, **reading)}, source)
    (scenario,) = study.scenarios
    assert isinstance(scenario.source, Observation)
    return Fitted(study, scenario.source.units, make_samples(scenario, 0, 1))


def single_study(settings: Mapping[str, Any], source: str | None = None) -> Study:
    study = expand_study({**settings, "name": "fit"}, Path())
    if len(study.scenarios) > 1:
        raise InputError("give one design here; lists of designs are for campaigns")
    return replace(study, data=source)


def _or_none(value: Any) -> float | str | None:
    if isinstance(value, str):
        return value or None
    return None if math.isnan(value) else float(value)
