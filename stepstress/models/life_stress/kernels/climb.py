"""From some slopes to the nearest peak above them, by Newton's method with safeguards."""

import math

import numpy as np

from stepstress.models.life_stress.kernels.exposure import dot
from stepstress.models.life_stress.kernels.sample import Sample
from stepstress.models.life_stress.kernels.section import SLOPE, Constraint, Section, section
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

STEEPEST = 300.0
"""As good as infinite: life differs 1e130-fold between the stresses. Several slopes share it."""

LEVEL = 1e-7
"""A gradient this small may be rounding."""


@kernel
def climb(
    sample: Sample, start: Array, constraint: Constraint, spread: float, tolerance: float
) -> Section:
    """Stop once a step would gain less than `tolerance`, or would pass the steepest slope.

    With an infinite tolerance this stays where it starts, once that meets the constraint.
    """
    slopes, inner_tolerance = start.copy(), min(math.sqrt(tolerance), 1e-2)
    if constraint.holds == SLOPE:
        miss = min(max(constraint.value, -STEEPEST), STEEPEST) - dot(slopes, constraint.x)
        for i in range(len(slopes)):
            slopes[i] += miss * constraint.x[i]
    here = section(sample, slopes, constraint, spread, inner_tolerance)
    if tolerance == math.inf:
        return here

    for _ in range(100):
        if here.value == -math.inf or is_at_limit(here):
            break
        step = newton_step(here, constraint)[0]
        gain = dot(step, here.gradient)
        if not gain > tolerance:
            break
        length = _longest(here.slopes, step)
        for _ in range(60):
            slopes = here.slopes.copy()
            for i in range(len(slopes)):
                slopes[i] += length * step[i]
            trial = section(sample, slopes, constraint, here.spread, inner_tolerance)
            risen = trial.value >= here.value - 1e-12 * (1 + abs(here.value))
            if risen or length * gain < 1e-10:
                break
            length /= 2
        if not risen or length == 0:
            break
        here = trial
    return here


@kernel
def is_steepest(slopes: Array, index: int) -> bool:
    return abs(slopes[index]) * len(slopes) > STEEPEST - 1e-9


@kernel
def is_at_limit(here: Section) -> bool:
    """Whether a slope is as good as infinite, with the likelihood still not falling."""
    for i in range(len(here.slopes)):
        outwards = math.copysign(1.0, here.slopes[i]) * here.gradient[i]
        if is_steepest(here.slopes, i) and outwards > -LEVEL:
            return True
    return False


@kernel
def newton_step(here: Section, constraint: Constraint) -> tuple[Array, float]:
    """The step, damped where the likelihood is not concave; and the curvature's least pivot."""
    size = len(here.slopes)
    system = np.empty((size, size + 1))  # The curvature, beside the gradient.
    damping, least = 0.0, math.inf
    for _ in range(200):
        for i in range(size):
            for j in range(size):
                system[i, j] = here.curvature[i, j]
            system[i, i] += damping
            system[i, size] = here.gradient[i]
        if constraint.holds == SLOPE:
            _project(system, constraint.x)
        pivot = _eliminate(system)
        least = min(least, pivot)
        if pivot > 0:
            break
        damping = 2 * (damping - pivot) + 1e-30
    step = np.empty(size)
    for i in range(size):
        step[i] = system[i, size] / system[i, i]
    return step, least


@kernel
def _project(system: Array, normal: Array) -> None:
    """Change the equations so that their solution has no part along `normal`."""
    size = len(normal)
    for j in range(size + 1):
        along = 0.0
        for i in range(size):
            along += normal[i] * system[i, j]
        for i in range(size):
            system[i, j] -= along * normal[i]
    for i in range(size):
        along = dot(normal, system[i]) - normal[i]
        for j in range(size):
            system[i, j] -= along * normal[j]


@kernel
def _eliminate(system: Array) -> float:
    """Gauss-Jordan elimination, in place, as far as the pivots are positive; the least of them."""
    least = math.inf
    for i in range(len(system)):
        least = min(least, system[i, i])
        if not least > 0:
            break
        for other in range(len(system)):
            factor = 0.0 if other == i else system[other, i] / system[i, i]
            for j in range(system.shape[1]):
                system[other, j] -= factor * system[i, j]
    return least


@kernel
def _longest(slopes: Array, step: Array) -> float:
    """The share of `step` that can be trusted, and that stays within the steepest slopes."""
    radius, length = 1 + math.sqrt(dot(slopes, slopes)) / 2, 1.0
    for i in range(len(slopes)):
        room = STEEPEST / len(slopes) - math.copysign(1.0, step[i]) * slopes[i]
        if step[i] != 0:
            length = min(length, max(min(radius, room), 0.0) / abs(step[i]))
    return length
