"""The `weibull-kh` model: one Weibull shape, and a rate for each of two stresses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stepstress.data.censoring import SCHEMES, Irregular, MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.atoms import Resamples
from stepstress.inference.classical import PROFILE
from stepstress.inference.notes import Note
from stepstress.inference.posterior import Posterior
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.models.base import Model, Samples
from stepstress.models.khamis_higgins.exposure import PowerExposure
from stepstress.models.khamis_higgins.importance import ImportancePosterior
from stepstress.models.khamis_higgins.joint import Joint
from stepstress.models.khamis_higgins.mle import KhamisHigginsFit
from stepstress.models.khamis_higgins.options import KhamisHigginsOptions
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.models.khamis_higgins.posterior import QuadraturePosterior
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.tables import RatioTables
from stepstress.models.law import StressLaw
from stepstress.numerics.arrays import Array

_CELLS = 1_000_000  # The most draws or units that a batch may hold.

_PARTIAL = Note(
    "bootstrap-needs-whole-mle",
    "no bootstrap: it reruns the test at the MLE of all three parameters",
)


class KhamisHiggins(Model):
    revision = 2
    provides = Need.MLE | Need.NORMAL | Need.PROFILE | Need.RESAMPLES | Need.POSTERIOR
    schemes = (*(name for name in SCHEMES if name != MultiplyTypeII.scheme), Irregular.scheme)
    priors = (Gamma, OrderedGamma)
    Options = KhamisHigginsOptions
    option_scope = Model.option_scope | dict.fromkeys(("engine", "draws"), Need.POSTERIOR)
    batch_size = 1000

    def __init__(self, design: Design, options: KhamisHigginsOptions, law: StressLaw) -> None:
        super().__init__(design, options, law)
        if len(design.changes) != 1:
            raise InputError(
                f"weibull-kh needs exactly one stress change, not {len(design.changes)}",
                key="w1/changes",
            )
        self._sampling = options.engine == "importance"
        held = max(design.n, options.draws * self._sampling)
        self.batch_size = max(
            size
            for size in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
            if size == 1 or size * held <= _CELLS
        )
        self._tables = RatioTables()

    @property
    def formula(self) -> str:
        return (
            "S(t) = exp(-rate1 t^shape) up to w1, and "
            "exp(-rate1 w1^shape - rate2 (t^shape - w1^shape)) after it"
        )

    @property
    def truth_names(self) -> tuple[str, ...]:
        return tuple(PARAMETERS)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(PARAMETERS)

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Parameter:
        return PARAMETERS[stem]

    def draws(self, method: Procedure) -> int | None:
        sampled = self._sampling and method.bayesian
        return self.options.draws if sampled else super().draws(method)

    def seconds(self, method: Procedure) -> float:
        n = self.design.n
        if Need.RESAMPLES in method.needs:
            return self.options.resamples * (2e-6 + 1e-7 * n)
        if method.bayesian:
            return self.options.draws * (1e-7 + 2e-9 * n) if self._sampling else 3e-5 + 3e-7 * n
        return 2e-4 + 5e-6 * n if method is PROFILE else 1e-5 + 2e-7 * n

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        shape, change = truth["shape"], self.design.changes[0]
        # In logs, and as (t / w1)^shape. A vague prior can draw a 0, which the fit reports.
        with np.errstate(all="ignore"):
            log_hazard, log_power = np.log(hazard), shape * np.log(change)
            first = log_hazard - np.log(truth["rate1"]) - log_power
            log_rest = log_hazard + np.log(-np.expm1(-first))
            second = np.logaddexp(0, log_rest - np.log(truth["rate2"]) - log_power)
            return change * np.exp(np.where(first <= 0, first, second) / shape)

    def summarise(self, units: Units) -> Samples:
        return vars(units)

    def fit(self, samples: Samples) -> KhamisHigginsFit:
        return KhamisHigginsFit(self._exposure(samples))

    def posterior(
        self, samples: Samples, prior: Gamma | OrderedGamma, streams: Streams
    ) -> Posterior:
        if self._tables.full:
            self._tables = RatioTables()
        exact = QuadraturePosterior(Joint(self._exposure(samples), prior, self._tables))
        return ImportancePosterior(exact, self.options.draws, streams) if self._sampling else exact

    def bootstrap(
        self, fit: Any, parameters: Sequence[Parameter], streams: Streams
    ) -> Iterator[tuple[Array, list[Resamples]]]:
        partial = np.isnan(list(fit.truth.values())).any(axis=0) & ~np.isnan(fit.truth["shape"])
        for rows, resamples in super().bootstrap(fit, parameters, streams):
            yield (
                rows,
                [replace(r, note=_PARTIAL) for r in resamples] if partial[rows[0]] else resamples,
            )

    def _exposure(self, samples: Samples) -> PowerExposure:
        return PowerExposure(Units(**samples), self.design.changes[0])
