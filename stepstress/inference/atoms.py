"""Distributions on finitely many points: weighted draws, bootstrap laws, integer parameters."""

import numpy as np

from stepstress.inference.posterior import Marginal
from stepstress.numerics.arrays import Array, Notes
from stepstress.numerics.logs import log_sum
from stepstress.numerics.search import last_at_most

ROUNDING = 1e-10  # Cumulative weights this close to a probability count as equal to it.


class Atoms(Marginal):
    """`values` with `weights`, each (samples, points). A sample with no weight has no law."""

    def __init__(self, values: Array, weights: Array, note: Notes = "") -> None:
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
        order = np.argsort(values, axis=1)
        self.values = np.take_along_axis(values, order, axis=1)
        self.weights = np.take_along_axis(weights, order, axis=1)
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
        value = self.values[rows, self._first_reaching(u - ROUNDING, rows)]
        return np.where(self._usable[rows], value, np.nan), np.full(len(u), np.inf)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        """The shortest range holding more than each level; of equally short ones, the fullest."""
        rows = np.arange(self.size)
        before = self._cumulative - self.weights
        # The weight up to and including all the points that share each value.
        repeated = np.pad(self.values[:, 1:] == self.values[:, :-1], ((0, 0), (0, 1)))
        backwards = np.where(repeated, 2, self._cumulative)[:, ::-1]
        through = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
        lower, upper = np.empty((2, len(levels), self.size))
        for index, level in enumerate(levels):
            needed = before + level + ROUNDING
            starts = max(1, (needed <= 1).sum(axis=1).max())
            needed = needed[:, :starts]
            last = self._first_reaching(needed, rows[:, None])
            top = self.values[rows[:, None], last]
            with np.errstate(invalid="ignore"):
                width = np.where(needed <= 1, top - self.values[:, :starts], np.inf)
            tied = width <= width.min(axis=1, keepdims=True) * (1 + 1e-12)
            held = through[rows[:, None], last] - before[:, :starts]
            first = np.where(tied, held, -1).argmax(axis=1)
            lower[index], upper[index] = self.values[rows, first], top[rows, first]
        return self._defined(lower), self._defined(upper)

    def _log_expectation(self, log_of_values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_terms = np.where(self.weights > 0, log_of_values + np.log(self.weights), -np.inf)
            return self._defined(log_sum(log_terms, axis=1))

    def _first_reaching(self, u: Array, rows: Array) -> Array:
        points = self.values.shape[1]
        before = np.pad(self._cumulative[:, :-1], ((0, 0), (1, 0))).ravel()
        return last_at_most(before, np.arange(self.size).repeat(points), u, rows) - rows * points

    def _defined(self, result: Array) -> Array:
        return np.where(self._usable, result, np.nan)


class Integers(Atoms):
    """The posterior of an integer parameter, whose estimates must be integers too."""
