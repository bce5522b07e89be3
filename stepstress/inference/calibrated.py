"""A profile bound whose cutoff comes from simulation, in place of the normal distribution.

The signed root of the deviance at a trial value is compared with the roots of tests simulated from
the best fit that has that value. The bound is the furthest value that this does not reject. Every
trial uses the same random numbers. A resample with no failure is the longest-lived outcome. Any
other with no MLE is left out, as a real test with none would get no bound.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import deviance_root, natural_limits
from stepstress.inference.notes import Note, first_note, join_notes
from stepstress.inference.peaks import SurfaceFit
from stepstress.inference.procedure import (
    Columns,
    Interval,
    Measure,
    Method,
    Need,
    explained,
    interval_columns,
    sides_of,
    tail_of,
)
from stepstress.inference.resampling import Refits, repeat
from stepstress.inference.surface import Quantity
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.cases import take
from stepstress.numerics.roots import solve_bracketed
from stepstress.numerics.special import normal_quantile

RESAMPLES = 1999

_TIE = 1e-7  # Roots this close are equal, as those of tests with the same counts must be.
_DOUBLINGS = 14
_FEW_RESAMPLES = 500
"""Enough for what is needed only roughly: the rate at which a value comes to be rejected."""
_NEEDS_TRUTH = Note(
    "needs-truth", "only a simulated study knows the true value; for a bound use calibrated"
)
_LEFT_OUT = Note(
    "calibration-less-sure",
    "over {percent}% of the resamples have no MLE and were left out, so the calibration is less "
    "sure; a known slope or shape, given with `fix`, would help",
)


class Trial(NamedTuple):
    """Signed roots at one value for each of some samples. They are positive below the MLE."""

    observed: Array
    resampled: Array
    """(resamples, samples), and NaN for one that is left out."""

    @property
    def kept(self) -> Array:
        return (~np.isnan(self.resampled)).sum(axis=0)

    @property
    def left_out(self) -> Array:
        return 1 - self.kept / len(self.resampled)

    def p_value(self, side: int) -> Array:
        """Against the value, as lying too far to one side: -1 for below, and 1 for above."""
        as_far = (-side * (self.resampled - self.observed) >= -_TIE).sum(axis=0)
        return np.where(np.isnan(self.observed), np.nan, (1 + as_far) / (1 + self.kept))

    def normal_score(self, side: int) -> Array:
        """The normal quantile of the p-value, which is kept short of 1."""
        return normal_quantile(np.minimum(self.p_value(side), 1 - 0.5 / (1 + self.kept)))

    def cutoff(self, side: int, tail: float) -> Array:
        """The root, towards `side`, past which the p-value is at most `tail`."""
        rank = np.minimum(np.floor(tail * (1 + self.kept) + 1e-9).astype(int), self.kept)
        nearest_last = -np.sort(side * self.resampled, axis=0)
        return np.where(
            rank > 0, nearest_last[np.maximum(rank - 1, 0), np.arange(len(rank))], np.inf
        )

    def excess(self, side: int, tail: float) -> Array:
        """Positive if the value is rejected."""
        return np.clip(-side * self.observed - self.cutoff(side, tail) - _TIE, -10, 10)


class Trials:
    """Of one parameter's values, on its working scale, in the samples of a batch."""

    def __init__(self, batch: Evidence, name: str, resamples: int | None) -> None:
        parameter = batch.parameter(name)
        assert isinstance(batch.fit, SurfaceFit) and isinstance(parameter, Quantity) and resamples
        self.model, self.streams, self.fit = batch.model, batch.streams, batch.fit
        self.parameter, self.resamples = parameter, resamples
        self.profile = self.fit.profile(self.parameter)
        self.rows = np.flatnonzero(~np.isnan(self.profile.peak))

    def at(self, rows: Array, working: Array, roughly: bool = False) -> Trial:
        count = min(self.resamples, _FEW_RESAMPLES) if roughly else self.resamples
        held = self.fit.held(self.parameter, working, rows)
        observed = _root(self.profile.peak[rows] - working, held.deviance)
        # Where there is no such fit to repeat, the data rule the value out.
        truth = {
            name: np.where(np.isfinite(held.deviance), x, np.nan) for name, x in held.truth.items()
        }

        def roots_of(refits: Refits) -> Array:
            return self._roots(refits, held.working[refits.sample], observed[refits.sample])

        roots, streams = np.zeros((count, len(rows))), self.streams.take(rows)
        for some, found in repeat(self.model, truth, streams, "calibrated", count, roots_of):
            roots[:, some] = found.T
        return Trial(observed, roots)

    def _roots(self, refits: Refits, working: Array, observed: Array) -> Array:
        """Return each resample's root, or NaN if it is left out."""
        assert isinstance(refits.fit, SurfaceFit)
        fit, quantity = refits.fit.peaks(self.parameter)
        profile = fit.profile(quantity)
        gap = profile.peak - working
        # A root whose sign is not the observed one's needs no size, so Wald's stands in for it.
        roots = np.where(np.isnan(profile.step), gap, gap / profile.step)
        rows = np.flatnonzero(~np.isnan(gap) & ((gap * observed >= 0) | (np.abs(observed) < 0.5)))
        # Nor does one that is far from it in size.
        size = np.abs(observed[rows])
        between = np.fmax(size - 0.7, 0) ** 2, (np.fmax(size, 1) + 1.5) ** 2
        roots[rows] = _root(gap[rows], fit.deviance(quantity, working[rows], rows, between))
        if quantity.with_life:
            roots[fit.failures == 0] = quantity.with_life * math.inf
        return roots


