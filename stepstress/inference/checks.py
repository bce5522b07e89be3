"""Likelihood-ratio tests of a model against a wider one, which the model itself fits."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, cast

import numpy as np
import scipy

from stepstress.inference.evidence import Evidence, Subject
from stepstress.inference.notes import Note, Notes, first_note, is_noted, join_notes, note_where
from stepstress.inference.procedure import Check, Columns, Need
from stepstress.numerics.arrays import Array

NO_MLE = Note("check-needs-mle", "no test: it needs the MLE, which does not exist")
NO_TOP = Note(
    "wider-model-has-no-top",
    "no test: the wider model's likelihood has no maximum; more failures would help",
)

_WORRYING = 0.1  # A larger p-value would only be larger still if it were exact.
_FAILURES_EACH = 10
FEW_FAILURES = Note(
    "few-failures-for-check",
    f"with under {_FAILURES_EACH} failures for each unknown of the wider model, this p-value is "
    "rough, and often too small",
)


class Widening(NamedTuple):
    """What a wider model does for each sample."""

    obstacle: Notes
    """Why there is no test, if there is none."""
    gain: Array | float = np.nan
    """In log-likelihood. It is NaN if the wider model has no maximum."""
    freedom: Array | float = np.nan
    failures_each: Array | float = np.nan
    """For each unknown of the wider model."""
    caution: Notes = None


class WiderModel(Protocol):
    def applies(self, modes: int) -> bool:
        """Whether the design could show a difference, with this many pooled failure modes."""

    def compare(self, batch: Evidence) -> Widening: ...


class Widens(Protocol):
    def wider(self, check: str) -> WiderModel: ...


@dataclass(frozen=True, kw_only=True)
class RatioCheck(Check):
    def applies(self, model: Subject, modes: int) -> bool:
        return cast(Widens, model).wider(self.name).applies(modes)

    @np.errstate(all="ignore")
    def check(self, batch: Evidence) -> Columns:
        found = cast(Widens, batch.model).wider(self.name).compare(batch)
        obstacle = first_note(
            (is_noted(found.obstacle), found.obstacle), (np.isnan(found.gain), NO_TOP)
        )
        tested = ~is_noted(obstacle)
        statistic = np.where(tested, np.maximum(2 * found.gain, 0), np.nan)
        p_value = scipy.special.chdtrc(found.freedom, statistic)
        few = note_where(
            (found.failures_each < _FAILURES_EACH) & (p_value < _WORRYING), FEW_FAILURES
        )
        return {
            "statistic": statistic,
            "p_value": p_value,
            "note": note_where(tested, join_notes(found.caution, few), obstacle),
        }


LAW = RatioCheck(
    "law",
    Need.SURFACE,
    question="Does the scale follow the law?",
    doubt="the scale follows the law",
)
COMMON_SHAPE = RatioCheck(
    "common-shape",
    Need.SURFACE,
    question="Is the shape the same in every group?",
    doubt="the shape is the same in every group",
)
COMMON_MODES = RatioCheck(
    "common-modes",
    Need.SURFACE,
    question="Do the pooled failure modes share their slopes and shape?",
    doubt="the pooled failure modes share their slopes and shape",
    by_mode=True,
)
