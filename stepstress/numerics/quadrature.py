"""A batch of densities on the real line, known up to a constant, by adaptive quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp
from stepstress.numerics.logs import log_sum_by_row
from stepstress.numerics.roots import solve_increasing
from stepstress.numerics.search import last_at_most

LogFunction = Callable[[Array, Array], Array]
"""f(z, rows): `z` is (panels, nodes), and `rows` (panels, 1) numbers the sample of each panel."""

_NODES, _WEIGHTS = legendre.leggauss(16)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 15)).T
_OUTWARD = np.array([1, 2, 3, 4.5, 7, 12, 21])
_EDGES = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
_MOST_SPLITS = 500
_TOLERANCE = 1e-9  # Of interpolation within a panel; its integral is far more accurate.


@dataclass(frozen=True)
class _GaussPanels:
    row: Array
    middle: Array
    half: Array
    z: Array
    log_f: Array

    def take(self, which: Array) -> "_GaussPanels":
        return _GaussPanels(*(column[which] for column in vars(self).values()))

    def extended(self, more: "_GaussPanels") -> "_GaussPanels":
        return _GaussPanels(
            *map(np.concatenate, zip(vars(self).values(), vars(more).values(), strict=True))
        )


class Quadrature:
    """Gauss-Legendre panels in t, where z = centre + scale * sinh(t), halved until accurate.

    `centre` and `scale` need only be rough. The panels reach 6e8 scales each way, so
    `log_density` must be safe for any z. A narrow second peak could hide between nodes: give
    points on and around it as `landmarks`, (samples, points). A sample whose density is NaN
    anywhere, or that does not converge, gets NaN answers.
    """

    def __init__(
        self, log_density: LogFunction, centre: Array, scale: Array, landmarks: Array | None = None
    ) -> None:
        self.size = len(centre)
        self._log_density, self._centre, self._scale = log_density, centre, scale
        edges = np.tile(_EDGES, (self.size, 1))
        if landmarks is not None:
            marks = np.arcsinh((landmarks - centre[:, None]) / scale[:, None])
            edges = np.sort(np.hstack([edges, np.clip(marks, -20, 20)]), axis=1)
        row = np.repeat(np.arange(self.size), edges.shape[1] - 1)
        half = np.diff(edges).ravel() / 2
        first = self._evaluate(row, edges[:, :-1].ravel() + half, half)
        self._panels, self.log_mass = self._refine(first, None)

    def log_expectation(self, log_g: LogFunction) -> Array:
        """log E[g(z)]. The caller must know that it is finite."""
        return self._refine(self._panels, log_g)[1] - self.log_mass

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The `u` quantile of sample `rows`, and the log density there."""
        panels, before, series, integral = self._distribution
        at = last_at_most(before, panels.row, u, rows)
        wanted = (u - before[at]) / panels.half[at]

        def excess(x: Array, which: Array) -> tuple[Array, Array]:
            mass = legendre.legval(x, integral[:, at[which]], tensor=False)
            return mass - wanted[which], legendre.legval(x, series[:, at[which]], tensor=False)

        x = solve_increasing(excess, wanted / np.maximum(series[0, at], 1e-300) - 1, -1.0, 1.0)
        t = panels.middle[at] + panels.half[at] * x
        density = np.maximum(legendre.legval(x, series[:, at], tensor=False), 1e-300)
        t = np.where(np.isnan(self.log_mass[rows]), np.nan, t)
        return self._z(t, rows), np.log(density) - np.log(self._scale[rows] * np.cosh(t))

    def cdf(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """The probability below `z` in sample `rows`, and the density there."""
        panels, before, series, integral = self._distribution
        t = np.clip(np.arcsinh((z - self._centre[rows]) / self._scale[rows]), -20.9, 20.9)
        at = last_at_most(panels.middle - panels.half, panels.row, t, rows)
        x = (t - panels.middle[at]) / panels.half[at]
        mass = before[at] + panels.half[at] * legendre.legval(x, integral[:, at], tensor=False)
        density = legendre.legval(x, series[:, at], tensor=False) / (self._scale[rows] * np.cosh(t))
        return np.where(np.isnan(self.log_mass[rows]), np.nan, mass), density

    @cached_property
    def _distribution(self) -> tuple[_GaussPanels, Array, Array, Array]:
        """Panels in order, the mass before each, and Legendre series of density and cdf in each."""
        panels = self._panels.take(np.lexsort((self._panels.middle, self._panels.row)))
        density = np.nan_to_num(np.exp(panels.log_f - self.log_mass[panels.row, None]))
        series = (density @ _TO_SERIES).T
        mass = 2 * series[0] * panels.half
        place = np.arange(len(mass)) - np.searchsorted(panels.row, panels.row)
        table = np.zeros((self.size, place.max() + 2))
        table[panels.row, place + 1] = mass
        before = table.cumsum(axis=1)[panels.row, place]
        return panels, before, series, legendre.legint(series, lbnd=-1)

    def _z(self, t: Array, rows: Array) -> Array:
        return self._centre[rows] + self._scale[rows] * np.sinh(t)

    def _evaluate(self, row: Array, middle: Array, half: Array) -> _GaussPanels:
        t, rows = middle[:, None] + half[:, None] * _NODES, row[:, None]
        z = self._z(t, rows)
        log_f = self._log_density(z, rows) + np.log(self._scale[rows] * np.cosh(t))
        return _GaussPanels(row, middle, half, z, log_f)

    def _refine(
        self, panels: _GaussPanels, log_g: LogFunction | None
    ) -> tuple[_GaussPanels, Array]:
        """Panels fine enough for the density times g, and the log of its integral."""

        def summarise(panels: _GaussPanels) -> Array:
            log_f = panels.log_f + log_g(panels.z, panels.row[:, None]) if log_g else panels.log_f
            return _summarise(np.ascontiguousarray(log_f), panels.half)

        summary = summarise(panels)
        for _ in range(60):
            total = log_sum_by_row(summary[0], panels.row, self.size)
            rough = summary[1] > total[panels.row] + np.log(_TOLERANCE)
            # Noise in the integrand would double the panels at every pass, without end.
            noisy = np.bincount(panels.row[rough], minlength=self.size) > _MOST_SPLITS
            summary[:, noisy[panels.row]], total[noisy] = np.nan, np.nan
            rough &= ~noisy[panels.row]
            if not rough.any():
                break
            split = panels.take(rough)
            half = np.tile(split.half / 2, 2)
            middle = np.concatenate([split.middle - split.half / 2, split.middle + split.half / 2])
            halves = self._evaluate(np.tile(split.row, 2), middle, half)
            panels = panels.take(~rough).extended(halves)
            summary = np.hstack([summary[:, ~rough], summarise(halves)])
        else:
            total[split.row] = np.nan
        return panels, total


@kernel
def _summarise(log_f: Array, half: Array) -> Array:
    """Each panel's log mass and log error."""
    summary, f = np.empty((2, len(half))), np.empty(log_f.shape[1])
    for panel in range(len(half)):
        peak = -1e300
        for i in range(len(_NODES)):
            peak = max(peak, log_f[panel, i])
        for i in range(len(f)):
            f[i] = quick_exp(log_f[panel, i] - peak)
        mass = last_term = next_to_last = 0.0
        for i in range(len(_NODES)):
            mass += f[i] * _WEIGHTS[i]
            last_term += f[i] * _TO_SERIES[i, -1]
            next_to_last += f[i] * _TO_SERIES[i, -2]
        empty = mass < 1e-20  # The log density is -inf at every node.
        error = abs(last_term) + abs(next_to_last)
        summary[0, panel] = -math.inf if empty else peak + math.log(mass * half[panel])
        summary[1, panel] = -math.inf if empty else peak + math.log(error * half[panel])
    return summary
