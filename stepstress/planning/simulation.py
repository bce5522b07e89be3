"""What a planned test will really show: its study, run in memory by the code that campaigns run."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepstress.inference.procedure import Method, passes
from stepstress.numerics.arrays import Array
from stepstress.planning.beliefs import working_scale
from stepstress.progress import Line, duration
from stepstress.schema import significant
from stepstress.study.measures import Average, Averager, performance
from stepstress.study.sampling import batch_of, concatenate, make_samples
from stepstress.study.scenario import Analysis, Study


@dataclass(frozen=True)
class Spread:
    """What the tests that have an estimate say of one parameter."""

    truth: float
    median: float
    low: float
    high: float
    """The 5% and 95% points of the estimate."""
    mse: float
    sd: float
    """Of the estimate, on the scale of the plan's `variance`: for a life, its log."""
    bound: float | None
    """The median of a one-sided bound."""
    factor: float | None
    """The median factor between the estimate and that bound, over all tests."""
    coverage: float
    coverage_mcse: float


@dataclass(frozen=True)
class Simulated:
    """Many runs of one test, or with no `replicates` every possible run, weighted exactly."""

    n: int
    replicates: int | None
    no_mle: float
    no_mle_mcse: float
    pass_chance: float | None
    """Over all tests: one with no MLE does not pass."""
    pass_mcse: float | None
    shown_without_mle: float
    """The share of tests that have no MLE, and yet a bound that meets the requirement."""
    parameters: dict[str, Spread]
    """Empty if no test had an estimate."""


def seconds(study: Study) -> float:
    return sum(analysis.seconds * analysis.scenario.size for analysis in study.analyses)


def simulate(study: Study, progress: Line) -> Simulated:
    (scenario,) = study.scenarios
    results = _run(study, progress)
    estimates = {m.parameter: own for (_, m), own in results.items() if "estimate" in own}
    found = np.all([np.isfinite(own["estimate"]) for own in estimates.values()], axis=0)
    weight = next(iter(estimates.values()))["weight"]
    weight = weight / weight.sum()
    no_mle = Averager(weight, scenario.enumerated, random=False).mean(1.0 * ~found)

    spreads, passing, without_mle = {}, None, 0.0
    for (analysis, method), columns in results.items():
        if analysis.step == "estimate":
            continue
        procedure, random = analysis.procedure(method), analysis.is_random(method)
        if method.null_value is not None:
            passed = passes(method, columns)
            over = Averager(weight, scenario.enumerated, random)
            passing, without_mle = over.mean(1.0 * (passed & found)), weight[passed & ~found].sum()
        if found.any():
            _, measures = performance(procedure, method, columns, scenario.enumerated, random)
            own = columns | estimates[method.parameter]
            spreads[method.parameter] = _spread(analysis, method, own, found, measures["coverage"])
    return Simulated(
        n=scenario.design.n,
        replicates=None if scenario.enumerated else scenario.size,
        no_mle=_tidy(no_mle.value),
        no_mle_mcse=no_mle.mcse,
        pass_chance=_tidy(passing.value) if passing else None,
        pass_mcse=passing.mcse if passing else None,
        shown_without_mle=_tidy(without_mle),
        parameters=spreads,
    )


def _tidy(share: float) -> float:
    """Summed weights make 1,600 of 2,000 a little less than 0.8."""
    return significant(share, 13)


def _run(study: Study, progress: Line) -> dict[tuple[Analysis, Method], dict[str, Array]]:
    """Each method's columns. The methods share their settings, so one fit serves them all."""
    (scenario,), first = study.scenarios, study.analyses[0]
    pairs = [(analysis, method) for analysis in study.analyses for method in analysis.methods]
    parts: dict[tuple[Analysis, Method], list[Mapping[str, Array]]] = {pair: [] for pair in pairs}
    size = scenario.batch_size
    if scenario.enumerated:
        chunks = iter(make_samples(scenario, 0, scenario.size).batches(first.batch_size))
    else:
        starts = range(0, scenario.size, size)
        chunks = (make_samples(scenario, at, min(at + size, scenario.size)) for at in starts)
    began, done = time.monotonic(), 0
    for chunk in chunks:
        batches = {analysis.prior: batch_of(analysis, chunk) for analysis in study.analyses}
        for analysis, method in pairs:
            batch = batches[analysis.prior]
            (columns,) = batch.apply([method])
            missing = np.full(batch.size, np.nan)
            parts[analysis, method].append(
                {name: columns.get(name, missing) for name in analysis.procedure(method).columns}
                | {"truth": batch.parameter(method.parameter).value(chunk.truth)}
                | {"replicate": chunk.replicates, "weight": chunk.weights}
            )
        if (done := done + len(chunk.replicates)) < scenario.size:
            left = duration((time.monotonic() - began) * (scenario.size / done - 1))
            count = f"{done:,} of {scenario.size:,} tests"
            progress.update(f"n = {scenario.design.n:,}: {count}, {left} left")
    return {pair: concatenate(own) for pair, own in parts.items()}


@np.errstate(all="ignore")
def _spread(
    analysis: Analysis, method: Method, columns: Mapping[str, Array], found: Array, covered: Average
) -> Spread:
    def points(values: Array, shares: Any, among: Array | slice = found) -> Any:
        weights = columns["weight"][among]
        return np.quantile(values[among], shares, weights=weights, method="inverted_cdf").tolist()

    def mean(values: Array) -> float:
        return float(np.average(values[found], weights=columns["weight"][found]))

    estimate, truth = columns["estimate"], float(columns["truth"][0])
    bound = factor = None
    if method.bound in ("lower", "upper"):  # A bound that is missing rules out nothing.
        none = -np.inf if method.bound == "lower" else np.inf
        bounds = np.where(np.isnan(columns[method.bound]), none, columns[method.bound])
        factors = np.exp(np.abs(np.log(bounds / estimate)))
        bound = points(bounds, 0.5)
        factor = points(np.where(factors >= 1, factors, np.inf), 0.5, among=slice(None))
    median, low, high = points(estimate, [0.5, 0.05, 0.95])
    working = working_scale(analysis.model.parameter(method.parameter)).forward(estimate)
    mse, sd = mean((estimate - truth) ** 2), math.sqrt(mean((working - mean(working)) ** 2))
    return Spread(truth, median, low, high, mse, sd, bound, factor, covered.value, covered.mcse)
