"""The global maximum over the slopes, in which the likelihood may have several peaks or none.

Scan a grid of slopes, climb from every point that leads nowhere higher, and keep the best ends.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from stepstress.models.life_stress.kernels.climb import (
    LEVEL,
    STEEPEST,
    climb,
    is_at_limit,
    newton_step,
)
from stepstress.models.life_stress.kernels.exposure import GRADIENT, dot, is_identified
from stepstress.models.life_stress.kernels.sample import Packed, unpack
from stepstress.models.life_stress.kernels.section import NOTHING, SHARPEST, Constraint, Section
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

VALUE, OFFSET, SHAPE, LOG_REFERENCE, SPREAD, SLOPES = range(6)
"""The entries of a point, which is what is kept of a section. The slopes fill the rest."""

MISSING, PEAK, LIMIT, RISING, LOOSE, RIDGE = range(6)
"""Where a climb ends: nowhere; at a true peak; levelling off towards an infinite slope; still
rising there; or with the offset or the shape running away. A RIDGE needs no climb."""

MOST_ENDS = 8
TOLERANCE = 1e-20


class Grid(NamedTuple):
    slopes: Array
    neighbours: Array
    """For each point and axis, the points below and above it, or -1."""


class Found(NamedTuple):
    """What the search leaves for each sample, along the first axis."""

    scan: Array
    """The point at each of the grid's slopes."""
    ends: Array
    """The distinct points at which climbs ended, highest first."""
    kinds: Array
    information: Array
    reference_gradient: Array
    """These two are at the highest peak."""


@cache
def slope_grid(size: int, one_peak: bool) -> Grid:
    """Evenly spaced near 0 and in even ratios far out, or only 0 if there can be but one peak."""
    if one_peak or not size:
        return Grid(np.zeros((1, size)), np.full((1, size, 2), -1))
    count, far, bend = {1: (31, STEEPEST, 6), 2: (15, 60, 4), 3: (9, 60, 4)}[size]
    axis = far * (np.sinh(np.linspace(-bend, bend, count)) / np.sinh(bend))
    index = np.array(list(itertools.product(range(count), repeat=size)))
    beside = np.arange(len(index))[:, None, None] + np.outer(
        count ** np.arange(size)[::-1], [-1, 1]
    )
    neighbours = np.where(np.stack([index > 0, index < count - 1], axis=2), beside, -1)
    # A grid of several slopes is coarse. Points with no neighbours are always climbed from.
    extra = [np.zeros(size), *(4 * np.eye(size)), *(-4 * np.eye(size))] if size > 1 else []
    return Grid(
        np.vstack([axis[index], *extra]),
        np.vstack([neighbours, np.full((len(extra), size, 2), -1)]),
    )


def search(samples: Packed, sketches: Packed, grid: Grid, wanted: Array) -> Found:
    """Search the samples numbered `wanted`. Their `sketches` are much the same in fewer marks."""
    count, size = len(samples.reference), grid.slopes.shape[1]
    found = Found(
        np.full((count, len(grid.slopes), SLOPES + size), -np.inf),
        np.full((count, MOST_ENDS, SLOPES + size), -np.inf),
        np.full((count, MOST_ENDS), MISSING),
        np.full((count, GRADIENT + size, GRADIENT + size), np.nan),
        np.full((count, size), np.nan),
    )
    _search(samples, sketches, grid, wanted, found)
    return found


