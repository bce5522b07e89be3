"""How a method performed over a weighted batch of samples, with Monte Carlo standard errors."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from stepstress.inference.procedure import Measure, Method, Procedure
from stepstress.numerics.arrays import Array

_SCORES = np.arange(-35, 36) / 10
_FEW = 0.01
_FEWEST_TO_JUDGE = 10
_BELL = np.exp(-(_SCORES**2) / 2)

Chunks = Iterable[Mapping[str, Array]]
"""A method's columns for one run of samples after another. It can be gone through many times."""


@dataclass(frozen=True)
class Average:
    """`sd` is that of one sample's contribution: R replicates would have the error sd / sqrt(R).

    If a few replicates decide a mean, it has the `median` beside it, and the worst as `outlier`.
    """

    value: float = math.nan
    mcse: float = math.nan
    sd: float = math.nan
    median: float = math.nan
    outlier: int | None = None


def measure_names(procedure: Procedure, method: Method) -> list[str]:
    return [measure.name for measure in procedure.measures(method)]


def columns_needed(procedure: Procedure) -> list[str]:
    return ["replicate", "weight", "truth", *procedure.columns]


class OnDemand(Mapping[str, Array]):
    """Columns that are each loaded when first used, as a measure needs only two or three."""

    def __init__(self, names: Collection[str], load: Callable[[str], Array]) -> None:
        self._names, self._load = names, load
        self._loaded: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._loaded:
            if name not in self._names:
                raise KeyError(name)
            self._loaded[name] = self._load(name)
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Selection:
    """All the samples of some chunks, or those that are `chosen`.

    It reads a chunk at a time, and keeps one number for each sample: means are judged against
    medians, which need them all, and a sum over one array does not depend on the chunks' bounds.
    """

    def __init__(self, chunks: Chunks, chosen: Array | None = None) -> None:
        self._chunks, self._chosen = chunks, chosen

    def gather(self, of: Callable[[Mapping[str, Array]], Array]) -> Array:
        found, start = [], 0
        for chunk in self._chunks:
            stop = start + len(chunk["weight"])
            if self._chosen is not None and not (rows := self._chosen[start:stop]).all():
                chunk = _rows_of(chunk, rows)
            found.append(of(chunk))
            start = stop
        return np.concatenate(found)

    @cached_property
    def weights(self) -> tuple[float, Array]:
        """Their total, and each one's share of it. Equal shares take no memory."""
        weights = self.gather(itemgetter("weight"))
        total = float(weights.sum())
        if total and (weights == weights[0]).all():
            return total, np.broadcast_to(weights[0] / total, weights.shape)
        return total, weights / (total or 1)


def _rows_of(chunk: Mapping[str, Array], rows: Array) -> OnDemand:
    return OnDemand(list(chunk), lambda name: chunk[name][rows])


def performance(
    procedure: Procedure,
    method: Method,
    columns: Mapping[str, Array],
    enumerated: bool,
    random: bool,
) -> tuple[float, dict[str, Average]]:
    """The share of samples where the method is defined, and its measures over those."""
    return performance_by_chunks(procedure, method, [columns], enumerated, random)


def performance_by_chunks(
    procedure: Procedure, method: Method, chunks: Chunks, enumerated: bool, random: bool
) -> tuple[float, dict[str, Average]]:
    every = Selection(chunks)
    answered = Selection(chunks, every.gather(procedure.answered))
    return answered.weights[0] / every.weights[0], {
        measure.name: _average(measure, every if measure.over_all else answered, enumerated, random)
        for measure in procedure.measures(method)
    }


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _average(measure: Measure, samples: Selection, enumerated: bool, random: bool) -> Average:
    total, shares = samples.weights
    if not total:
        return Average()
    values, over = samples.gather(measure.of), Averager(shares, enumerated, random)
    averages = {"mean": over.mean, "variance": over.variance, "median": over.median}
    average = averages[measure.average](values.astype(float, copy=False))
    if measure.average == "mean" and not enumerated and values.dtype != bool:
        median = _median(values)
        if (worst := _deciding_replicate(values, median)) is not None:
            replicates = samples.gather(itemgetter("replicate"))
            return replace(average, median=median, outlier=int(replicates[worst]))
    return average


def _median(values: Array) -> float:
    """As `np.median`, whose checks take longer than sorting a thousand numbers."""
    ordered, half = np.sort(values), len(values) // 2
    if np.isnan(ordered[-1]):
        return math.nan
    return float(ordered[half] if len(values) % 2 else (ordered[half - 1] + ordered[half]) / 2)


def _deciding_replicate(values: Array, median: float) -> int | None:
    """The furthest value from the median, if the furthest 1% decide the mean.

    They do if they hold most of the distance from the median, and the mean without them is
    different by more than half.
    """
    if len(values) < _FEWEST_TO_JUDGE or not math.isfinite(median):
        return None
    distance, few = np.abs(values - median), max(1, int(_FEW * len(values)))
    if few * distance.max() < distance.sum() / 3:  # The usual case, which needs no ranking.
        return None
    rest, furthest = np.split(np.argpartition(distance, -few), [-few])
    hold_most = distance[furthest].sum() > distance[rest].sum()
    mean = values.mean()
    moves = not math.isfinite(mean) or abs(mean - values[rest].mean()) > abs(mean) / 2
    return int(distance.argmax()) if hold_most and moves else None


@dataclass(frozen=True)
class Averager:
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
        likely = self._quantiles(values, shares)
        median = float(likely[len(likely) // 2])
        if not np.isfinite(likely[[0, -1]]).all() or not (exact or len(values) > 1):
            return Average(median)
        square = np.average((likely - median) ** 2, weights=_BELL)
        return Average(median, math.sqrt(square))

    def _quantiles(self, values: Array, shares: Array) -> Array:
        if (self.weights != self.weights[0]).any() or np.isnan(values).any():
            return np.quantile(values, shares, weights=self.weights, method="inverted_cdf")
        # With equal weights the same needs no argsort, and so a third of the memory.
        cdf = np.cumsum(self.weights)
        cdf /= cdf[-1]
        return np.sort(values)[np.minimum(np.searchsorted(cdf, shares), len(values) - 1)]

    def _variance(self, deviations: Array) -> float:
        terms = deviations**2
        terms *= self.weights
        size, spread = len(deviations), float(terms.sum())
        if self.enumerated:
            return spread
        return spread * size / (size - 1) if size > 1 else math.nan
