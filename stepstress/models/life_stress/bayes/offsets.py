"""The posterior of the offset in each cell, as a table of its distribution function.

The log density is concave. Nodes are laid outwards from its mode, as far apart as the error allows,
and between them the distribution function is the quintic that has the right two derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from stepstress.models.life_stress.kernels.densities import (
    Derivatives,
    log_chance_between,
    log_density,
    log_survival,
)
from stepstress.models.life_stress.kernels.exposure import LOG_EXPOSURE, dot, expose
from stepstress.models.life_stress.kernels.sample import Packed, Sample, unpack
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

OFFSET, CDF, DENSITY, RISE = range(4)
"""The columns of a table of nodes."""
LOG_MASS, MEAN, VARIANCE, NODES = range(4)
"""The columns of a summary of cells."""
PRIOR_MEAN, PRIOR_SD, TILT, FLOOR = range(4)
"""What a cell is given: the offset's prior, a factor exp(tilt * offset), and the least log density
that is worth a table. Here the prior density is 1 at its mean."""

MOST_NODES = 201
_TOLERANCE = 2e-5  # Between the cubic and quintic rules for a panel; the quintic is far better.
_TAIL = 1e-10


class Terms(NamedTuple):
    """The log density at the offset `top` + d, with those of its terms that can be summed ahead.

    It is constant + linear d - exp(d + log_hazard) - normals (d - centre)^2 / 2, and the terms of
    the prior, the intervals and the marks `apart`, whose standardised log times are d + `z`.
    """

    top: float
    z: Array
    apart: Array
    constant: float
    linear: float
    log_hazard: float
    normals: float
    centre: float
    prior_mean: float
    precision: float


@kernel
def tabulate_offsets(
    packed: Packed,
    normal: bool,
    apart: Array,
    slopes: Array,
    shape: Array,
    given: Array,
    nodes: Array,
) -> Array:
    """Summarise each cell of the first sample, and put their tables end to end in `nodes`.

    z is `normal`, or else extreme-value. `apart` are the marks with survivors, if it is normal.
    A prior sd of 0 pins the offset, which then has no table.
    """
    sample, summary = unpack(packed, 0), np.zeros((len(shape), 4))
    y, z = np.empty(len(sample.marks)), np.empty(len(sample.marks))
    scratch, used, jacobian = np.empty((MOST_NODES, 4)), 0, 0.0
    for cell in range(len(shape)):
        moved = cell == 0
        for i in range(slopes.shape[1]):
            moved = moved or slopes[cell, i] != slopes[cell - 1, i]
        if moved:
            jacobian = _log_exposures(sample, slopes[cell], y)
        terms = _terms(sample, normal, apart, y, shape[cell], given[cell], jacobian, z)
        pinned = given[cell, PRIOR_SD] == 0
        mode = terms.prior_mean if pinned else _mode(sample, terms)
        peak = _log_posterior(sample, terms, mode)[0]
        summary[cell, LOG_MASS], summary[cell, MEAN] = -math.inf, terms.top + mode
        if not given[cell, FLOOR] < peak < math.inf:
            continue
        if pinned:
            summary[cell, LOG_MASS] = peak
            continue

        first, last = (
            _march(sample, terms, mode, -1, scratch),
            _march(sample, terms, mode, 1, scratch),
        )
        total = scratch[last, CDF] - scratch[first, CDF]
        if not total > 0:
            continue
        mean = square = 0.0
        for node in range(first, last + 1):
            nodes[used, OFFSET] = terms.top + mode + scratch[node, OFFSET]
            nodes[used, CDF] = (scratch[node, CDF] - scratch[first, CDF]) / total
            nodes[used, DENSITY] = scratch[node, DENSITY] / total
            nodes[used, RISE] = scratch[node, RISE] / total
            if node > first:  # These moments only place grids and weigh the prior.
                middle = (scratch[node, OFFSET] + scratch[node - 1, OFFSET]) / 2
                mass = nodes[used, CDF] - nodes[used - 1, CDF]
                mean, square = mean + mass * middle, square + mass * middle**2
            used += 1
        summary[cell, LOG_MASS], summary[cell, NODES] = peak + math.log(total), last + 1 - first
        summary[cell, MEAN] += mean
        summary[cell, VARIANCE] = max(square - mean**2, 0.0)
    return summary


@kernel
def mix(x: Array, base: Array, rate: Array, weights: Array, spans: Array, nodes: Array) -> Array:
    """Sums over cells, for base + rate * offset with a negative rate, at ascending `x`.

    Each column of `weights` gives one of the distribution function. The last column of the result
    is the density, by the first weights. `spans` has each cell's first and last node.
    """
    sums = np.zeros((len(x), weights.shape[1] + 1))
    for cell in range(len(base)):
        first, node = spans[cell, 0], spans[cell, 1]
        for at in range(len(x)):
            offset = (x[at] - base[cell]) / rate[cell]
            if offset >= nodes[spans[cell, 1], OFFSET]:
                continue
            while node >= first and nodes[node, OFFSET] > offset:
                node -= 1
            below, density = _between(nodes, node, offset) if node >= first else (0.0, 0.0)
            for column in range(weights.shape[1]):
                sums[at, column] += weights[cell, column] * (1 - below)
            sums[at, -1] -= weights[cell, 0] * density / rate[cell]
    return sums


@kernel
def _between(nodes: Array, node: int, offset: float) -> tuple[float, float]:
    """The distribution function and the density, between a node and the next."""
    width = nodes[node + 1, OFFSET] - nodes[node, OFFSET]
    t = (offset - nodes[node, OFFSET]) / width
    c1, c2 = width * nodes[node, DENSITY], width**2 * nodes[node, RISE] / 2
    # What the quadratic from the left leaves of the value and its two derivatives at the right.
    r0 = nodes[node + 1, CDF] - nodes[node, CDF] - c1 - c2
    r1 = width * nodes[node + 1, DENSITY] - c1 - 2 * c2
    r2 = width**2 * nodes[node + 1, RISE] / 2 - c2
    c3, c4, c5 = 10 * r0 - 4 * r1 + r2, 7 * r1 - 15 * r0 - 2 * r2, 6 * r0 - 3 * r1 + r2
    value = nodes[node, CDF] + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
    return value, (c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))) / width


@kernel
def _log_exposures(sample: Sample, slopes: Array, y: Array) -> float:
    """Fill in `y`, and return the sum of ln(dy/dt) over the exact failures."""
    table, reference = expose(sample, slopes)
    total = sample.constant
    for mark in range(len(y)):
        y[mark] = table[LOG_EXPOSURE, mark] + reference[LOG_EXPOSURE]
        failures = sample.marks[mark]["failures"]
        if failures > 0:
            total -= failures * (y[mark] + dot(slopes, sample.mark_x[mark]))
    return total


@kernel
def _terms(
    sample: Sample,
    normal: bool,
    apart: Array,
    y: Array,
    shape: float,
    given: Array,
    jacobian: float,
    z: Array,
) -> Terms:
    marks, highest = sample.marks, -math.inf
    for mark in range(len(marks)):
        highest = max(highest, y[mark])
    failures = total = hazard = 0.0
    for mark in range(len(marks)):
        z[mark], count = shape * (y[mark] - highest), marks[mark]["failures"]
        if count > 0:
            failures, total = failures + count, total + count * z[mark]
        if not normal:
            hazard += (count + marks[mark]["survivors"]) * math.exp(z[mark])
    top, linear, normals = -shape * highest, given[TILT], 0.0
    constant = jacobian + failures * math.log(shape) + linear * top
    centre = -total / max(failures, 1.0)
    if normal:
        normals = failures
        for mark in range(len(marks)):
            count = marks[mark]["failures"]
            if count > 0:
                constant += count * log_density(sample.family, z[mark] + centre)[0]
    else:
        constant, linear = constant + total, linear + failures
    precision = 1 / given[PRIOR_SD] ** 2 if given[PRIOR_SD] > 0 else 0.0
    log_hazard, mean = math.log(hazard) if hazard > 0 else -math.inf, given[PRIOR_MEAN] - top
    return Terms(top, z, apart, constant, linear, log_hazard, normals, centre, mean, precision)


@kernel
def _log_posterior(sample: Sample, terms: Terms, d: float) -> Derivatives:
    hazard = math.exp(min(d + terms.log_hazard, 500.0))
    off_centre, off_prior = d - terms.centre, d - terms.prior_mean
    value = terms.constant + terms.linear * d - hazard
    value -= (terms.normals * off_centre**2 + terms.precision * off_prior**2) / 2
    first = terms.linear - hazard - terms.normals * off_centre - terms.precision * off_prior
    second = -hazard - terms.normals - terms.precision
    for mark in terms.apart:
        count, own = sample.marks[mark]["survivors"], log_survival(sample.family, d + terms.z[mark])
        value, first = value + count * own[0], first + count * own[1]
        second += count * own[2]
    for interval in sample.intervals:
        start = d + terms.z[interval["lower"]] if interval["lower"] >= 0 else -1e150
        end = d + terms.z[interval["upper"]]
        chance, pull, bend = log_chance_between(sample.family, start, end), 0.0, 0.0
        for z, sign in ((start, -1.0), (end, 1.0)):
            density, rise, _ = log_density(sample.family, z)
            share = sign * math.exp(density - chance)
            if share != 0:
                pull, bend = pull + share, bend + share * rise
        value, first = value + interval["count"] * chance, first + interval["count"] * pull
        second += interval["count"] * min(bend - pull**2, 0.0)
    return value, first, second


@kernel
def _mode(sample: Sample, terms: Terms) -> float:
    """By Newton's method, with steps that double until there is a bracket and then halve it."""
    d = terms.centre if terms.normals else 0.0
    if terms.log_hazard > -math.inf and not len(sample.intervals):
        d = math.log(max(terms.linear, 0.5)) - terms.log_hazard
    low, high, reach, last = -math.inf, math.inf, 2.0, math.inf
    for _ in range(200):
        value, first, second = _log_posterior(sample, terms, d)
        if value < -1e12 and first * (d - terms.centre) > 0 and len(sample.intervals):
            first = -first  # Rounding has swamped the intervals' derivatives.
        if not first**2 > -1e-6 * second:
            break
        low, high = (d, high) if first > 0 else (low, d)
        step = math.copysign(min(abs(first / second), reach), first)
        if not low < d + step < high or (abs(step) > 0.7 * last and high - low < math.inf):
            step = (low + high) / 2 - d
        d, reach, last = d + step, 2 * reach, abs(step)
    return d


