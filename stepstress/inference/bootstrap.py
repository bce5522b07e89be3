"""Intervals from the bootstrap distribution of the MLE."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stepstress.inference.atoms import Atoms, Resamples
from stepstress.inference.evidence import Evidence
from stepstress.inference.likelihood import COLLAPSED, Normal
from stepstress.inference.notes import Note, as_array, join_notes, no_notes, note_where
from stepstress.inference.procedure import ByLevels, Levels, Need, normal_of
from stepstress.inference.results import Limits
from stepstress.numerics.arrays import Array

_TIED = Note(
    "resamples-tied",
    "nearly all resamples have the same MLE, so the interval collapses to a point: use profile",
)
_UNDERCOVERS = Note(
    "studentized-undercovers",
    "a studentized interval divides by one common standard deviation, and covers far less often "
    "than its level says: use profile",
)
_UNBOUNDED = Note(
    "resamples-unbounded",
    "so many resamples have an infinite MLE or a standard error of 0 that the interval runs to the "
    "end of the range",
)
_SOME_LOST = Note("some-resamples-lost", "resamples with no MLE were left out of the bootstrap")
_MANY_LOST = Note(
    "many-resamples-lost",
    "over 5% of the resamples have no MLE, so the bootstrap is unreliable: use profile",
)


@dataclass(frozen=True, kw_only=True)
class Bootstrap(ByLevels):
    rule: Callable[[Normal, Resamples, Array, bool], tuple[Array, Array]]
    caution: Note | None = None

    @property
    def family(self) -> Hashable:
        return Bootstrap

    def limits(self, batch: Evidence, wanted: Levels) -> Mapping[tuple[str, str], Limits]:
        """All bootstrap intervals from one set of resamples."""
        names = list(dict.fromkeys(name for name, _ in wanted))
        kinds = {interval.name: interval for interval in INTERVALS}
        normals = {
            key: normal_of(batch, batch.parameter(key[0]), kinds[key[1]].needs) for key in wanted
        }
        ends = {key: np.full((2, len(own), batch.size), np.nan) for key, own in wanted.items()}
        notes = {key: no_notes(own.shape[1:]) for key, own in ends.items()}
        parameters = [batch.parameter(name) for name in names]
        for rows, resamples in batch.model.bootstrap(batch.fit, parameters, batch.streams):
            for key, normal in normals.items():
                note = np.broadcast_to(as_array(normal.note), batch.size)[rows]
                part = replace(
                    normal, centre=normal.centre[rows], error=normal.error[rows], note=note
                )
                draws = resamples[names.index(key[0])]
                found = bootstrap_limits(kinds[key[1]], part, draws, wanted[key])
                ends[key][:, :, rows], notes[key][:, rows] = (found.lower, found.upper), found.note
        return {key: Limits(ends[key][0], ends[key][1], notes[key]) for key in wanted}


def bootstrap_limits(
    kind: Bootstrap, normal: Normal, resamples: Resamples, levels: Array
) -> Limits:
    lower, upper = kind.rule(normal, resamples, levels, kind.shortest)
    collapsed = (normal.error == 0) & resamples.fitted_weight.any(axis=1)
    lower, upper = (np.where(collapsed, normal.centre, limit) for limit in (lower, upper))
    lost = (resamples.weight - resamples.fitted_weight).sum(axis=1)
    note = join_notes(
        note_where(as_array(resamples.note) != as_array(normal.note), resamples.note),
        normal.note,
        note_where(~np.isnan(lower), kind.caution),
        note_where(collapsed, COLLAPSED),
        note_where((lower == upper) & ~collapsed, _TIED),
        note_where(np.isinf(lower) | np.isinf(upper), _UNBOUNDED),
        note_where(lost > 0, _SOME_LOST),
        note_where(lost > 0.05 * resamples.weight.sum(axis=1), _MANY_LOST),
    )
    return Limits(normal.scale.natural(lower), normal.scale.natural(upper), note)


def _percentile(
    normal: Normal, resamples: Resamples, levels: Array, shortest: bool
) -> tuple[Array, Array]:
    return resamples.law.shortest(levels) if shortest else resamples.law.equal_tailed(levels)


def _studentized(
    normal: Normal, resamples: Resamples, levels: Array, shortest: bool
) -> tuple[Array, Array]:
    """Divides every resample by one common standard deviation, and so undercovers."""
    law = resamples.law
    low, high = _percentile(normal, resamples, levels, shortest)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(law.variance())
        constant = (law.values[:, 0] == law.values[:, -1]) | (spread == 0)
        ratio = np.where(constant, 0.0, 1 / spread) * normal.error
        return (
            normal.centre - (high - normal.centre) * ratio,
            normal.centre - (low - normal.centre) * ratio,
        )


def _bootstrap_t(
    normal: Normal, resamples: Resamples, levels: Array, _: bool
) -> tuple[Array, Array]:
    """Divides each resample by its own standard error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pivot = (resamples.centre - normal.centre[:, None]) / resamples.error
        low, high = Atoms(pivot, resamples.fitted_weight).equal_tailed(levels)
        return normal.centre - high * normal.error, normal.centre - low * normal.error


_OBSERVED, _EXPECTED = Need.RESAMPLES | Need.NORMAL, Need.RESAMPLES | Need.EXPECTED
INTERVALS = (
    *(
        Bootstrap(name + "-shortest" * shortest, needs, shortest, rule=rule, caution=caution)
        for name, needs, rule, caution in (
            ("percentile", _OBSERVED, _percentile, None),
            ("studentized", _OBSERVED, _studentized, _UNDERCOVERS),
            ("studentized-expected", _EXPECTED, _studentized, _UNDERCOVERS),
        )
        for shortest in (False, True)
    ),
    Bootstrap("bootstrap-t", _OBSERVED, rule=_bootstrap_t),
)
