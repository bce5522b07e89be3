"""Severini's r* = r + ln(u / r) / r: the signed root r of the deviance, made nearly normal.

With U for each unit's score and l for its log-likelihood, 1 for the MLE and 0 for the best fit at a
trial value, and j for the observed information:

    u = |sum U1 (l1 - l0, U0')| |j1|^(1/2) / (|sum U1 U1'| |j0|^(1/2))

U0 and j0 are taken along the directions that keep the trial value. Nothing is simulated, so the
censoring need not follow any scheme.

r* is an expansion, which fails where the likelihood is far from normal. So it is followed outwards
from the MLE, and trusted only until its adjustment is first undefined, large or abrupt. That is
judged at the same roots for every level, so that a limit moves outwards as its level rises.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from stepstress.inference.likelihood import natural_limits, working_at_roots
from stepstress.inference.procedure import (
    Columns,
    Interval,
    Method,
    Need,
    interval_columns,
    sides_of,
    tail_of,
)
from stepstress.inference.results import Parameter
from stepstress.models.life_stress import notes
from stepstress.models.life_stress.fit import LifeStressFit, UnitTerms
from stepstress.numerics.arrays import Array, join_notes, note_where
from stepstress.numerics.roots import solve_bracketed

if TYPE_CHECKING:
    from stepstress.models.batch import Batch

UNADJUSTED = (
    "r-star is undefined or unreliable before it reaches this limit, which is therefore the "
    "profile's, or a wider one"
)

_ROOTS = np.arange(0.125, 10, 0.25)  # At the MLE itself the adjustment is 0 / 0.
_MOST_ADJUSTMENT = 1.0  # In small tests it is usually about 0.3, and seldom past this.
_MOST_CHANGE = 0.25  # From one root to the next. With more, r* has turned back or leapt.

AtRoots = Callable[[Array, Array], Array]
"""Takes signed roots, which are positive on the limit's side of the MLE, and their samples."""


class RStar(Interval):
    revision = 1

    def apply(self, batch: "Batch", methods: Sequence[Method]) -> list[Columns]:
        fit = batch.model.fit(vars(batch.units))  # A model's statistics have no scores by unit.
        assert isinstance(fit, LifeStressFit)
        return [self._columns(batch, fit, method) for method in methods]

    def _columns(self, batch: "Batch", fit: LifeStressFit, method: Method) -> Columns:
        parameter = batch.parameter(method.parameter)
        profile, at_peak = fit.profile(parameter), cache(fit.terms_at_mle)
        fitted, sides = np.flatnonzero(~np.isnan(profile.peak)), sides_of(method)

        def r_star(side: int, roots: Array, rows: Array) -> Array:
            cases = zip(working_at_roots(profile, side * roots, rows), rows, roots, strict=True)
            changes = [
                _adjustment(fit, parameter, working, row, at_peak(row), abs(root))
                for working, row, root in cases
            ]
            return roots + np.sign(roots) * changes

        limit, unadjusted = np.full((len(sides), batch.size), np.nan), np.zeros(batch.size, bool)
        for at, side in enumerate(sides):
            roots, crossed = _limit_roots(partial(r_star, side), fitted, -ndtri(tail_of(method)))
            limit[at, fitted] = working_at_roots(profile, side * roots, fitted)
            unadjusted[fitted] |= ~crossed
        caution = join_notes(
            note_where(unadjusted, UNADJUSTED),
            note_where(fit.failures < notes.FEW, notes.FEW_FAILURES_R_STAR),
        )
        limits = natural_limits(profile, limit, caution)
        return interval_columns(batch, method, limits.lower, limits.upper, limits.note)


def _limit_roots(r_star: AtRoots, rows: Array, cutoff: float) -> tuple[Array, Array]:
    """Return the root r at each sample's limit, and whether r* crosses the cutoff there."""
    roots = np.concatenate([-_ROOTS[::-1], _ROOTS])
    trusted = np.vstack([_walk(r_star, rows, -1, 0.0)[::-1], _walk(r_star, rows, 1, cutoff)])
    # At a low level the limit can lie across the MLE. If r* cannot be followed back to 0, some
    # level would have no limit to keep in order with the rest, so it is used at none.
    trusted[:, ~(trusted <= 0).any(axis=0)] = np.nan
    furthest = np.where(np.isnan(trusted), 0, roots[:, None]).max(axis=0)

    passed = np.flatnonzero((trusted >= cutoff).any(axis=0))
    outer = np.argmax(trusted[:, passed] >= cutoff, axis=0)
    ends = np.array([outer - 1, outer])
    ends, at_ends = roots[ends], trusted[ends, passed] - cutoff

    def excess(root: Array, which: Array) -> Array:
        """In the step that holds the MLE, r* is taken as straight."""
        (inner, outer), (at_inner, at_outer) = ends[:, which], at_ends[:, which]
        found = at_inner + (at_outer - at_inner) * (root - inner) / (outer - inner)
        away = inner * outer > 0
        found[away] = r_star(root[away], rows[passed[which[away]]]) - cutoff
        return np.where(np.abs(found) < 1e-7, 0.0, found)

    crossing = np.full(len(rows), np.nan)
    crossing[passed] = solve_bracketed(excess, ends, at_ends)
    crossed = ~np.isnan(crossing)
    return np.where(crossed, crossing, np.maximum(cutoff, furthest)), crossed


def _walk(r_star: AtRoots, rows: Array, direction: int, goal: float) -> Array:
    """Return r* at each of `_ROOTS` in one direction, as far as `goal`; NaN once trust is lost."""
    found, walking = np.full((len(_ROOTS), len(rows)), np.nan), np.arange(len(rows))
    for at, root in enumerate(direction * _ROOTS):
        if not len(walking):
            break
        values = r_star(np.full(len(walking), root), rows[walking])
        moderate = np.abs(values - root) <= _MOST_ADJUSTMENT
        if at:
            expected = found[at - 1, walking] + root - direction * _ROOTS[at - 1]
            moderate &= np.abs(values - expected) <= _MOST_CHANGE
        found[at, walking[moderate]] = values[moderate]
        walking = walking[moderate & (direction * values < goal)]
    return found


def _adjustment(
    fit: LifeStressFit, parameter: Parameter, working: float, row: int, peak: UnitTerms, root: float
) -> float:
    """What r* adds to the size of the root: NaN where it is undefined."""
    if not math.isfinite(working):
        return math.nan
    held = fit.terms_at_value(row, parameter, working)
    if held is None or not np.isfinite(held.scores).all():
        return math.nan
    weighted = peak.scores.T * peak.units
    along = np.column_stack([peak.value - held.value, held.scores @ held.directions])
    variance = weighted @ peak.scores
    bends = np.linalg.eigvalsh(held.information)
    if (bends <= 0).any() or not np.linalg.cond(variance) < 1e12:
        return math.nan
    # The total score points across the directions, towards the MLE, and so orients them.
    sign = np.linalg.slogdet(np.column_stack([held.units @ held.scores, held.directions]))[0]
    u = sign * np.linalg.det(weighted @ along) / np.linalg.det(variance)
    u *= math.sqrt(np.linalg.det(peak.information) / bends.prod())
    return math.log(u / root) / root if 0 < u < math.inf else math.nan


R_STAR = RStar("r-star", Need.PROFILE)
