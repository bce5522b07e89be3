"""A ranking of methods, and a check of their levels, in words."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from stepstress.grouping import grouped
from stepstress.report.phrases import (
    clauses,
    coverage_of,
    in_full,
    named,
    named_with_priors,
    sentence,
    span,
    verb,
    where,
    where_of,
)
from stepstress.report.results import Results
from stepstress.study.cases import Case
from stepstress.study.conclusions import OFTEN, Contest, LevelCheck
from stepstress.study.coverage import Standing
from stepstress.study.ranking import Obstacle
from stepstress.wording import percent, rounded, stated_percent

NOUNS = {
    "mse": "mean squared error",
    "coverage": "coverage",
    "width": "mean width",
    "width_median": "median width",
    "bound_ratio_median": "median ratio to the truth",
}
_SIDES = {"miss_low": "below", "miss_high": "above"}
_SET_ASIDE = {
    "Too noisy to rank": [Obstacle.NOISE],
    "Not ranked": [Obstacle.OTHER_SAMPLES, Obstacle.INFINITE],
}


class Worded(NamedTuple):
    answer: str
    """It starts in lower case, so that a clause may lead it."""
    reasons: list[str]


def word_contest(results: Results, contest: Contest) -> Worded:
    cases, noun = contest.answering, NOUNS[contest.measure]
    if not cases:
        return Worded(_no_result(results, contest.cases), [])
    reasons = list(_obstacles(results, contest))
    if len({case.entrant for case in cases}) == 1:
        values = span(case.measures[contest.measure].number for case in cases)
        alone = f"{in_full(cases)} has no rival; its {noun} is {values}."
        return Worded(" ".join([alone, *reasons]), [])
    if not contest.decided:
        return Worded(f"the methods cannot be ranked by {noun}.", reasons)
    answer = _who_leads(results, contest)
    if undecided := contest.undecided:
        answer += f"; none is shown to lead{where(results, undecided)}"
    answer += "."
    for label, obstacles in _SET_ASIDE.items():
        unranked = [case for obstacle in obstacles for case in contest.unranked(obstacle)]
        if aside := [case for case in unranked if case.scenario in contest.decided]:
            answer += f" {label}{where_of(results, aside)}: {named(aside)}."
    if contest.winners and (tied := contest.also_leading):
        reasons.insert(0, f"Also tied{where_of(results, tied)}: {named(tied)}.")
    return Worded(answer, [*_gain(contest), *reasons])


def _who_leads(results: Results, contest: Contest) -> str:
    measure, noun = contest.measure, NOUNS[contest.measure]
    best = f"the {noun} nearest to 1" if measure == "bound_ratio_median" else f"the least {noun}"
    if not (winners := contest.winners):
        places = [
            named(cases, "or") + where_of(results, cases) for cases in contest.local_winners()
        ]
        return f"the method with {best} is {clauses(places)}"
    has = verb(winners, "has or shares" if contest.also_leading else "has", "tie for")
    answer = f"{in_full(winners)} {has} {best}{where(results, contest.decided)}"
    if any(case.measures[measure].error for case in winners):
        answer += verb(winners, "", ", within Monte Carlo error")
    return answer


def _obstacles(results: Results, contest: Contest) -> Iterator[str]:
    measure, noun = contest.measure, NOUNS[contest.measure]
    if wild := [case for case in contest.cases if case.measures[measure].wild]:
        median = span(case.measures[measure].median or 0 for case in wild)
        place = where_of(results, wild)
        yield f"A few replicates decide the {noun} of {named(wild)}{place} (median {median})."
    if noisy := [case for case in contest.unranked(Obstacle.NOISE) if case not in wild]:
        yield f"More replicates may let {named(noisy)} be ranked."
    if infinite := contest.unranked(Obstacle.INFINITE):
        yield f"The {noun} of {named(infinite)} is infinite{where_of(results, infinite)}."
    if apart := contest.unranked(Obstacle.OTHER_SAMPLES):
        baseline = contest.helpful_baseline()
        cure = f"; set baseline: {_as_baseline(baseline)} to pair them" if baseline else ""
        yield f"The results of {named(apart)} are not all over the same samples as the rest{cure}."


def _as_baseline(case: Case) -> str:
    """The value of `baseline` that picks this method."""
    method, entrant = case.method, case.entrant
    picks = {"prior": entrant.prior, "omega": method.omega, "c": method.c}
    picks = {key: x for key, x in (picks | {"fitted_model": entrant.model}).items() if x}
    pairs = "".join(f", {key}: {json.dumps(x, ensure_ascii=False)}" for key, x in picks.items())
    return f"{{method: {method.method}{pairs}}}" if picks else method.method


def _gain(contest: Contest) -> Iterator[str]:
    """How much the winners gain on the baseline."""
    if (pairs := contest.gains()) and contest.measure != "bound_ratio_median":
        ratios = span((pair.value / pair.baseline_value for pair in pairs), lambda x: rounded(x, 2))
        baseline = named_with_priors([pair.baseline for pair in pairs])
        noun = NOUNS[contest.measure]
        yield f"On common samples that is {ratios} times the {noun} of {baseline}."


def word_level(results: Results, check: LevelCheck) -> Worded:
    kept, short = check.having(Standing.KEPT), check.having(Standing.SHORT)
    answers, reasons = list(_who_keeps(results, check)), list[str]()
    if contest := check.contest():
        answer, reasons = word_contest(results, contest)
        answers.append(f"of these, {answer}")
    if unsettled := check.having(Standing.UNSETTLED):
        needed = check.replicates_needed()
        cure = f"; {needed:,} replicates would settle it" if needed else ""
        answers.append(
            f"it is not settled whether {_keep_level(unsettled)}{where_of(results, unsettled)} "
            f"(coverage {coverage_of(unsettled)}){cure}."
        )
    if absent := check.having(Standing.ABSENT):
        answers.append(_no_result(results, absent))
    if kept and short:
        reasons.append(f"Short of the level: {_shortfalls(results, short)}.")
    keepers = {case.entrant for case in kept}
    for side, word in _SIDES.items():
        lopsided = grouped(check.missing_on(side), lambda case: case.entrant in keepers)
        for keeping, cases in lopsided.items():
            (answers if keeping else reasons).append(
                f"Nearly all the misses of {named(cases)}{where_of(results, cases)} are on one "
                f"side, with the truth {word} the interval."
            )
    return Worded(" ".join([answers[0], *map(sentence, answers[1:])]), reasons)


def _who_keeps(results: Results, check: LevelCheck) -> Iterator[str]:
    method = check.cases[0].method
    if kept := check.having(Standing.KEPT):
        estimated = any(not case.enumerated or case.measures["coverage"].error for case in kept)
        how = "with an estimated coverage of" if estimated else "covering"
        least = min(case.defined for case in kept)
        over = f" of the samples with a result (as few as {percent(least)})"
        yield f"{_keep_level(kept)}, {how} {coverage_of(kept)}{over if 1 - least >= OFTEN else ''}."
    elif short := check.having(Standing.SHORT):
        kind = "interval" if method.bound == "two-sided" else "bound"
        keeps = "is shown to keep" if check.having(Standing.UNSETTLED) else "keeps"
        everywhere = " in every scenario" if len(results.scenarios) > 1 else ""
        yield f"no {kind} {keeps} its {stated_percent(method.level or 0)} level{everywhere}."
        yield f"short of it: {_shortfalls(results, short)}."


def _keep_level(cases: list[Case]) -> str:
    level = stated_percent(cases[0].method.level or 0)
    return f"{in_full(cases)} {verb(cases, 'keeps its', 'keep their')} {level} level"


def _no_result(results: Results, cases: list[Case]) -> str:
    return f"{in_full(cases)} {verb(cases, 'has', 'have')} no result{where_of(results, cases)}."


def _shortfalls(results: Results, short: list[Case]) -> str:
    """Each method with where it falls short, from the one that does so least."""

    def coverage(case: Case) -> float:
        return case.measures["coverage"].number

    methods = grouped(short, lambda case: case.entrant).values()
    return clauses(
        [
            f"{named(cases)}{where_of(results, cases)} "
            f"({'down to ' if len(cases) > 1 else ''}{coverage_of([min(cases, key=coverage)])})"
            for cases in sorted(methods, key=lambda cases: -min(map(coverage, cases)))
        ]
    )
