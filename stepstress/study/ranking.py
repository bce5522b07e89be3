"""Which methods the Monte Carlo errors tell apart. Findings and bold type both come from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

from stepstress.study.cases import Case

TARGETS = {"bias": 0.0, "bound_ratio_median": 1.0}
"""These measures are best near their target, on either side. All others are best when least."""
SLACK = 0.1
"""An interval may miss this much more often than it promises: 5.5% of the time, for 5%."""
_ROUNDING = 1e-9
_CLOSELY = 0.1


class Ranking(NamedTuple):
    leaders: list[Case]
    """The best and its ties. Empty if no two methods can be compared."""
    unranked: list[Case]
    """Those that can be neither put behind the leaders nor called their ties."""


class _Pair(NamedTuple):
    """Two methods' values of a measure."""

    first: float
    second: float
    error: float
    """The standard error of their difference is at most this."""
    shift: float = 0
    """If they are over different samples, the most by which that can change the difference."""


@dataclass(frozen=True)
class Judge:
    z: float
    """How many standard errors a difference must exceed."""

    @classmethod
    def of(cls, scenarios: int) -> "Judge":
        """The chance of telling two equal methods apart, in any scenario, is at most 5%."""
        return cls(NormalDist().inv_cdf(1 - 0.025 / max(scenarios, 1)))

    def keeps_level(self, case: Case) -> bool | None:
        """None if there are too few replicates to see it miss twice as often as it should."""
        coverage, level = case.measures["coverage"], case.method.level
        if coverage.value is None or coverage.error is None or level is None:
            return None
        # The error that it would have at its level, as a coverage of 1 seems to have none.
        error = coverage.error if case.enumerated else math.sqrt(level * (1 - level) / case.answers)
        if level - coverage.value > max(self.z * error, SLACK * (1 - level)) + 1e-12:
            return False
        return True if self.z * error <= 1 - level else None

    def rank(self, cases: Sequence[Case], measure: str) -> Ranking:
        """`cases` are of one scenario and parameter. Those without a value are passed over."""
        target = TARGETS.get(measure, 0)
        cases = [c for c in cases if c.complete and c.measures[measure].value is not None]
        if len(cases) < 2:
            return Ranking(list(cases), [])
        # In this order, most methods are beaten by the first that they meet.
        order = sorted(cases, key=lambda case: abs(case.measures[measure].number - target))
        unbeaten = [
            case
            for case in cases
            if not any(self.compare(other, case, measure) == -1 for other in order)
        ]

        def peers(case: Case) -> list[Case]:
            return [other for other in cases if self.compare(case, other, measure) is not None]

        # The leaders are the unbeaten of the largest group that can be compared.
        group = max(map(peers, unbeaten), key=len, default=[])
        leaders = [case for case in unbeaten if case in group] if len(group) > 1 else []
        unranked = [
            case
            for case in cases
            if case not in leaders
            and all(self.compare(leader, case, measure) is None for leader in leaders)
        ]
        return Ranking(leaders, unranked)

    def compare(self, a: Case, b: Case, measure: str) -> int | None:
        """-1 if `a` is the better, 1 if `b` is, 0 for a tie, and None if nothing can be said."""
        if a is b:
            return 0
        x, y, error, shift = _on_common_samples(a, b, measure)
        if measure in TARGETS:
            # Pairing sharpens a difference, but not the side of the target on which each lies.
            x, y = abs(x - TARGETS[measure]), abs(y - TARGETS[measure])
            error = max(error, a.measures[measure].doubt + b.measures[measure].doubt)
        if math.isnan(x - y) or math.isinf(shift):
            return None
        margin = max(self.z * error, _ROUNDING * max(abs(x), abs(y)))
        # A wild mean is more often too low than too high, and its error ties it with everything.
        # So it can lose, but it wins or ties only where the difference is known closely.
        rough = error > _CLOSELY * min(abs(x), abs(y))
        a_doubted, b_doubted = (rough and case.measures[measure].wild for case in (a, b))
        if (math.isinf(x - y) and not shift) or abs(x - y) > margin + shift:
            winner, doubted = (-1, a_doubted) if x < y else (1, b_doubted)
            return None if doubted else winner
        equal = math.isclose(x, y, rel_tol=_ROUNDING) and not shift
        unsure = a_doubted or b_doubted or math.isinf(margin) or shift > margin
        return 0 if equal or not unsure else None


def size_measure(cases: Sequence[Case]) -> str:
    """The measure by which these intervals' lengths can be compared."""
    if cases[0].method.bound in ("lower", "upper") and "bound_ratio_median" in cases[0].measures:
        return "bound_ratio_median"
    widths = [case.measures["width"] for case in cases]
    steady = not any(width.wild or width.value == math.inf for width in widths)
    return "width" if steady else "width_median"


def _on_common_samples(a: Case, b: Case, measure: str) -> _Pair:
    """From their own contrast if one is the other's baseline, or else the closest that is known.

    Errors are added, not added in squares, as the methods share their samples and may err in
    opposite directions.
    """
    first, second = a.contrasts.get(measure), b.contrasts.get(measure)
    if first and first.baseline is b:
        return _Pair(first.value, first.baseline_value, first.error)
    if second and second.baseline is a:
        return _Pair(second.baseline_value, second.value, second.error)
    x, y = a.measures[measure], b.measures[measure]
    own = _Pair(x.number, y.number, x.doubt + y.doubt)
    if not _same_samples(a, b):
        common = a.defined + b.defined - 1
        own = own._replace(shift=_shift(a, measure, common) + _shift(b, measure, common))
    if first and second and first.baseline is second.baseline:
        # Both contrasts are over one set of samples only if they agree on the baseline's value.
        alike = _same(first.common, second.common) and first.baseline_value == second.baseline_value
        paired = _Pair(first.value, second.value, first.error + second.error)
        if alike and (own.shift or (_same(first.common, a.defined) and paired.error < own.error)):
            return paired
    return own


def _same_samples(a: Case, b: Case) -> bool:
    """Equal shares are taken for the same samples, unless a contrast shows otherwise."""
    return _same(a.defined, b.defined) and all(
        _same(contrast.common, own.defined)
        for own, other in ((a, b), (b, a))
        for measure, contrast in own.contrasts.items()
        if contrast.baseline is other and measure != "pass"
    )


def _shift(case: Case, measure: str, common: float) -> float:
    """The most that a measure can move if only the `common` share of all samples is kept."""
    kept, found = common / case.defined, case.measures[measure]
    if _same(kept, 1):
        return 0
    if kept <= 0:
        return math.inf
    if found.sd is not None:  # For a mean, by the Cauchy-Schwarz inequality.
        return found.sd * math.sqrt((1 - kept) / kept)
    # A median's rank moves by half of what is left out. Its error tells only of nearby ranks.
    errors = (1 - kept) * math.sqrt(case.answers)
    return errors * found.doubt if errors <= 3 else math.inf


def _same(share: float, other: float) -> bool:
    return abs(share - other) < 1e-12
