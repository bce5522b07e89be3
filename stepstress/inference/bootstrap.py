"""Intervals from the bootstrap distribution of the MLE."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from stepstress.inference.atoms import Atoms
from stepstress.inference.likelihood import COLLAPSED, Normal
from stepstress.inference.results import Limits
from stepstress.numerics.arrays import Array, Notes, join_notes, note_where

_TIED = "nearly all resamples have the same MLE, so the interval collapses to a point: use profile"
_UNDERCOVERS = (
    "a studentized interval divides by one common standard deviation, and covers far less often "
    "than its level says: use profile"
)
_UNBOUNDED = (
    "so many resamples have an infinite MLE or a standard error of 0 that the interval runs to the "
    "end of the range"
)


@dataclass(frozen=True)
class Resamples:
    """One parameter's MLE, standard error and weight in each resample: (samples, resamples).

    They are on the scale of the fit's `normal`. `centre` is NaN for a resample with no MLE, and a
    sample that has no bootstrap has no weight, and a note.
    """

    centre: Array
    error: Array
    weight: Array
    note: Notes = ""

    @cached_property
    def fitted_weight(self) -> Array:
        return np.where(np.isnan(self.centre), 0.0, self.weight)

    @cached_property
    def law(self) -> Atoms:
        return Atoms(self.centre, self.fitted_weight)


def bootstrap_limits(method: str, normal: Normal, resamples: Resamples, levels: Array) -> Limits:
    lower, upper = INTERVALS[method](normal, resamples, levels)
    collapsed = (normal.error == 0) & resamples.fitted_weight.any(axis=1)
    lower, upper = (np.where(collapsed, normal.centre, limit) for limit in (lower, upper))
    lost = (resamples.weight - resamples.fitted_weight).sum(axis=1)
    note = join_notes(
        np.where(np.asarray(resamples.note) == normal.note, "", resamples.note).astype(object),
        normal.note,
        note_where(method.startswith("studentized") & ~np.isnan(lower), _UNDERCOVERS),
        note_where(collapsed, COLLAPSED),
        note_where((lower == upper) & ~collapsed, _TIED),
        note_where(np.isinf(lower) | np.isinf(upper), _UNBOUNDED),
        note_where(lost > 0, "resamples with no MLE were left out of the bootstrap"),
        note_where(
            lost > 0.05 * resamples.weight.sum(axis=1),
            "over 5% of the resamples have no MLE, so the bootstrap is unreliable: use profile",
        ),
    )
    return Limits(normal.scale.natural(lower), normal.scale.natural(upper), note)


def _percentile(normal: Normal, resamples: Resamples, levels: Array) -> tuple[Array, Array]:
    return resamples.law.equal_tailed(levels)


def _percentile_shortest(
    normal: Normal, resamples: Resamples, levels: Array
) -> tuple[Array, Array]:
    return resamples.law.shortest(levels)


def _studentized(
    normal: Normal, resamples: Resamples, levels: Array, shortest: bool = False
) -> tuple[Array, Array]:
    """Divides every resample by one common standard deviation, and so undercovers."""
    law = resamples.law
    low, high = law.shortest(levels) if shortest else law.equal_tailed(levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(law.variance())
        constant = (law.values[:, 0] == law.values[:, -1]) | (spread == 0)
        ratio = np.where(constant, 0.0, 1 / spread) * normal.error
        return (
            normal.centre - (high - normal.centre) * ratio,
            normal.centre - (low - normal.centre) * ratio,
        )


def _bootstrap_t(normal: Normal, resamples: Resamples, levels: Array) -> tuple[Array, Array]:
    """Divides each resample by its own standard error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pivot = (resamples.centre - normal.centre[:, None]) / resamples.error
        low, high = Atoms(pivot, resamples.fitted_weight).equal_tailed(levels)
        return normal.centre - high * normal.error, normal.centre - low * normal.error


INTERVALS: dict[str, Callable[[Normal, Resamples, Array], tuple[Array, Array]]] = {
    "percentile": _percentile,
    "percentile-shortest": _percentile_shortest,
    "studentized": _studentized,
    "studentized-shortest": partial(_studentized, shortest=True),
    "studentized-expected": _studentized,
    "studentized-expected-shortest": partial(_studentized, shortest=True),
    "bootstrap-t": _bootstrap_t,
}
