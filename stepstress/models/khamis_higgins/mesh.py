"""Panels on which the log of a density is a polynomial, for a batch of densities.

A log density is far smoother than the density, so a few panels do where `Quadrature` needs
twenty. That is what makes a double integral affordable for every replicate. The price is that the
density must have no second peak beyond a deep valley.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum_by_row
from stepstress.numerics.quadrature import LogFunction
from stepstress.numerics.roots import solve_increasing

# Lobatto nodes include a panel's ends, so no mass can hide beside them.
_LAST = legendre.Legendre.basis(15)
NODES = np.concatenate([[-1.0], _LAST.deriv().roots().real, [1.0]])
WEIGHTS = 2 / (15 * 16 * _LAST(NODES) ** 2)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, 15)).T

_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(24)
_TO_FINE = TO_SERIES @ legendre.legvander(_FINE_NODES, 15).T
_TOLERANCE = 1e-4  # On a panel's last two coefficients; the error itself is far smaller.
_NEGLIGIBLE = 1e-7
_STEEP = 50.0  # The most that the log density may vary over a panel that matters.
_MAX_ROUNDS, _MAX_PANELS = 150, 500
MASS_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Panels:
    """Intervals, the sample of each, and what was evaluated at its nodes: (panels, k, nodes)."""

    row: Array
    left: Array
    right: Array
    values: Array

    @property
    def half(self) -> Array:
        return (self.right - self.left) / 2

    @property
    def x(self) -> Array:
        return _nodes(self.left, self.right)

    def take(self, which: Array) -> "Panels":
        return Panels(self.row[which], self.left[which], self.right[which], self.values[which])

    def ordered(self) -> "Panels":
        return self.take(np.lexsort((self.left, self.row)))

    def halves(self) -> tuple[Array, Array, Array]:
        middle = self.left + self.half
        return np.tile(self.row, 2), np.append(self.left, middle), np.append(middle, self.right)


NO_PANELS = Panels(np.arange(0), np.empty(0), np.empty(0), np.empty((0, 1, len(NODES))))


def join(parts: list[Panels]) -> Panels:
    return Panels(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def evaluate(function: LogFunction, row: Array, left: Array, right: Array) -> Panels:
    """`function` gives the log density, or else a stack of arrays of which that is the first."""
    x = _nodes(left, right)
    values = function(x, row[:, None])
    return Panels(row, left, right, values[:, None] if values.ndim == 2 else values.swapaxes(0, 1))


def between(function: LogFunction, edges: Array) -> Panels:
    """The panels between each sample's increasing `edges`."""
    row = np.repeat(np.arange(len(edges)), edges.shape[1] - 1)
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    wide = right != left
    return evaluate(function, row[wide], left[wide], right[wide])


def peak(
    log_f: LogFunction, start: Array, low: Array | float, high: Array | float
) -> tuple[Array, Array]:
    """Roughly where each density peaks, and its width there, but no more than 1."""
    step, curvature = 0.01, np.ones(len(start))

    def descent(x: Array, which: Array) -> tuple[Array, Array]:
        below, at, above = log_f(x[:, None] + [-step, 0, step], which[:, None]).T
        with np.errstate(invalid="ignore"):
            curvature[which] = (2 * at - below - above) / step**2
            return (below - above) / (2 * step), curvature[which]

    mode = solve_increasing(descent, start, low, high, tolerance=0.03)
    return np.where(np.isnan(mode), start, mode), np.fmax(curvature, 1) ** -0.5


