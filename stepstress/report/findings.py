"""What a study shows, in sentences. study/conclusions.py decides it, and this file words it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from stepstress.grouping import distinct, grouped
from stepstress.report.comparisons import NOUNS, Worded, word_contest, word_level
from stepstress.report.labels import level_label
from stepstress.report.phrases import (
    clauses,
    coverage_of,
    in_full,
    joined,
    named,
    named_with_priors,
    priors_named,
    sentence,
    span,
    verb,
    where_of,
)
from stepstress.report.results import Results
from stepstress.schema import show
from stepstress.study.cases import Case
from stepstress.study.conclusions import (
    OFTEN,
    Contest,
    LevelCheck,
    Truths,
    advised_priors,
    claim_holds,
    good_under_every_prior,
    truths_of,
    under_each_prior,
    widest_swing,
)
from stepstress.study.coverage import Standing
from stepstress.study.ranking import Judge
from stepstress.wording import percent, rounded, stated_percent

MAX_PRIORS_APART = 3
"""With more priors than this, those that give one answer share a finding."""


class Kind(Enum):
    ESTIMATOR = auto()
    INTERVAL = auto()
    DECISION = auto()
    """How often a test rejects, or a bound shows a requirement."""
    MISSING = auto()


@dataclass(frozen=True)
class Finding:
    kind: Kind
    parameter: str
    topic: str
    answer: str
    """Short, and true on its own."""
    reasons: Sequence[str] = ()
    detail: bool = False
    """Whether it holds under only some of the priors, after a finding that speaks for all."""


def findings(results: Results) -> list[Finding]:
    """From the scenarios that are finished, by parameter."""
    writer = _Writer(results, Judge.of(len(results.scenarios)))
    by_parameter = grouped(results.finished, lambda case: case.method.parameter)
    return [finding for cases in by_parameter.values() for finding in writer.of_parameter(cases)]


@dataclass(frozen=True)
class _Writer:
    results: Results
    judge: Judge

    def of_parameter(self, cases: list[Case]) -> Iterator[Finding]:
        parameter = cases[0].method.parameter
        estimators = [case for case in cases if "mse" in case.measures]
        intervals = [case for case in cases if "coverage" in case.measures]
        if estimators:
            yield from self._estimators(estimators)
        for level, alike in grouped(intervals, lambda case: level_label(case.method)).items():
            topic = level if level.endswith("bound") else f"{level} interval"
            yield from self._intervals(topic, alike)
        for measure in ("rejection", "pass"):
            asked = [case for case in cases if measure in case.measures]
            for topic, alike in grouped(asked, _decision).items():
                yield Finding(Kind.DECISION, parameter, topic, _rates(alike, measure))
        if often := [case for case in cases if 1 - case.defined >= OFTEN]:
            yield Finding(Kind.MISSING, parameter, "No result", self._missing(often))

    def _estimators(self, cases: list[Case]) -> Iterator[Finding]:
        worded = {
            prior: word_contest(self.results.under(prior), Contest(rivals, "mse", self.judge))
            for prior, rivals in under_each_prior(cases).items()
        }
        across = []
        if len(worded) > 1:
            across = [*self._always_least(cases), *self._swing(cases, "mse")]
        subject = Finding(Kind.ESTIMATOR, cases[0].method.parameter, "Estimator", "")
        return _by_prior(subject, worded, [*across, *self._prior_advice(cases)])

    def _intervals(self, topic: str, cases: list[Case]) -> Iterator[Finding]:
        worded = {
            prior: word_level(self.results.under(prior), LevelCheck(rivals, self.judge))
            for prior, rivals in under_each_prior(cases).items()
        }
        across = []
        if len(worded) > 1:
            across = [*self._always_kept(cases), *self._swing(cases, "coverage")]
        subject = Finding(Kind.INTERVAL, cases[0].method.parameter, topic, "")
        return _by_prior(subject, worded, across)

    def _always_least(self, cases: list[Case]) -> Iterator[str]:
        least = f"the least {NOUNS['mse']} {_under_all_priors(cases)}"
        if not (best := good_under_every_prior(cases, "mse", self.judge)):
            yield f"No single estimator is shown to have {least}."
        elif len({case.entrant._replace(prior=None) for case in cases}) > 1:
            noisy = any(case.measures["mse"].error for case in best)
            within = ", within Monte Carlo error" if noisy else ""
            yield sentence(
                f"{in_full(best)} {verb(best, 'has or shares', 'share')} {least}{within}."
            )

    def _always_kept(self, cases: list[Case]) -> Iterator[str]:
        level = f"{stated_percent(cases[0].method.level or 0)} level {_under_all_priors(cases)}"
        if kept := good_under_every_prior(cases, "coverage", self.judge):
            yield sentence(f"{in_full(kept)} {verb(kept, 'keeps its', 'keep their')} {level}.")
        else:
            yield f"No single method is shown to keep its {level}."
        check = LevelCheck(cases, self.judge)
        if (unsettled := check.having(Standing.UNSETTLED)) and (
            needed := check.replicates_needed()
        ):
            yield f"Not settled: {named(unsettled)}; {needed:,} replicates would settle it."

    def _swing(self, cases: list[Case], measure: str) -> Iterator[str]:
        """How much the prior moves the result."""
        if not (swing := widest_swing(cases, measure, self.judge)):
            return
        ends = swing.low, swing.high
        if measure == "coverage":
            low, high = (coverage_of([case]) for case in ends)
        else:
            low, high = (rounded(case.measures[measure].number, 2) for case in ends)
        place = where_of(self.results, ends).strip()
        yield sentence(
            f"{place and f'{place}, '}the prior moves the {NOUNS[measure]} of "
            f"{in_full(ends)} from {low} under “{swing.low.prior}” to {high} under "
            f"“{swing.high.prior}”{'' if swing.shown else ', which Monte Carlo error may explain'}."
        )

    def _prior_advice(self, estimators: list[Case]) -> list[str]:
        advised, truths = advised_priors(estimators, self.judge), truths_of(estimators)
        why = f"it gives or shares the least {NOUNS['mse']} in every scenario"
        if truths is Truths.DRAWN and advised:
            return [f"If true values vary as {priors_named(advised, 'or')} says, use it: {why}."]
        if truths is not Truths.SPREAD or not any(case.prior for case in estimators):
            return []
        values = f"true values from {span(case.truth or 0 for case in estimators)}"
        if advised:
            return [f"For {values}, estimate with {priors_named(advised)}: {why}."]
        return [f"No prior is shown to be the best choice for all {values}."]

    def _missing(self, cases: list[Case]) -> str:
        worst = [
            min(scenarios, key=lambda case: case.defined)
            for scenarios in grouped(cases, lambda case: case.entrant).values()
        ]
        worst.sort(key=lambda case: case.defined)
        several = len(self.results.scenarios) > 1
        parts = []
        for alike in grouped(worst, lambda c: (percent(1 - c.defined), c.scenario)).values():
            case = alike[0]
            share = f"{'up to ' if several else ''}{percent(1 - case.defined)} of samples"
            place = f", most where {self.results.name_of(case.scenario)}" if several else ""
            reasons = distinct(one.why_missing for one in alike)
            why = f" ({reasons[0]})" if len(reasons) == 1 and reasons[0] else ""
            parts.append(f"from {named_with_priors(alike)} in {share}{place}{why}")
        return f"There is no result {clauses(parts)}."


def _by_prior(
    subject: Finding, worded: dict[str | None, Worded], across: list[str]
) -> Iterator[Finding]:
    """What holds `across` the priors, if anything does, and then what holds under each."""
    details = len(worded) > 1 and bool(across)
    if details:
        yield replace(subject, answer=" ".join(across))
    merged = len(worded) > MAX_PRIORS_APART
    for priors in grouped(worded, lambda prior: worded[prior].answer if merged else prior).values():
        answer, reasons = worded[priors[0]]
        if priors[0]:
            answer = f"under {priors_named(priors)}, {answer}"
        answer = " ".join([sentence(answer), *([] if details else across)])
        common = [text for text in reasons if all(text in worded[x].reasons for x in priors)]
        yield replace(subject, answer=answer, reasons=common, detail=details)


def _under_all_priors(cases: list[Case]) -> str:
    count = len(under_each_prior(cases))
    return "under both priors" if count == 2 else f"under all {count:,} priors"


def _decision(case: Case) -> str:
    method = case.method
    if method.bound is None:
        return f"Test at {stated_percent(1 - (method.level or 0))}"
    return f"Requirement {'>' if method.bound == 'lower' else '<'} {show(method.null_value)}"


def _rates(cases: list[Case], measure: str) -> str:
    """Apart for the truths that meet a claim and those that do not: one is power, one an error."""
    known = [case for case in cases if case.measures[measure].value is not None]
    sentences = []
    claims = grouped(known, lambda case: (_claim(case), claim_holds(case)))
    for (claim, holds), alike in claims.items():
        parts = [
            f"in {span((case.measures[measure].number for case in scenarios), percent)} of samples "
            f"by {named_with_priors(scenarios)} at {_size(scenarios[0])}"
            for scenarios in grouped(alike, lambda c: (c.entrant, c.method.level)).values()
        ]
        subject = sentence(claim) if holds is None else f"Where {claim} is {str(holds).lower()}, it"
        outcome = "rejected" if measure == "rejection" else "shown"
        sentences.append(f"{subject} is {outcome} {joined(parts)}.")
    return " ".join(sentences) or "No test has a result."


def _claim(case: Case) -> str:
    method = case.method
    if method.null_value is None:
        return "the model"
    sign = {"lower": ">", "upper": "<"}.get(method.bound or "", "=")
    return f"the claim {method.parameter} {sign} {show(method.null_value)}"


def _size(case: Case) -> str:
    level = case.method.level or 0
    return stated_percent(level if case.method.bound else 1 - level)
