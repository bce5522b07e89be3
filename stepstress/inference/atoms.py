"""Distributions on finitely many points: weighted draws, bootstrap laws, integer parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress.inference.notes import Notes
from stepstress.inference.posterior import Marginal
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import best_of_each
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
        value = self.values[rows, _first_above(self._cumulative, rows, u - ROUNDING)]
        return np.where(self._usable[rows], value, np.nan), np.full(len(u), np.inf)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        """The shortest range holding more than each level; of equally short ones, the fullest."""
        lower, upper = np.swapaxes([self._shortest(level) for level in levels], 0, 1)
        return self._defined(lower), self._defined(upper)

    def _shortest(self, level: float) -> tuple[Array, Array]:
        """Try a range from each point that leaves enough weight above it."""
        before = self._cumulative - self.weights
        possible = before + level + ROUNDING <= 1
        possible[:, 0] = True
        rows, first = np.nonzero(possible)
        before = before[rows, first]
        last = _first_above(self._cumulative, rows, before + level + ROUNDING)
        low, high = self.values[rows, first], self.values[rows, last]
        width = np.subtract(high, low, out=np.zeros(len(rows)), where=high > low)
        least = np.minimum.reduceat(width, np.flatnonzero(first == 0))
        short = np.flatnonzero(width <= least[rows] * (1 + 1e-12))
        # A range holds all the points that are tied with its last.
        last = _first_above(self.values, rows[short], high[short])
        last -= self.values[rows[short], last] > high[short]
        held = self._cumulative[rows[short], last] - before[short]
        best = short[best_of_each(rows[short], held)]
        return low[best], high[best]

    def _log_expectation(self, log_of_values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_terms = np.where(self.weights > 0, log_of_values + np.log(self.weights), -np.inf)
            return self._defined(log_sum(log_terms, axis=1))

    def _defined(self, result: Array) -> Array:
        return np.where(self._usable, result, np.nan)


class Integers(Atoms):
    """The posterior of an integer parameter, whose estimates must be integers too."""


def _first_above(table: Array, rows: Array, u: Array) -> Array:
    """Return the first place in each of these sorted rows that exceeds its u, or else the last."""
    low, high = np.zeros(len(u), np.intp), np.full(len(u), table.shape[1] - 1)
    while (low < high).any():
        middle = (low + high) // 2
        above = (table[rows, middle] > u) | (low == high)
        low, high = np.where(above, low, middle + 1), np.where(above, middle, high)
    return low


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
