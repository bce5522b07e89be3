"""The Python interface. Arguments take the names and values of a campaign file's keys."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from stepstress.campaign.file import read_campaign
from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import life_test_of
from stepstress.errors import InputError, unknown
from stepstress.inference.methods import Bound
from stepstress.inference.results import Parameter
from stepstress.io.files.options import Options
from stepstress.numerics.arrays import Array
from stepstress.plugins.registry import Plugins
from stepstress.report.summary import summarise
from stepstress.schema import as_list, takes
from stepstress.store.query import Rows
from stepstress.study.designs import DesignSettings
from stepstress.study.fitting import Fitted, fit_test
from stepstress.study.grid import expand_study
from stepstress.study.sampling import make_samples, simulate_tests
from stepstress.study.settings import FitSettings, PluginSettings
from stepstress.study.verdict import Verdict, aic, verdict_of

if TYPE_CHECKING:
    from pandas import DataFrame

FilePath = str | PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method's result for one parameter. What does not apply or does not exist is None."""

    parameter: str
    method: str
    prior: str | None
    omega: float | None
    c: float | None
    level: float | None
    bound: Bound | None
    null_value: float | None
    estimate: float | None
    lower: float | None
    upper: float | None
    posterior_variance: float | None
    statistic: float | None
    p_value: float | None
    log_likelihood: float | None
    aic: float | None
    effective_draws: float | None
    note: str | None
    model: str = ""
    use: float | str | None = None
    verdict: str | None = None
    resampling_error: float | None = None

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}"
            for name, value in vars(self).items()
            if value is not None and name not in ("model", "use")
        )
        return f"Row({', '.join(given)})"


@dataclass(frozen=True)
class Result:
    """What `fit` found. Print it for a summary."""

    rows: tuple[Row, ...]
    _fitted: Fitted = field(compare=False)

    def __repr__(self) -> str:
        return str(summarise(self._fitted))

    @property
    def data(self) -> LifeTest:
        """Every unit, as it was analysed."""
        return life_test_of(self._fitted.design, self._fitted.units)

    @property
    def design(self) -> Design:
        """What was done to the units, as a plugin is given it."""
        return self._fitted.design

    @property
    def aic(self) -> float | None:
        """Of the first model; None without an MLE."""
        value = aic(self._fitted)
        return None if np.isnan(value) else value

    @property
    def verdict(self) -> Verdict | None:
        """On `require`: true if it is shown. Print it for the sentence."""
        return verdict_of(self._fitted)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(summarise(self._fitted).warnings)

    def get(self, parameter: str, method: str = "mle", **settings: Any) -> Row:
        """The one row for a parameter and method; `level`, `model` and so on narrow it down."""
        wanted = {"parameter": parameter, "method": method, "model": self.rows[0].model, **settings}
        rows = list(self.rows)
        for name, value in wanted.items():
            if name not in vars(rows[0]):
                raise InputError(unknown("setting", name, vars(rows[0])))
            offered = dict.fromkeys(str(getattr(row, name)) for row in rows)
            if not (rows := [row for row in rows if getattr(row, name) == value]):
                raise InputError(f"no row has {name} {value!r}; there is {', '.join(offered)}")
        if len(rows) > 1:
            raise InputError(f"{len(rows)} rows match; also give prior, level, bound, omega or c")
        return rows[0]

    def to_frame(self) -> "DataFrame":
        """With the columns of a store's `fits` view."""
        return _frame(self._fitted.all_rows)

    def derive(self, function: Callable[..., Array], name: str = "derived") -> "Result":
        """The same Bayesian methods for any function of the model's parameters.

        It is called with arrays of draws, by name, so the fit must use `engine="importance"`:
        `result.derive(lambda shape, rate1, rate2: rate2 / rate1, "acceleration")`.
        """
        fitted = self._fitted
        if all(row.effective_draws is None for row in self.rows):
            raise InputError('derive needs a fit with a prior and engine="importance"')
        try:
            inspect.signature(function).bind(**dict.fromkeys(fitted.model.truth_names))
        except TypeError:
            names = ", ".join(fitted.model.truth_names)
            raise InputError(f"must take the arguments {names}", key="function") from None
        parameter = Parameter(name, "derived", lambda truth: function(**truth), -np.inf, np.inf)
        analyses = tuple(
            replace(a, methods=tuple(dict.fromkeys(replace(m, parameter=name) for m in a.methods)))
            for a in fitted.analyses
            if a.prior
        )
        return _result(replace(fitted, analyses=analyses, derived=[parameter]))

    def write_report(self, path: FilePath) -> None:
        """One self-contained HTML file, with its figures in a folder beside it."""
        from stepstress.report.fit import write_fit_report  # Matplotlib is slow to import.

        write_fit_report(self._fitted, Path(path))


