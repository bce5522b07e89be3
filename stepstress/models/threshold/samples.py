"""What the likelihood needs of a test: its exposure, and the gaps that missing ranks leave.

Times are kept as cycles after the first failure seen, so that none depends on the threshold.
"""

from dataclasses import dataclass

import numpy as np

from stepstress.data.censoring import Irregular, MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.models.base import Samples
from stepstress.numerics.arrays import Array

MAX_CYCLES = 10**15  # Doubles count exactly up to 9e15.


@dataclass(frozen=True)
class Gaps:
    """The runs of missing ranks in a design.

    `leading` ranks are missing before the first seen one. Gap k has `sizes[k]` ranks and follows
    seen column `after[k]`. The last gap follows the last column, and may be empty.
    """

    leading: int
    sizes: Array
    after: Array

    @classmethod
    def of(cls, design: Design) -> "Gaps":
        if not isinstance(design.censoring, MultiplyTypeII):
            return cls(0, np.array([0]), np.array([-1]))
        seen = design.censoring.seen(design.n)
        sizes = np.diff(seen, append=design.n + 1) - 1
        after = np.append(np.flatnonzero(sizes[:-1]), len(seen) - 1)
        return cls(int(seen[0]) - 1, sizes[after], after)

    @property
    def enclosed(self) -> int:
        """Missing ranks that are known to have failed by a seen time."""
        return self.leading + int(self.sizes[:-1].sum())

    @property
    def total(self) -> int:
        return self.leading + int(self.sizes.sum())


def summarise(design: Design, units: Units) -> Samples:
    """For each sample:

    first            the first failure seen; infinite if there is none
    failures         how many failures were seen
    at_risk          units known to have reached cycle `first`
    exposure         the fewest cycles that those can have survived from `first` on
    early_time       when survivors left before `first`, and `early_count` how many
    gap_start        the seen time below each gap, and `gap_end` the one above
    tied_first       units known to tie at `first`; `tied_start` and `tied_end` at a gap's ends
    """
    time, failed, count = units.time.astype(float), units.failed, units.count
    _check_cycles(time[count > 0], failed[count > 0])
    first = np.where(failed & (count > 0), time, np.inf).min(axis=1, keepdims=True)
    early = (time < first) & (count > 0)
    late = count * ~early
    since = np.where(late > 0, time, 0) - np.where(late > 0, first, 0)
    early_time, early_count = np.where(early, time, 0), count * early
    if not isinstance(design.censoring, Irregular):  # All survivors left together.
        early_time = early_time.max(axis=1, keepdims=True)
        early_count = early_count.sum(axis=1, keepdims=True)

    gaps = Gaps.of(design)
    above = np.append(gaps.after[:-1] + 1, -1)
    gap_start, gap_end = since[:, gaps.after], since[:, above]
    gap_end[:, -1] = np.inf
    tied = _tied(design, time)
    return {
        "first": first[:, 0],
        "failures": (count * failed).sum(axis=1),
        "at_risk": late.sum(axis=1) + gaps.sizes.sum(),
        "exposure": (late * (since + ~failed)).sum(axis=1) + gap_start @ gaps.sizes,
        "early_time": early_time,
        "early_count": early_count,
        "gap_start": gap_start,
        "gap_end": gap_end,
        "tied_first": tied[:, 0],
        "tied_start": tied[:, gaps.after],
        "tied_end": tied[:, above],
    }


def _check_cycles(time: Array, failed: Array) -> None:
    if (time > MAX_CYCLES).any():
        raise InputError(
            f"a lifetime of {time.max():g} cycles is past this model's limit of {MAX_CYCLES:g}; "
            "to simulate, take a truth or a prior that keeps p further from 0"
        )
    wrong = (time != np.floor(time)) | (time < failed)
    if wrong.any():
        raise InputError(
            f"time {time[wrong][0]:g} is not a cycle: this model counts whole cycles from 1"
        )


def _tied(design: Design, time: Array) -> Array:
    """For each seen rank, how many ranks run from the first to the last seen at its time."""
    if not isinstance(design.censoring, MultiplyTypeII):
        return np.zeros(time.shape, dtype=np.int64)
    rank = design.censoring.seen(design.n)
    if time.shape[1] != len(rank):
        raise InputError(f"{len(rank)} ranks were seen, but there are {time.shape[1]} times")
    rise = np.diff(time, prepend=-np.inf, append=np.inf)
    if (rise < 0).any():
        raise InputError("the times must not decrease with rank")
    lowest = np.maximum.accumulate(np.where(rise[:, :-1] > 0, rank, 0), axis=1)
    highest = np.minimum.accumulate(np.where(rise[:, 1:] > 0, rank, design.n)[:, ::-1], axis=1)
    return highest[:, ::-1] - lowest + 1
