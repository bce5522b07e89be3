"""One marginal for a batch whose samples are served by different computations."""

from collections.abc import Callable, Sequence

import numpy as np

from stepstress.inference.notes import as_array, no_notes
from stepstress.inference.posterior import Marginal
from stepstress.numerics.arrays import Array


class Stacked(Marginal):
    """Each of `parts` is some samples' numbers and their marginal; together they cover all."""

    def __init__(self, parts: Sequence[tuple[Array, Marginal]]) -> None:
        self._parts = parts
        self.size = sum(len(rows) for rows, _ in parts)
        self._part, self._place = np.empty((2, self.size), dtype=np.intp)
        self.note = no_notes(self.size)
        for index, (rows, marginal) in enumerate(parts):
            self._part[rows], self._place[rows] = index, np.arange(len(rows))
            self.note[rows] = as_array(marginal.note)

    @property
    def support(self) -> tuple[float, float]:
        return self._parts[0][1].support

    def log_moment(self, power: float) -> Array:
        return self._gather(lambda marginal: marginal.log_moment(power))

    def log_mgf(self, t: float) -> Array:
        return self._gather(lambda marginal: marginal.log_mgf(t))

    def variance(self) -> Array:
        return self._gather(lambda marginal: marginal.variance())

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        value, log_density = np.empty((2, len(u)))
        for index, (_, marginal) in enumerate(self._parts):
            mine = self._part[rows] == index
            value[mine], log_density[mine] = marginal.quantile(u[mine], self._place[rows[mine]])
        return value, log_density

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        lower, upper = np.empty((2, len(levels), self.size))
        for rows, marginal in self._parts:
            lower[:, rows], upper[:, rows] = marginal.shortest(levels)
        return lower, upper

    def _gather(self, answer: Callable[[Marginal], Array]) -> Array:
        result = np.empty(self.size)
        for rows, marginal in self._parts:
            result[rows] = answer(marginal)
        return result
