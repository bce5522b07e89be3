"""The posterior of the threshold, whose range may hold millions of integers."""

import numpy as np
from numpy.polynomial import legendre

from stepstress.inference.atoms import ROUNDING, Integers
from stepstress.models.threshold.summation import NODES, IntegerRuns, gauss_sum
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum
from stepstress.numerics.search import first_true, last_at_most


class ThresholdMarginal(Integers):
    """A unimodal law on `panels`, from the log of its mass function at the nodes of their rule.

    Masses stay as logs: under LINEX loss, a tail far below the least double can decide the answer.
    """

    def __init__(self, panels: IntegerRuns, log_mass: Array, note: Array) -> None:
        panel, position, weight = panels.rule
        sample, every = panels.sample[panel], np.arange(len(note))
        place = np.arange(len(sample)) - np.searchsorted(sample, sample)
        self._nodes = np.ones((len(every), place.max(initial=0) + 1))
        self._log_weights = np.full(self._nodes.shape, -np.inf)
        self._nodes[sample, place] = position
        self._log_weights[sample, place] = log_mass + np.log(weight)
        weights = np.nan_to_num(np.exp(self._log_weights))
        super().__init__(self._nodes, weights, note)

        self._panels = panels
        first_node = np.searchsorted(panel, np.arange(len(panels.size)))
        self._before = (weights.cumsum(axis=1) - weights)[sample, place][first_node]
        self._series = np.zeros((len(first_node), NODES))
        self._series[:, 0] = log_mass[first_node]
        long = panels.size[panel] > 1
        basis = legendre.legvander(self._scaled(position, panel)[long], NODES - 1)
        self._series[panels.size > 1] = np.linalg.solve(
            basis.reshape(-1, NODES, NODES), log_mass[long].reshape(-1, NODES, 1)
        )[..., 0]
        self._low, self._high = np.full(self.size, np.inf), np.zeros(self.size)
        np.minimum.at(self._low, panels.sample, panels.start)
        np.maximum.at(self._high, panels.sample, panels.start + panels.size - 1)

    def log_moment(self, power: float) -> Array:
        return self._defined(log_sum(power * np.log(self._nodes) + self._log_weights, axis=1))

    def log_mgf(self, t: float) -> Array:
        return self._defined(log_sum(t * self._nodes + self._log_weights, axis=1))

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        value, known = np.full(len(u), np.nan), self._usable[rows]
        u, rows = u[known] - ROUNDING, rows[known]
        value[known] = first_true(
            lambda m: self._cdf(m, rows) >= u, self._low[rows], self._high[rows]
        )
        return value, np.full(len(value), np.inf)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        """The shortest range holding more than each level; of equally short ones, the fullest."""
        usable = np.flatnonzero(self._usable)
        level, rows = np.repeat(levels, len(usable)), np.tile(usable, len(levels))
        low, high, reached = self._low[rows], self._high[rows], self.quantile(level, rows)[0]

        def fullest(width: Array) -> Array:
            """A range gains by moving up until the mass it drops outweighs the mass it takes."""
            return first_true(
                lambda m: self._log_mass(m, rows) >= self._log_mass(m + width + 1, rows),
                np.maximum(low, reached - width),
                high - width,
            )

        def enough(width: Array) -> Array:
            start = fullest(width)
            below = self._cdf(start, rows) - np.exp(self._log_mass(start, rows))
            return self._cdf(start + width, rows) - below > level + ROUNDING

        width = first_true(enough, np.zeros(len(rows)), high - low)
        start = fullest(width)
        lower, upper = np.full((2, len(levels), self.size), np.nan)
        lower[:, usable], upper[:, usable] = np.reshape(
            [start, start + width], (2, len(levels), -1)
        )
        return lower, upper

    def _panel(self, m: Array, rows: Array) -> Array:
        return last_at_most(self._panels.start, self._panels.sample, m, rows)

    def _scaled(self, m: Array, panel: Array) -> Array:
        return (2 * (m - self._panels.start[panel]) + 1) / self._panels.size[panel] - 1

    def _interpolate(self, m: Array, panel: Array) -> Array:
        return legendre.legval(self._scaled(m, panel), self._series[panel].T, tensor=False)

    def _log_mass(self, m: Array, rows: Array) -> Array:
        return self._interpolate(m, self._panel(m, rows))

    def _cdf(self, m: Array, rows: Array) -> Array:
        panel = self._panel(m, rows)
        start = self._panels.start[panel]
        nodes, weights = gauss_sum(m - start + 1)
        mass = weights.T * np.exp(self._interpolate(start + nodes.T, panel))
        return self._before[panel] + mass.sum(axis=0)
