"""Quantiles of a positive parameter, from panels that hold the density of its log, y.

Each panel is cut into cells, whose ends are its knots. A cell is so narrow that the density in it
is the quintic that matches it and its first two derivatives at both knots. The cdf is then that
quintic's integral, and a quantile is a root of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from stepstress.inference.shortest import shortest_intervals
from stepstress.models.khamis_higgins.mesh import POINTS, ROOM, TO_SERIES, Meshes, interpolated
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_exp

_KNOTS = 40
_CELLS = _KNOTS - 1
# From the log density at a panel's nodes to its value and two derivatives at each knot.
_TO_VALUE, _TO_SLOPE, _TO_BEND = (
    legendre.legval(np.linspace(-1, 1, _KNOTS), legendre.legder(TO_SERIES.T, order, 2 / _CELLS))
    for order in range(3)
)
# A panel that has been cut. The density `f` and its derivatives have a cell's `width` as the unit
# of length, and `below` is the mass to the left of each knot. No mass is scaled to sum to 1.
_CUT = np.dtype(
    [
        ("left", float),
        ("width", float),
        *((name, float, _KNOTS) for name in ("f", "slope", "bend", "below")),
    ]
)


class QuantileTable(NamedTuple):
    """Sample i has the `cuts` from `starts[i]` up to `starts[i + 1]`."""

    cuts: Array
    starts: Array
    total: Array
    """The mass in each sample's cuts; NaN if it has no distribution."""
    at_zero: Array
    """The probability that lies below them."""
    unimodal: Array

    @staticmethod
    def empty(size: int) -> "QuantileTable":
        cuts, starts = np.empty(4 * size + ROOM, _CUT), np.zeros(size + 1, np.intp)
        return QuantileTable(cuts, starts, np.full(size, np.nan), *np.zeros((2, size)))

    @staticmethod
    def of(meshes: Meshes) -> "QuantileTable":
        cuts = np.empty(meshes.starts[-1], _CUT)
        table = QuantileTable.empty(len(meshes.log_mass))._replace(cuts=cuts)
        _add_each(table, meshes)
        return table

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        """The `u` quantile of sample `rows`, and the log density there."""
        at_zero, (y, density) = self.at_zero[rows], np.empty((2, len(u)))
        scale = self.total[rows] / (1 - at_zero)
        _locate_each(self.cuts, self.starts, np.array(rows), (u - at_zero) * scale, y, density)
        return np.exp(y), np.log(density / scale) - y

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        ends = np.full((2, len(levels), len(self.total)), np.nan)
        _shortest_each(self.cuts, self.starts, self.total, self.unimodal, np.array(levels), ends)
        ends = np.exp(ends)
        for index in np.flatnonzero(np.isnan(ends[0]).any(axis=1)):
            hard = np.flatnonzero(np.isnan(ends[0, index]))
            ends[:, index, hard] = self._search(hard, levels[index])
        return ends[0], ends[1]

    def _search(self, hard: Array, level: float) -> Array:
        def quantile(u: Array, rows: Array) -> tuple[Array, Array]:
            return self.quantile(u, hard[rows])

        return np.vstack(shortest_intervals(quantile, (0.0, np.inf), len(hard), np.array([level])))


@kernel
def _add_each(table: QuantileTable, meshes: Meshes) -> None:
    for row in range(len(table.total)):
        table.starts[row + 1] = table.starts[row]
        if not math.isnan(meshes.log_mass[row]):
            panels = meshes.panels[meshes.starts[row] : meshes.starts[row + 1]]
            add_sample(table, table.cuts, row, panels)


@kernel
def add_sample(table: QuantileTable, cuts: Array, row: int, panels: Array) -> None:
    """Cut the next sample's panels. `cuts` stands in for the table's own, and has room for them."""
    highest = -math.inf
    for panel in panels:
        highest = max(highest, panel["top"])
    mass, fallen, unimodal = 0.0, False, table.at_zero[row] == 0
    for at in range(len(panels)):
        cut = cuts[table.starts[row] + at]
        _cut(panels[at], highest, cut)
        f, slope, bend, width = cut["f"], cut["slope"], cut["bend"], cut["width"]
        cut["below"][0] = mass
        for i in range(_CELLS):
            mass += (
                (f[i] + f[i + 1]) * (1 / 2)
                + (slope[i] - slope[i + 1]) * (1 / 10)
                + (bend[i] + bend[i + 1]) * (1 / 120)
            )
            cut["below"][i + 1] = mass
            if f[i] > 1e-11 * width:  # The parameter's density is that of y over exp(y).
                rising = slope[i] > f[i] * width
                unimodal, fallen = unimodal and not (rising and fallen), not rising
    table.starts[row + 1] = table.starts[row] + len(panels)
    table.total[row], table.unimodal[row] = mass, unimodal


