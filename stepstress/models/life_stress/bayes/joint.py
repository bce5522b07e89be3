"""One sample's joint posterior, evaluated in any cells; and where its mass lies."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from stepstress.data.units import Units
from stepstress.inference.surface import Quantity
from stepstress.models.life_stress.bayes.belief import Belief
from stepstress.models.life_stress.bayes.offsets import Density, Nodes, tabulate
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.frame import Frame
from stepstress.models.life_stress.likelihood import Likelihood
from stepstress.models.life_stress.rows import Rows
from stepstress.models.life_stress.scan import first_guess
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import in_pieces, take
from stepstress.numerics.logs import log_sum
from stepstress.numerics.newton import maximise

FREEDOM = 4
"""Of the Student t that cells are drawn from."""
DEPTH = 20.0
"""How far below its top the log density is followed."""

_SLIGHTEST = 1e-12  # The least weight of a cell that is mixed.
_CONDENSE_FROM = 300
_BIN_WIDTH = 0.15  # It moves the log-likelihood by about 1e-7 a unit, and much the same everywhere.


@dataclass(frozen=True)
class Cells:
    """At `u`: the log of the mass, and the offset's mean, variance and table."""

    u: Array
    log_mass: Array
    mean: Array
    variance: Array
    nodes: Nodes

    @cached_property
    def log_total(self) -> float:
        return float(log_sum(self.log_mass, axis=0))

    @cached_property
    def weight(self) -> Array:
        return np.exp(self.log_mass - self.log_total)

    @cached_property
    def live(self) -> Array:
        return np.flatnonzero(self.weight > _SLIGHTEST)


class Region(NamedTuple):
    """Roughly where a posterior is: a centre, a root of its covariance and its top log density."""

    centre: Array
    root: Array
    top: float
    seen: Array
    """Points at which the log density was within `DEPTH` of the top."""


