"""How a method performed over a weighted batch of samples, with Monte Carlo standard errors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stepstress.inference import methods as kinds
from stepstress.inference.losses import LOSSES, balanced_loss
from stepstress.inference.methods import Method
from stepstress.numerics.arrays import Array

_SCORES = np.arange(-35, 36) / 10


@dataclass(frozen=True)
class Measure:
    """`sd` is that of one sample's contribution: R replicates would have the error sd / sqrt(R)."""

    value: float = math.nan
    mcse: float = math.nan
    sd: float = math.nan


def measure_names(method: Method) -> tuple[str, ...]:
    if method.method == kinds.TEST:
        return ("rejection",)
    if method.method in kinds.INTERVALS:
        return ("coverage", "width", "width_variance", "width_median", "unbounded")
    bayesian = ("risk", "posterior_variance") if method.method == "squared" else ("risk",)
    return ("mean", "bias", "mse", *(bayesian if method.method in LOSSES else ()))


def columns_needed(method: Method) -> list[str]:
    if method.method in kinds.ESTIMATORS:
        return ["weight", "truth", "estimate", "mle", "posterior_variance"]
    return [
        "weight",
        "truth",
        *(["p_value"] if method.method == kinds.TEST else ["lower", "upper"]),
    ]


def performance(
    method: Method, columns: Mapping[str, Array], enumerated: bool, random: bool
) -> tuple[float, dict[str, Measure]]:
    """The share of samples where the method is defined, and its measures over those."""
    if method.method in kinds.ESTIMATORS:
        defined = np.isfinite(columns["estimate"])
    else:
        defined = ~np.isnan(columns["p_value" if method.method == kinds.TEST else "lower"])
    weight = columns["weight"]
    share = float(weight[defined].sum() / weight.sum())
    if not share:
        return share, dict.fromkeys(measure_names(method), Measure())
    kept = {name: column[defined] for name, column in columns.items()}
    averager = _Averager(kept["weight"] / kept["weight"].sum(), enumerated, random)
    with np.errstate(over="ignore", invalid="ignore"):
        measures = _measures(method, kept, averager)
        return share, dict(zip(measure_names(method), measures, strict=True))


@dataclass(frozen=True)
class _Averager:
    weights: Array
    enumerated: bool
    random: bool

    def mean(self, values: Array) -> Measure:
        if np.isinf(values).any():
            return Measure(float(values[np.isinf(values)].sum()))
        if (values == values[0]).all():
            mean = float(values[0])  # Summing the weights would give 0.9999999999999999 for 1.
        else:
            mean = float((self.weights * values).sum())
        sd = math.sqrt(self._variance(values - mean))
        if not self.enumerated:
            return Measure(mean, sd / math.sqrt(len(values)), sd)
        # A method that draws random numbers leaves some error, which this bounds.
        noise = math.sqrt(((self.weights * (values - mean)) ** 2).sum()) if self.random else 0.0
        return Measure(mean, noise, sd)

    def variance(self, values: Array) -> Measure:
        if np.isinf(values).any():
            return Measure(math.inf)
        deviations = values - self.mean(values).value
        squares = self.mean(deviations**2)
        return Measure(self._variance(deviations), squares.mcse, squares.sd)

    def median(self, values: Array) -> Measure:
        # The median's rank is uncertain by as much as the share of samples below it. Widths can be
        # discrete, so the error is taken over all likely ranks, any of which may cross a gap.
        exact = self.enumerated and not self.random
        doubt = 0.0 if exact else math.sqrt((self.weights**2).sum()) / 2
        shares = np.clip(0.5 + doubt * _SCORES, 0, 1)
        likely = np.quantile(values, shares, weights=self.weights, method="inverted_cdf")
        median = float(likely[len(likely) // 2])
        if np.isinf(likely[-1]) or not (exact or len(values) > 1):
            return Measure(median)
        square = np.average((likely - median) ** 2, weights=np.exp(-(_SCORES**2) / 2))
        return Measure(median, math.sqrt(square))

    def _variance(self, deviations: Array) -> float:
        size, spread = len(deviations), float((self.weights * deviations**2).sum())
        if self.enumerated:
            return spread
        return spread * size / (size - 1) if size > 1 else math.nan


def _measures(method: Method, columns: Mapping[str, Array], over: _Averager) -> Iterator[Measure]:
    truth = columns["truth"]
    if method.method == kinds.TEST:
        assert method.level is not None
        yield over.mean(1.0 * (columns["p_value"] < 1 - method.level))
    elif method.method in kinds.INTERVALS:
        lower, upper = columns["lower"], columns["upper"]
        unbounded = np.isinf(lower) | np.isinf(upper)
        width = np.where(unbounded, np.inf, upper - lower)
        # A limit made of counts can equal the truth, and rounding must not decide that case.
        slack = 0 if method.method in kinds.CREDIBLE else 1e-12 * np.abs(truth)
        yield over.mean(1.0 * ((lower <= truth + slack) & (truth - slack <= upper)))
        yield from (over.mean(width), over.variance(width), over.median(width))
        yield over.mean(1.0 * unbounded)
    else:
        estimate = columns["estimate"]
        yield from map(over.mean, (estimate, estimate - truth, (estimate - truth) ** 2))
        if method.method in LOSSES:
            settings = (LOSSES[method.method], method.c or 0.0, method.omega or 0.0)
            yield over.mean(balanced_loss(*settings, truth, estimate, columns["mle"]))
        if method.method == "squared":
            yield over.mean(columns["posterior_variance"])
