"""A profile bound whose cutoff comes from simulation, in place of the normal distribution.

The signed root of the deviance at a trial value is compared with the roots of tests simulated from
the best fit that has that value. The bound is the furthest value that this does not reject. Every
trial uses the same random numbers. A resample with no failure is the longest-lived outcome. Any
other with no MLE is left out, as a real test with none would get no bound.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import UNBOUNDED, deviance_root, working_limits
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
from stepstress.numerics.arrays import Array, join_notes, note_where

RESAMPLES = 1999

_TIE = 1e-7  # Roots this close are equal, as those of tests with the same counts must be.
_DOUBLINGS = 14
_NEEDS_TRUTH = "only a simulated study knows the true value; for a bound use calibrated"


class Trial(NamedTuple):
    """Signed roots at one value. They are positive if it is below the MLE."""

    observed: float
    resampled: Array
    left_out: float
    """The share of resamples with no MLE."""

    def p_value(self, side: int) -> float:
        """Against the value, as lying too far to one side: -1 for below, and 1 for above."""
        as_far = np.count_nonzero(-side * (self.resampled - self.observed) >= -_TIE)
        return (1 + as_far) / (1 + len(self.resampled))

    def normal_score(self, side: int) -> float:
        """The normal quantile of the p-value, which is kept short of 1."""
        return float(ndtri(min(self.p_value(side), 1 - 0.5 / (1 + len(self.resampled)))))

    def cutoff(self, side: int, tail: float) -> float:
        """The root, towards `side`, past which the p-value is at most `tail`."""
        rank = min(math.floor(tail * (1 + len(self.resampled)) + 1e-9), len(self.resampled))
        return float(np.sort(-side * self.resampled)[-rank]) if rank > 0 else math.inf

    def excess(self, side: int, tail: float) -> float:
        """Positive if the value is rejected."""
        return min(max(-side * self.observed - self.cutoff(side, tail) - _TIE, -10), 10)


class Trials:
    """Of one parameter's values, on its working scale, in the samples of a batch."""

    def __init__(self, batch: Evidence, name: str, resamples: int | None) -> None:
        parameter = batch.parameter(name)
        assert isinstance(batch.fit, SurfaceFit) and isinstance(parameter, Quantity) and resamples
        self.model, self.streams, self.fit = batch.model, batch.streams, batch.fit
        self.parameter, self.resamples = parameter, resamples
        self.profile = self.fit.profile(self.parameter)
        self.rows = np.flatnonzero(~np.isnan(self.profile.peak))

    def at(self, rows: Array, working: Array) -> list[Trial]:
        held = self.fit.held(self.parameter, working, rows)
        observed = _root(self.profile.peak[rows] - working, held.deviance)
        # Where there is no such fit to repeat, the data rule the value out.
        truth = {
            name: np.where(np.isfinite(held.deviance), x, np.nan) for name, x in held.truth.items()
        }
        roots = np.zeros((len(rows), self.resamples))
        for some, found in repeat(
            self.model,
            truth,
            self.streams.take(rows),
            "calibrated",
            self.resamples,
            lambda refits: self._roots(refits, held.working[refits.sample]),
        ):
            roots[some] = found
        return [
            Trial(root, resampled[~np.isnan(resampled)], np.isnan(resampled).mean())
            for root, resampled in zip(observed.tolist(), roots, strict=True)
        ]

    def _roots(self, refits: Refits, working: Array) -> Array:
        """Return each resample's root, or NaN if it is left out."""
        assert isinstance(refits.fit, SurfaceFit)
        fit, quantity = refits.fit.peaks(self.parameter)
        profile, roots = fit.profile(quantity), np.full(len(working), np.nan)
        rows = np.flatnonzero(~np.isnan(profile.peak))
        roots[rows] = _root(
            profile.peak[rows] - working[rows], profile.deviance(working[rows], rows)
        )
        if quantity.with_life:
            roots[fit.failures == 0] = quantity.with_life * math.inf
        return roots


