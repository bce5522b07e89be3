"""Quantiles of a positive parameter, from panels that hold the density of its log, y.

Each panel is cut into cells so narrow that the density in each is the quintic that matches it and
its first two derivatives at both ends. A quantile is then a root of that quintic's integral.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from stepstress.inference.shortest import shortest_intervals
from stepstress.models.khamis_higgins.mesh import NODES, TO_SERIES, Panels
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

_CELLS = 40
# From the log density at a panel's nodes to its value and derivatives at each knot, which is an
# end of a cell. A cell's width is the unit of length.
_TO_KNOTS = np.stack(
    [
        legendre.legval(
            np.linspace(-1, 1, _CELLS + 1), legendre.legder(TO_SERIES.T, order, 2 / _CELLS)
        )
        for order in range(3)
    ],
    axis=2,
).reshape(len(NODES), -1)


class QuantileTable:
    """`panels` hold all of each `known` sample's probability but `at_zero`."""

    def __init__(self, panels: Panels, known: Array, at_zero: Array) -> None:
        panels = panels.where(known[panels.row])
        top = panels.values[0].max(axis=1)
        relative = np.maximum(panels.values[0] - top[:, None], -1e4)
        self._cells = _Cells(
            panels.starts(len(known)),
            panels.left,
            panels.half * 2 / _CELLS,
            (relative @ _TO_KNOTS).reshape(len(top), _CELLS + 1, 3),
            np.empty(len(top) * _CELLS),
        )
        self._at_zero, self._unimodal = at_zero, at_zero == 0
        self._total = _accumulate(self._cells, top, self._unimodal)

    def __call__(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The `u` quantile of sample `rows`, and the log density there."""
        at_zero = self._at_zero[rows]
        scale = self._total[rows] / (1 - at_zero)
        y, density = _locate_each(self._cells, np.array(rows), (u - at_zero) * scale)
        return np.exp(y), np.log(density / scale) - y

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        ends = np.exp(_equal_density(self._cells, self._total, self._unimodal, np.array(levels)))
        for index in range(len(levels)):
            if len(hard := np.flatnonzero(np.isnan(ends[0, index]))):
                ends[:, index : index + 1, hard] = shortest_intervals(
                    lambda u, rows, hard=hard: self(u, hard[rows]),  # type: ignore[misc]
                    (0.0, np.inf),
                    np.full(len(hard), False),
                    levels[index : index + 1],
                )
        return ends[0], ends[1]


class _Cells(NamedTuple):
    starts: Array
    """Each sample's first panel, and the end of the last."""
    left: Array
    width: Array
    """Of a cell in each panel."""
    knots: Array
    """(panels, knots, 3): the unscaled density and two derivatives, with `width` as the unit."""
    below: Array
    """The mass to the left of each cell."""


@kernel
def _accumulate(cells: _Cells, top: Array, unimodal: Array) -> Array:
    """Complete `cells`, whose knots come as the log density's less `top`; give each total mass.

    `unimodal` is cleared where the density of the parameter rises again after it has fallen.
    """
    starts, _, width, knots, below = cells
    total = np.empty(len(unimodal))
    for sample in range(len(total)):
        highest = -math.inf
        for panel in range(starts[sample], starts[sample + 1]):
            highest = max(highest, top[panel])
        mass, fallen, risen_again = 0.0, False, False
        for panel in range(starts[sample], starts[sample + 1]):
            for i in range(_CELLS + 1):
                log_f = min(knots[panel, i, 0], 3.0) + top[panel] - highest
                slope, bend = knots[panel, i, 1], knots[panel, i, 2]
                if log_f > -25:  # The parameter's density is that of y over exp(y).
                    risen_again |= fallen and slope > width[panel]
                    fallen |= slope < width[panel]
                # Only a negligible panel is steeper than this, and its quintics must stay positive.
                slope, bend = min(max(slope, -2.5), 2.5), min(max(bend, -2.0), 2.0)
                f = math.exp(max(log_f, -600.0)) * width[panel]
                knots[panel, i, 0] = f
                knots[panel, i, 1] = f * slope
                knots[panel, i, 2] = f * (bend + slope * slope)
            for i in range(_CELLS):
                below[panel * _CELLS + i] = mass
                mass += _cell_mass(knots, panel, i)
        total[sample] = mass if mass > 0 else math.nan
        unimodal[sample] &= mass > 0 and not risen_again
    return total


@kernel
def _cell_mass(knots: Array, panel: int, i: int) -> float:
    return (
        (knots[panel, i, 0] + knots[panel, i + 1, 0]) * (1 / 2)
        + (knots[panel, i, 1] - knots[panel, i + 1, 1]) * (1 / 10)
        + (knots[panel, i, 2] + knots[panel, i + 1, 2]) * (1 / 120)
    )


@kernel
def _locate(cells: _Cells, sample: int, mass: float) -> tuple[float, float, float]:
    """The y with so much `mass` below it, the density there, and the slope of its log."""
    starts, left, width, knots, below = cells
    cell = starts[sample] * _CELLS
    span = starts[sample + 1] * _CELLS - cell
    while span > 1:
        half = span // 2
        cell += half * (below[cell + half] <= mass)
        span -= half
    panel, i = cell // _CELLS, cell % _CELLS

    # The quintic's coefficients, in the share x of the way through the cell.
    c0, c1, c2 = knots[panel, i, 0], knots[panel, i, 1], knots[panel, i, 2] / 2
    gap = knots[panel, i + 1, 0] - (c0 + c1 + c2)
    slope_gap = knots[panel, i + 1, 1] - (c1 + 2 * c2)
    bend_gap = knots[panel, i + 1, 2] / 2 - c2
    c3 = 10 * gap - 4 * slope_gap + bend_gap
    c5 = 6 * gap - 3 * slope_gap + bend_gap
    c4 = gap - c3 - c5

    whole = _cell_mass(knots, panel, i)
    wanted = min(mass - below[cell], whole)
    x = wanted / whole  # Newton's method starts from what a straight density would give.
    x -= x * (1 - x) * (c0 - knots[panel, i + 1, 0]) / (2 * whole)
    step = math.inf
    for _ in range(20):
        x = min(max(x, 0.0), 1.0)
        f = max(c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5)))), 1e-3 * whole)
        if abs(step) < 1e-5:
            break
        rest = c3 * (1 / 4) + x * (c4 * (1 / 5) + x * (c5 * (1 / 6)))
        step = (x * (c0 + x * (c1 / 2 + x * (c2 * (1 / 3) + x * rest))) - wanted) / f
        x -= step
    slope = c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * 5 * c5)))
    return left[panel] + (i + x) * width[panel], f / width[panel], slope / (f * width[panel])


