"""The posterior of the offset in each cell, as a table of its distribution function.

The log density is concave. Nodes are laid outwards from its mode, as far apart as the error allows,
and between them the distribution function is the quintic that has the right two derivatives.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stepstress.models.life_stress.likelihood import Likelihood
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.cases import Cases, join, take
from stepstress.numerics.newton import Jet

_TOLERANCE = 2e-5  # Between the cubic and quintic rules for a panel; the quintic is far better.
_TAIL = 1e-10
_MOST_TRIES = 300


@dataclass(frozen=True)
class Density(Cases):
    """The log density of the likelihood's offset: with a normal prior, times exp(tilt * offset)."""

    likelihood: Likelihood
    prior_mean: Array
    precision: Array
    tilt: Array

    @property
    def far(self) -> Array:
        return self.likelihood.far

    def at(self, point: Array) -> Jet:
        height, away = self.likelihood.at(point), point[0] - self.prior_mean
        return Jet(
            height.value + self.tilt * point[0] - self.precision * away**2 / 2,
            height.gradient + self.tilt - self.precision * away,
            height.hessian - self.precision,
        )


class Nodes(NamedTuple):
    """The tables of some cells, end to end."""

    cell: Array
    offset: Array
    cdf: Array
    density: Array
    rise: Array

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.intp), *np.empty((4, 0)))


def tabulate(density: Density, mode: Array) -> tuple[Array, Array, Array, Nodes]:
    """Return each cell's log mass, mean and variance, and the tables."""
    count, top = len(mode), density.at(mode[None])
    both = np.tile(np.arange(count), 2)
    rounds = _march(take(density, both), mode[both], take(top, both), np.repeat([-1.0, 1.0], count))
    walk, offset, mass, height, rise = join(rounds)
    kept = (walk < count) | (offset > 0)  # Both walks start at the mode.
    cell, offset, mass, height, rise = (x[kept] for x in (walk % count, offset, mass, height, rise))
    order = np.lexsort((offset, cell))
    cell, offset, mass, height, rise = (x[order] for x in (cell, offset, mass, height, rise))

    last = np.cumsum(np.bincount(cell, minlength=count)) - 1
    below = mass[np.append(0, last[:-1] + 1)]
    total = mass[last] - below
    cdf = (mass - below[cell]) / total[cell]
    # These moments only place grids and weigh the prior.
    share, middle = np.diff(cdf) * (np.diff(cell) == 0), (offset[1:] + offset[:-1]) / 2
    mean, square = (np.bincount(cell[1:], share * middle**power, count) for power in (1, 2))
    nodes = Nodes(cell, mode[cell] + offset, cdf, height / total[cell], rise / total[cell])
    return top.value + np.log(total), mode + mean, np.maximum(square - mean**2, 0), nodes


def _march(density: Density, mode: Array, top: Jet, side: Array) -> list[tuple[Array, ...]]:
    """Walk to one side of each mode. Return each round's walks, and the nodes that they laid."""
    walk, peak = np.arange(len(mode)), top.value
    first, second = top.gradient[0], top.hessian[0, 0]
    width = np.minimum(0.45 / np.sqrt(np.abs(second)), 1.0)
    zero = np.zeros(len(mode))
    step, node = width, np.array([zero, zero, zero + 1, first, second + first**2, zero])
    rounds = [(walk, *node[:4])]
    for _ in range(_MOST_TRIES):
        at, mass, height, rise, bend, drop = node
        h, scale = side * step, np.maximum(2 * np.abs(mass), 4 * width)
        value, (first,), ((second,),) = density.at((mode + at + h)[None])
        next_height = np.exp(value - peak)
        next_rise, next_bend = next_height * first, next_height * (second + first**2)
        cubic = h * (height + next_height) / 2 + h**2 * (rise - next_rise) / 12
        excess = h**2 * (rise - next_rise) / 60 + h**3 * (bend + next_bend) / 120
        error = np.abs(excess) / (_TOLERANCE * scale)
        good = (error < 1) & (peak - value < drop + 3)

        tried = [at + h, mass + cubic + excess, next_height, next_rise, next_bend, peak - value]
        node = np.where(good, tried, node)
        rounds.append((walk[good], *node[:4, good]))
        longest = 2.4 / (np.abs(first) + np.sqrt(np.abs(second)))
        step = np.where(good, np.minimum(step * np.where(error > 0.1, 1.1, 1.5), longest), step / 2)
        done = good & (next_height**2 < _TAIL * scale * -side * next_rise)
        if done.all():
            break
        if done.any():
            state = density, walk, mode, peak, side, width, step, node
            density, walk, mode, peak, side, width, step, node = take(state, np.flatnonzero(~done))
    return rounds


class Tables:
    """The distribution function of base + rate * offset in some cells, for negative rates."""

    def __init__(self, nodes: Nodes, cells: Array, base: Array, rate: Array) -> None:
        first, stop = (np.searchsorted(nodes.cell, cells, side) for side in ("left", "right"))
        self.highest, self.lowest = (base + rate * nodes.offset[at] for at in (first, stop - 1))
        # The panels in order of cell, and within each from the highest value down.
        owner = np.repeat(np.arange(len(cells)), stop - first - 1)
        left = np.arange(len(owner)) + (stop - 1 - np.cumsum(stop - first - 1))[owner]
        a, b = take(nodes, left), take(nodes, left + 1)
        width = b.offset - a.offset
        self._start, self._width = base[owner] + rate[owner] * a.offset, rate[owner] * width
        self._places = self._place(owner, self._start)

        c1, c2 = width * a.density, width**2 * a.rise / 2
        # What the quadratic from the left leaves of the value and its two derivatives at the right.
        r0, r1, r2 = (
            b.cdf - a.cdf - c1 - c2,
            width * b.density - c1 - 2 * c2,
            width**2 * b.rise / 2 - c2,
        )
        higher = 10 * r0 - 4 * r1 + r2, 7 * r1 - 15 * r0 - 2 * r2, 6 * r0 - 3 * r1 + r2
        self._coefficients = np.array([a.cdf, c1, c2, *higher])

    def mix(self, x: Array, weights: Array) -> Array:
        """Return a sum over the cells at each x, for each column of `weights`.

        A last column has the density, by the first weights.
        """
        sums = np.zeros((len(x), weights.shape[1] + 1))
        for part in slices(len(weights), len(x)):
            cdf = (x[::-1] >= self.highest[part, None]).astype(float)
            density = np.zeros(cdf.shape)
            cell, at = inside = np.nonzero((cdf == 0) & (x[::-1] > self.lowest[part, None]))
            value = x[::-1][at]
            panel = (
                np.searchsorted(self._places, self._place(cell + part.start, value), "right") - 1
            )
            width = self._width[panel]
            t, (c0, c1, c2, c3, c4, c5) = (
                (value - self._start[panel]) / width,
                self._coefficients.take(panel, 1),
            )
            cdf[inside] = 1 - c0 - t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
            density[inside] = (
                -(c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))) / width
            )
            sums[::-1] += np.column_stack([cdf.T @ weights[part], density.T @ weights[part, 0]])
        return sums

    def _place(self, cell: Array, value: Array) -> Array:
        """Return a number that orders the values of all the cells, so that one search finds any."""
        return 2 * cell + (self.highest[cell] - value) / (self.highest - self.lowest)[cell]
