"""The findings in brief, with their limits: for a report's first screen and the end of a run."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from stepstress.grouping import grouped
from stepstress.report.about import meanings_of
from stepstress.report.findings import Finding, Kind, findings
from stepstress.report.formats import show_cell
from stepstress.report.phrases import joined, parameter_in_full
from stepstress.report.results import Results, read_results
from stepstress.store.query import open_store
from stepstress.study.conclusions import SPREAD_RATIO, SPREAD_VALUES, Truths, truths_of
from stepstress.study.scenario import Study

BRIEF_FINDINGS = 8


def headline(found: Sequence[Finding], meanings: dict[str, str]) -> str:
    """A study in a few sentences. `meanings` say what its parameters are.

    They are the first finding on an estimator and on an interval for the first parameter, and the
    first on a decision.
    """
    if not found:
        return ""
    parameter = found[0].parameter
    relevant = (one for one in found if one.parameter == parameter or one.kind is Kind.DECISION)
    by_kind = grouped(relevant, lambda one: one.kind)
    answers = [alike[0].answer for kind, alike in by_kind.items() if kind is not Kind.MISSING]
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

    def named(truths: Truths) -> str:
        return f"{'in' if len(studies) > 1 else 'for'} {joined(subjects[truths])}"

    if subjects[Truths.ONE]:
        priors = " So can a prior that sits on it, which is why no prior is advised."
        yield (
            f"Only one true value was tried {named(Truths.ONE)}. At one truth, even a method that "
            f"ignores the data can win.{priors if Truths.ONE in bayesian else ''} "
            "Try more true values before you rely on these findings."
        )
    if subjects[Truths.FEW]:
        yield (
            f"No prior is advised {named(Truths.FEW)}: that takes {SPREAD_VALUES} true values or "
            f"more, the largest at least {SPREAD_RATIO} times the smallest."
        )
    if subjects[Truths.DRAWN]:
        yield (
            f"True values were drawn from the prior {named(Truths.DRAWN)}. The results are "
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
            f"{results.name}. {headline(findings(results), meanings_of(results.name, studies))}"
            for results in every
        ]
    lines = lines[:BRIEF_FINDINGS]
    if count > len(lines):
        lines.append(f"The report has {count - len(lines):,} more.")
    lines += cautions(every)
    wrapper = textwrap.TextWrapper(100, "  ", "      ", break_on_hyphens=False)
    return "\n".join(["Findings:", *map(wrapper.fill, map(show_cell, lines))]) if lines else ""
