"""Severini's r* = r + ln(u / r) / r: the signed root r of the deviance, made nearly normal.

With U for each unit's score and l for its log-likelihood, 1 for the MLE and 0 for the best fit at a
trial value, and j for the observed information:

    u = |sum U1 (l1 - l0, U0')| |j1|^(1/2) / (|sum U1 U1'| |j0|^(1/2))

U0 and j0 are taken along the directions that keep the trial value. Nothing is simulated, so the
censoring need not follow any scheme.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from stepstress.inference.likelihood import deviance_root, profile_limits
from stepstress.inference.procedure import (
    Columns,
    Interval,
    Method,
    Need,
    interval_columns,
    sides_of,
    two_sided_level,
)
from stepstress.inference.results import Parameter
from stepstress.models.life_stress.fit import LifeStressFit, UnitTerms
from stepstress.numerics.arrays import Array, join_notes, note_where

if TYPE_CHECKING:
    from stepstress.models.batch import Batch

UNADJUSTED = "r-star is undefined at this limit, which is therefore the profile's"

_LEAST_ROOT = 0.01  # Nearer the MLE, the adjustment is 0 / 0.


class RStar(Interval):
    def apply(self, batch: "Batch", methods: Sequence[Method]) -> list[Columns]:
        fit = batch.model.fit(vars(batch.units))  # A model's statistics have no scores by unit.
        assert isinstance(fit, LifeStressFit)
        return [self._columns(batch, fit, method) for method in methods]

    def _columns(self, batch: "Batch", fit: LifeStressFit, method: Method) -> Columns:
        parameter = batch.parameter(method.parameter)
        profile, levels = fit.profile(parameter), np.array([two_sided_level(method)])
        at_peak, undefined = cache(fit.terms_at_mle), np.zeros((2, batch.size), dtype=bool)

        def deviance(working: Array, rows: Array) -> Array:
            root = deviance_root(profile.deviance(working, rows))
            for case, (value, row) in enumerate(zip(working, rows, strict=True)):
                change = _adjustment(fit, parameter, value, row, at_peak(row), root[case])
                # The last value tried on each side is the limit.
                undefined[int(value > profile.peak[row]), row] = math.isnan(change)
                root[case] += 0 if math.isnan(change) else change
            return np.maximum(root, 0) ** 2

        adjusted = replace(profile, deviance=deviance, caution="", nearby=None)
        limits = profile_limits(adjusted, levels, sides_of(method))
        note = join_notes(np.ravel(limits.note), note_where(undefined.any(axis=0), UNADJUSTED))
        return interval_columns(batch, method, limits.lower[0], limits.upper[0], note)


def _adjustment(
    fit: LifeStressFit, parameter: Parameter, working: float, row: int, peak: UnitTerms, root: float
) -> float:
    """What r* adds to the size of the root: NaN where it is undefined."""
    if root < _LEAST_ROOT:
        return 0.0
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
