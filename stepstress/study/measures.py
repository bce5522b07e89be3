"""How a method performed over a weighted batch of samples, with Monte Carlo standard errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stepstress.inference.procedure import Method, Procedure
from stepstress.numerics.arrays import Array

_SCORES = np.arange(-35, 36) / 10


@dataclass(frozen=True)
class Average:
    """`sd` is that of one sample's contribution: R replicates would have the error sd / sqrt(R)."""

    value: float = math.nan
    mcse: float = math.nan
    sd: float = math.nan


def measure_names(procedure: Procedure, method: Method) -> list[str]:
    return [measure.name for measure in procedure.measures(method)]


def columns_needed(procedure: Procedure) -> list[str]:
    return ["weight", "truth", *procedure.columns]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def contributions(
    procedure: Procedure, method: Method, columns: Mapping[str, Array]
) -> dict[str, Array]:
    """What each sample adds to each measure that is a mean. Use only `procedure.answered` ones."""
    means = (measure for measure in procedure.measures(method) if measure.average == "mean")
    return {measure.name: 1.0 * measure.of(columns) for measure in means}


def performance(
    procedure: Procedure,
    method: Method,
    columns: Mapping[str, Array],
    enumerated: bool,
    random: bool,
) -> tuple[float, dict[str, Average]]:
    """The share of samples where the method is defined, and its measures over those."""
    defined, weight = procedure.answered(columns), columns["weight"]
    share = float(weight[defined].sum() / weight.sum())
    if not share:
        return share, dict.fromkeys(measure_names(procedure, method), Average())
    kept = {name: column[defined] for name, column in columns.items()}
    over = _Averager(kept["weight"] / kept["weight"].sum(), enumerated, random)
    averages = {"mean": over.mean, "variance": over.variance, "median": over.median}
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return share, {
            m.name: averages[m.average](1.0 * m.of(kept)) for m in procedure.measures(method)
        }


@dataclass(frozen=True)
class _Averager:
    weights: Array
    enumerated: bool
    random: bool

    def mean(self, values: Array) -> Average:
        if np.isinf(values).any():
            return Average(float(values[np.isinf(values)].sum()))
        if (values == values[0]).all():
            mean = float(values[0])  # Summing the weights would give 0.9999999999999999 for 1.
        else:
            mean = float((self.weights * values).sum())
        sd = math.sqrt(self._variance(values - mean))
        if not self.enumerated:
            return Average(mean, sd / math.sqrt(len(values)), sd)
        # A method that draws random numbers leaves some error, which this bounds.
        noise = math.sqrt(((self.weights * (values - mean)) ** 2).sum()) if self.random else 0.0
        return Average(mean, noise, sd)

    def variance(self, values: Array) -> Average:
        if np.isinf(values).any():
            return Average(math.inf)
        deviations = values - self.mean(values).value
        squares = self.mean(deviations**2)
        return Average(self._variance(deviations), squares.mcse, squares.sd)

    def median(self, values: Array) -> Average:
        # The median's rank is uncertain by as much as the share of samples below it. Widths can be
        # discrete, so the error is taken over all likely ranks, any of which may cross a gap.
        exact = self.enumerated and not self.random
        doubt = 0.0 if exact else math.sqrt((self.weights**2).sum()) / 2
        shares = np.clip(0.5 + doubt * _SCORES, 0, 1)
        likely = np.quantile(values, shares, weights=self.weights, method="inverted_cdf")
        median = float(likely[len(likely) // 2])
        if np.isinf(likely[-1]) or not (exact or len(values) > 1):
            return Average(median)
        square = np.average((likely - median) ** 2, weights=np.exp(-(_SCORES**2) / 2))
        return Average(median, math.sqrt(square))

    def _variance(self, deviations: Array) -> float:
        size, spread = len(deviations), float((self.weights * deviations**2).sum())
        if self.enumerated:
            return spread
        return spread * size / (size - 1) if size > 1 else math.nan