@kernel
def _search(samples: Packed, sketches: Packed, grid: Grid, wanted: Array, found: Found) -> None:
    size = grid.slopes.shape[1]
    free = Constraint(NOTHING, 0.0, np.zeros(size), 0.0)
    gradients, generic = np.empty(grid.slopes.shape), np.empty(size)
    for index in wanted:
        sample, sketch = unpack(samples, index), unpack(sketches, index)
        scan, ends, kinds = found.scan[index], found.ends[index], found.kinds[index]
        identified = False
        for sign in (-1, 1):  # A ramp from zero has no finite exposure on one side.
            for i in range(size):
                generic[i] = sign / (1.3 + i)
            identified = identified or is_identified(sample, generic)
        if not identified:
            kinds[0] = RIDGE
            continue

        spread = math.nan
        for node in range(len(scan)):
            here = climb(sketch, grid.slopes[node], free, spread, math.inf)
            keep(here, scan[node], gradients[node])
            spread = here.spread

        highest = -math.inf
        for node in range(len(scan)):
            if not is_start(grid, scan, gradients, node):
                continue
            here = climb(sketch, grid.slopes[node], free, scan[node, SPREAD], TOLERANCE)
            if len(sketch.marks) < len(sample.marks):
                here = climb(sample, here.slopes, free, here.spread, TOLERANCE)
            kind = _kind(here, free)
            _insert(here, kind, ends, kinds)
            if kind == PEAK and here.value > highest:
                highest = here.value
                for i in range(GRADIENT + size):
                    for j in range(GRADIENT + size):
                        found.information[index, i, j] = here.information[i, j]
                for i in range(size):
                    found.reference_gradient[index, i] = here.reference[GRADIENT + i]

        if len(sketch.marks) < len(sample.marks):  # Bring the scan to the level of the sample.
            error = ends[0, VALUE] - climb(sketch, ends[0, SLOPES:], free, spread, math.inf).value
            for node in range(len(scan)):
                scan[node, VALUE] += error


@kernel
def keep(here: Section, point: Array, gradient: Array) -> None:
    point[VALUE], point[OFFSET], point[SHAPE] = here.value, here.offset, here.shape
    point[LOG_REFERENCE], point[SPREAD] = here.log_reference, here.spread
    for i in range(len(here.slopes)):
        point[SLOPES + i], gradient[i] = here.slopes[i], here.gradient[i]


@kernel
def is_start(grid: Grid, scan: Array, gradients: Array, node: int) -> bool:
    """Whether, along every axis, the gradient points to a lower neighbour or to none.

    A peak then lies between them. A level stretch is followed outwards, to the end of the grid.
    """
    value = scan[node, VALUE]
    for axis in range(gradients.shape[1]):
        rise, margin = gradients[node, axis], 0.0
        if abs(rise) < LEVEL and abs(grid.slopes[node, axis]) > 4:
            rise, margin = grid.slopes[node, axis], LEVEL
        uphill = grid.neighbours[node, axis, 1 if rise > 0 else 0]
        if uphill >= 0 and scan[uphill, VALUE] > value - margin:
            return False
    return value > -math.inf


@kernel
def _kind(here: Section, free: Constraint) -> int:
    if here.value == -math.inf:
        return MISSING
    if is_at_limit(here):
        return RISING if dot(here.gradient, here.gradient) > 1e-6 else LIMIT
    step, least_pivot = newton_step(here, free)
    settled = dot(step, here.gradient) < 1e-9
    if here.looseness > 1e4 or (here.shape > SHARPEST / 100 and not settled):
        return LOOSE
    if settled and least_pivot > 1e-6:
        return PEAK
    return LIMIT if abs(least_pivot) < 1e-3 or dot(here.slopes, here.slopes) > 400 else MISSING


@kernel
def _insert(here: Section, kind: int, ends: Array, kinds: Array) -> None:
    """Put a climb's end in its place among the highest, unless it is there already."""
    place = 0
    for end in ends:
        distance = 0.0
        for i in range(len(here.slopes)):
            distance += abs(here.slopes[i] - end[SLOPES + i])
        if distance < 1e-3 and end[VALUE] > -math.inf:
            return
        place += end[VALUE] >= here.value
    if place < len(ends):
        for later in range(len(ends) - 1, place, -1):
            kinds[later] = kinds[later - 1]
            for entry in range(ends.shape[1]):
                ends[later, entry] = ends[later - 1, entry]
        kinds[place] = kind
        keep(here, ends[place], here.gradient)
