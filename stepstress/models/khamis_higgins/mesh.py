"""Panels on which the log of a density is a polynomial, for a batch of densities.

A log density is far smoother than the density, so a few panels do where `Quadrature` needs
twenty. That is what makes a double integral affordable for every replicate. The price is that the
density must have no second peak beyond a deep valley.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp
from stepstress.numerics.quadrature import LogFunction
from stepstress.numerics.roots import solve_increasing

# Lobatto nodes include a panel's ends, so no mass can hide beside them.
_LAST = legendre.Legendre.basis(15)
NODES = np.concatenate([[-1.0], _LAST.deriv().roots().real, [1.0]])
WEIGHTS = 2 / (15 * 16 * _LAST(NODES) ** 2)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, 15)).T.copy()

# The density itself needs more nodes than its log.
FINE_POINTS = 24
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(FINE_POINTS)
_TO_FINE = TO_SERIES @ legendre.legvander(_FINE_NODES, 15).T

_TOLERANCE = 1e-5  # On a panel's last two coefficients; the error itself is far smaller.
NEGLIGIBLE = 1e-8
_STEEP = 60.0  # The most that the log density may vary over a panel that matters.
_MAX_ROUNDS, _MAX_PANELS = 150, 500
MASS_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Panels:
    """Intervals, the sample of each, and what was evaluated at its nodes: (k, panels, nodes).

    They are in order of sample, and then from left to right. `values[0]` is the log density.
    """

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

    def starts(self, size: int) -> Array:
        """Sample i has the panels from `starts[i]` up to `starts[i + 1]`."""
        return np.searchsorted(self.row, np.arange(size + 1))

    def where(self, wanted: Array) -> "Panels":
        if wanted.all():
            return self
        values = self.values.compress(wanted, axis=1)
        return Panels(self.row[wanted], self.left[wanted], self.right[wanted], values)

    def halves(self) -> tuple[Array, Array, Array]:
        middle = self.left + self.half
        return np.tile(self.row, 2), np.append(self.left, middle), np.append(middle, self.right)


NO_PANELS = Panels(np.arange(0), np.empty(0), np.empty(0), np.empty((1, 0, len(NODES))))


def join(parts: list[Panels]) -> Panels:
    row, left, right = (
        np.concatenate(column)
        for column in zip(*((p.row, p.left, p.right) for p in parts), strict=True)
    )
    order = np.lexsort((left, row))
    values = np.concatenate([part.values for part in parts], axis=1).take(order, axis=1)
    return Panels(row[order], left[order], right[order], values)


def evaluate(function: LogFunction, row: Array, left: Array, right: Array) -> Panels:
    """`function` gives the log density, or else a stack of arrays of which that is the first."""
    values = function(_nodes(left, right), row[:, None])
    return Panels(row, left, right, values[None] if values.ndim == 2 else values)


def between(function: LogFunction, edges: Array) -> Panels:
    """The panels between each sample's increasing `edges`."""
    row = np.arange(len(edges)).repeat(edges.shape[1] - 1)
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


def split(function: LogFunction, panels: Panels, rough: Callable[[Panels], Array]) -> Panels:
    """Halve panels until none is `rough`."""
    finished = []
    while (which := rough(panels)).any():
        finished.append(panels.where(~which))
        panels = evaluate(function, *panels.where(which).halves())
    return join([*finished, panels]) if finished else panels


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
    log_mass, finished = np.full(size, np.nan), []
    for _ in range(_MAX_ROUNDS):
        fate, added = np.empty(len(panels.row), np.int64), np.empty((3, 4 * len(panels.row)))
        shown = panels.starts(size), panels.left, panels.right, panels.values[0]
        count = _review(*shown, *limits, normalised, log_mass, fate, added)
        finished.append(panels.where(fate == _FINISHED))
        if not count:
            break
        row, left, right = added[:, :count]
        new = evaluate(function, row.astype(np.intp), left, right)
        panels = join([panels.where(fate == _KEPT), new])
    return join(finished) if len(finished) > 1 else finished[0], log_mass


_FINISHED, _KEPT, _HALVED = range(3)


