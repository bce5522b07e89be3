"""Bayes estimators under each loss, and credible intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stepstress.errors import InputError
from stepstress.inference.evidence import Evidence
from stepstress.inference.losses import LOSSES, Loss, balanced_loss, bayes_estimate
from stepstress.inference.notes import join_notes
from stepstress.inference.procedure import (
    Columns,
    EachEstimator,
    EachInterval,
    Measure,
    Method,
    Need,
    Procedure,
    explained,
)
from stepstress.inference.results import Limits, Parameter
from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Bayes(EachEstimator):
    loss: Loss

    columns: ClassVar[tuple[str, ...]] = ("estimate", "mle")

    def check(self, method: Method) -> None:
        if self.loss.takes_c and not method.c:
            raise InputError(f"{self.name} needs a c other than 0: {{loss: {self.name}, c: 1}}")
        if method.c is not None and not self.loss.takes_c:
            raise InputError(f"{self.name} takes no c")

    def estimate(self, batch: Evidence, method: Method) -> Columns:
        marginal, mle = batch.marginal(method.parameter), np.full(batch.size, np.nan)
        if method.omega:
            mle = batch.fit.estimate(batch.parameter(method.parameter)).value
        found = bayes_estimate(self.loss, method.c or 0.0, method.omega or 0.0, marginal, mle)
        caution = marginal.moment_note if self.loss.needs_expectations else None
        note = explained(found.value, join_notes(found.note, caution))
        return {"estimate": found.value, "mle": mle, "note": note}

    def measures(self, method: Method) -> list[Measure]:
        def risk(x: Mapping[str, Array]) -> Array:
            settings = (self.loss, method.c or 0.0, method.omega or 0.0)
            return balanced_loss(*settings, x["truth"], x["estimate"], x["mle"])

        return [*super().measures(method), Measure("risk", risk)]


class PosteriorMean(Bayes):
    """Squared loss, whose posterior risk is the variance."""

    columns = ("estimate", "mle", "posterior_variance")

    def estimate(self, batch: Evidence, method: Method) -> Columns:
        variance = batch.marginal(method.parameter).variance()
        return super().estimate(batch, method) | {"posterior_variance": variance}

    def measures(self, method: Method) -> list[Measure]:
        variance = Measure("posterior_variance", lambda x: x["posterior_variance"])
        return [*super().measures(method), variance]


class Credible(EachInterval):
    def of(self, batch: Evidence, parameter: Parameter, levels: Array) -> Limits:
        marginal = batch.marginal(parameter.name)
        if self.shortest:
            return Limits(*marginal.shortest(levels), join_notes(marginal.note, marginal.hpd_note))
        return Limits(*marginal.equal_tailed(levels), marginal.note)


SQUARED = PosteriorMean("squared", Need.POSTERIOR, LOSSES["squared"])
OTHER_LOSSES = tuple(
    Bayes(name, Need.POSTERIOR, loss) for name, loss in LOSSES.items() if loss is not SQUARED.loss
)
EQUAL_TAILED: Procedure = Credible("equal-tailed", Need.POSTERIOR)
HPD: Procedure = Credible("hpd", Need.POSTERIOR, shortest=True)
