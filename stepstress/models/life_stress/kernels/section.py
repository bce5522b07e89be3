"""The greatest log-likelihood at given slopes, with its derivatives in them.

With y for the relative log exposure, z = offset + shape * y. An exact failure adds ln g(z) and the
log of dz/dt, a survivor ln(1 - G(z)), and an interval ln(G(z at its end) - G(z at its start)).
At given slopes the sum is concave in the offset and the shape, so Newton's method finds its one
maximum. The parameters are in the order offset, shape, slopes, and derivatives in the shape are
per relative change.
"""

import math
from typing import NamedTuple

import numpy as np

from stepstress.models.life_stress.kernels.densities import (
    log_chance_between,
    log_density,
    log_mean,
    log_survival,
)
from stepstress.models.life_stress.kernels.exposure import GRADIENT, LOG_EXPOSURE, dot, expose
from stepstress.models.life_stress.kernels.sample import Sample
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

NOTHING, SLOPE, LOG_SHAPE, LOG_LIFE, LOG_MEAN = range(5)

SHARPEST = 1e10
"""Past this shape z is mostly rounding, unless it is measured from one group's first failure."""

_HOPELESS = -1e200  # The hazard is at its cap, where its derivatives no longer describe it.


class Constraint(NamedTuple):
    """What a profile holds at `value`.

    SLOPE is slopes . x, for an `x` of length 1. LOG_LIFE is the log of the time at stress `x` whose
    standardised log is `z`, and LOG_MEAN the log of the mean life there.
    """

    holds: int
    value: float
    x: Array
    z: float


class Section(NamedTuple):
    """The maximum at `slopes`. Its `value` is minus infinity if it is out of the doubles' reach."""

    slopes: Array
    value: float
    offset: float
    shape: float
    log_reference: float
    spread: float
    """The range of z, which changes little with the slopes and so makes a good start."""
    looseness: float
    """The greater variance of the offset and the shape, were the slopes known."""
    gradient: Array
    curvature: Array
    """Minus the Hessian of `value` in the slopes."""
    information: Array
    """Minus the Hessian of the log-likelihood in all the parameters."""
    reference: Array
    """The reference mark's column of the table of exposures."""


@kernel
def section(
    sample: Sample, slopes: Array, constraint: Constraint, spread: float, tolerance: float
) -> Section:
    """Start where z has this `spread`, and stop one step after a gain below `tolerance`."""
    table, reference = expose(sample, slopes)
    jacobian, failures = _jacobian(sample, slopes, table, reference)
    anchored = constraint.holds >= LOG_LIFE
    if anchored:  # Measure y from the life that is held, where z is known.
        for row in range(LOG_EXPOSURE, len(table)):
            shift = reference[row]
            if row == LOG_EXPOSURE:
                shift += dot(slopes, constraint.x) - constraint.value
            elif row < GRADIENT + len(slopes):
                shift += constraint.x[row - GRADIENT]
            for mark in range(table.shape[1]):
                table[row, mark] += shift

    offset, shape, extent = _start(sample, table[LOG_EXPOSURE], constraint, spread)
    free_shape = math.isnan(sample.known_shape) and constraint.holds != LOG_SHAPE
    size = GRADIENT + len(slopes)
    score, information = np.zeros(size), np.zeros((size, size))
    scratch = np.empty((4, max(len(sample.marks), len(sample.intervals))))

    # Newton's method, halving any step that loses ground. The last pass takes in the slopes too.
    last, best, base_offset, base_shape = anchored and not free_shape, -math.inf, offset, shape
    for _ in range(200):
        by_shape = bend = 0.0
        if constraint.holds == LOG_MEAN:
            excess, by_sigma, bend = log_mean(sample.family, 1 / shape)
            offset, by_shape, bend = shape * excess, shape * excess - by_sigma, bend / shape
        value = _expand(
            sample, table, offset, shape, size if last else 2, score, information, scratch
        )
        value += failures * math.log(shape)
        score[1] += failures
        information[1, 1] += failures
        if constraint.holds == LOG_MEAN:
            _tie_offset_to_shape(score, information, by_shape, bend)
        inverse = _invert(information, not anchored, free_shape)
        offset_step, shape_step = _solve(inverse, score[0], score[1])
        # The shape must stay positive, and a flat stretch must not throw the offset far.
        brake = max(abs(offset_step) / (300 + abs(offset)), -shape_step / 0.75, 1.0)
        gain = (offset_step * score[0] + shape_step * score[1]) / brake
        rounding = 1e-12 * abs(value)
        if last and value >= best - rounding:
            break
        if value >= best - rounding and value > -math.inf:
            best, base_offset, base_shape = value, offset, shape
            offset, shape = offset + offset_step / brake, shape * (1 + shape_step / brake)
            last = gain < tolerance + rounding or value < _HOPELESS
        elif best > -math.inf:
            offset, shape = (offset + base_offset) / 2, (shape + base_shape) / 2
        else:
            break

    # Let the offset and the shape follow the slopes. Their leftover scores make up for stopping.
    gradient, curvature = np.empty(len(slopes)), np.empty((len(slopes), len(slopes)))
    for i in range(len(slopes)):
        row = GRADIENT + i
        for j in range(len(slopes)):
            information[row, GRADIENT + j] -= jacobian[size + len(slopes) * i + j]
        with_offset, with_shape = _solve(inverse, information[0, row], information[1, row])
        gradient[i] = score[row] + jacobian[row] - with_offset * score[0] - with_shape * score[1]
        for j in range(len(slopes)):
            curvature[i, j] = information[row, GRADIENT + j]
            curvature[i, j] -= with_offset * information[0, GRADIENT + j]
            curvature[i, j] -= with_shape * information[1, GRADIENT + j]
    value += jacobian[LOG_EXPOSURE]
    if gain < tolerance:
        value += gain / 2
        offset, shape = offset + offset_step, shape * (1 + shape_step)
    if anchored:
        offset += shape * (reference[LOG_EXPOSURE] + dot(slopes, constraint.x) - constraint.value)

    resolved = shape < SHARPEST or not free_shape or (sample.one_group and not anchored)
    if not (last and resolved and math.isfinite(value + dot(gradient, gradient))):
        value = -math.inf
    return Section(
        slopes,
        value,
        offset,
        shape,
        reference[LOG_EXPOSURE],
        shape * extent,
        max(inverse[0], inverse[2]),
        gradient,
        curvature,
        information,
        reference,
    )


