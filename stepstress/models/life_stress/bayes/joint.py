"""One sample's joint posterior, evaluated in any cells; and where its mass lies."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from stepstress.data.units import Units
from stepstress.models.life_stress.bayes import offsets
from stepstress.models.life_stress.bayes.belief import Belief
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.kernels.sample import Packed
from stepstress.models.life_stress.packing import Rows, Timeline
from stepstress.models.life_stress.targets import Target
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.logs import log_sum

FREEDOM = 4
"""Of the Student t that cells are drawn from."""
DEPTH = 20.0
"""How far below its top the log density is followed."""

_SLIGHTEST = 1e-12  # The least weight of a cell that is mixed.


@dataclass(frozen=True)
class Cells:
    """At `u`: the log of the mass, and the offset's mean, variance and table."""

    u: Array
    log_mass: Array
    mean: Array
    variance: Array
    spans: Array
    nodes: Array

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
    """With a `tilt`, the posterior is multiplied by exp(power * the target's working value)."""

    belief: Belief
    packed: Packed
    tilt: tuple[Target, float] | None = None

    @classmethod
    def of(cls, belief: Belief, units: Units, course: Course) -> Self:
        timeline = Timeline(Rows.of(units, course), course, 1)
        return cls(belief, timeline.pack(belief.frame, belief.model.family.code, math.nan))

    def tilted(self, target: Target, power: float) -> Self:
        return replace(self, tilt=(target, power))

    @np.errstate(all="ignore")
    def cells(self, u: Array, log_volume: Array | float = 0.0, floor: float = -math.inf) -> Cells:
        """A cell whose log density is far below `floor` is given no mass, which saves its table."""
        belief, packed = self.belief, self.packed
        (slopes, shape), (mean, sd) = belief.at(u), belief.offset_prior(u)
        log_prior, tilt = -np.vecdot(u, u) / 2, np.zeros(len(u))
        if not belief.life_is_known:
            log_prior -= np.log(shape)  # The prior is a density in ln life, not in the offset.
        if self.tilt:
            base, tilt = self.tilt[1] * np.array(belief.line(self.tilt[0], u))
            log_prior += base
        given = np.column_stack([mean, sd, tilt, floor - log_prior])
        apart = np.flatnonzero((packed.marks["survivors"] > 0) & belief.normal)
        summaries, tables = [], []
        for part in slices(len(u), offsets.MOST_NODES):
            room = np.empty((len(shape[part]) * offsets.MOST_NODES, 4))
            own = offsets.tabulate_offsets(
                packed, belief.normal, apart, slopes[part], shape[part], given[part], room
            )
            summaries.append(own)
            tables.append(room[: int(own[:, offsets.NODES].sum())].copy())
        log_mass, mean, variance, count = np.concatenate(summaries).T
        stop = np.cumsum(count)
        spans = np.column_stack([stop - count, stop - 1]).astype(np.int64)
        log_mass = np.nan_to_num(log_mass + log_prior + log_volume, nan=-np.inf, neginf=-np.inf)
        return Cells(u, log_mass, mean, variance, spans, np.concatenate(tables))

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