def cover(
    function: LogFunction,
    panels: Panels,
    size: int,
    limits: tuple[float, float],
    normalised: bool = False,
) -> tuple[Panels, Array]:
    """Extend and halve `panels` until they hold each density; return them and its log integral.

    The integral is NaN if that fails, and infinite if the density has not died away by `limits`.
    A `normalised` density is known to have mass 1, and may have some of it beyond the limits.
    """
    log_mass, finished = np.full(size, np.nan), [panels.take(np.arange(0))]
    summary = _summarise(panels)
    for _ in range(_MAX_ROUNDS):
        row = panels.row
        if not len(row):
            break
        total = log_sum_by_row(summary[0], row, size)
        # An error in mass moves a quantile by that error over the density, which may be low.
        whole, highest = np.zeros(size) if normalised else total, np.full(size, -np.inf)
        np.fmax.at(highest, row, summary[2])
        reference = np.clip(highest, whole - 14, whole)
        rough = summary[1] > reference[row]
        ends, alive = _ends(panels, reference)
        unsettled = np.bincount(row, rough, size) > 0
        if normalised:
            alive |= ~unsettled & ~alive.any(axis=0) & (total < -MASS_TOLERANCE)
        at_limit = np.stack([ends[0] <= limits[0], ends[1] >= limits[1]])
        growing = alive & ~at_limit
        diverges = (alive & at_limit).any(axis=0) & (not normalised)
        failed = ~np.isfinite(total) | (np.bincount(row, minlength=size) > _MAX_PANELS)
        going = (unsettled | growing.any(axis=0)) & ~diverges & ~failed

        done = ~going[row]
        log_mass[row[done]] = np.where(diverges, np.inf, np.where(failed, np.nan, total))[row[done]]
        finished.append(panels.take(done))
        if not going.any():
            break
        side, grown = np.nonzero(growing & going)
        edge = ends[side, grown]
        beyond = np.clip(edge + (side - 0.5) * (ends[1, grown] - ends[0, grown]), *limits)
        outer = (grown, np.minimum(edge, beyond), np.maximum(edge, beyond))
        halves = panels.take(rough & ~done).halves()
        added = evaluate(function, *map(np.concatenate, zip(outer, halves, strict=True)))
        kept = ~rough & ~done
        panels = join([panels.take(kept), added])
        summary = np.hstack([summary[:, kept], _summarise(added)])
    return join(finished), log_mass


def split(function: LogFunction, panels: Panels, rough: Callable[[Panels], Array]) -> Panels:
    """Halve panels until none is `rough`."""
    finished = []
    while (which := rough(panels)).any():
        finished.append(panels.take(~which))
        panels = evaluate(function, *panels.take(which).halves())
    return join([*finished, panels])


def _nodes(left: Array, right: Array) -> Array:
    return left[:, None] + (right - left)[:, None] * ((NODES + 1) / 2)


def _summarise(panels: Panels) -> Array:
    """The logs of each panel's mass, the least total beside which it is accurate, and its top."""
    log_f = np.clip(panels.values[:, 0], -1e300, 1e300)
    top = log_f.max(axis=1)
    log_f = np.maximum(log_f - top[:, None], -1e4)
    mass = np.exp(np.clip(log_f @ _TO_FINE, -100, 3)) @ _FINE_WEIGHTS
    error = np.abs(log_f @ TO_SERIES[:, -2:]).sum(axis=1) - 1e-13 * np.abs(top)
    need = np.clip(error / _TOLERANCE, 1e-300, 1 / _NEGLIGIBLE)
    need[log_f.min(axis=1) < -_STEEP] = 1 / _NEGLIGIBLE
    with np.errstate(divide="ignore"):
        return np.vstack([np.log([mass, need]) + top + np.log(panels.half), top])


def _ends(panels: Panels, log_mass: Array) -> tuple[Array, Array]:
    """Where each sample's panels end, and whether its density still matters there: (2, size)."""
    row, size = panels.row, len(log_mass)
    ends, alive = np.full((2, size), [[np.inf], [-np.inf]]), np.zeros((2, size), dtype=bool)
    np.minimum.at(ends[0], row, panels.left)
    np.maximum.at(ends[1], row, panels.right)
    least = log_mass[row] + np.log(_NEGLIGIBLE / (ends[1, row] - ends[0, row]))
    for side, edge in enumerate((panels.left, panels.right)):
        alive[side, row[(edge == ends[side, row]) & (panels.values[:, 0, -side] > least)]] = True
    return ends, alive