@kernel
def _cut(panel: Record, highest: float, cut: Record) -> None:
    f, slope, bend = cut["f"], cut["slope"], cut["bend"]
    knots = panel["points"] * _KNOTS // POINTS
    # First those of the log density. Only a negligible panel passes these bounds, and its quintics
    # must stay positive.
    for i in range(knots):
        f[i] = min(interpolated(panel, _TO_VALUE, i), 3.0)
    for i in range(knots):
        slope[i] = min(max(interpolated(panel, _TO_SLOPE, i), -2.5), 2.5)
    for i in range(knots):
        bend[i] = min(max(interpolated(panel, _TO_BEND, i), -2.0), 2.0)

    cut["left"], cut["width"] = panel["left"], (panel["right"] - panel["left"]) / _CELLS
    scale = cut["width"] * math.exp(max(panel["top"] - highest, -500.0))
    for i in range(knots):
        f[i] = scale * quick_exp(f[i])
        slope[i], bend[i] = f[i] * slope[i], f[i] * (bend[i] + slope[i] * slope[i])


@kernel
def _in_cell(cut: Record, i: int, x: float) -> tuple[float, float, float]:
    """At the share `x` of the way through cell `i`: its mass so far, the density and its slope."""
    c0, c1, c2 = cut["f"][i], cut["slope"][i], cut["bend"][i] / 2
    gap = cut["f"][i + 1] - (c0 + c1 + c2)
    slope_gap, bend_gap = cut["slope"][i + 1] - (c1 + 2 * c2), cut["bend"][i + 1] / 2 - c2
    c3, c5 = 10 * gap - 4 * slope_gap + bend_gap, 6 * gap - 3 * slope_gap + bend_gap
    c4 = gap - c3 - c5
    rest = c3 * (1 / 4) + x * (c4 * (1 / 5) + x * (c5 * (1 / 6)))
    return (
        x * (c0 + x * (c1 / 2 + x * (c2 * (1 / 3) + x * rest))),
        max(c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5)))), 1e-3 * c0),
        c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * (5 * c5)))),
    )


@kernel
def _find_cell(cuts: Array, mass: float) -> tuple[int, int, float]:
    """Which of a sample's cuts and cells has so much `mass` below it, and roughly where in it."""
    at = i = 0
    while at < len(cuts) - 1 and cuts[at]["below"][_CELLS] <= mass:
        at += 1
    below, f, span = cuts[at]["below"], cuts[at]["f"], _CELLS
    while span > 1:
        i += span // 2 * (below[i + span // 2] <= mass)
        span -= span // 2
    whole = max(below[i + 1] - below[i], 1e-300)
    x = min((mass - below[i]) / whole, 1.0)
    x -= x * (1 - x) * (f[i] - f[i + 1]) / (f[i] + f[i + 1])  # As if the density were straight.
    return at, i, x


@kernel
def _locate_each(
    cuts: Array, starts: Array, rows: Array, mass: Array, y: Array, density: Array
) -> None:
    """The `y` with so much `mass` below it in each of `rows`, and the `density` there."""
    for case in range(len(rows)):
        if not mass[case] > 0:
            y[case], density[case] = -math.inf if mass[case] <= 0 else math.nan, 1.0
            continue
        own = cuts[starts[rows[case]] : starts[rows[case] + 1]]
        at, i, x = _find_cell(own, mass[case])
        cut = own[at]
        for _ in range(20):
            so_far, f, slope = _in_cell(cut, i, x)
            moved = min(max(x + (mass[case] - cut["below"][i] - so_far) / f, 0.0), 1.0)
            step, x = moved - x, moved
            if abs(step) < 1e-5:
                break
        y[case] = cut["left"] + (i + x) * cut["width"]
        density[case] = (f + slope * step) / cut["width"]


@kernel
def _at(cuts: Array, y: float) -> tuple[float, float, float]:
    """The mass below `y`, the density there, and the slope of its log; NaN beyond the panels."""
    for cut in cuts:
        place = (y - cut["left"]) / cut["width"]
        if -1e-9 < place < _CELLS:
            i = int(place)
            so_far, f, slope = _in_cell(cut, i, place - i)
            return cut["below"][i] + so_far, f / cut["width"], slope / (f * cut["width"])
    return math.nan, math.nan, math.nan


@kernel
def _shortest_each(
    cuts: Array, starts: Array, total: Array, unimodal: Array, levels: Array, ends: Array
) -> None:
    """Set the `ends` in y, (2, levels, samples), of the shortest intervals that are easy to find.

    Under a single peak, the interval holds its level and has the same density of the parameter at
    both ends. Newton's method solves these two equations.
    """
    for row in range(len(total)):
        own = cuts[starts[row] : starts[row + 1]]
        for index in range(len(levels) if unimodal[row] else 0):
            inside = levels[index] * total[row]
            below = (total[row] - inside) / 3
            at, i, x = _find_cell(own, below)
            y0 = own[at]["left"] + (i + x) * own[at]["width"]
            at, i, x = _find_cell(own, below + inside)
            y1 = own[at]["left"] + (i + x) * own[at]["width"]
            for _ in range(12):
                mass0, f0, slope0 = _at(own, y0)
                mass1, f1, slope1 = _at(own, y1)
                rise, fall = slope0 - 1, 1 - slope1  # Of the parameter's log density.
                if not (rise > 0 and fall > 0):
                    break
                short, imbalance = inside - (mass1 - mass0), math.log(f1 / f0) - (y1 - y0)
                step0 = (f1 * imbalance - fall * short) / (f1 * rise + f0 * fall)
                step1 = (short + f0 * step0) / f1
                y0, y1 = y0 + step0, y1 + step1
                if abs(step0) + abs(step1) < 1e-5 * (y1 - y0):
                    ends[0, index, row], ends[1, index, row] = y0, y1
                    break
