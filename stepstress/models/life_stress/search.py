"""The global maximum over the slope, in which the likelihood may have several peaks or none."""

from typing import NamedTuple

import numpy as np

from stepstress.arrays import Array
from stepstress.inference.roots import solve_increasing
from stepstress.models.life_stress.section import FREE, Constraint, Likelihood, Section

STEEPEST = 300.0
"""The scaled slope that stands for infinity: life then differs 1e130-fold between the stresses."""
SLOPES = STEEPEST * np.sinh(np.linspace(-6, 6, 31)) / np.sinh(6)

_LEVEL = 1e-7  # A gradient this small may be rounding.
_CLOSE = 1e-7  # A Newton step that gains less than this ends the climb.


class Peaks(NamedTuple):
    """Every local maximum of some cases, those at either end of `SLOPES` included."""

    case: Array
    section: Section
    height: Array
    lost: Array
    """For each case, whether some part of its search failed."""

    def highest(self, among: Array | bool = True) -> Array:
        """Each case's greatest height: -inf if it has no such peak, NaN if the search failed."""
        best = np.where(self.lost, np.nan, -np.inf)
        np.maximum.at(best, self.case, np.where(among, self.height, -np.inf))
        return best


def scan(likelihood: Likelihood, rows: Array, constraint: Constraint = FREE) -> Section:
    """Sections at all of `SLOPES`, each field (cases, slopes)."""
    case = np.repeat(np.arange(len(rows)), len(SLOPES))
    found = likelihood.section(np.tile(SLOPES, len(rows)), rows[case], constraint.take(case))
    return Section(*(field.reshape(-1, len(SLOPES)) for field in found))


def find_peaks(likelihood: Likelihood, rows: Array, constraint: Constraint = FREE) -> Peaks:
    """Scan the slopes, then climb wherever the gradient turns from rising to falling."""
    coarse = Likelihood(likelihood.family, likelihood.exposure.coarse)
    grid = scan(coarse, rows, constraint)
    left, right = grid.gradient[:, :-1], grid.gradient[:, 1:]
    case, cell = np.nonzero((left > 0) & (right <= 0) & (left - right > _LEVEL))
    low, high = SLOPES[cell], SLOPES[cell + 1]
    share = left[case, cell] / (left - right)[case, cell]
    start = low + share * (high - low)
    spread = (1 - share) * grid.spread[case, cell] + share * grid.spread[case, cell + 1]
    peaks = _climb(coarse, rows[case], constraint.take(case), start, low, high, spread)
    end_case, side = np.nonzero(grid.gradient[:, [0, -1]] * [-1, 1] > -_LEVEL)
    ends = Section(*np.array(grid)[:, end_case, -side])
    if coarse.exposure is not likelihood.exposure:
        low, high = np.clip([2 * low - high, 2 * high - low], -STEEPEST, STEEPEST)
        peaks = _climb(
            likelihood, rows[case], constraint.take(case), peaks.slope, low, high, peaks.spread
        )
        ends = likelihood.section(ends.slope, rows[end_case], constraint.take(end_case))

    found = Section(*np.hstack([peaks, ends]))
    gain = _gain(found)
    height = found.value + np.where(gain < _CLOSE, gain, 0)
    return Peaks(np.concatenate([case, end_case]), found, height, np.isnan(grid.value).any(axis=1))


def _climb(
    likelihood: Likelihood,
    rows: Array,
    constraint: Constraint,
    start: Array,
    low: Array,
    high: Array,
    spread: Array,
) -> Section:
    latest = np.full((len(Section._fields), len(rows)), np.nan)
    reached = Section(*latest)
    reached.spread[:] = spread

    def descent(slope: Array, which: Array) -> tuple[Array, Array]:
        here = likelihood.section(slope, rows[which], constraint.take(which), reached.spread[which])
        latest[:, which] = here
        # A value of 0 ends the search, and a slope of NaN makes it bisect.
        arrived = _gain(here) < _CLOSE
        return (
            np.where(arrived, 0.0, -here.gradient),
            np.where(here.curvature > 0, here.curvature, np.nan),
        )

    solve_increasing(descent, start, low, high, tolerance=1e-11)
    return reached


def _gain(section: Section) -> Array:
    """How far below the top of its parabola each section lies."""
    return np.where(section.curvature > 0, section.gradient**2 / (2 * section.curvature), np.inf)
