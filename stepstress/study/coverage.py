"""Whether an interval keeps its level, and on which side it misses.

Throughout, `risk` is the chance that one of these one-sided tests shows what is not so.
"""

import math
from bisect import bisect_left
from enum import Enum, auto
from functools import lru_cache
from statistics import NormalDist

from scipy.special import bdtr, bdtrc

from stepstress.study.cases import Case
from stepstress.study.settings import MAX_REPLICATES

NEARLY_ALL = 0.9
"""The share of an interval's misses, on one side, from which it is called lopsided."""
_ROUNDING = 1e-12
_ROUND_COUNTS = [digits * 10**power for power in range(9) for digits in range(10, 100)]


class Standing(Enum):
    """How an interval's coverage stands to its level, from the best to the worst."""

    KEPT = auto()
    UNSETTLED = auto()
    ABSENT = auto()
    """It has no result in any sample."""
    SHORT = auto()


def floor_of(level: float) -> float:
    """Return the coverage of an interval that misses half as often again as `level` allows."""
    return max(0.0, level - (1 - level) / 2)


def standing(case: Case, risk: float) -> Standing:
    """The level is kept if coverage is shown to be above its floor, and not shown to be short."""
    coverage, level = case.measures["coverage"], case.method.level
    if coverage.value is None or level is None:
        return Standing.ABSENT
    if case.enumerated:
        # The only error is that of a method which draws random numbers of its own.
        margin = NormalDist().inv_cdf(1 - risk) * coverage.doubt
        short = coverage.value + margin < level - _ROUNDING
        above_floor = coverage.value - margin > floor_of(level)
    else:
        answers, covered = round(case.answers), round(coverage.value * case.answers)
        short = _shown_short(covered, answers, level, risk)
        above_floor = _shown_above_floor(covered, answers, level, risk)
    if short:
        return Standing.SHORT
    return Standing.KEPT if above_floor else Standing.UNSETTLED


def replicates_to_settle(case: Case, risk: float) -> int | None:
    """Return the next round number of replicates that settles the level, whatever they show.

    There is none if the samples are enumerated, or if it would be more than a study may have.
    """
    if case.enumerated or case.method.level is None:
        return None
    for replicates in _ROUND_COUNTS:
        answers = round(replicates * case.defined)
        allowed = case.replicates < replicates <= MAX_REPLICATES
        if allowed and _always_settled(answers, case.method.level, risk):
            return replicates
    return None


def lopsided(case: Case, risk: float) -> str | None:
    """Return `miss_low` or `miss_high` if nearly all of a two-sided interval's misses are there."""
    if case.method.bound != "two-sided" or "miss_low" not in case.measures:
        return None
    shares = {side: case.measures[side].value or 0.0 for side in ("miss_low", "miss_high")}
    side, misses = max(shares, key=shares.__getitem__), sum(shares.values())
    if misses <= _ROUNDING or shares[side] < NEARLY_ALL * misses - _ROUNDING:
        return None
    if math.isinf(case.answers):
        return side
    # Three misses in three can be chance.
    on_side, count = round(shares[side] * case.answers), round(misses * case.answers)
    return side if bdtrc(on_side - 1, count, 0.5) <= risk else None


def _shown_short(covered: int, answers: int, level: float, risk: float) -> bool:
    return bdtr(covered, answers, level) <= risk


def _shown_above_floor(covered: int, answers: int, level: float, risk: float) -> bool:
    return bdtrc(covered - 1, answers, floor_of(level)) <= risk


@lru_cache(maxsize=4096)
def _always_settled(answers: int, level: float, risk: float) -> bool:
    """Whether even the lowest count that is not shown to be short is shown to clear the floor."""
    lowest = bisect_left(
        range(answers + 1), True, key=lambda count: not _shown_short(count, answers, level, risk)
    )
    return _shown_above_floor(lowest, answers, level, risk)