@kernel
def _march(sample: Sample, terms: Terms, mode: float, side: int, scratch: Array) -> int:
    """Lay nodes to one side of the middle of `scratch`, relative to the mode; return the last."""
    peak, first, second = _log_posterior(sample, terms, mode)
    node, at, mass, drop = MOST_NODES // 2, 0.0, 0.0, 0.0
    density, rise, bend = 1.0, first, second + first**2
    step = width = min(0.45 / math.sqrt(abs(second)), 1.0)
    for _ in range(10 * MOST_NODES):
        scratch[node, OFFSET], scratch[node, CDF] = at, mass
        scratch[node, DENSITY], scratch[node, RISE] = density, rise
        scale = max(2 * abs(mass), 4 * width)
        if density**2 < _TAIL * scale * -side * rise or node in (0, MOST_NODES - 1):
            break
        h = side * step
        value, first, second = _log_posterior(sample, terms, mode + at + h)
        next_density = math.exp(value - peak)
        next_rise, next_bend = next_density * first, next_density * (second + first**2)
        cubic = h * (density + next_density) / 2 + h**2 * (rise - next_rise) / 12
        excess = h**2 * (rise - next_rise) / 60 + h**3 * (bend + next_bend) / 120
        error = abs(excess) / (_TOLERANCE * scale)
        if not (error < 1 and peak - value < drop + 3):
            step /= 2
            continue
        node, at, mass, drop = node + side, at + h, mass + cubic + excess, peak - value
        density, rise, bend = next_density, next_rise, next_bend
        step = min(
            step * (1.1 if error > 0.1 else 1.5), 2.4 / (abs(first) + math.sqrt(abs(second)))
        )
    return node
