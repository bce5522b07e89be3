"""The findings in brief, with their limits: for a report's first screen and the end of a run."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from stepstress.grouping import grouped
from stepstress.report.about import meanings_of
from stepstress.report.findings import Finding, Kind, findings
from stepstress.report.formats import show_cell
from stepstress.report.phrases import coverage_of, joined, named, parameter_in_full
from stepstress.report.results import Results, read_results
from stepstress.store.query import open_store
from stepstress.study.conclusions import (
    SPREAD_RATIO,
    SPREAD_VALUES,
    Truths,
    short_for_other_parameters,
    truths_of,
)
from stepstress.study.ranking import Judge
from stepstress.study.scenario import Study

BRIEF_FINDINGS = 8


def headline(results: Results, found: Sequence[Finding], meanings: dict[str, str]) -> str:
    """A study in a few sentences. `meanings` say what its parameters are.

    They are the first finding on an estimator and on an interval for the first parameter, and the
    first on a decision. An interval is not praised without a word on where else it falls short.
    """
    if not found:
        return ""
    parameter = found[0].parameter
    relevant = (one for one in found if one.parameter == parameter or one.kind is Kind.DECISION)
    by_kind = grouped(relevant, lambda one: one.kind)
    answers = [alike[0].answer for kind, alike in by_kind.items() if kind is not Kind.MISSING]
    if short := short_for_other_parameters(results.finished, Judge.of(len(results.scenarios))):
        lowest = min(short, key=lambda case: case.measures["coverage"].number)
        answers.append(
            f"But for {joined(case.method.parameter for case in short)}, {named(short)} can fall "
            f"short of that level, with a coverage as low as {coverage_of([lowest])}."
        )
    return f"For {parameter_in_full(parameter, meanings)}: {' '.join(answers)}"


def cautions(studies: Sequence[Results]) -> Iterator[str]:
    """What the true values of these studies leave open."""
    subjects: dict[Truths, list[str]] = {truths: [] for truths in Truths}
    bayesian = set()
    for results in studies:
        judged = [case for case in results.finished if {"mse", "coverage"} & case.measures.keys()]
        for parameter, cases in grouped(judged, lambda case: case.method.parameter).items():
            truths, has_prior = truths_of(cases), any(case.prior for case in cases)
            if has_prior:
                bayesian.add(truths)
            if has_prior or truths is not Truths.FEW:
                subjects[truths].append(results.name if len(studies) > 1 else parameter)

    def concerning(truths: Truths) -> str:
        return f"{'in' if len(studies) > 1 else 'for'} {joined(subjects[truths])}"

    if subjects[Truths.ONE]:
        priors = " So can a prior that sits on it, which is why no prior is advised."
        yield (
            f"Only one true value was tried {concerning(Truths.ONE)}. At one truth, even a "
            f"method that ignores the data can win.{priors if Truths.ONE in bayesian else ''} "
            "Try more true values before you rely on these findings."
        )
    if subjects[Truths.FEW]:
        yield (
            f"No prior is advised {concerning(Truths.FEW)}: that takes {SPREAD_VALUES} true "
            f"values or more, the largest at least {SPREAD_RATIO} times the smallest."
        )
    if subjects[Truths.DRAWN]:
        yield (
            f"True values were drawn from the prior {concerning(Truths.DRAWN)}. The results are "
            "averages over that prior, and need not hold at any one truth."
        )


def brief(database: Path, studies: Sequence[Study] = ()) -> str:
    """The findings in a few lines, for the end of a run. `studies` say what parameters are."""
    with open_store(database) as connection:
        every = [results for results in read_results(connection) if results.finished]
    if len(every) == 1:
        found = findings(every[0])
        count, room = len(found), len(found) <= BRIEF_FINDINGS
        lines = [f"{one.parameter}: {one.answer}" for one in found if room or not one.detail]
    else:
        count = len(every)
        lines = [
            f"{one.name}. {headline(one, findings(one), meanings_of(one.name, studies))}"
            for one in every
        ]
    lines = lines[:BRIEF_FINDINGS]
    if count > len(lines):
        lines.append(f"The report has {count - len(lines):,} more.")
    lines += cautions(every)
    wrapper = textwrap.TextWrapper(100, "  ", "      ", break_on_hyphens=False)
    return "\n".join(["Findings:", *map(wrapper.fill, map(show_cell, lines))]) if lines else ""
