"""Cheap quantiles of a positive parameter, from panels that hold the density of its log."""

import numpy as np
from numpy.polynomial import legendre, polynomial

from stepstress.models.khamis_higgins.mesh import TO_SERIES, Panels
from stepstress.numerics.arrays import Array, horner
from stepstress.numerics.search import last_at_most

_CELLS = 16  # To a panel: narrow enough for the density to be a quintic in each.
_NODES = (legendre.leggauss(6)[0] + 1) / 2
_POINTS = (np.arange(_CELLS)[:, None] + _NODES).ravel() * 2 / _CELLS - 1
_TO_POINTS = TO_SERIES @ legendre.legvander(_POINTS, 15).T
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, 5))
_INTEGRAL = 1 / np.arange(1.0, 7.0)


class QuantileTable:
    """`panels` hold exp(`log_mass`), which is 1 - `at_zero` of each sample's probability."""

    def __init__(self, panels: Panels, log_mass: Array, at_zero: Array) -> None:
        self._known, self._at_zero = np.isfinite(log_mass), at_zero
        panels = panels.take(self._known[panels.row]).ordered()
        row, size = panels.row, len(log_mass)
        log_f = panels.values[:, 0] - log_mass[row, None]
        top = log_f.max(axis=1, keepdims=True)
        relative = (np.maximum(log_f - top, -1e4) @ _TO_POINTS).astype(np.float32)
        self._width, self._left = panels.half * 2 / _CELLS, panels.left
        scale = np.exp(np.maximum(top[:, 0], -500)) * self._width * (1 - at_zero[row])
        density = np.exp(np.clip(relative, -80, 3)) * scale[:, None]
        self._powers = _TO_POWERS @ density.reshape(-1, len(_NODES)).T

        within = (_INTEGRAL @ self._powers).reshape(-1, _CELLS)
        self._mass = within.ravel()
        count = np.bincount(row, minlength=size)
        place = np.arange(len(row)) - np.searchsorted(row, row)
        totals = np.zeros((size, count.max() + 1))
        totals[row, place + 1] = within.sum(axis=1)
        earlier = totals.cumsum(axis=1)[row, place] + at_zero[row]
        self._before = (earlier[:, None] + within.cumsum(axis=1) - within).ravel()
        self._row = np.repeat(row, _CELLS)

    def __call__(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The `u` quantile of sample `rows`, and the log density there."""
        if not len(self._mass):
            return np.full(len(u), np.nan), np.full(len(u), np.nan)
        cell = np.minimum(last_at_most(self._before, self._row, u, rows), len(self._mass) - 1)
        mass, powers = self._mass[cell], self._powers.take(cell, axis=1)
        wanted, integral = np.clip(u - self._before[cell], 0, mass), powers * _INTEGRAL[:, None]

        def density(x: Array) -> Array:
            return np.maximum(horner(powers, x), 1e-3 * mass)

        x = wanted / mass
        for _ in range(3):
            x = np.clip(x - (x * horner(integral, x) - wanted) / density(x), 0, 1)
        panel, offset = np.divmod(cell, _CELLS)
        width = self._width[panel]
        y = self._left[panel] + (offset + x) * width
        y = np.where(self._known[rows], np.where(u <= self._at_zero[rows], -np.inf, y), np.nan)
        return np.exp(y), np.log(density(x) / width) - y
