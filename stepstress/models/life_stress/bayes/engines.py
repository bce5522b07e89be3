"""Where the cells go: on a grid for up to one unknown slope, and otherwise at Sobol points."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import chdtri, ndtri

from stepstress.inference.surface import Quantity
from stepstress.models.life_stress.bayes.joint import (
    DEPTH,
    FREEDOM,
    Cells,
    Joint,
    Region,
    effective_size,
    log_student,
)
from stepstress.models.life_stress.bayes.offsets import Tables
from stepstress.models.life_stress.bayes.table import Table
from stepstress.numerics.arrays import Array

_AGREE = 1e-4  # In probability, between a grid and the one with every other node.
_MOST_CELLS = 2**18
_ENOUGH_DRAWS = 10_000
_ROUGH = 3e-3  # An error in probability that the user is told of.


class Engine(ABC):
    cells: Cells
    effective_draws = math.nan

    def __init__(self, joint: Joint, region: Region, seed: int) -> None:
        self.joint, self.region, self.seed = joint, region, seed

    @abstractmethod
    def table(self, quantity: Quantity) -> tuple[Table, bool]:
        """The posterior of the quantity's working value, and whether it is only rough."""

    def log_tilted(self, quantity: Quantity, power: float) -> float:
        """ln E[exp(power * working value)], with cells of its own, as that mass lies elsewhere."""
        joint = self.joint.tilted(quantity, power)
        if (region := joint.locate()) is None:
            return math.nan
        return type(self)(joint, region, self.seed).cells.log_total - self.cells.log_total

    def _lay(self, u: Array, log_volume: Array) -> Cells:
        return self.joint.cells(u, log_volume, self.region.top - 1.5 * DEPTH)


class Mixture:
    """A life or a survival, over the cells. Each of `signs` gives one more weighted sum."""

    def __init__(self, joint: Joint, cells: Cells, quantity: Quantity, signs: Array) -> None:
        live, weight = cells.live, cells.weight[cells.live]
        base, rate = joint.belief.line(quantity, cells.u[live])
        self._tables = Tables(cells.nodes, live, base, rate)
        self._weights = np.column_stack([weight, weight[:, None] * signs[live]])

        low, centre, high = np.quantile(
            base + rate * cells.mean[live], [0.16, 0.5, 0.84], weights=weight, method="inverted_cdf"
        )
        within = np.exp(weight @ np.log(-rate * np.sqrt(cells.variance[live])))
        spread = math.hypot((high - low) / 2, within)
        ends = np.array([self._tables.lowest.min(), self._tables.highest.max()])
        first, last = np.arcsinh((ends - centre) / spread)
        self._x = centre + spread * np.sinh(np.linspace(first, last, 3 + int(4 * (last - first))))
        self._sums = self._mix(self._x)
        self.signed = np.abs(self._sums[:, 1:-1]).max(axis=0)

    def table(self, tolerance: float) -> Table:
        values = self._sums[:, [0, -1]]
        return Table.refined(lambda x: self._mix(x)[:, [0, -1]], self._x, values, tolerance)

    def _mix(self, x: Array) -> Array:
        return self._tables.mix(x, self._weights)