class Calibrated(Interval):
    revision = 1

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        return [self._columns(batch, method) for method in methods]

    def _columns(self, batch: Evidence, method: Method) -> Columns:
        trials = Trials(batch, method.parameter, batch.model.draws(self))
        sides, tail, profile = sides_of(method), tail_of(method), trials.profile
        limit, error, left_out = np.full((3, len(sides), batch.size), np.nan)
        start = working_limits(profile, np.array([1 - 2 * tail]), sides)[:, 0]
        for at, side in enumerate(sides):
            for row in trials.rows.tolist():
                found = _find_limit(trials, row, side, tail, start[at, row])
                limit[at, row], error[at, row], left_out[at, row] = found

        natural = profile.scale.natural
        with np.errstate(invalid="ignore"):
            error = (natural(limit + error) - natural(limit - error)) / 2
        note = join_notes(
            profile.note,
            note_where(np.isinf(limit).any(axis=0), UNBOUNDED),
            _left_out_note(left_out.max(axis=0)),
        )
        columns = interval_columns(batch, method, natural(limit[0]), natural(limit[-1]), note)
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
        def at_truth(name: str) -> tuple[Trials, list[Trial]]:
            trials = Trials(batch, name, batch.model.draws(self))
            working = trials.profile.scale.forward(true_value(name))
            return trials, trials.at(trials.rows, working[trials.rows])

        results = []
        for method in methods:
            p_value, statistic, left_out = np.full((3, batch.size), np.nan)
            (trials, found), sides = at_truth(method.parameter), sides_of(method)
            for row, trial in zip(trials.rows, found, strict=True):
                p_value[row] = min(len(sides) * min(map(trial.p_value, sides)), 1)
                statistic[row], left_out[row] = trial.observed, trial.left_out
            note = join_notes(trials.profile.note, _left_out_note(left_out))
            results.append({"p_value": p_value, "statistic": statistic, "note": np.asarray(note)})
        return results

    def measures(self, method: Method) -> list[Measure]:
        assert method.level is not None
        size = 1 - method.level + 1e-12  # A simulated p-value can equal it.
        return [Measure("coverage", lambda x: x["p_value"] > size)]


def _find_limit(
    trials: Trials, row: int, side: int, tail: float, start: float
) -> tuple[float, float, float]:
    """The limit, its resampling error, and the share of resamples left out there.

    The search starts at the profile limit. It moves in units that raise the root by about 1.
    """
    from scipy.optimize import brentq

    peak, normal, scale = trials.profile.peak[row], -ndtri(tail), trials.profile.scale
    unit = abs(start - peak) / normal if math.isfinite(start) else trials.profile.step[row]
    # The standard error of the cutoff, were the roots normal.
    spread = math.sqrt(tail * (1 - tail) / trials.resamples)
    noise = spread * math.sqrt(2 * math.pi) * math.exp(normal**2 / 2)

    def working(distance: float) -> float:
        return peak + side * unit * distance

    @cache
    def trial(distance: float) -> Trial:
        return trials.at(np.array([row]), np.array([working(distance)]))[0]

    def excess(distance: float) -> float:
        """Nil once it is lost in the resampling error, which ends the search.

        With few failures the roots come in clusters, so the p-value must be close as well.
        """
        found, p_value = trial(distance).excess(side, tail), trial(distance).p_value(side)
        return 0.0 if abs(found) < noise / 20 and abs(p_value - tail) < spread else found

    def at_end(distance: float) -> bool:
        natural = scale.natural(np.array([working(distance), side * math.inf]))
        return bool(natural[0] == natural[1])

    ends = _bracket(excess, normal, at_end)
    if math.isinf(ends[1]):
        return working(ends[1]), math.nan, trial(ends[0]).left_out
    distance = brentq(excess, *ends, xtol=noise / 20)

    # Over a whole unit, as over less the cutoff's own noise can hide the rise.
    nearer, found, further = (trial(distance + shift) for shift in (-0.5, 0, 0.5))
    rise = further.excess(side, tail) - nearer.excess(side, tail)
    doubt = (found.cutoff(side, tail - 2 * spread) - found.cutoff(side, tail + 2 * spread)) / 4
    if not math.isfinite(doubt):
        doubt = noise
    if any(np.isinf(near.resampled).any() for near in (nearer, found, further)):
        # Resamples with no failure make the cutoff leap, while the p-value still moves smoothly.
        rise, doubt = nearer.normal_score(side) - further.normal_score(side), noise
    return working(distance), unit * doubt / max(rise, 0.01), found.left_out


def _bracket(
    excess: Callable[[float], float], start: float, at_end: Callable[[float], bool]
) -> tuple[float, float]:
    """Two distances between which `excess` changes sign; if it never does, one is infinite."""
    step = -1.5 * min(max(excess(start), -1), 1)
    for _ in range(_DOUBLINGS):
        if excess(start) * excess(start + step) <= 0:
            return start, start + step
        start, step = start + step, math.copysign(max(2 * abs(step), 0.2), step)
        if step > 0 and at_end(start):
            break
    return start, step * math.inf


def _root(gap: Array, deviance: Array) -> Array:
    return np.sign(gap) * deviance_root(deviance)


def _left_out_note(share: Array) -> Array:
    """In a few bands, as a campaign counts notes by their text."""
    bands = (5, 10, 25, 50)
    texts = [
        f"over {band}% of the resamples have no MLE and were left out, so the calibration is "
        "less sure; a known slope or shape, given with `fix`, would help"
        for band in bands
    ]
    return np.array(["", *texts], dtype=object)[np.searchsorted(bands, 100 * np.nan_to_num(share))]


CALIBRATED = Calibrated("calibrated", Need.PROFILE | Need.RESAMPLES | Need.SURFACE)
CALIBRATED_AT_TRUTH = CalibratedAtTruth("calibrated-at-truth", CALIBRATED.needs)