@kernel
def _locate_each(cells: _Cells, rows: Array, mass: Array) -> tuple[Array, Array]:
    y, density = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        if mass[i] > 0:
            y[i], density[i], _ = _locate(cells, rows[i], mass[i])
        else:
            y[i], density[i] = -math.inf if mass[i] <= 0 else math.nan, 1.0
    return y, density


@kernel
def _equal_density(cells: _Cells, total: Array, unimodal: Array, levels: Array) -> Array:
    """The ends in y of the shortest intervals, (2, levels, samples), or NaN for the hard cases.

    Under a single peak, the parameter's density is equal at the two ends. Newton's method finds
    the `split`: the log of the ratio of the lower tail to the upper.
    """
    ends = np.empty((2, len(levels), len(total)))
    for sample in range(len(total)):
        for index in range(len(levels)):
            ends[0, index, sample] = ends[1, index, sample] = math.nan
            inside = levels[index] * total[sample]
            outside, split = total[sample] - inside, -0.7
            for _ in range(10 if unimodal[sample] else 0):
                below = outside / (1 + math.exp(-split))
                y0, f0, slope0 = _locate(cells, sample, below)
                y1, f1, slope1 = _locate(cells, sample, below + inside)
                imbalance = math.log(f0 / f1) + y1 - y0
                shift = -imbalance / ((slope0 - 1) / f0 - (slope1 - 1) / f1)
                step = shift / (below * (1 - below / outside))
                if abs(step) < 1e-5:
                    ends[0, index, sample] = y0 + shift / f0
                    ends[1, index, sample] = y1 + shift / f1
                    break
                split += step
                if not abs(split) < 12:
                    break
    return ends