class Grid(Engine):
    """The trapezoid rule in v, where each axis is u = centre + sd * sinh(v).

    A sum with alternating signs along an axis is the change that leaving out every other node
    would make. An axis is doubled until that is small for the quantity asked about: far from the
    data, a cell's distribution function is nearly a step, and needs more slopes.
    """

    def __init__(self, joint: Joint, region: Region, seed: int) -> None:
        super().__init__(joint, region, seed)
        self._sd = np.linalg.norm(region.root, axis=1)
        seen = np.arcsinh((region.seen - region.centre) / self._sd)
        self._ends = np.array(
            [seen.min(axis=0, initial=-3) - 0.3, seen.max(axis=0, initial=3) + 0.3]
        )
        is_slope = np.arange(len(self._sd)) < joint.belief.free_slopes
        self._sizes = np.where(is_slope, 96, 48)
        self._grids: dict[tuple[int, ...], Cells] = {}
        for _ in range(10):
            if not (touched := self._touched()).any():
                break
            self._ends += touched * [[-0.7], [0.7]]
            self._grids.clear()
        while (finer := self._finer(self._sizes, error := self._axis_errors())) is not None:
            self._sizes = finer
        self.cells, self._rough = self._grid(self._sizes), bool((error > _ROUGH).any())

    def table(self, quantity: Quantity) -> tuple[Table, bool]:
        base, rate = self.joint.belief.line(quantity, self.cells.u)
        if not rate.any():
            return self._along_an_axis(base.reshape(self._sizes + 1)), self._rough
        sizes: Array | None = self._sizes
        while sizes is not None:
            mixture = Mixture(self.joint, self._grid(sizes), quantity, (-1) ** _indices(sizes))
            sizes = self._finer(sizes, mixture.signed)
        return mixture.table(1e-5), self._rough or bool((mixture.signed > _ROUGH).any())

    def _grid(self, sizes: Array) -> Cells:
        """With `sizes` panels along the axes."""
        if (key := tuple(sizes)) not in self._grids:
            step = (self._ends[1] - self._ends[0]) / sizes
            v = self._ends[0] + step * _indices(sizes)
            log_volume = np.log(self._sd * step * np.cosh(v)).sum(axis=1)
            self._grids[key] = self._lay(self.region.centre + self._sd * np.sinh(v), log_volume)
        return self._grids[key]

    def _finer(self, sizes: Array, errors: Array) -> Array | None:
        """With the worst axis doubled, if that is needed and there is room."""
        if not (errors > _AGREE).any() or 2 * np.prod(sizes) > _MOST_CELLS:
            return None
        return sizes * (1 + (np.arange(len(sizes)) == errors.argmax()))

    def _touched(self) -> Array:
        """Whether the mass reaches each end of each axis: (2, axes)."""
        height = self._grid(self._sizes).log_mass
        high = _indices(self._sizes)[height > height.max() - DEPTH]
        return np.array([(high == 0).any(axis=0), (high == self._sizes).any(axis=0)])

    def _axis_errors(self) -> Array:
        """For each axis, the worst in the distribution function of the other, or in the total."""
        weight, signs = self._grid(self._sizes).weight, (-1) ** _indices(self._sizes)
        signed = (weight * signs.T).reshape(len(self._sizes), *(self._sizes + 1))
        return np.array(
            [np.abs(np.cumsum(own.sum(axis=at))).max() for at, own in enumerate(signed)]
        )

    def _along_an_axis(self, working: Array) -> Table:
        """A slope, a shape or an acceleration, which is linear in one of the axes."""
        at = int(np.argmax([np.ptp(working, axis=axis).max() for axis in range(working.ndim)]))
        x, mass = (
            np.moveaxis(own.reshape(working.shape), at, 0).reshape(working.shape[at], -1)
            for own in (working, self.cells.weight)
        )
        order = np.argsort(x[:, 0])
        x, mass, v = x[order, 0], mass[order].sum(axis=1), np.arange(len(order))
        finer, density = np.arange(4 * v[-1] + 1) / 4, make_interp_spline(v, mass, k=5)
        place = make_interp_spline(v, x, k=5)
        return Table(
            place(finer), density.antiderivative()(finer), density(finer) / place(finer, 1)
        )


class Sampled(Engine):
    """Importance sampling from a Student t, with more points until enough of them count."""

    def __init__(self, joint: Joint, region: Region, seed: int) -> None:
        super().__init__(joint, region, seed)
        pilot = self._sample(region.centre, region.root, 2**13)
        centre = pilot.weight @ pilot.u
        covariance = (pilot.u - centre).T * pilot.weight @ (pilot.u - centre)
        root = np.linalg.cholesky(0.9 * covariance + 0.1 * region.root @ region.root.T)
        wanted = 2**13 * 2 * _ENOUGH_DRAWS / effective_size(pilot.weight)
        self.cells = self._sample(centre, root, min(2 ** math.ceil(math.log2(wanted)), _MOST_CELLS))
        self.effective_draws = effective_size(self.cells.weight)

    def table(self, quantity: Quantity) -> tuple[Table, bool]:
        cells, rough = self.cells, self.effective_draws < _ENOUGH_DRAWS / 4
        base, rate = self.joint.belief.line(quantity, cells.u[cells.live])
        if rate.any() and not self.joint.belief.life_is_known:
            return Mixture(self.joint, cells, quantity, cells.u[:, :0]).table(5e-4), rough
        return Table.through(base + rate * cells.mean[cells.live], cells.weight[cells.live]), rough

    def _sample(self, centre: Array, root: Array, count: int) -> Cells:
        from scipy.stats import qmc  # Slow to import.

        points = qmc.Sobol(len(centre) + 1, rng=self.seed).random(count) + 2.0**-31
        standard = ndtri(points[:, :-1]) / np.sqrt(chdtri(FREEDOM, points[:, -1:]) / FREEDOM)
        log_volume = np.log(np.diag(root)).sum() - math.log(count) - log_student(standard)
        return self._lay(centre + standard @ root.T, log_volume)


def _indices(sizes: Array) -> Array:
    """Of each node of a grid: (nodes, axes). With no axis there is one node."""
    return np.indices((sizes + 1).tolist()).reshape(len(sizes), int(np.prod(sizes + 1))).T