class Calibrated(Interval):
    revision = 1

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        return [self._columns(batch, method) for method in methods]

    @np.errstate(all="ignore")
    def _columns(self, batch: Evidence, method: Method) -> Columns:
        trials = Trials(batch, method.parameter, batch.model.draws(self))
        sides, profile = sides_of(method), trials.profile
        found = np.full((3, len(sides), batch.size), np.nan)
        for at, side in enumerate(sides):
            for part in slices(len(trials.rows), trials.resamples):
                rows = trials.rows[part]
                found[:, at, rows] = _LimitSearch(trials, rows, side, tail_of(method)).run()
        limit, error, left_out = found
        error = (profile.scale.natural(limit + error) - profile.scale.natural(limit - error)) / 2
        limits = natural_limits(profile, limit, sides, _left_out_note(left_out.max(axis=0)))
        columns = interval_columns(batch, method, limits.lower, limits.upper, limits.note)
        return columns | {"resampling_error": np.fmax.reduce(error)}


class CalibratedAtTruth(Interval):
    """Whether the calibrated interval holds the truth, from the one trial that decides it."""

    columns = ("p_value", "statistic")
    revision = 1

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        if (true_value := batch.true_value) is None:
            missing = np.array(np.nan)
            return [{"p_value": missing, "note": explained(missing, _NEEDS_TRUTH)} for _ in methods]

        @cache
        def at_truth(name: str) -> tuple[Trials, Trial]:
            trials = Trials(batch, name, batch.model.draws(self))
            working = trials.profile.scale.forward(true_value(name))
            return trials, trials.at(trials.rows, working[trials.rows])

        results = []
        for method in methods:
            p_value, statistic, left_out = np.full((3, batch.size), np.nan)
            (trials, found), sides = at_truth(method.parameter), sides_of(method)
            least = np.min([found.p_value(side) for side in sides], axis=0)
            p_value[trials.rows] = np.minimum(len(sides) * least, 1)
            statistic[trials.rows], left_out[trials.rows] = found.observed, found.left_out
            note = join_notes(trials.profile.note, _left_out_note(left_out))
            results.append({"p_value": p_value, "statistic": statistic, "note": note})
        return results

    def measures(self, method: Method) -> list[Measure]:
        assert method.level is not None
        size = 1 - method.level + 1e-12  # A simulated p-value can equal it.
        return [Measure("coverage", lambda x: x["p_value"] > size)]


