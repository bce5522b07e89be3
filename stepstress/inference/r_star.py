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

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import natural_limits
from stepstress.inference.notes import Note, join_notes, note_where
from stepstress.inference.peaks import FEW, PeakFit, SurfaceFit
from stepstress.inference.procedure import (
    Columns,
    Interval,
    Method,
    Need,
    interval_columns,
    sides_of,
    tail_of,
)
from stepstress.inference.surface import Quantity
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import dot, take
from stepstress.numerics.newton import differences
from stepstress.numerics.roots import solve_bracketed
from stepstress.numerics.special import normal_quantile

UNADJUSTED = Note(
    "r-star-unadjusted",
    "r-star is undefined or unreliable before it reaches this limit, which is therefore the "
    "profile's, or a wider one",
)
FEW_FAILURES = Note(
    "few-failures-for-r-star",
    f"with fewer than {FEW} failures, r-star limits can cover less often than their level says; "
    "calibrated is surer, if the test can be simulated",
)

_ROOTS = np.arange(0.125, 10, 0.25)  # At the MLE itself the adjustment is 0 / 0.
_MOST_ADJUSTMENT = 1.0  # In small tests it is usually about 0.3, and seldom past this.
_MOST_CHANGE = 0.25  # From one root to the next. With more, r* has leapt towards its goal.

AtRoots = Callable[[Array, Array], Array]
"""Takes signed roots, which are positive on the limit's side of the MLE, and their samples."""


class RStar(Interval):
    revision = 1

    def apply(self, batch: Evidence, methods: Sequence[Method]) -> list[Columns]:
        fit = batch.model.fit(vars(batch.units))  # A model's statistics have no scores by unit.
        assert isinstance(fit, SurfaceFit)
        return [self._columns(batch, fit, method) for method in methods]

    def _columns(self, batch: Evidence, whole: SurfaceFit, method: Method) -> Columns:
        fit, quantity = whole.peaks(batch.parameter(method.parameter))
        profile = fit.profile(quantity)
        fitted, sides = np.flatnonzero(~np.isnan(profile.peak)), sides_of(method)

        def r_star(side: int, roots: Array, rows: Array) -> Array:
            return roots + np.sign(roots) * _adjustment(fit, quantity, rows, side * roots)

        limit, unadjusted = np.full((len(sides), batch.size), np.nan), np.zeros(batch.size, bool)
        for at, side in enumerate(sides):
            roots, crossed = _limit_roots(
                partial(r_star, side), fitted, -float(normal_quantile(tail_of(method)))
            )
            limit[at, fitted] = profile.at_roots(fitted, side * roots)
            unadjusted[fitted] |= ~crossed
        caution = join_notes(
            note_where(unadjusted, UNADJUSTED),
            note_where(fit.failures < FEW, FEW_FAILURES),
        )
        limits = natural_limits(profile, limit, sides, caution)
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
            moderate &= direction * (values - expected) <= _MOST_CHANGE
        found[at, walking[moderate]] = values[moderate]
        walking = walking[moderate & (direction * values < goal)]
    return found


@np.errstate(all="ignore")
def _adjustment(fit: PeakFit, quantity: Quantity, rows: Array, roots: Array) -> Array:
    """Return what r* adds to the size of each root, or NaN where it is undefined."""
    working, point = fit.at_roots(quantity, rows, roots)
    surface = take(fit.surface, rows).refined()
    at_peak, held, height = (
        surface.unit_terms(fit.point[:, rows]),
        surface.unit_terms(point),
        surface.at(point),
    )
    _, gradient, bend = differences(
        partial(surface.near, point, height.memo, of=quantity.working), len(point)
    )

    # The total score points across the directions that keep the value, towards the MLE.
    pull = dot(height.gradient, gradient) / dot(gradient, gradient)
    across = np.sign(pull) * gradient / np.sqrt(dot(gradient, gradient))
    sideways = np.eye(len(across))[..., None] - across[:, None] * across
    information = np.einsum("ijc,jkc,klc->ilc", sideways, pull * bend - height.hessian, sideways)
    along = np.einsum("ijc,jrc->irc", sideways, held.score)
    along += across[:, None] * (at_peak.value - held.value)

    weighted = (at_peak.score * at_peak.units)[:, None]
    matrices = [dot(weighted, along), dot(weighted, at_peak.score), fit.covariance[..., rows]]
    stacked = np.moveaxis(np.array([*matrices, information + across[:, None] * across]), -1, 1)
    usable = np.isfinite(working) & np.isfinite(stacked).all(axis=(0, 2, 3))
    covariation, variance, covariance, information = np.where(usable[:, None, None], stacked, 0)
    bends, variances = np.linalg.eigvalsh([information, variance])
    usable &= (bends[:, 0] > 0) & (variances[:, 0] > 1e-12 * variances[:, -1])
    u = np.linalg.det(covariation) / variances.prod(axis=1)
    u /= np.sqrt(np.linalg.det(covariance) * bends.prod(axis=1))
    return np.where(usable & (u > 0), np.log(u / np.abs(roots)) / np.abs(roots), np.nan)


R_STAR = RStar("r-star", Need.PROFILE | Need.SURFACE)