@kernel
def _review(
    starts: Array,
    left: Array,
    right: Array,
    log_f: Array,
    low: float,
    high: float,
    normalised: bool,
    log_mass: Array,
    fate: Array,
    added: Array,
) -> int:
    """One round of `cover`: the `fate` of each panel, and the `log_mass` of finished samples.

    The panels to evaluate next go in `added`, as sample, left and right; returns their number.
    """
    mass, least_total = np.empty(len(left)), np.empty(len(left))
    fine, count = np.empty(FINE_POINTS), 0
    for sample in range(len(starts) - 1):
        first, last = starts[sample], starts[sample + 1] - 1
        if last < first:
            continue
        highest = largest = -math.inf
        for i in range(first, last + 1):
            top, mass[i], least_total[i] = measure(log_f, i, (right[i] - left[i]) / 2, fine)
            highest, largest = max(highest, top), max(largest, mass[i])
        total = 0.0
        for i in range(first, last + 1):
            total += math.exp(mass[i] - largest)
        total = largest + math.log(total)

        # An error in mass moves a quantile by that error over the density, which may be low.
        whole = 0.0 if normalised else total
        scale = min(max(highest, whole - 14), whole)
        before = count
        for i in range(first, last + 1):
            fate[i] = _HALVED if least_total[i] > scale else _KEPT
            if fate[i] == _HALVED:
                middle = left[i] + (right[i] - left[i]) / 2
                count = _add(added, count, sample, left[i], middle)
                count = _add(added, count, sample, middle, right[i])

        start, end = left[first], right[last]
        faded = scale + math.log(NEGLIGIBLE / (end - start))
        open_left, open_right = log_f[first, 0] > faded, log_f[last, -1] > faded
        settled = count == before and not (open_left or open_right)
        if normalised and settled and total < -MASS_TOLERANCE:
            open_left = open_right = True  # The rest of the mass is somewhere.
        if open_left and start > low:
            count = _add(added, count, sample, max(start - (end - start) / 2, low), start)
        if open_right and end < high:
            count = _add(added, count, sample, end, min(end + (end - start) / 2, high))

        if not normalised and ((open_left and start <= low) or (open_right and end >= high)):
            total, count = math.inf, before
        elif not math.isfinite(total) or last - first >= _MAX_PANELS:
            total, count = math.nan, before
        if count == before:
            log_mass[sample] = total
            for i in range(first, last + 1):
                fate[i] = _FINISHED
    return count


@kernel
def measure(log_f: Array, panel: int, half: float, fine: Array) -> tuple[float, float, float]:
    """The logs of a panel's top, its mass, and the least total beside which it is accurate."""
    top = -1e300
    for node in range(len(NODES)):
        top = max(top, min(log_f[panel, node], 1e300))
    for j in range(len(fine)):
        fine[j] = 0.0
    bottom = last_term = next_to_last = 0.0
    for node in range(len(NODES)):
        if math.isnan(log_f[panel, node]):
            return math.nan, math.nan, math.nan
        value = max(min(log_f[panel, node], 1e300) - top, -1e4)
        bottom = min(bottom, value)
        last_term += value * TO_SERIES[node, -1]
        next_to_last += value * TO_SERIES[node, -2]
        for j in range(len(fine)):
            fine[j] += value * _TO_FINE[node, j]
    for j in range(len(fine)):
        fine[j] = quick_exp(min(fine[j], 3.0)) * _FINE_WEIGHTS[j]
    mass = 0.0
    for j in range(len(fine)):
        mass += fine[j]
    error = abs(last_term) + abs(next_to_last) - 1e-13 * abs(top)  # Less what rounding explains.
    excess = math.inf if bottom < -_STEEP else max(error / _TOLERANCE, 1e-300)
    return top, top + math.log(half * mass), top + math.log(half * min(excess, 1 / NEGLIGIBLE))


@kernel
def _add(added: Array, count: int, sample: int, left: float, right: float) -> int:
    added[0, count], added[1, count], added[2, count] = sample, left, right
    return count + 1


def _nodes(left: Array, right: Array) -> Array:
    return left[:, None] + (right - left)[:, None] * ((NODES + 1) / 2)
