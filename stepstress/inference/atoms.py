"""Distributions on finitely many points: weighted draws, bootstrap laws, integer parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress.inference.notes import Notes
from stepstress.inference.posterior import Marginal
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.logs import log_sum

ROUNDING = 1e-10  # Cumulative weights this close to a probability count as equal to it.


class Atoms(Marginal):
    """`values` with `weights`, each (samples, points). A sample with no weight has no law."""

    def __init__(self, values: Array, weights: Array, note: Notes = None) -> None:
        values, weights = np.broadcast_arrays(values, weights)
        total = weights.sum(axis=1, keepdims=True)
        self._usable = (total[:, 0] > 0) & ~(np.isnan(values) & (weights > 0)).any(axis=1)
        # Weightless points move onto the heaviest, so that they can never be an answer.
        heaviest = np.take_along_axis(values, weights.argmax(axis=1, keepdims=True), axis=1)
        usable = self._usable[:, None]
        values = np.where(usable, np.where(weights > 0, values, heaviest), 1.0)
        weights = np.divide(
            weights, total, np.full(values.shape, 1 / values.shape[1]), where=usable
        )
        if (weights == weights[:, :1]).all():  # As for a drawn bootstrap; sorting alone is quicker.
            values = np.sort(values, axis=1)
        else:
            order = np.argsort(values, axis=1)
            values, weights = (np.take_along_axis(x, order, axis=1) for x in (values, weights))
        self.values, self.weights = (np.ascontiguousarray(x, float) for x in (values, weights))
        self.size, self.note = len(values), note
        self._cumulative = np.cumsum(self.weights, axis=1)

    @property
    def support(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()

    def expectation(self, of_values: Array) -> Array:
        """The mean of a function, given at `self.values`."""
        return self._defined((self.weights * of_values).sum(axis=1))

    def mean(self) -> Array:
        return self.expectation(self.values)

    def variance(self) -> Array:
        return self.expectation((self.values - self.expectation(self.values)[:, None]) ** 2)

    def log_moment(self, power: float) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._log_expectation(power * np.log(self.values))

    def log_mgf(self, t: float) -> Array:
        exponent = t * self.values
        # When t x is tiny, so is the answer, and only E[exp(t x) - 1] keeps its digits.
        near_zero = np.log1p(self.expectation(np.expm1(np.clip(exponent, -1, 1))))
        small = np.abs(exponent).max(axis=1) < 1
        return np.where(small, near_zero, self._log_expectation(exponent))

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The least value whose cdf reaches `u`. An atom's density is infinite."""
        value = _least_reaching(self.values, self._cumulative, u - ROUNDING, np.array(rows))
        return np.where(self._usable[rows], value, np.nan), np.full(len(u), np.inf)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        """The shortest range holding more than each level; of equally short ones, the fullest."""
        lower, upper = ends = np.empty((2, len(levels), self.size))
        _shortest(self.values, self.weights, self._cumulative, np.array(levels), ends)
        return self._defined(lower), self._defined(upper)

    def _log_expectation(self, log_of_values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_terms = np.where(self.weights > 0, log_of_values + np.log(self.weights), -np.inf)
            return self._defined(log_sum(log_terms, axis=1))

    def _defined(self, result: Array) -> Array:
        return np.where(self._usable, result, np.nan)


class Integers(Atoms):
    """The posterior of an integer parameter, whose estimates must be integers too."""


@kernel
def _least_reaching(values: Array, cumulative: Array, u: Array, rows: Array) -> Array:
    found = np.empty(len(u))
    for case in range(len(u)):
        row, low, high = rows[case], 0, values.shape[1] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if cumulative[row, middle] > u[case] else (middle + 1, high)
        found[case] = values[row, low]
    return found


@kernel
def _shortest(values: Array, weights: Array, cumulative: Array, levels: Array, ends: Array) -> None:
    """Slide a range along each sample's points: once for the least width, and once to choose."""
    points = values.shape[1]
    for row in range(len(values)):
        for index in range(len(levels)):
            least, most_held = np.inf, -1.0
            for choosing in range(2):
                last = 0
                for first in range(points):
                    before = cumulative[row, first] - weights[row, first]
                    needed = before + levels[index] + ROUNDING
                    if first and needed > 1:
                        break
                    while last < points - 1 and cumulative[row, last] <= needed:
                        last += 1
                    low, high = values[row, first], values[row, last]
                    while last < points - 1 and values[row, last + 1] == high:
                        last += 1
                    width, held = high - low if high > low else 0.0, cumulative[row, last] - before
                    least = min(least, width)
                    if choosing and width <= least * (1 + 1e-12) and held > most_held:
                        ends[0, index, row], ends[1, index, row], most_held = low, high, held


@dataclass(frozen=True)
class Resamples:
    """One parameter's MLE, standard error and weight in each resample: (samples, resamples).

    They are on the scale of the fit's `normal`. `centre` is NaN for a resample with no MLE, and a
    sample that has no bootstrap has no weight, and a note.
    """

    centre: Array
    error: Array
    weight: Array
    note: Notes = None

    @cached_property
    def fitted_weight(self) -> Array:
        return np.where(np.isnan(self.centre), 0.0, self.weight)

    @cached_property
    def law(self) -> Atoms:
        return Atoms(self.centre, self.fitted_weight)
