"""What a study shows, in sentences: which method to use, and what stands behind that."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from stepstress.grouping import distinct, grouped
from stepstress.report.formats import show_cell
from stepstress.report.labels import case_label, level_label
from stepstress.report.phrases import joined, names, span, where
from stepstress.report.results import Results, read_results
from stepstress.schema import show
from stepstress.store.query import open_store
from stepstress.study.cases import Case, Entrant
from stepstress.study.ranking import Judge, Ranking, size_measure
from stepstress.wording import percent

OFTEN = 0.01
"""The share of samples without a result, from which the findings speak of it."""
BRIEF_LINES = 8
_BEST = {
    "mse": ("the least MSE", "MSE"),
    "width": ("the least mean width", "mean width"),
    "width_median": ("the least median width", "median width"),
    "bound_ratio_median": ("the median nearest the truth", "median ratio to the truth"),
}


@dataclass(frozen=True)
class Finding:
    parameter: str
    topic: str
    answer: str
    """Short, and true on its own."""
    reasons: Sequence[str] = ()
    advice: bool = True
    """Whether it says which method to use."""


def findings(results: Results) -> list[Finding]:
    """From the scenarios that are finished, by parameter."""
    unfinished = {case.scenario for case in results.cases if not case.complete}
    cases = [case for case in results.cases if case.measures and case.scenario not in unfinished]
    writer = _Writer(results, Judge.of(len(results.scenarios)))
    by_parameter = grouped(cases, lambda case: case.method.parameter)
    return [finding for own in by_parameter.values() for finding in writer.of_parameter(own)]


def headline(found: Sequence[Finding]) -> str:
    """A study in one line: the first advice on an estimator and the first on an interval."""
    advice = [one for one in found if one.advice] or found
    first = [one for one in advice if one.parameter == advice[0].parameter][:2]
    answers = " ".join(f"{one.topic}: {one.answer}" for one in first)
    return f"For {first[0].parameter}. {answers}" if first else ""


def brief(database: Path) -> str:
    """The findings in a few lines, for the end of a run."""
    with open_store(database) as connection:
        studies = {own.name: found for own in read_results(connection) if (found := findings(own))}
    if len(studies) == 1:
        (found,) = studies.values()
        lines = [f"{f.parameter}, {f.topic[0].lower()}{f.topic[1:]}: {f.answer}" for f in found]
    else:
        lines = [f"{name}: {headline(found)}" for name, found in studies.items()]
    if len(lines) > BRIEF_LINES + 1:
        lines[BRIEF_LINES:] = [f"The report has {len(lines) - BRIEF_LINES:,} more."]
    wrapper = textwrap.TextWrapper(100, "  ", "      ", break_on_hyphens=False)
    return "\n".join(["Findings:", *map(wrapper.fill, map(show_cell, lines))]) if lines else ""


@dataclass(frozen=True)
class _Writer:
    results: Results
    judge: Judge

    def of_parameter(self, cases: list[Case]) -> Iterator[Finding]:
        parameter = cases[0].method.parameter
        if estimators := [case for case in cases if "mse" in case.measures]:
            answer, reasons = self._choose(estimators, "mse")
            yield Finding(parameter, "Estimator", answer, reasons)
        intervals = [case for case in cases if "coverage" in case.measures]
        for level, own in grouped(intervals, lambda case: level_label(case.method)).items():
            topic = level if level.endswith("bound") else f"{level} interval"
            yield Finding(parameter, topic, *self._interval(own))
        for measure in ("rejection", "pass"):
            asked = [case for case in cases if measure in case.measures]
            for topic, own in grouped(asked, _decision).items():
                yield Finding(parameter, topic, self._rates(own, measure), advice=False)
        if often := [case for case in cases if 1 - case.defined >= OFTEN]:
            yield Finding(parameter, "Undefined", self._undefined(often), advice=False)

    def _interval(self, cases: list[Case]) -> tuple[str, list[str]]:
        keep: list[Case] = []
        short, unknown = [], []
        # In this order, those that fall least short are named first.
        entrants = grouped(cases, lambda case: case.entrant)
        for entrant, own in sorted(entrants.items(), key=lambda it: -_least_coverage(it[1])):
            verdicts = list(map(self.judge.keeps_level, own))
            if low := [case for case, kept in zip(own, verdicts, strict=True) if kept is False]:
                least = percent(min(case.measures["coverage"].number for case in low))
                place = where(self.results, {case.scenario for case in low})
                short.append(f"{names([entrant])}{place} ({'down to ' * (len(low) > 1)}{least})")
            elif all(verdicts):
                keep += own
            else:
                unknown.append(entrant)
        more = [f"and {len(short) - 3} more"] if len(short) > 4 else short[3:]
        faults = [f"Short of the level: {'; '.join(short[:3] + more)}."] if short else []
        if unknown:
            faults.append(f"Too few results to judge the coverage of {names(unknown)}.")
        if not keep:
            everywhere = " in every scenario" * (len(self.results.scenarios) > 1)
            verb = "is shown to keep" if unknown else "keeps"
            return f"None {verb} its level{everywhere}.", faults
        keep = sorted(keep, key=lambda case: list(entrants).index(case.entrant))
        keepers = distinct(case.entrant for case in keep)
        coverage = span((case.measures["coverage"].number for case in keep), percent)
        if any(case.measures["coverage"].error for case in keep):
            coverage += ", within Monte Carlo error"
        if len(keepers) == 1:
            alone = " alone" * bool(faults)
            return f"Use {names(keepers)}.", [f"It{alone} keeps its level ({coverage}).", *faults]
        if not all("width" in case.measures for case in keep):  # Only coverage was asked for.
            return f"Use {names(keepers, 'or')}.", [f"They keep the level ({coverage}).", *faults]
        answer, reasons = self._choose(keep, size_measure(keep), " of those that keep the level")
        kept = names(keepers) if faults else "both" if len(keepers) == 2 else f"all {len(keepers)}"
        return answer, [*reasons, f"Level kept ({coverage}) by {kept}.", *faults]

    def _choose(self, cases: list[Case], measure: str, among: str = "") -> tuple[str, list[str]]:
        """The answer, and the sentences behind it."""
        best, noun = _BEST[measure]
        values = [x for case in cases if (x := case.measures[measure].value) is not None]
        scenarios = grouped(cases, lambda case: case.scenario)
        if not values:
            return "No result exists.", []
        if all(len(own) == 1 for own in scenarios.values()):
            only = names(distinct(case.entrant for case in cases))
            return f"Only {only}: nothing to compare.", [f"The {noun} is {span(values)}."]
        ranks = {number: self.judge.rank(own, measure) for number, own in scenarios.items()}
        leads: dict[Entrant, set[int]] = defaultdict(set)
        for number, ranking in ranks.items():
            for case in ranking.leaders:
                leads[case.entrant].add(number)
        decided = [ranking for ranking in ranks.values() if ranking.leaders]
        unranked = distinct(case.entrant for ranking in decided for case in ranking.unranked)
        caveats = self._caveats(scenarios, ranks, measure)
        if not leads:
            return "The methods cannot be ranked.", caveats
        ranked = set().union(*leads.values())
        always = [entrant for entrant, own in leads.items() if own == ranked]
        aside = [entrant for entrant in unranked if entrant not in always]
        end = f"; not ranked: {names(aside, most=2)}" * bool(aside)
        if undecided := {number for number in scenarios.keys() - ranked if ranks[number].unranked}:
            end += f"; undecided{where(self.results, undecided)}"
        end += "."
        if not always:
            reason = f"That is where each has {best}{among}, or is tied for it."
            return f"It depends: {self._by_place(leads)}{end}", [reason, *caveats]
        place = where(self.results, ranked)
        only = place if len(ranked) < len(self.results.scenarios) else ""
        rivals = [entrant for entrant in leads if entrant not in always]
        if len(always) > 1:
            answer = f"A tie{only}: use {names(always, 'or')}{end}"
            reason = f"They share {best}{among}{place}, within Monte Carlo error."
        else:
            answer = f"Use {names(always)}{only}{end}"
            reason = f"It has{' or shares' * bool(rivals)} {best}{among}{place}."
        if rivals:
            tied = set().union(*(leads[entrant] for entrant in rivals))
            reason += f" Also tied{where(self.results, tied)}: {names(rivals, most=3)}."
        return answer, [reason, *_gain(cases, always, measure), *caveats]

    def _by_place(self, leads: dict[Entrant, set[int]]) -> str:
        """The few methods that between them lead in most scenarios."""
        left = set().union(*leads.values())
        parts: list[str] = []
        while left and len(parts) < 3:
            top = max(leads.values(), key=lambda own: len(own & left))
            equals = [entrant for entrant, own in leads.items() if own == top]
            parts.append(names(equals, "or", 3) + where(self.results, top))
            left -= top
        return "; ".join(parts + [f"others in {len(left):,} more"] * bool(left))

    def _caveats(
        self, scenarios: dict[int, list[Case]], ranks: dict[int, Ranking], measure: str
    ) -> list[str]:
        unranked = [case for ranking in ranks.values() for case in ranking.unranked]
        noun, sentences = _BEST[measure][1], []
        if wild := [c for own in scenarios.values() for c in own if c.measures[measure].wild]:
            who = names(distinct(case.entrant for case in wild), most=3)
            median = span(case.measures[measure].median or 0 for case in wild)
            place = where(self.results, {case.scenario for case in wild})
            sentences.append(
                f"A few replicates decide the {noun} of {who}{place} (median {median})."
            )
        fullest = {number: max(case.defined for case in own) for number, own in scenarios.items()}
        apart = [case for case in unranked if not _paired(case, scenarios[case.scenario], measure)]
        if partial := [case for case in apart if case.defined < fullest[case.scenario]]:
            who = names(distinct(case.entrant for case in partial), most=3)
            choice = _as_baseline(min(partial, key=lambda case: case.defined))
            sentences.append(
                f"The {noun} of {who} is over other samples than the rest; "
                f"set baseline: {choice} to compare on common ones."
            )
        if unranked and not sentences:
            sentences.append(
                "What is not ranked is over other samples, infinite or of unknown error."
            )
        return sentences

    def _rates(self, cases: list[Case], measure: str) -> str:
        verb = "rejects in" if measure == "rejection" else "shows it in"
        known = [case for case in cases if case.measures[measure].value is not None]
        parts = [
            f"{label} {verb} {span((case.measures[measure].number for case in own), percent)}"
            for label, own in grouped(known, lambda case: case_label(case)).items()
        ]
        return f"{joined(parts)} of samples." if parts else "No result exists."

    def _undefined(self, cases: list[Case]) -> str:
        worst = {
            entrant: min(own, key=lambda case: case.defined)
            for entrant, own in grouped(cases, lambda case: case.entrant).items()
        }
        ordered = sorted(worst.values(), key=lambda case: case.defined)
        alike = grouped(ordered, lambda case: (percent(1 - case.defined), case.scenario))
        several = len(self.results.scenarios) > 1
        parts = [
            f"{names([case.entrant for case in own], most=3)} in {'up to ' * several}{share} of "
            f"samples{f', most where {self.results.name_of(scenario)}' * several}"
            for (share, scenario), own in alike.items()
        ]
        return "; ".join(parts[:3] + ["others less often"] * (len(parts) > 3)) + "."


def _decision(case: Case) -> str:
    method = case.method
    if method.bound is None:
        return f"Test at {percent(1 - (method.level or 0))}"
    return f"Requirement {'>' if method.bound == 'lower' else '<'} {show(method.null_value)}"


def _least_coverage(cases: list[Case]) -> float:
    return min(case.measures["coverage"].value or 0 for case in cases)


def _paired(case: Case, rivals: list[Case], measure: str) -> bool:
    """Whether contrasts already set it against each of its rivals."""

    def against(one: Case, other: Case) -> bool:
        return measure in one.contrasts and one.contrasts[measure].baseline is other

    return all(against(case, x) or against(x, case) for x in rivals if x is not case)


def _as_baseline(case: Case) -> str:
    """The value of `baseline` that picks this method."""
    method, entrant = case.method, case.entrant
    picks = {"prior": entrant.prior, "omega": method.omega, "c": method.c}
    picks = {key: x for key, x in (picks | {"fitted_model": entrant.model}).items() if x}
    pairs = "".join(f", {key}: {json.dumps(x, ensure_ascii=False)}" for key, x in picks.items())
    return f"{{method: {method.method}{pairs}}}" if picks else method.method


def _gain(cases: list[Case], leaders: list[Entrant], measure: str) -> list[str]:
    """How much the leaders gain on the baseline."""
    pairs = [
        contrast
        for case in cases
        if case.entrant in leaders
        and (contrast := case.contrasts.get(measure))
        and contrast.baseline.entrant not in leaders
        and not contrast.baseline.measures[measure].wild
        and 0 < contrast.baseline_value < float("inf")
    ]
    if not pairs or measure == "bound_ratio_median":
        return []
    ratios = span((pair.value / pair.baseline_value for pair in pairs), "{:.2g}".format)
    baseline = names(distinct(pair.baseline.entrant for pair in pairs))
    return [f"On common samples that is {ratios} times the {_BEST[measure][1]} of {baseline}."]
