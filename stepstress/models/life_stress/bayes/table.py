"""One distribution on the real line, as a cubic spline of its distribution function."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator
from scipy.special import ndtr

from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_increasing

_GAUSS, _GAUSS_WEIGHT = np.polynomial.legendre.leggauss(8)
_ROUNDS = 7


class Table:
    def __init__(self, x: Array, cdf: Array, density: Array) -> None:
        cdf = np.maximum.accumulate(np.clip(cdf, 0, 1))
        self.x, self.cdf = x, (cdf - cdf[0]) / (cdf[-1] - cdf[0])
        # A cubic rises throughout if its end slopes are at most three times its chord's.
        chord = np.pad(np.diff(self.cdf) / np.diff(x), 1, constant_values=np.inf)
        density = np.clip(density, 0, 3 * np.minimum(chord[:-1], chord[1:]))
        self._spline = CubicHermiteSpline(x, self.cdf, density)

    @classmethod
    def refined(
        cls, evaluate: Callable[[Array], Array], x: Array, values: Array, tolerance: float
    ) -> Self:
        """Halve the panels whose middles are missed by `tolerance`, or by less in the tails.

        `evaluate` gives the distribution function and the density, as the two columns that
        `values` has for `x`.
        """
        doubtful = np.arange(len(x) - 1)
        for _ in range(_ROUNDS):
            middle = (x[doubtful] + x[doubtful + 1]) / 2
            (cdf, density), found = values.T, evaluate(middle)
            bow = np.diff(x) * np.diff(density) / 8
            expected = ((cdf[:-1] + cdf[1:]) / 2 - bow)[doubtful]
            allowed = 2 * tolerance * np.sqrt(np.abs(found[:, 0] * (1 - found[:, 0])) + 1e-7)
            missed = np.flatnonzero(np.abs(found[:, 0] - expected) > allowed)
            x, values = (
                np.insert(x, doubtful + 1, middle),
                np.insert(values, doubtful + 1, found, 0),
            )
            doubtful = np.add.outer(doubtful[missed] + missed, [0, 1]).ravel()
            if not len(doubtful):
                break
        return cls(x, *values.T)

    @classmethod
    def through(cls, values: Array, weight: Array) -> Self:
        """Through some quantiles of weighted points."""
        order = np.argsort(values)
        below = np.cumsum(weight[order]) - weight[order] / 2
        cdf = np.concatenate([[0], ndtr(np.linspace(-4, 4, 51)), [1]])
        x, first = np.unique(np.interp(cdf, below / weight.sum(), values[order]), return_index=True)
        return cls(x, cdf[first], PchipInterpolator(x, cdf[first])(x, 1))

    def quantile(self, u: Array) -> tuple[Array, Array]:
        """And the density there."""
        panel = np.clip(np.searchsorted(self.cdf, u), 1, len(self.x) - 1)
        left, width = self.x[panel - 1], self.x[panel] - self.x[panel - 1]

        def excess(share: Array, which: Array) -> tuple[Array, Array]:
            x = left[which] + share * width[which]
            return self._spline(x) - u[which], self._spline(x, 1) * width[which]

        x = left + width * solve_increasing(excess, np.full(len(u), 0.5), 0.0, 1.0, 1e-7)
        return x, np.maximum(self._spline(x, 1), 0)

    def rule(self) -> tuple[Array, Array]:
        """Ascending points and their weights, for expectations."""
        half = np.diff(self.x)[:, None] / 2
        x = self.x[:-1, None] + half * (1 + _GAUSS)
        return x.ravel(), (half * _GAUSS_WEIGHT * np.maximum(self._spline(x, 1), 0)).ravel()
