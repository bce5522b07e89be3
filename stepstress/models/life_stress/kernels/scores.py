"""The log-likelihood unit by unit, with its gradient in the offset, ln shape and the slopes."""

import math

import numpy as np

from stepstress.models.life_stress.kernels.climb import climb
from stepstress.models.life_stress.kernels.densities import (
    log_chance_between,
    log_density,
    log_survival,
)
from stepstress.models.life_stress.kernels.exposure import GRADIENT, LOG_EXPOSURE, expose
from stepstress.models.life_stress.kernels.sample import Packed, Sample, unpack
from stepstress.models.life_stress.kernels.search import SLOPES, SPREAD, TOLERANCE, keep
from stepstress.models.life_stress.kernels.section import Constraint, Section
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

COUNT, TERM, SCORES = range(3)
"""The columns of a table with a row for each kind of unit. The scores fill the rest."""


@kernel
def terms_at_peak(
    samples: Packed, index: int, start: Array, constraint: Constraint
) -> tuple[Array, Array, Array, Array]:
    """The peak near `start`, with its reference gradient, its information and the table there."""
    sample = unpack(samples, index)
    here = climb(sample, start[SLOPES:], constraint, start[SPREAD], TOLERANCE)
    point, gradient = start.copy(), here.reference[GRADIENT : len(here.information)]
    keep(here, point, here.gradient)
    return point, gradient, here.information, _terms(sample, here)


@kernel
def _terms(sample: Sample, here: Section) -> Array:
    """The rows are the failures at each mark, the survivors at each, and then the intervals."""
    table, reference = expose(sample, here.slopes)
    marks, family, size = sample.marks, sample.family, GRADIENT + len(here.slopes)
    terms = np.zeros((2 * len(marks) + len(sample.intervals), SCORES + size))
    for mark in range(len(marks)):
        failed, survived = terms[mark], terms[len(marks) + mark]
        failed[COUNT], survived[COUNT] = marks[mark]["failures"], marks[mark]["survivors"]
        z = here.offset + here.shape * table[LOG_EXPOSURE, mark]
        failed[TERM], pull, _ = log_density(family, z)
        _add_pull(failed, pull, table, mark, here.shape)
        survived[TERM], pull, _ = log_survival(family, z)
        _add_pull(survived, pull, table, mark, here.shape)

        # A failure's density has the factor dz/dt too.
        failed[TERM] += math.log(here.shape) - table[LOG_EXPOSURE, mark] - reference[LOG_EXPOSURE]
        failed[SCORES + 1] += 1
        for row in range(GRADIENT, size):
            x = sample.mark_x[mark, row - GRADIENT]
            failed[TERM] -= here.slopes[row - GRADIENT] * x
            failed[SCORES + row] -= x + table[row, mark] + reference[row]

    for index in range(len(sample.intervals)):
        interval, found = sample.intervals[index], terms[2 * len(marks) + index]
        lower, upper = interval["lower"], interval["upper"]
        start = here.offset + here.shape * table[LOG_EXPOSURE, lower] if lower >= 0 else -1e150
        end = here.offset + here.shape * table[LOG_EXPOSURE, upper]
        found[COUNT], found[TERM] = interval["count"], log_chance_between(family, start, end)
        for mark, z, sign in ((lower, start, -1.0), (upper, end, 1.0)):
            pull = sign * math.exp(log_density(family, z)[0] - found[TERM])
            _add_pull(found, pull, table, mark, here.shape)
    return terms


@kernel
def _add_pull(term: Array, pull: float, table: Array, mark: int, shape: float) -> None:
    """The chain rule, for a term with this derivative in the z of a mark."""
    for row in range(len(term) - SCORES):
        term[SCORES + row] += pull * table[row, mark] * (shape if row else 1.0)