@kernel
def _jacobian(sample: Sample, slopes: Array, table: Array, reference: Array) -> tuple[Array, float]:
    """The sum of ln(dy/dt) over exact failures, in the rows of the table; and their number."""
    jacobian, failures = np.zeros(len(table)), 0.0
    jacobian[LOG_EXPOSURE] = sample.constant
    for mark in range(len(sample.marks)):
        count = sample.marks[mark]["failures"]
        if count > 0:
            failures += count
            for row in range(LOG_EXPOSURE, len(table)):
                jacobian[row] -= count * (table[row, mark] + reference[row])
            for i in range(len(slopes)):
                jacobian[LOG_EXPOSURE] -= count * slopes[i] * sample.mark_x[mark, i]
                jacobian[GRADIENT + i] -= count * sample.mark_x[mark, i]
    return jacobian, failures


@kernel
def _start(
    sample: Sample, y: Array, constraint: Constraint, spread: float
) -> tuple[float, float, float]:
    """An offset and a shape that put z near the data, and the range of y that they rest on."""
    marks, anchored = sample.marks, constraint.holds >= LOG_LIFE
    low, top, failed = math.inf, -math.inf, 0.0
    for mark in range(len(marks)):
        if marks[mark]["leaving"] > 0:
            top = max(top, y[mark])
        if marks[mark]["leaving"] > marks[mark]["survivors"]:
            low = min(low, y[mark])
            failed += marks[mark]["leaving"] - marks[mark]["survivors"]
    extent = max(abs(top), abs(low)) if anchored else top - low

    if constraint.holds == LOG_SHAPE:
        shape = math.exp(constraint.value)
    elif not math.isnan(sample.known_shape):
        shape = sample.known_shape
    else:
        if not 1 < spread < 20:  # About the range of that many extreme-value draws.
            spread = 1.5 + math.log(max(failed, 1.0))
        shape = spread / extent if extent > 0 else 1.0
        if constraint.holds == LOG_LIFE and top != 0:  # From far out in a tail, z must get back.
            shape = max(shape, (min(max(constraint.z, -3.0), 3.0) - constraint.z) / top)
    if anchored:
        return constraint.z, shape, extent

    expected = 0.0  # The best offset for a Weibull life with exact times is near enough for all.
    for mark in range(len(marks)):
        if marks[mark]["leaving"] > 0:
            expected += marks[mark]["leaving"] * math.exp(shape * (y[mark] - top))
    return math.log(failed / expected) - shape * top, shape, extent