class _LimitSearch:
    """Finds one limit for each of some samples, which are its cases.

    It starts at the profile limit, and measures distance in units that raise the root by about 1.
    """

    def __init__(self, trials: Trials, rows: Array, side: int, tail: float) -> None:
        self._trials, self._rows, self._side, self._tail = trials, rows, side, tail
        profile, self._normal = trials.profile, -normal_quantile(tail)
        start = profile.at_roots(rows, np.full(len(rows), side * self._normal))
        self._peak = profile.peak[rows]
        reach = np.abs(start - self._peak) / self._normal
        self._unit = np.where(np.isfinite(reach), reach, profile.step[rows])
        # The standard errors of the p-value and, were the roots normal, of the cutoff.
        self._spread = math.sqrt(tail * (1 - tail) / trials.resamples)
        self._noise = self._spread * math.sqrt(2 * math.pi) * math.exp(self._normal**2 / 2)
        # The furthest distance that is accepted and the nearest that is not, with their excesses.
        self._ends = np.outer([-np.inf, np.inf], np.ones(len(rows)))
        self._excesses = np.full((2, len(rows)), np.nan)
        self._latest = Trial(np.zeros(len(rows)), np.zeros((trials.resamples, len(rows))))

    def run(self) -> tuple[Array, Array, Array]:
        """Return the limits, their resampling errors, and the share of resamples left out."""
        distance = self._bracket()
        between = np.flatnonzero(np.isfinite(self._ends).all(axis=0) & np.isnan(distance))
        distance[between] = solve_bracketed(
            lambda trial, which: self._excess(trial, between[which]),
            self._ends[:, between],
            self._excesses[:, between],
        )
        error, finite = np.full(len(distance), np.nan), np.flatnonzero(np.isfinite(distance))
        error[finite] = self._unit[finite] * self._error(distance[finite], finite)
        return self._working(distance, slice(None)), error, self._latest.left_out

    def _bracket(self) -> Array:
        """Step until the excess changes sign. Return any limit that is met, or that is infinite."""
        cases, limit = np.arange(len(self._rows)), np.full(len(self._rows), np.nan)
        distance, step = np.full(len(cases), self._normal), None
        natural = self._trials.profile.scale.natural
        for _ in range(_DOUBLINGS):
            excess = self._excess(distance, cases)
            longer = 0 if step is None else np.maximum(2 * np.abs(step), 0.2)
            step = -1.5 * np.clip(excess, -1, 1) if step is None else np.copysign(longer, step)
            at_end = natural(self._working(distance, cases)) == natural(
                np.array(self._side * np.inf)
            )
            limit[cases] = np.where(excess == 0, distance, np.nan)
            unsettled = np.isinf(self._ends[:, cases]).any(axis=0) & (np.abs(excess) > 0)
            limit[cases[unsettled]] = np.inf * step[unsettled]
            going = unsettled & ~(at_end & (step > 0))
            cases, distance, step = cases[going], (distance + step)[going], step[going]
            if not len(cases):
                break
        return limit

    def _excess(self, distance: Array, cases: Array) -> Array:
        """Return it as nil once it is lost in the resampling error, which ends the search."""
        trial = self._trials.at(self._rows[cases], self._working(distance, cases))
        self._latest.observed[cases], self._latest.resampled[:, cases] = trial
        excess, tolerance = trial.excess(self._side, self._tail), self._noise / 20
        known = ~np.isnan(excess)
        end = (excess[known] > 0).astype(int), cases[known]
        self._ends[end], self._excesses[end] = distance[known], excess[known]
        # With few failures the roots come in clusters, so the p-value must be close as well.
        close = np.abs(trial.p_value(self._side) - self._tail) < self._spread
        cornered = np.abs(self._ends[1, cases] - self._ends[0, cases]) < tolerance
        return np.where(((np.abs(excess) < tolerance) & close) | cornered, 0.0, excess)

    def _error(self, distance: Array, cases: Array) -> Array:
        """Return the standard deviation of the distance that another seed would cause."""
        side, tail, found = self._side, self._tail, take(self._latest, cases)
        # Over a whole unit, as over less the cutoff's own noise can hide the rise.
        twice, shifted = np.tile(cases, 2), np.append(distance - 0.5, distance + 0.5)
        both = self._trials.at(self._rows[twice], self._working(shifted, twice), roughly=True)
        nearer, further = (take(both, half) for half in np.arange(len(twice)).reshape(2, -1))
        rise = further.excess(side, tail) - nearer.excess(side, tail)
        doubt = (
            found.cutoff(side, tail - 2 * self._spread)
            - found.cutoff(side, tail + 2 * self._spread)
        ) / 4
        # Resamples with no failure make the cutoff leap, while the p-value still moves smoothly.
        leaps = np.isinf(np.vstack([near.resampled for near in (nearer, found, further)])).any(
            axis=0
        )
        rise = np.where(leaps, nearer.normal_score(side) - further.normal_score(side), rise)
        return np.where(leaps | ~np.isfinite(doubt), self._noise, doubt) / np.maximum(rise, 0.01)

    def _working(self, distance: Array, cases: Array | slice) -> Array:
        return self._peak[cases] + self._side * self._unit[cases] * distance


def _root(gap: Array, deviance: Array) -> Array:
    return np.sign(gap) * deviance_root(deviance)


def _left_out_note(share: Array) -> Array:
    """In a few bands, as a campaign counts the samples of each note."""
    return first_note(
        *((100 * share > band, _LEFT_OUT.about(percent=band)) for band in (50, 25, 10, 5))
    )


CALIBRATED = Calibrated("calibrated", Need.PROFILE | Need.RESAMPLES | Need.SURFACE)
CALIBRATED_AT_TRUTH = CalibratedAtTruth("calibrated-at-truth", CALIBRATED.needs)
