"""The MLE, and the intervals and the test that follow from a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import likelihood_ratio, profile_limits, wald
from stepstress.inference.notes import as_array
from stepstress.inference.procedure import (
    Columns,
    EachEstimator,
    EachInterval,
    Interval,
    Method,
    Need,
    Test,
    explained,
    interval_columns,
    normal_of,
    sides_of,
    two_sided_level,
)
from stepstress.inference.results import Limits, Parameter
from stepstress.numerics.arrays import Array


class MaximumLikelihood(EachEstimator):
    columns = ("estimate", "log_likelihood", "aic")

    def estimate(self, batch: Evidence, method: Method) -> Columns:
        fit = batch.fit
        estimates = fit.estimate(batch.parameter(method.parameter))
        return {
            "estimate": estimates.value,
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "note": explained(estimates.value, estimates.note),
        }


class Wald(EachInterval):
    def of(self, batch: Evidence, parameter: Parameter, levels: Array) -> Limits:
        return wald(normal_of(batch, parameter, self.needs), levels)


class ProfileLikelihood(Interval):
    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        results = []
        for method in methods:
            profile = batch.fit.profile(batch.parameter(method.parameter))
            found = profile_limits(profile, np.array([two_sided_level(method)]), sides_of(method))
            note = as_array(found.note).ravel()
            results.append(interval_columns(batch, method, found.lower[0], found.upper[0], note))
        return results


@dataclass(frozen=True)
class Exact(EachInterval):
    conservative: bool = False

    def of(self, batch: Evidence, parameter: Parameter, levels: Array) -> Limits:
        return batch.fit.exact(parameter, levels, self.conservative)


class LikelihoodRatio(Test):
    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        results = []
        for method in methods:
            assert method.null_value is not None
            profile = batch.fit.profile(batch.parameter(method.parameter))
            found = likelihood_ratio(profile, method.null_value)
            note = explained(found.value, found.note)
            results.append(
                {
                    "statistic": found.value,
                    "p_value": scipy.special.chdtrc(1, found.value),
                    "note": note,
                }
            )
        return results


MLE = MaximumLikelihood("mle", Need.MLE)
WALD = Wald("wald", Need.NORMAL)
WALD_EXPECTED = Wald("wald-expected", Need.EXPECTED)
PROFILE = ProfileLikelihood("profile", Need.PROFILE)
EXACT = Exact("exact", Need.EXACT)
EXACT_CONSERVATIVE = Exact("exact-conservative", Need.EXACT, conservative=True)
LIKELIHOOD_RATIO = LikelihoodRatio("likelihood-ratio", Need.PROFILE)
