"""What a study's results support, over all of its scenarios. The report puts it into words."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from stepstress.grouping import distinct, grouped
from stepstress.study.cases import Case, Paired
from stepstress.study.coverage import Standing, lopsided, replicates_to_settle, standing
from stepstress.study.ranking import Judge, Obstacle, Ranking, size_measure

OFTEN = 0.01
"""The share of samples without a result, from which that is a finding."""
SPREAD_VALUES, SPREAD_RATIO = 3, 2
"""A spread of truths has this many values, with the largest this many times the smallest."""


class Truths(Enum):
    """The true values that a study gave one parameter, which limit what it can advise."""

    ONE = auto()
    FEW = auto()
    SPREAD = auto()
    DRAWN = auto()
    """Each replicate has its own, from the prior."""


def truths_of(cases: Sequence[Case]) -> Truths:
    values = sorted({case.truth for case in cases if case.truth is not None})
    if not values:
        return Truths.DRAWN
    low, high = values[0], values[-1]
    if math.isclose(low, high):
        return Truths.ONE
    wide = low <= 0 <= high or max(high / low, low / high) >= SPREAD_RATIO - 1e-9
    return Truths.SPREAD if wide and len(values) >= SPREAD_VALUES else Truths.FEW


def under_each_prior(cases: Sequence[Case]) -> dict[str | None, list[Case]]:
    """Split `cases` into those that compete: one prior's methods, and those that take no prior."""
    by_prior = grouped(cases, lambda case: case.prior)
    without = by_prior.pop(None, [])
    if not by_prior:
        return {None: without} if without else {}
    rivals: dict[str | None, list[Case]] = {}
    for prior, bayesian in by_prior.items():
        scenarios = _scenarios(bayesian)
        rivals[prior] = [case for case in without if case.scenario in scenarios] + bayesian
    return rivals


@dataclass(frozen=True)
class Contest:
    """Methods ranked by one measure, in each scenario."""

    cases: list[Case]
    measure: str
    judge: Judge

    @cached_property
    def rankings(self) -> dict[int, Ranking]:
        scenarios = grouped(self.cases, lambda case: case.scenario)
        return {at: self.judge.rank(rivals, self.measure) for at, rivals in scenarios.items()}

    @cached_property
    def answering(self) -> list[Case]:
        return [case for case in self.cases if case.measures[self.measure].value is not None]

    @cached_property
    def _leads(self) -> list[list[Case]]:
        """For each method that ever leads, its cases that are the best or are tied with it."""
        leaders = (case for ranking in self.rankings.values() for case in ranking.leaders)
        return list(grouped(leaders, lambda case: case.entrant).values())

    @cached_property
    def decided(self) -> set[int]:
        return {scenario for scenario, ranking in self.rankings.items() if ranking.leaders}

    @property
    def undecided(self) -> set[int]:
        return _scenarios(self.answering) - self.decided

    @property
    def winners(self) -> list[Case]:
        """The cases of the methods that lead in every scenario that is decided."""
        return [case for led in self._leads if _scenarios(led) == self.decided for case in led]

    @property
    def also_leading(self) -> list[Case]:
        """The leading cases of the methods that lead in only some."""
        return [case for led in self._leads if _scenarios(led) != self.decided for case in led]

    def unranked(self, obstacle: Obstacle) -> list[Case]:
        found = (pair for ranking in self.rankings.values() for pair in ranking.unranked.items())
        return [case for case, reason in found if reason is obstacle]

    def local_winners(self) -> Iterator[list[Case]]:
        """The cases of methods that lead in the same scenarios, from those that add the most."""
        left = set(self.decided)
        while left:
            widest = max(map(_scenarios, self._leads), key=lambda led: len(led & left))
            yield [case for led in self._leads if _scenarios(led) == widest for case in led]
            left -= widest

    def gains(self) -> list[Paired]:
        """The winners against the baseline, where a ratio to its value means something."""
        winners = self.winners
        return [
            pair
            for case in winners
            if (pair := case.contrasts.get(self.measure))
            and pair.baseline not in winners
            and not pair.baseline.measures[self.measure].wild
            and 0 < pair.baseline_value < math.inf
        ]

    def helpful_baseline(self) -> Case | None:
        """The unranked method with the fewest results, unless it is a baseline already."""
        baselines = {pair.baseline for case in self.cases for pair in case.contrasts.values()}
        fewest = min(self.unranked(Obstacle.OTHER_SAMPLES), key=lambda c: c.defined, default=None)
        return None if fewest in baselines else fewest


