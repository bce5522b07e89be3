"""The global maximum over the slope, in which the likelihood may have several peaks or none."""

from typing import NamedTuple

import numpy as np

from stepstress.models.life_stress.section import FREE, Constraint, Likelihood, Section
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_increasing

STEEPEST = 300.0
"""The scaled slope that stands for infinity: life then differs 1e130-fold between the stresses."""

_LEVEL = 1e-7  # A gradient this small may be rounding.
_CLOSE = 1e-7  # A Newton step that gains less than this ends the climb.
_NEAR = 0.05  # So does a step this short on coarse data, whose peak is only a start.


def slope_grid(size: int) -> Array:
    """Scaled slopes up to the steepest each way: evenly spaced near 0, in even ratios far out."""
    return STEEPEST * (np.sinh(np.linspace(-6, 6, size)) / np.sinh(6))


class Peaks(NamedTuple):
    """Every local maximum of some cases, including those at the steepest slopes."""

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


def find_peaks(
    likelihood: Likelihood,
    rows: Array,
    case: Array,
    slope: Array,
    constraint: Constraint = FREE,
    spread: Array | None = None,
) -> Peaks:
    """Scan some slopes, then climb wherever the gradient turns from rising to falling.

    There is one case for each of `rows`. The pairs of `case` and `slope` to scan are in order.
    """
    coarse = likelihood.coarse
    grid = coarse.section(slope, rows[case], constraint.take(case), spread)
    lost = np.bincount(case, np.isnan(grid.value), len(rows)) > 0
    left, right = grid.gradient[:-1], grid.gradient[1:]
    turns = (case[:-1] == case[1:]) & (left > 0) & (right <= 0) & (left - right > _LEVEL)
    cell = np.flatnonzero(turns)
    end = np.flatnonzero((np.abs(slope) == STEEPEST) & (np.sign(slope) * grid.gradient > -_LEVEL))

    below, above, owner = grid.take(cell), grid.take(cell + 1), case[cell]
    held = constraint.take(owner)
    start, spread = _interpolate(below, above)
    low, high, ends = below.slope, above.slope, grid.take(end)
    if coarse is not likelihood:
        start, near = _climb(coarse, rows[owner], held, start, low, high, spread, _NEAR)
        room, spread = (1 + np.abs(start)) / 2, near.spread
        low, high = np.clip([start - room, start + room], -STEEPEST, STEEPEST)
        ends = likelihood.section(ends.slope, rows[case[end]], constraint.take(case[end]))
    peaks = _climb(likelihood, rows[owner], held, start, low, high, spread)[1]

    found = Section(*np.hstack([peaks, ends]))
    gain = _gain(found)
    height = found.value + np.where(gain < _CLOSE, gain, 0)
    return Peaks(np.concatenate([owner, case[end]]), found, height, lost)


def _interpolate(below: Section, above: Section) -> tuple[Array, Array]:
    """Roughly the slope and the spread at the peak between two sections."""
    fall, width = below.gradient - above.gradient, above.slope - below.slope
    share = below.gradient / fall
    # The cubic through the slope as a function of the gradient, where that is well behaved.
    start, stop = fall / width / below.curvature, fall / width / above.curvature
    bow = share * (1 - share) * ((start - 1) * (1 - share) - (stop - 1) * share)
    share += np.where((np.minimum(start, stop) > 0) & (np.maximum(start, stop) < 3), bow, 0)
    return below.slope + share * width, below.spread + share * (above.spread - below.spread)


def _climb(
    likelihood: Likelihood,
    rows: Array,
    constraint: Constraint,
    start: Array,
    low: Array,
    high: Array,
    spread: Array,
    tolerance: float = 1e-11,
) -> tuple[Array, Section]:
    """The slope of each peak, and the last section on the way to it."""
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

    return solve_increasing(descent, start, low, high, tolerance), reached


def _gain(section: Section) -> Array:
    """How far below the top of its parabola each section lies."""
    return np.where(section.curvature > 0, section.gradient**2 / (2 * section.curvature), np.inf)
