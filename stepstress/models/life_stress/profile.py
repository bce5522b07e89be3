"""Profile likelihoods, guided by the ridge: the best offset and shape at each slope.

No constrained point is higher than the ridge at its slope, which rules most slopes out. Where the
ridge meets the constraint there may be a peak too narrow for any grid, so it is looked for there.
"""

import numpy as np

from stepstress.models.life_stress.search import STEEPEST, find_peaks, slope_grid
from stepstress.models.life_stress.section import Constraint, Likelihood, Section
from stepstress.models.life_stress.targets import Target
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.roots import solve_increasing

_SLOPES = slope_grid(61)
_NARROW = 4  # A cell over which the target moves this many standard errors may hide a peak.
_NEEDLE = 1e-8  # A peak this narrow cannot be climbed, but is as high as the ridge beneath it.
_AROUND = np.array([-2, 0, 2])


def trace_ridge(likelihood: Likelihood, fitted: Array) -> Section:
    """Sections at a grid of slopes, each field (samples, slopes): NaN unless `fitted`."""
    fields = np.full((len(Section._fields), len(fitted), len(_SLOPES)), np.nan)
    rows, node = np.nonzero(np.broadcast_to(fitted[:, None], fields.shape[1:]))
    fields[:, rows, node] = likelihood.coarse.section(_SLOPES[node], rows)
    return Section(*fields)


class ProfileLikelihood:
    """The greatest log-likelihood with a target at a value, or further still from its MLE.

    This is the usual profile wherever that falls steadily. Where it rises again, an interval then
    spans both peaks, and does not stop at the dip between them.
    """

    @np.errstate(all="ignore")
    def __init__(self, likelihood: Likelihood, ridge: Section, target: Target, mle: Array) -> None:
        self._likelihood, self._ridge, self._target, self._mle = likelihood, ridge, target, mle
        self._along, (by_offset, by_shape, _) = target.at(
            likelihood, ridge, np.arange(len(mle))[:, None]
        )
        self._error = np.sqrt(ridge.variance_at_slope(by_offset, by_shape))
        # A target that is still moving at the steepest slope is taken to run on for ever.
        heading = self._along[:, [0, -1]] - self._along[:, [1, -2]]
        self._reach = self._along.copy()
        self._reach[:, [0, -1]] += np.where(np.abs(heading) > 1e-6, heading * np.inf, 0)

    @np.errstate(all="ignore")
    def __call__(self, working: Array, rows: Array) -> Array:
        best = np.empty(len(rows))
        for part in slices(len(rows), len(_SLOPES), cells=100_000):
            best[part] = self._maximise(working[part], rows[part])
        return best

    def _maximise(self, working: Array, rows: Array) -> Array:
        likelihood, target, value = self._likelihood, self._target, self._ridge.value[rows]
        side = np.sign(working - self._mle[rows])
        beyond = np.where(
            side[:, None] * (self._reach[rows] - working[:, None]) > 0, value, -np.inf
        )
        floor = beyond.max(axis=1)

        constraint = target.constraint(likelihood, working, rows)
        if constraint.slope is not None:
            best = likelihood.section(np.clip(constraint.slope, -STEEPEST, STEEPEST), rows).value
        else:
            best = self._search(constraint, working, rows, floor)

        if likelihood.coarse is not likelihood:
            case = np.flatnonzero(floor > -np.inf)
            exact = likelihood.section(_SLOPES[beyond[case].argmax(axis=1)], rows[case])
            past = side[case] * (target.at(likelihood, exact, rows[case])[0] - working[case]) > 0
            floor[case] = np.where(past | (np.abs(exact.slope) == STEEPEST), exact.value, -np.inf)
        return np.maximum(best, floor)

    def _search(self, constraint: Constraint, working: Array, rows: Array, floor: Array) -> Array:
        """The highest constrained peak among the slopes at which the ridge may top `floor`."""
        value, gradient = self._ridge.value[rows], self._ridge.gradient[rows]
        summit = (gradient[:, :-1] > 0) & (gradient[:, 1:] <= 0)
        high = summit | (np.maximum(value[:, :-1], value[:, 1:]) >= floor[:, None])
        wanted = np.zeros(value.shape, dtype=bool)
        wanted[:, :-1] = high
        wanted[:, 1:] |= high
        case, node = np.nonzero(wanted)
        slope, spread = _SLOPES[node], self._ridge.spread[rows[case], node]

        gap, error = self._along[rows] - working[:, None], self._error[rows]
        narrow = np.abs(np.diff(gap)) > _NARROW * np.minimum(error[:, :-1], error[:, 1:])
        owner, cell = np.nonzero(high & narrow & ((gap[:, :-1] < 0) != (gap[:, 1:] < 0)))
        crossing, width = self._find_crossings(working[owner], rows[owner], cell)
        marks = crossing[:, None] + width[:, None] * _AROUND
        slope = np.append(slope, np.clip(marks, _SLOPES[cell, None], _SLOPES[cell + 1, None]))
        case = np.append(case, np.repeat(owner, len(_AROUND)))
        spread = np.append(spread, np.repeat(self._ridge.spread[rows[owner], cell], len(_AROUND)))
        order = np.lexsort((slope, case))
        best = find_peaks(
            self._likelihood, rows, case[order], slope[order], constraint, spread[order]
        ).highest()

        needle = width < _NEEDLE
        on_ridge = self._likelihood.section(crossing[needle], rows[owner[needle]])
        np.maximum.at(best, owner[needle], on_ridge.value)
        return best

    def _find_crossings(self, working: Array, rows: Array, cell: Array) -> tuple[Array, Array]:
        """The slope in each cell at which the ridge meets `working`, and its peak's width."""
        coarse, low, high = self._likelihood.coarse, _SLOPES[cell], _SLOPES[cell + 1]
        first, last = self._along[rows, cell], self._along[rows, cell + 1]
        sign, width = np.sign(last - first), np.zeros(len(rows))
        spread = self._ridge.spread[rows, cell]

        def excess(slope: Array, which: Array) -> tuple[Array, Array]:
            point = coarse.section(slope, rows[which], spread=spread[which])
            along, gradient = self._target.at(coarse, point, rows[which])
            gap, rate = along - working[which], point.along_ridge(*gradient)
            error = np.sqrt(point.variance_at_slope(*gradient[:2]))
            width[which] = error / np.abs(rate)
            return np.where(np.abs(gap) < error, 0.0, sign[which] * gap), sign[which] * rate

        start = low + (high - low) * (working - first) / (last - first)
        return solve_increasing(excess, start, low, high, tolerance=1e-11), width