@dataclass(frozen=True)
class LevelCheck:
    """Intervals of one level and side, each judged by its worst scenario."""

    cases: list[Case]
    judge: Judge

    @cached_property
    def _worst(self) -> dict[Standing, list[Case]]:
        worst: dict[Standing, list[Case]] = defaultdict(list)
        for scenarios in grouped(self.cases, lambda case: case.entrant).values():
            by_standing = grouped(scenarios, lambda case: standing(case, self.judge.risk))
            last = max(by_standing, key=lambda found: found.value)
            worst[last] += by_standing[last]
        return worst

    def having(self, found: Standing) -> list[Case]:
        """The methods whose worst standing is `found`, in the scenarios where they have it."""
        return self._worst[found]

    def replicates_needed(self) -> int | None:
        """How many replicates would settle all that is not settled, if more of them can."""
        fewest = min(self.having(Standing.UNSETTLED), key=lambda case: case.defined)
        return replicates_to_settle(fewest, self.judge.risk)

    def missing_on(self, side: str) -> list[Case]:
        """Those with nearly all of their misses in the measure `side`."""
        return [case for case in self.cases if lopsided(case, self.judge.risk) == side]

    def contest(self) -> Contest | None:
        """Those that keep their level by their size, if there are several and all have limits."""
        kept = self.having(Standing.KEPT)
        if len({case.entrant for case in kept}) < 2 or any("width" not in c.measures for c in kept):
            return None
        return Contest(kept, size_measure(kept), self.judge)


def good_under_every_prior(cases: list[Case], measure: str, judge: Judge) -> list[Case]:
    """Return the methods that always lead by `mse`, or always keep their level in `coverage`."""
    good = []
    for rivals in under_each_prior(cases).values():
        if measure == "coverage":
            good.append(LevelCheck(rivals, judge).having(Standing.KEPT))
        else:
            contest = Contest(rivals, measure, judge)
            good.append([] if contest.undecided else contest.winners)
    names = [{case.entrant._replace(prior=None) for case in found} for found in good]
    always = set.intersection(*names)
    return [case for case in good[0] if case.entrant._replace(prior=None) in always]


def short_for_other_parameters(cases: list[Case], judge: Judge) -> list[Case]:
    """Return where the intervals that always keep the first level of the first parameter do not."""
    intervals = [case for case in cases if "coverage" in case.measures]
    if not intervals or intervals[0].method.parameter != cases[0].method.parameter:
        return []
    first = intervals[0].method
    alike = [c for c in intervals if (c.method.level, c.method.bound) == (first.level, first.bound)]
    asked = [case for case in alike if case.method.parameter == first.parameter]
    kept = {
        c.entrant._replace(prior=None) for c in good_under_every_prior(asked, "coverage", judge)
    }
    return [
        case
        for case in alike
        if case.entrant._replace(prior=None) in kept
        and standing(case, judge.risk) is Standing.SHORT
    ]


class Swing(NamedTuple):
    """One method in one scenario, under the priors that give its least and its greatest measure."""

    low: Case
    high: Case
    shown: bool
    """Whether they differ by more than Monte Carlo error."""


def widest_swing(cases: Sequence[Case], measure: str, judge: Judge) -> Swing | None:
    """Return where the prior moves `mse` by the largest factor, or `coverage` by the most.

    Two results count only if they are over the same share of samples. A move that is shown comes
    before one that is not, and then one of a method that nearly always has a result.
    """

    def size(case: Case) -> float:
        value = case.measures[measure].number
        return value if measure == "coverage" else math.log(value)

    steady = [
        case
        for case in cases
        if case.prior
        and (found := case.measures.get(measure))
        and not found.wild
        and math.isfinite(found.number)
        and (found.number > 0 or measure == "coverage")
    ]
    alike = grouped(steady, lambda c: (c.scenario, c.method, c.entrant.model, round(c.defined, 12)))
    swings = []
    for priors in alike.values():
        low, high = min(priors, key=size), max(priors, key=size)
        least, most = low.measures[measure], high.measures[measure]
        if low is not high:
            shown = most.number - least.number > judge.z * (least.doubt + most.doubt)
            swings.append(Swing(low, high, shown))
    return max(
        swings,
        key=lambda it: (it.shown, 1 - it.low.defined < OFTEN, size(it.high) - size(it.low)),
        default=None,
    )


def advised_priors(estimators: list[Case], judge: Judge) -> list[str]:
    """Return the priors that lead by MSE in every scenario of theirs, and alone in some.

    A prior that sits on a fixed truth wins there, so that takes a spread of truths, or drawn ones.
    """
    if truths_of(estimators) not in (Truths.SPREAD, Truths.DRAWN):
        return []
    rankings = Contest(estimators, "mse", judge).rankings
    offered, leading = defaultdict(set), {}
    for case in estimators:
        offered[case.scenario].add(case.prior)
    for scenario, ranking in rankings.items():
        leading[scenario] = {case.prior for case in (*ranking.leaders, *ranking.unranked)}

    def advised(prior: str) -> bool:
        tried = [at for at in rankings if prior in offered[at] and len(offered[at]) > 1]
        everywhere = all(any(c.prior == prior for c in rankings[at].leaders) for at in tried)
        return everywhere and any(leading[at] == {prior} for at in tried)

    return list(filter(advised, distinct(case.prior for case in estimators if case.prior)))


def claim_holds(case: Case) -> bool | None:
    """Whether the truth meets a bound's requirement, or is a test's stated value, if known."""
    method, truth = case.method, case.truth
    if truth is None or method.null_value is None:
        return None
    equal = math.isclose(truth, method.null_value, rel_tol=1e-6)
    if method.bound is None:
        return equal
    return not equal and (truth > method.null_value) == (method.bound == "lower")


def _scenarios(cases: Sequence[Case]) -> set[int]:
    return {case.scenario for case in cases}
