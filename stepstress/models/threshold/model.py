"""The threshold geometric model, as campaigns and fits see it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.bayesian import EQUAL_TAILED, HPD
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.models.base import Model, Samples
from stepstress.models.law import StressLaw
from stepstress.models.threshold.fit import ThresholdFit
from stepstress.models.threshold.likelihood import LIKELIHOODS, RankLikelihood
from stepstress.models.threshold.options import ThresholdOptions
from stepstress.models.threshold.parameters import THRESHOLD, P, Survival
from stepstress.models.threshold.posterior import ThresholdPosterior
from stepstress.models.threshold.priors import BetaPrior
from stepstress.models.threshold.samples import MAX_CYCLES, Gaps, summarise
from stepstress.numerics.arrays import Array

MAX_GAP = 2_000
MAX_LAST_GAP = 100_000


class ThresholdGeometric(Model):
    revision = 1
    provides = Need.MLE | Need.POSTERIOR
    schemes = ("type-i", "type-ii", "hybrid-i", "hybrid-ii", "multiply-type-ii", "irregular")
    priors = (BetaPrior,)
    Options = ThresholdOptions
    discrete = True
    default_prior = BetaPrior.parse({"p": [1, 1]})
    default_estimators = ("mle", "squared")
    default_intervals = ("equal-tailed",)
    batch_size = 250

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        super().__init__(design, options, law)
        if design.changes:
            raise InputError(
                "the threshold-geometric model is for a test at one stress; remove the change",
                key="w1/changes",
            )
        self._gaps = gaps = Gaps.of(design)
        if gaps.sizes[:-1].max(initial=gaps.leading) > MAX_GAP or gaps.sizes[-1] > MAX_LAST_GAP:
            raise InputError(
                f"at most {MAX_GAP:,} ranks in a row can be missing before a seen one, and "
                f"{MAX_LAST_GAP:,} after the last",
                key="censoring",
            )

    @property
    def formula(self) -> str:
        return (
            "No unit fails before cycle `threshold`; from then on, a working unit fails in each "
            "cycle with probability p."
        )

    @property
    def truth_names(self) -> tuple[str, ...]:
        return (P.name, THRESHOLD.name)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.truth_names, "survival(x)")

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Parameter:
        if argument is not None:
            return Survival.past(name, argument)
        return P if stem == P.name else THRESHOLD

    def check_truth(self, truth: Mapping[str, float]) -> None:
        threshold = truth.get(THRESHOLD.name, 1)
        if not 1 <= threshold <= MAX_CYCLES or threshold % 1:
            raise InputError(
                f"must be a whole number from 1 to {MAX_CYCLES:g}, not {threshold:g}",
                key="truth.threshold",
            )
        super().check_truth({key: value for key, value in truth.items() if key != THRESHOLD.name})

    def seconds(self, method: Procedure) -> float:
        """At a threshold of a few cycles. A larger one costs more, but the design does not say."""
        return {HPD: 5e-4, EQUAL_TAILED: 1.2e-4}.get(method, 6e-5) * (1 + self._gaps.total / 30)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        """The cycles survived are an exponential life with rate -log(1 - p), rounded down."""
        with np.errstate(divide="ignore", over="ignore"):
            return truth["threshold"] + np.floor(hazard / -np.log1p(-truth["p"]))

    def summarise(self, units: Units) -> Samples:
        return summarise(self.design, units)

    def fit(self, samples: Samples) -> ThresholdFit:
        return ThresholdFit(self.likelihood(samples))

    def posterior(self, samples: Samples, prior: Any, streams: Streams) -> ThresholdPosterior:
        return ThresholdPosterior(self.likelihood(samples), prior)

    def likelihood(self, samples: Samples) -> RankLikelihood:
        return LIKELIHOODS[self.options.likelihood](self._gaps, samples)
