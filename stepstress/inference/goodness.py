"""The Anderson-Darling test of the fitted chances of failure, calibrated by simulation.

Under the right model, the chance u of having failed by a unit's own life is uniform. A survivor or
an inspected failure shows only a range of u, and is spread evenly over it. With G for the
distribution of all the units' u, the statistic is n times the integral of (G - u)^2 / (u (1 - u)).
With exact times and no censoring that is the usual A^2.
"""

from typing import Protocol, cast

import numpy as np

from stepstress.data.censoring import Irregular
from stepstress.data.units import Units
from stepstress.inference.checks import NO_MLE
from stepstress.inference.evidence import Evidence, Subject
from stepstress.inference.notes import Note, as_array, first_note, is_noted, note_where
from stepstress.inference.procedure import Check, Columns, Need
from stepstress.inference.resampling import Refits, repeat
from stepstress.inference.results import Truth
from stepstress.numerics.arrays import Array

IRREGULAR = Note(
    "irregular-censoring",
    "no test: it is calibrated by repeating the test, which cannot be done when survivors left at "
    "times of their own; name the censoring scheme if there was one",
)
UNSCHEDULED = Note(
    "unscheduled-inspections",
    "no test: it is calibrated by repeating the test, so it needs the times of all the "
    "inspections; give `inspections` or `inspect_every`",
)
SATURATED = Note(
    "saturated", "no test: with so few inspections, the model fits nearly any outcome exactly"
)
TOO_FEW = Note("too-few-simulated", "no test: too few of the simulated tests have an MLE")
LEFT_OUT = Note(
    "simulated-left-out",
    "over 5% of the simulated tests had no MLE and were left out of the p-value",
)

_FEWEST = 19  # With fewer, no p-value can reach 0.05.
_EXACT = 1e-6  # A statistic that is 0 but for the accuracy of the fit.
_STEEPEST = 1e7  # A range of u in which G would rise faster is taken as a point.
_EDGE = 1e-15


class Distributed(Subject, Protocol):
    def cumulative_hazard(self, truth: Truth, time: Array, group: Array | int) -> Array:
        """Return it by each of (samples, entries) times on test, under each sample's truth."""


class GoodnessOfFit(Check):
    columns = (*Check.columns, "resampling_error")

    @np.errstate(all="ignore")
    def check(self, batch: Evidence) -> Columns:
        model = cast(Distributed, batch.model)
        if isinstance(model.design.censoring, Irregular):
            return _undefined(IRREGULAR)
        if model.design.inspections and not model.design.inspections.scheduled:
            return _undefined(UNSCHEDULED)

        def refitted(refits: Refits) -> Array:
            return distance(model, refits.fit.to_repeat, refits.units)

        count, fitted = model.draws(self) or 0, batch.fit.to_repeat
        observed = distance(model, fitted, batch.units)
        kept, as_far, exact = np.zeros((3, batch.size))
        for rows, simulated in repeat(model, fitted, batch.streams, self.name, count, refitted):
            kept[rows] = (~np.isnan(simulated)).sum(axis=1)
            exact[rows] = (simulated < _EXACT).sum(axis=1)
            # Tests with the same counts must tie.
            as_far[rows] = (simulated >= observed[rows, None] * (1 - _EXACT)).sum(axis=1)
        missing = first_note(
            (np.isnan(observed), NO_MLE), (kept < _FEWEST, TOO_FEW), (exact > 0.9 * kept, SATURATED)
        )
        tested = ~is_noted(missing)
        p_value = np.where(tested, (1 + as_far) / (1 + kept), np.nan)
        return {
            "statistic": np.where(tested, observed, np.nan),
            "p_value": p_value,
            "resampling_error": np.sqrt(p_value * (1 - p_value) / kept),
            "note": note_where(tested & (kept < 0.95 * count), LEFT_OUT, missing),
        }


def _undefined(reason: Note) -> Columns:
    nothing = np.array(np.nan)
    return {"statistic": nothing, "p_value": nothing, "note": as_array(reason)}


@np.errstate(all="ignore")
def distance(model: Distributed, truth: Truth, units: Units) -> Array:
    """Return each sample's statistic under its own truth, or NaN without one."""
    units = units.within_cycles() if model.discrete else units

    def chance(time: Array) -> Array:
        group = 0 if units.group is None else units.group
        return -np.expm1(-model.cumulative_hazard(truth, time, group))

    at_end = chance(units.time)
    low = at_end if units.lower is None else chance(units.lower)
    found = anderson_darling(low, np.where(units.failed, at_end, 1.0), units.count)
    return np.where(np.isfinite(list(truth.values())).all(axis=0), found, np.nan)


@np.errstate(all="ignore")
def anderson_darling(low: Array, high: Array, count: Array) -> Array:
    """For `count` units spread evenly from `low` to `high`, all (samples, entries)."""
    n = count.sum(axis=1, keepdims=True)
    low, high, share = np.clip(low, _EDGE, 1 - _EDGE), np.clip(high, _EDGE, 1 - _EDGE), count / n
    point = ~(share < _STEEPEST * (high - low))
    rate, middle = np.where(point, 0, share / (high - low)), (low + high) / 2

    # G is straight between knots, at each of which it may jump or bend.
    ends = np.broadcast_to([_EDGE, 1 - _EDGE], (len(n), 2))
    knot = np.hstack([np.where(point, middle, low), np.where(point, middle, high), ends])
    order = np.argsort(knot, axis=1)
    knot, jump, bend = (
        np.take_along_axis(column, order, axis=1)
        for column in (
            knot,
            np.hstack([point * share, 0 * share, 0 * ends]),
            np.hstack([rate, -rate, 0 * ends]),
        )
    )
    left, width = knot[:, :-1], np.diff(knot, axis=1)
    slope = np.cumsum(bend, axis=1)[:, :-1] - 1  # Of G - u, like the next three.
    at_left = np.cumsum(jump[:, :-1] + slope * width, axis=1) - slope * width
    at_zero, at_one = at_left - slope * left, at_left + slope * (1 - left)
    pieces = at_zero**2 * np.log1p(width / left) - at_one**2 * np.log1p(-width / (1 - left))
    return n[:, 0] * (pieces - slope**2 * width).sum(axis=1)


GOODNESS_OF_FIT = GoodnessOfFit(
    "goodness-of-fit",
    Need.MLE | Need.RESAMPLES | Need.SURFACE,
    question="Do the lives follow this distribution?",
    doubt="the lives follow this distribution",
)