@dataclass(frozen=True)
class Joint:
    """With a `tilt`, the posterior is multiplied by exp(power * a quantity's working value)."""

    belief: Belief
    likelihood: Likelihood
    tilt: tuple[Quantity, float] | None = None

    @classmethod
    def of(cls, belief: Belief, units: Units, course: Course) -> Self:
        """The likelihood's coordinates are the model's own slopes, and its shape is left free."""
        rows = Rows.of(units, course, _BIN_WIDTH if units.time.size > _CONDENSE_FROM else None)
        terms, always = len(belief.origin), np.ones(1, dtype=bool)
        axes = np.eye(terms)[:, np.argsort(course.varies, kind="stable"), None]
        frame = Frame(belief.origin[:, None], np.zeros((terms, 1)), axes, always, always)
        return cls(belief, Likelihood.of(rows, course, belief.model.lifetime, {}, frame))

    def tilted(self, quantity: Quantity, power: float) -> Self:
        return replace(self, tilt=(quantity, power))

    @np.errstate(all="ignore")
    def cells(self, u: Array, log_volume: Array | float = 0.0, floor: float = math.inf) -> Cells:
        """Tabulate the cells whose log density is above `floor`. The others' masses are rough."""

        def some(cells: Array) -> tuple[Array, Array, Array, Nodes]:
            density, shift, log_prior = self._density(u[cells])
            mode, log_mass, variance = self._mode(density)
            log_mass += log_prior
            mean, nodes = mode, Nodes.none()
            if not self.belief.life_is_known and len(kept := np.flatnonzero(log_mass > floor)):
                found = tabulate(take(density, kept), mode[kept])
                log_mass[kept], mean[kept], variance[kept] = found[0] + log_prior[kept], *found[1:3]
                cell = kept[found[3].cell]
                nodes = found[3]._replace(cell=cells[cell], offset=found[3].offset - shift[cell])
            return log_mass, mean - shift, variance, nodes

        log_mass, mean, variance, nodes = in_pieces(
            some, len(u), 2 * len(self.likelihood.counts.exact)
        )
        usable = np.isfinite(log_mass) & ((log_mass > floor) | (floor == math.inf))
        return Cells(u, np.where(usable, log_mass + log_volume, -np.inf), mean, variance, nodes)

    def _density(self, u: Array) -> tuple[Density, Array, Array]:
        """Return it in the likelihood's offset, what that adds to the prior's, and a log factor."""
        belief, form = self.belief, self.likelihood.form
        (slopes, log_k), (mean, sd) = belief.at(u), belief.offset_prior(u)
        coordinates = self.likelihood.frame.axes[..., 0].T @ slopes
        effects, slopes = np.split(coordinates, [form.effect_count])
        # A grid has many shapes at each slope, and they share their exposures.
        fresh = np.append(True, np.diff(slopes).any(axis=0))
        section = take(self.likelihood, np.zeros(fresh.sum(), np.intp)).section(slopes[:, fresh])
        section = take(section, np.cumsum(fresh) - 1)
        shapes = np.tile(form.power * log_k, (len(form.free_shapes), 1))
        likelihood = section.along_offset(np.vstack([0 * log_k, shapes, effects * np.exp(log_k)]))
        shift = np.exp(log_k) * section.logs(slopes[:0]).mean[0]

        log_prior, tilt = -np.vecdot(u, u) / 2, np.zeros(len(u))
        if not belief.life_is_known:
            log_prior -= log_k  # The prior is a density in ln life, not in the offset.
        if self.tilt:
            base, tilt = self.tilt[1] * np.array(belief.line(self.tilt[0], u))
            log_prior += base - tilt * shift
        precision = np.where(sd > 0, sd**-2.0, 0)
        return Density(likelihood, mean + shift, precision, tilt), shift, log_prior

    def _mode(self, density: Density) -> tuple[Array, Array, Array]:
        """Return each cell's mode, with its log mass and variance as if it were normal."""
        if self.belief.life_is_known:
            mode = density.prior_mean
            return mode, density.at(mode[None]).value, np.zeros(len(mode))
        top = maximise(density, first_guess(density.likelihood), 1e-4)
        variance = top.covariance[0, 0]
        return (
            top.point[0],
            np.where(top.settled, top.value + np.log(2 * np.pi * variance) / 2, -np.inf),
            variance,
        )

    def locate(self) -> Region | None:
        """Move a cloud of cells from the prior to the posterior, no faster than it can follow."""
        size = len(self.belief.axes)
        cloud, log_cloud = _cloud(size)
        root: Array = np.eye(size)
        points: list[Array] = []
        centre, heights, arrived = np.zeros(size), [], 0
        while arrived < 2 and len(points) < 30:
            u = centre + cloud @ root.T
            height = self.cells(u).log_mass
            if not np.isfinite(height).any():
                return None
            points.append(u)
            heights.append(height)
            weight, whole = _tempered(height - log_cloud)
            arrived += whole
            centre = weight @ u
            covariance = (u - centre).T * weight @ (u - centre)
            root = np.linalg.cholesky(covariance + 1e-4 * root @ root.T)
        height = np.concatenate(heights)
        top = float(height.max())
        return Region(centre, root, top, np.concatenate(points)[height > top - DEPTH])


def log_student(standard: Array) -> Array:
    """The log density of the multivariate t, but for a constant."""
    return -(FREEDOM + standard.shape[1]) / 2 * np.log1p(np.vecdot(standard, standard) / FREEDOM)


def effective_size(weight: Array) -> float:
    return float(weight.sum() ** 2 / (weight**2).sum())


@cache
def _cloud(size: int) -> tuple[Array, Array]:
    """The same for every sample. It only guides where the cells go, so it needs no seed."""
    generator, count = np.random.default_rng(0), 128 << size if size else 1
    spread = np.sqrt(generator.chisquare(FREEDOM, (count, 1)) / FREEDOM)
    cloud = generator.standard_normal((count, size)) / spread
    return cloud, log_student(cloud)


def _tempered(log_weight: Array) -> tuple[Array, bool]:
    """The weights, flattened until enough cells share them; and whether they needed none of it."""
    wanted = min(len(log_weight) / 16, np.isfinite(log_weight).sum() / 2)
    for halvings in range(200):
        weight = np.exp((log_weight - log_weight.max()) / 2**halvings)
        if effective_size(weight) >= wanted:
            break
    return weight / weight.sum(), halvings == 0
