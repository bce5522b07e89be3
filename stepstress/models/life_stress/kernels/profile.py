"""The greatest log-likelihood with a parameter at a value, or further still from its MLE.

This is the usual profile wherever that falls steadily. Where it rises again, an interval then spans
both peaks, and does not stop at the dip between them.

The free search guides this one. No constrained point is higher than the free one at its slopes,
which rules most of the grid out. And where the free points pass through the value there may be a
constrained peak too narrow for any grid, so it is looked for there.
"""

import math

import numpy as np

from stepstress.models.life_stress.kernels.climb import climb, is_steepest
from stepstress.models.life_stress.kernels.densities import log_mean
from stepstress.models.life_stress.kernels.exposure import dot
from stepstress.models.life_stress.kernels.sample import Packed, Sample, unpack
from stepstress.models.life_stress.kernels.search import (
    LOG_REFERENCE,
    OFFSET,
    SHAPE,
    SLOPES,
    SPREAD,
    VALUE,
    Found,
    Grid,
    is_start,
    keep,
)
from stepstress.models.life_stress.kernels.section import (
    LOG_LIFE,
    LOG_MEAN,
    LOG_SHAPE,
    NOTHING,
    SLOPE,
    Constraint,
)
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

_TOLERANCE = 1e-10


@kernel
def best_points(
    samples: Packed,
    grid: Grid,
    found: Found,
    rows: Array,
    holds: int,
    value: Array,
    x: Array,
    z: Array,
    everywhere: bool,
) -> Array:
    """The best point of each of `rows` under its own constraint, or the best near a free peak."""
    points = np.empty((len(rows), found.ends.shape[2]))
    for case in range(len(rows)):
        sample, best = unpack(samples, rows[case]), points[case]
        scan, ends = found.scan[rows[case]], found.ends[rows[case]]
        constraint = Constraint(holds, value[case], x[case], z[case])
        best[VALUE] = -math.inf
        side = -math.copysign(1.0, _excess(sample, ends[0], constraint))
        for end in ends:
            if end[VALUE] > best[VALUE] and _reaches(sample, end, constraint, side):
                _offer(end, best)
            elif end[VALUE] > best[VALUE]:
                _offer(_climbed(sample, end, constraint, _TOLERANCE), best)
        if everywhere and (holds != SLOPE or grid.slopes.shape[1] > 1):
            _scan(sample, grid, scan, constraint, side, best)
    return points


@kernel
def _scan(
    sample: Sample, grid: Grid, scan: Array, constraint: Constraint, side: float, best: Array
) -> None:
    """Raise `best` by any peak in the cells of the grid whose free points are above it."""
    held, gradients = np.empty(scan.shape), np.empty(grid.slopes.shape)
    for node in range(len(scan)):
        held[node, VALUE], ceiling = -math.inf, scan[node, VALUE]
        for axis in range(len(gradients[node])):
            for neighbour in grid.neighbours[node, axis]:
                if neighbour >= 0:
                    ceiling = max(ceiling, scan[neighbour, VALUE])
        if ceiling > best[VALUE]:
            here = climb(sample, grid.slopes[node], constraint, scan[node, SPREAD], math.inf)
            keep(here, held[node], gradients[node])

    for node in range(len(scan)):
        if is_start(grid, held, gradients, node) and not _leads_to(best, grid, gradients, node):
            _offer(_climbed(sample, held[node], constraint, _TOLERANCE), best)

    if constraint.holds < LOG_LIFE:
        return
    for node in range(len(scan)):
        for axis in range(len(gradients[node])):
            other = grid.neighbours[node, axis, 1]
            if other < 0 or max(scan[node, VALUE], scan[other, VALUE]) <= best[VALUE]:
                continue
            if min(scan[node, VALUE], scan[other, VALUE]) > -math.inf:
                _cross(sample, scan[node], scan[other], constraint, side, best)


@kernel
def _leads_to(best: Array, grid: Grid, gradients: Array, node: int) -> bool:
    """Whether `best` lies in the cell that the gradient at `node` points into."""
    for axis in range(len(gradients[node])):
        uphill = grid.neighbours[node, axis, 1 if gradients[node, axis] > 0 else 0]
        slope = best[SLOPES + axis]
        if (
            uphill < 0
            or (slope - grid.slopes[node, axis]) * (slope - grid.slopes[uphill, axis]) > 0
        ):
            return False
    return best[VALUE] > -math.inf


@kernel
def _cross(
    sample: Sample, near: Array, far: Array, constraint: Constraint, side: float, best: Array
) -> None:
    """If the life held is passed quickly between two free points, bisect for it and climb there."""
    short, past = side * _excess(sample, near, constraint), side * _excess(sample, far, constraint)
    if short > past:
        near, far, short, past = far, near, past, short
    # 1 / shape is about the width of the constrained peak, as a range of log life.
    if not short < 0 <= past or (past - short) * max(near[SHAPE], far[SHAPE]) < 2:
        return
    free = Constraint(NOTHING, 0.0, constraint.x, 0.0)
    for _ in range(50):
        middle = near.copy()
        for entry in range(SLOPES, len(middle)):
            middle[entry] = (near[entry] + far[entry]) / 2
        middle = _climbed(sample, middle, free, math.inf)
        excess = side * _excess(sample, middle, constraint)
        if abs(excess) * middle[SHAPE] < 0.5 and middle[SHAPE] < 1e8:
            _offer(_climbed(sample, middle, constraint, _TOLERANCE), best)
            break
        near, far = (middle, far) if excess < 0 else (near, middle)
    else:  # A peak this narrow cannot be climbed, but is as high as the free point at its foot.
        _offer(far, best)


@kernel
def _reaches(sample: Sample, end: Array, constraint: Constraint, side: float) -> bool:
    """Whether a free climb's end is past the value, or is still moving at an infinite slope."""
    excess = side * _excess(sample, end, constraint)
    gentler, infinite = end.copy(), False
    for i in range(len(end) - SLOPES):
        if is_steepest(end[SLOPES:], i):
            gentler[SLOPES + i], infinite = 0.7 * end[SLOPES + i], True
    if excess >= 0 or not infinite:
        return excess >= 0
    gentler = _climbed(sample, gentler, Constraint(NOTHING, 0.0, constraint.x, 0.0), math.inf)
    return excess - side * _excess(sample, gentler, constraint) > 1e-3


@kernel
def _excess(sample: Sample, point: Array, constraint: Constraint) -> float:
    """How far what the constraint holds is above its value, at `point`."""
    if constraint.holds == LOG_SHAPE:
        return math.log(point[SHAPE]) - constraint.value
    excess = dot(point[SLOPES:], constraint.x) - constraint.value
    if constraint.holds == SLOPE:
        return excess
    excess += point[LOG_REFERENCE] - point[OFFSET] / point[SHAPE]
    if constraint.holds == LOG_MEAN:
        return excess + log_mean(sample.family, 1 / point[SHAPE])[0]
    return excess + constraint.z / point[SHAPE]


@kernel
def _climbed(sample: Sample, start: Array, constraint: Constraint, tolerance: float) -> Array:
    here, point = climb(sample, start[SLOPES:], constraint, start[SPREAD], tolerance), start.copy()
    keep(here, point, here.gradient)
    return point


@kernel
def _offer(point: Array, best: Array) -> None:
    if point[VALUE] > best[VALUE]:
        for entry in range(len(point)):
            best[entry] = point[entry]