@kernel
def _expand(
    sample: Sample,
    table: Array,
    offset: float,
    shape: float,
    size: int,
    score: Array,
    information: Array,
    scratch: Array,
) -> float:
    """The sum of the terms in z. Fill in its derivatives in the first `size` parameters."""
    marks, intervals, family = sample.marks, sample.intervals, sample.family
    first, second, at_lower, at_upper = 0, 1, 2, 3  # The rows of `scratch`.
    total = 0.0
    for mark in range(len(marks)):
        z = offset + shape * table[LOG_EXPOSURE, mark]
        scratch[first, mark] = scratch[second, mark] = 0.0
        for failed in (True, False):
            count = marks[mark]["failures"] if failed else marks[mark]["survivors"]
            if count > 0:
                term = log_density(family, z) if failed else log_survival(family, z)
                total += count * term[0]
                scratch[first, mark] += count * term[1]
                scratch[second, mark] += count * term[2]

    for index in range(len(intervals)):
        lower, upper = intervals[index]["lower"], intervals[index]["upper"]
        count, end = intervals[index]["count"], offset + shape * table[LOG_EXPOSURE, upper]
        start = offset + shape * table[LOG_EXPOSURE, lower] if lower >= 0 else -1e150
        chance = log_chance_between(family, start, end)
        total += count * chance
        for row, mark, z, sign in ((at_lower, lower, start, -1.0), (at_upper, upper, end, 1.0)):
            density, rise, _ = log_density(family, z)
            scratch[row, index] = pull = sign * math.exp(density - chance)
            if pull != 0:
                scratch[first, mark] += count * pull
                scratch[second, mark] += count * pull * rise

    for i in range(size):
        scale = shape if i else 1.0
        pull = 0.0
        for mark in range(len(marks)):
            pull += scratch[first, mark] * table[i, mark]
        score[i] = scale * pull
        for j in range(i + 1):
            bend = 0.0
            for mark in range(len(marks)):
                bend += scratch[second, mark] * table[i, mark] * table[j, mark]
            for index in range(len(intervals)):  # The log of a difference ties its two ends.
                lower, upper = intervals[index]["lower"], intervals[index]["upper"]
                start, end = scratch[at_lower, index], scratch[at_upper, index]
                along_i = start * table[i, lower] + end * table[i, upper]
                along_j = start * table[j, lower] + end * table[j, upper]
                bend -= intervals[index]["count"] * along_i * along_j
            bend *= scale * (shape if j else 1.0)
            if i >= GRADIENT and j == 1:  # Here z has second derivatives of its own.
                bend += score[i]
            elif j >= GRADIENT:
                row = size + (size - GRADIENT) * (i - GRADIENT) + j - GRADIENT
                for mark in range(len(marks)):
                    bend += shape * scratch[first, mark] * table[row, mark]
            information[i, j] = information[j, i] = -bend
    return total


@kernel
def _tie_offset_to_shape(score: Array, information: Array, rate: float, bend: float) -> None:
    """The chain rule, for an offset with these two derivatives in the shape."""
    straight = information[1, 1] + rate * (2 * information[0, 1] + rate * information[0, 0])
    # This is the one constraint that is curved, and so can undo the concavity.
    information[1, 1] = max(straight - score[0] * bend, straight / 10)
    score[1] += rate * score[0]
    for row in range(GRADIENT, len(score)):
        information[1, row] += rate * information[0, row]


@kernel
def _invert(information: Array, free_offset: bool, free_shape: bool) -> tuple[float, float, float]:
    """The variance of the offset, its covariance with the shape, and the shape's; 0 if held."""
    offset = 1 / max(information[0, 0], 1e-100) if free_offset else 0.0
    if not free_shape:
        return offset, 0.0, 0.0
    drift = -information[0, 1] * offset
    shape = 1 / max(
        information[1, 1] + information[0, 1] * drift, 1e-12 * information[1, 1], 1e-100
    )
    return offset + drift * drift * shape, drift * shape, shape


@kernel
def _solve(inverse: tuple[float, float, float], first: float, second: float) -> tuple[float, float]:
    return inverse[0] * first + inverse[1] * second, inverse[1] * first + inverse[2] * second
