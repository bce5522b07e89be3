"""Which methods the Monte Carlo errors tell apart. Findings and bold type both come from here."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from statistics import NormalDist
from typing import NamedTuple

from stepstress.study.cases import Case

TARGETS = {"bias": 0.0, "bound_ratio_median": 1.0}
"""These measures are best near their target, on either side. All others are best when least."""
_ROUNDING = 1e-9
_CLOSELY = 0.1


class Obstacle(Enum):
    """Why a method is not ranked."""

    NOISE = auto()
    OTHER_SAMPLES = auto()
    INFINITE = auto()


class Ranking(NamedTuple):
    leaders: list[Case]
    """The best and its ties, on the samples that they share. Empty if none is shown to lead."""
    unranked: dict[Case, Obstacle]
    """Those that can be neither put behind the leaders nor called their ties."""
    evident: list[Case]
    """The leaders whose own value is no worse than that of any method which does not lead."""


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
    risk: float
    """The chance that one one-sided comparison shows what is not so."""

    @classmethod
    def of(cls, scenarios: int) -> "Judge":
        """The chance of telling two equal methods apart, in any scenario, is at most 5%."""
        return cls(0.025 / max(scenarios, 1))

    @cached_property
    def z(self) -> float:
        """How many standard errors a difference must exceed."""
        return NormalDist().inv_cdf(1 - self.risk)

    def rank(self, cases: Sequence[Case], measure: str) -> Ranking:
        """`cases` are of one scenario and parameter. Those without a value are passed over."""
        distance = partial(_distance, measure=measure)
        cases = [c for c in cases if c.complete and c.measures[measure].value is not None]
        if len(cases) < 2:
            return Ranking(cases, {}, cases)
        # In this order, most methods are beaten by the first that they meet.
        order = sorted(cases, key=distance)
        unbeaten = [
            case
            for case in cases
            if not any(self.compare(other, case, measure) == -1 for other in order)
        ]
        best = min(unbeaten, key=distance, default=None)
        leaders = []
        if best and self._can_lead(best, unbeaten, cases, measure):
            leaders = [case for case in unbeaten if self.compare(best, case, measure) == 0]
        # Whatever is behind a method that does not lead is tied with the best only by its noise.
        while trailing := [c for c in leaders if _trails(c, set(cases) - set(leaders), measure)]:
            leaders = [case for case in leaders if case not in trailing]
        unranked = {
            case: self._obstacle(case, unbeaten, measure)
            for case in unbeaten
            if case not in leaders
        }
        rest = [case for case in cases if case not in leaders]
        return Ranking(leaders, unranked, no_worse_than(leaders, rest, measure))

    def _can_lead(self, best: Case, unbeaten: list[Case], cases: list[Case], measure: str) -> bool:
        """It must beat or tie something, and not owe its place to the samples that it left out."""
        if not _same(best.defined, 1) and self._over_other_samples(best, unbeaten, measure):
            return False
        return any(self.compare(best, c, measure) is not None for c in cases if c is not best)

    def _over_other_samples(self, case: Case, rivals: list[Case], measure: str) -> bool:
        """Whether the samples that it does not share with a rival keep the two from comparison."""
        return any(
            self.compare(case, rival, measure) is None
            and _on_common_samples(case, rival, measure).shift
            for rival in rivals
        )

    def _obstacle(self, case: Case, rivals: list[Case], measure: str) -> Obstacle:
        found = case.measures[measure]
        if math.isinf(found.number):
            return Obstacle.INFINITE
        if not found.wild and self._over_other_samples(case, rivals, measure):
            return Obstacle.OTHER_SAMPLES
        return Obstacle.NOISE

    def compare(self, a: Case, b: Case, measure: str) -> int | None:
        """-1 if `a` is the better, 1 if `b` is, 0 for a tie, and None if nothing can be said."""
        if a is b:
            return 0
        x, y, error, shift = _distances(a, b, measure)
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
        if math.isclose(x, y, rel_tol=_ROUNDING) and not shift:
            return 0
        if a_doubted or b_doubted or math.isinf(margin) or shift > margin:
            return None
        # Noise does not earn a tie.
        if measure in TARGETS:
            nearer = (a if x < y else b).measures[measure]
            noisy = rough and abs(x - y) > 2 * self.z * nearer.doubt
        else:
            noisy = margin > min(x, y)  # Even twice the value would have passed for a tie.
        return None if noisy else 0


def size_measure(cases: Sequence[Case]) -> str:
    """The measure by which these intervals' lengths can be compared."""
    if cases[0].method.bound in ("lower", "upper") and "bound_ratio_median" in cases[0].measures:
        return "bound_ratio_median"
    widths = [case.measures["width"] for case in cases]
    steady = not any(width.wild or width.value == math.inf for width in widths)
    return "width" if steady else "width_median"


def no_worse_than(cases: Sequence[Case], others: Sequence[Case], measure: str) -> list[Case]:
    """Return those of `cases` whose own value is at least as good as that of all the `others`."""
    limit = min((_distance(other, measure) for other in others), default=math.inf)
    return [case for case in cases if _distance(case, measure) <= limit * (1 + _ROUNDING)]


def _distance(case: Case, measure: str) -> float:
    return abs(case.measures[measure].number - TARGETS.get(measure, 0))


def _trails(case: Case, others: Collection[Case], measure: str) -> bool:
    pairs = (_distances(case, other, measure) for other in others)
    return any(pair.first > pair.second * (1 + _ROUNDING) for pair in pairs)


def _distances(a: Case, b: Case, measure: str) -> _Pair:
    """How far each is from the measure's target, so that the least is always the best."""
    pair = _on_common_samples(a, b, measure)
    if measure not in TARGETS:
        return pair
    # Pairing sharpens a difference, but not the side of the target on which each lies.
    error = max(pair.error, a.measures[measure].doubt + b.measures[measure].doubt)
    target = TARGETS[measure]
    return _Pair(abs(pair.first - target), abs(pair.second - target), error, pair.shift)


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