@takes(DesignSettings, FitSettings, PluginSettings, Options)
def fit(data: Any, model: str | Sequence[str], **settings: Any) -> Result:
    """Analyse one test.

    `data` is a `LifeTest`, a file's path, a DataFrame, or a list or array of failure times.
    Beside the settings below, a model has its own, such as `resamples`. What is left out takes the
    model's default. Anything that cannot be used raises `InputError`.

    >>> result = fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8)
    >>> round(result.get("p1").estimate, 4)
    0.0412
    """
    return _result(fit_test(data, {"model": model, **settings}))


@takes(DesignSettings)
def simulate(
    model: str,
    truth: Mapping[str, float],
    *,
    seed: int = 0,
    replicate: int = 0,
    given: Literal["any", "failures-at-each-stress"] = "any",
    plugins: Any = None,
    **design: Any,
) -> LifeTest:
    """One simulated test: the very one that a campaign with these settings numbers `replicate`."""
    for key in design.keys() - set(DesignSettings.setting_names()):
        raise InputError(unknown("argument", key, [*DesignSettings.setting_names(), "replicate"]))
    settings = {"model": model, "truth": truth, "seed": seed, "given": given, "replicates": 1}
    own = Plugins.of([] if plugins is None else as_list(plugins))
    scenario, *more = expand_study(design | settings | {"name": "test"}, Path(), own).scenarios
    if more:
        raise InputError("give one design here; lists of designs are for campaigns")
    _check_replicate(replicate, 2**63)
    _, units = simulate_tests(scenario, scenario.build_model(), np.array([replicate]))
    return life_test_of(scenario.design, units)


def refit(campaign: FilePath, analysis: str, replicate: int) -> Result:
    """Simulate and analyse again one replicate of a campaign file, with the same random numbers.

    `analysis` is a value from the column of that name in the Parquet parts or in `performance`.
    A plugin that fails on the sample gives its error as a note, so that `data` can be looked at.
    """
    studies = read_campaign(Path(campaign)).studies
    found = [(study, a) for study in studies for a in study.analyses if a.key == analysis]
    if not found:
        raise InputError(f"{campaign} has no analysis {analysis!r}; was it edited since the run?")
    study, named = max(found, key=lambda owner: owner[1].scenario.size)
    scenario = named.scenario
    if scenario.sampling == "observed":
        raise InputError("this analysis is of observed samples, not replicates")
    _check_replicate(replicate, scenario.size)
    own = (
        a for a in study.analyses if a.scenario is scenario and a.fitted_model == named.fitted_model
    )
    chunk = make_samples(scenario, replicate, replicate + 1)
    return _result(Fitted(study, tuple(own), chunk, forgiving=True))


def _result(fitted: Fitted) -> Result:
    names = [entry.name for entry in fields(Row)]
    rows = (
        Row(**{name: record[name] for name in names} | {"model": record["fitted_model"]})
        for record in fitted.all_rows.records()
    )
    return Result(tuple(rows), fitted)


def _frame(rows: Rows) -> "DataFrame":
    import pandas  # Slow to import, and most fits never need it.

    return pandas.DataFrame(list(rows.values), columns=list(rows.columns))


def _check_replicate(replicate: int, size: int) -> None:
    if not (isinstance(replicate, int | np.integer) and 0 <= replicate < size):
        raise InputError(f"must be a whole number from 0 to {size - 1}", key="replicate")
