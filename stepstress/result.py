"""What `fit` returns."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.analysis.fitting import Fitted
from stepstress.analysis.verdict import Verdict, aic, verdict_of
from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.observation import life_test_of
from stepstress.errors import InputError, unknown
from stepstress.inference.methods import Bound
from stepstress.inference.results import Parameter
from stepstress.models.aliases import same_parameter
from stepstress.numerics.arrays import Array
from stepstress.prediction import Prediction
from stepstress.report.summary import Summary, results_table, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method's result for one parameter. What does not apply or does not exist is None.

    The fields are those of a store's `fits` view: first the method and its settings, then its
    numbers. `note` says why one is missing or doubtful.

    >>> from stepstress import fit
    >>> row = fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8).get("p1", "profile")
    >>> row.level, round(row.lower, 3), round(row.upper, 3)
    (0.95, 0.013, 0.093)
    """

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
    """What `fit` found. Print it, or leave it at the end of a notebook's cell, for a summary.

    `rows` has a `Row` for each parameter and method, and `get` picks one.

    >>> from stepstress import fit
    >>> result = fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8)
    >>> [(row.parameter, row.method) for row in result.rows]
    [('p1', 'mle'), ('p2', 'mle'), ('p1', 'profile'), ('p2', 'profile')]
    """

    rows: tuple[Row, ...]
    _fitted: Fitted = field(compare=False)
    _call: tuple[str, Mapping[str, Any]] = field(compare=False)
    """The function that made it, and its arguments."""

    @classmethod
    def _of(cls, fitted: Fitted, function: str, arguments: Mapping[str, Any]) -> Self:
        names = [entry.name for entry in fields(Row)]
        rows = (
            Row(**{name: record[name] for name in names} | {"model": record["fitted_model"]})
            for record in fitted.all_rows.records()
        )
        return cls(tuple(rows), fitted, (function, arguments))

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        from stepstress.report.fit import summary_html  # Matplotlib is slow to import.

        return summary_html(self._summary)

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self._fitted)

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
        """What is doubtful in the data, the settings or the fit, and why any result is missing."""
        return tuple(self._summary.warnings)

    def get(self, parameter: str, method: str = "mle", **settings: Any) -> Row:
        """The one row for a parameter and method; `level`, `model`, `use` and so on narrow it.

        Any of a parameter's names will do: `B10` finds the row for `life(0.1)`.
        """
        wanted = {"method": method, "model": self.rows[0].model, **settings}
        rows = [row for row in self.rows if same_parameter(row.parameter, parameter)]
        if not rows:
            offered = dict.fromkeys(row.parameter for row in self.rows)
            raise InputError(f"no row has parameter {parameter!r}; there is {', '.join(offered)}")
        for name, value in wanted.items():
            if name not in vars(rows[0]):
                raise InputError(unknown("setting", name, vars(rows[0])))
            offered = dict.fromkeys(str(getattr(row, name)) for row in rows)
            if not (rows := [row for row in rows if getattr(row, name) == value]):
                raise InputError(f"no row has {name} {value!r}; there is {', '.join(offered)}")
        # A parameter that was asked for under two names has its rows under each.
        names = [row.parameter for row in rows]
        rows = [x for x in rows if x.parameter == (parameter if parameter in names else names[0])]
        if len(rows) > 1:
            raise InputError(
                f"{len(rows)} rows match; also give use, prior, level, bound, omega or c"
            )
        return rows[0]

    def table(self) -> "DataFrame":
        """The summary's table of results: each estimate beside its interval, indexed by parameter.

        It has only the columns that say something; `to_frame` has them all. With several models,
        each has its rows and its AIC.

        >>> from stepstress import fit
        >>> fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8).table().round(3)
        ... # doctest: +NORMALIZE_WHITESPACE
                   estimate  lower  upper            method
        parameter
        p1            0.041  0.013  0.093  mle, profile 95%
        p2            0.093  0.030  0.203  mle, profile 95%
        """
        return results_table(self._fitted).to_frame().set_index("parameter")

    def to_frame(self) -> "DataFrame":
        """With the columns of a store's `fits` view."""
        return self._fitted.all_rows.to_frame()

    def life(self, q: ArrayLike = 0.1, stress: Any = None, *, profile: Any = None) -> Prediction:
        """The time by which the fraction `q` has failed, with no new fit.

        - `q`: one or more fractions; 0.1 gives the B10 life.
        - `stress`: one or more constant stresses, or for several stresses a mapping by name. They
          are broadcast against `q`. The default is the fit's use stress.
        - `profile`: in place of `stress`, one stress profile, in any form that `profiles` takes.

        At a constant stress the limits are by the fit's first interval, level and side. Along a
        profile there is only the MLE, by the cumulative exposure model (Nelson, 1980, IEEE
        Transactions on Reliability 29, 103-108).

        >>> from stepstress import fit
        >>> times = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
        >>> steps = {"changes": [250, 350, 370, 380], "stress": [2, 3, 4, 5, 6]}
        >>> result = fit(times, "weibull", law="power", use=2, **steps)
        >>> result.life(0.1, stress=[2, 3]).estimate.round()
        array([508., 100.])
        """
        return Prediction._of(self._fitted, "life", q, stress, profile)

    def survival(self, time: ArrayLike, stress: Any = None, *, profile: Any = None) -> Prediction:
        """The chance of outliving each `time`, with no new fit.

        `stress`, `profile` and the limits are as for `life`.

        >>> from stepstress import fit
        >>> times = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
        >>> steps = {"changes": [250, 350, 370, 380], "stress": [2, 3, 4, 5, 6]}
        >>> result = fit(times, "weibull", law="power", use=2, **steps)
        >>> duty = [{"duration": 50, "stress": 3}, {"duration": 400, "stress": 2}]
        >>> round(result.survival(450, profile=duty).estimate, 2)
        0.81
        """
        return Prediction._of(self._fitted, "survival", time, stress, profile)

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, as a Matplotlib figure that a notebook shows.

        `name` is "probability", "life-stress", "survival", "fitted", "profile", "residuals" or
        "posterior-1". The default is the first of those that the fit allows. The figure is not
        one of pyplot's: keep it with its `savefig`.

        >>> from stepstress import fit
        >>> figure = fit([3, 4, 5, 5, 6, 6, 7, 8], "geometric", n=20, w1=5, w2=8).plot("fitted")
        >>> figure.axes[0].get_ylabel()
        'Survival on test'
        """
        from stepstress.report.fit import one_figure  # Matplotlib is slow to import.

        return one_figure(self._fitted, name)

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
        return self._of(replace(fitted, analyses=analyses, derived=[parameter]), *self._call)

    def write_report(self, path: str | PathLike[str]) -> None:
        """One self-contained HTML file, with its figures in a folder beside it."""
        from stepstress.report.fit import write_fit_report  # Matplotlib is slow to import.

        function, arguments = self._call
        given = ", ".join(f"{name}={_brief(value)}" for name, value in arguments.items())
        write_fit_report(self._fitted, Path(path), f"stepstress.{function}({given})")


def _brief(value: Any) -> str:
    """A table or a function goes by its name, and a long list by its first entries."""
    if hasattr(value, "columns") or callable(value):
        return getattr(value, "__name__", f"<{type(value).__name__}>")
    short = reprlib.Repr()
    short.maxlist = short.maxtuple = short.maxdict = 30
    short.maxstring = short.maxother = 300
    return short.repr(str(value) if isinstance(value, PathLike) else value)
