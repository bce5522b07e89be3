"""The tables that a paper prints: one for each parameter and measure, with methods across."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple

from stepstress.grouping import distinct, grouped
from stepstress.report.arrange import Marked, Shown
from stepstress.report.formats import show_cell, show_setting
from stepstress.report.labels import level_label, question_of
from stepstress.report.results import Results, show_level, varying
from stepstress.report.symbols import defined, printed, symbol, with_error
from stepstress.report.tex_text import joined
from stepstress.study.cases import Case, Entrant
from stepstress.study.conclusions import Truths, truths_of, under_each_prior
from stepstress.study.coverage import Standing, floor_of, standing
from stepstress.study.ranking import TARGETS, Judge, Obstacle, no_worse_than
from stepstress.wording import percent, rounded, stated_percent

TITLES = {
    "mean": "Mean of the estimates",
    "bias": "Bias of the estimators",
    "mse": "Mean squared error of the estimators",
    "risk": "Risk, each under its own loss, of the estimators",
    "coverage": "Coverage of the intervals",
    "miss_low": "Share of samples with the truth below the intervals",
    "miss_high": "Share of samples with the truth above the intervals",
    "width": "Mean width of the intervals",
    "width_median": "Median width of the intervals",
    "bound_ratio_median": "Median ratio to the truth of the bounds",
    "rejection": "Rejection rate of the tests",
    "pass": "Chance of showing the requirement with the bounds",
}
_BEST = {
    "bias": "the nearest to 0 in its row",
    "mse": "the least in its row",
    "width": "the least in its row among the intervals that keep their level",
    "width_median": "the least in its row among the intervals that keep their level",
    "bound_ratio_median": "the nearest to 1 in its row among the bounds that keep their level",
}


class _Mark(Enum):
    """What may follow a value: as text of about its width, and in LaTeX."""

    PARTIAL = "*", "$^*$"
    WILD = "+", r"$^\dagger$"
    NOISY = "+", r"$^\ddagger$"
    UNRANKED = "+", r"$^\|$"
    UNSETTLED = "+", "$^?$"
    SHORT = "+", r"$^{\S}$"
    LEADS_ON_COMMON = "+", r"$^{\P}$"

    @property
    def sign(self) -> Marked:
        return Marked(*self.value)


_MEANINGS = {
    _Mark.WILD: "A few replicates decide this mean; the median is in brackets.",
    _Mark.NOISY: "Too noisy to rank.",
    _Mark.UNRANKED: "Not ranked: infinite, or not over the same samples as the rest.",
    _Mark.UNSETTLED: "Whether it keeps its level is not settled.",
    _Mark.SHORT: "Falls short of its level, and so is not ranked.",
    _Mark.LEADS_ON_COMMON: "The best, or tied with it, on the samples that the methods share.",
}


class _Judged(NamedTuple):
    """The cases of one row that are in bold, and those that have a mark."""

    bold: list[Case]
    marks: dict[Case, list[_Mark]]


@dataclass(frozen=True)
class JournalTable:
    results: Results
    parameter: str
    measure: str
    cases: list[Case]

    @property
    def name(self) -> str:
        return f"{self.results.name}-{self.parameter.replace(')', '')}-{self.measure}"

    @cached_property
    def judge(self) -> Judge:
        return Judge.of(len(self.results.scenarios))

    def for_reading(self) -> Shown:
        rows, columns = self._arrangement()
        settings = [self._settings(row[0], own) for row, own in rows.items()]
        keys = list(varying(settings)) or ["n"]
        judged = [self._judged(list(row.values())) for row in rows.values()]
        body = [
            [_level(setting.get(key)) for key in keys]
            + [self._cell(row[column], verdict) if column in row else "" for column in columns]
            for setting, row, verdict in zip(settings, rows.values(), judged, strict=True)
        ]
        headings: list[tuple[str, ...]] = [(_heading(key),) for key in keys]
        headings += [
            (show_cell(one.model), printed(show_cell(one.prior)), printed(show_cell(one.name)))
            for one in columns
        ]
        numeric = [not any(isinstance(one.get(key), str) for one in settings) for key in keys]
        fixed = {key: x for key, x in settings[0].items() if key not in keys and x is not None}
        caption = joined([self._title(keys, fixed), *self._basis(), *self._legend(judged)], " ")
        return Shown(caption, headings, body, numeric + [True] * len(columns), len(keys))

    def _arrangement(self) -> tuple[dict[tuple[Any, ...], dict[Entrant, Case]], list[Entrant]]:
        """Each row's cases by column, and the columns. A row's key starts with its prior.

        A row is one contest, so several priors go down the side, and a method that takes no prior
        is repeated under each.
        """
        several = len({case.prior for case in self.cases if case.prior}) > 1
        rows: dict[tuple[Any, ...], dict[Entrant, Case]] = {}
        for key, asked in grouped(self.cases, lambda c: (c.scenario, *question_of(c))).items():
            for prior, rivals in under_each_prior(asked).items():
                rows[prior if several else None, *key] = {
                    case.entrant._replace(prior=None) if several else case.entrant: case
                    for case in rivals
                }
        columns = distinct(column for own in rows.values() for column in own)
        models = distinct(column.model for column in columns)
        return rows, sorted(columns, key=lambda column: models.index(column.model))

    def _settings(self, prior: str | None, row: dict[Entrant, Case]) -> dict[str, Any]:
        case = next(iter(row.values()))
        asked = {"level": level_label(case.method) or None, "null value": case.method.null_value}
        scenario = self.results.scenarios[case.scenario]
        drawn_from_it = prior == scenario.get("truth from")
        return scenario | {"prior": None if drawn_from_it else prior} | asked

    def _judged(self, row: list[Case]) -> _Judged:
        cases = [c for c in row if c.complete and c.measures[self.measure].value is not None]
        marks: dict[Case, list[_Mark]] = {case: [] for case in cases}
        for case in cases:
            if case.defined < 1 - 1e-12 and self.measure != "pass":  # That is over all samples.
                marks[case].append(_Mark.PARTIAL)
            if case.measures[self.measure].wild:
                marks[case].append(_Mark.WILD)
        if self.measure != "coverage" and (self.measure not in _BEST or len(row) < 2):
            return _Judged([], marks)
        unsettled: list[Case] = []
        if "coverage" in row[0].measures:
            standings = grouped(cases, lambda case: standing(case, self.judge.risk))
            unsettled = standings.get(Standing.UNSETTLED, [])
            for case in unsettled:
                marks[case].append(_Mark.UNSETTLED)
            cases = standings.get(Standing.KEPT, [])
            if self.measure == "coverage":
                return _Judged(cases, marks)
            for case in standings.get(Standing.SHORT, []):
                marks[case].append(_Mark.SHORT)
        ranking = self.judge.rank(cases, self.measure)
        for case, obstacle in ranking.unranked.items():
            marks[case].append(_Mark.NOISY if obstacle is Obstacle.NOISE else _Mark.UNRANKED)
        for case in set(ranking.leaders) - set(ranking.evident):
            marks[case].append(_Mark.LEADS_ON_COMMON)
        # An interval that is not settled may yet keep its level, and would then be the best.
        best = no_worse_than(ranking.evident, unsettled, self.measure)
        bold = [c for c in best if math.isfinite(c.measures[self.measure].number)]
        return _Judged(bold, marks)

    def _cell(self, case: Case, judged: _Judged) -> str:
        found = case.measures[self.measure]
        if found.value is None or not case.complete:
            return "none" if case.complete else "incomplete"
        exact = case.enumerated and not found.error
        parts: list[str] = [with_error(found.value, None if exact else found.error)]
        parts += [mark.sign for mark in judged.marks[case]]
        if found.wild and found.median is not None:
            parts += ["\N{NO-BREAK SPACE}[", with_error(found.median, None), "]"]
        text = joined(parts)
        return Marked(text, text.tex, case in judged.bold)

    def _title(self, keys: list[str], fixed: dict[str, Any]) -> str:
        word = "of" if "mse" in self.cases[0].measures else "for"
        facts = [
            joined([_heading(key, True), _level(x)], "\N{NO-BREAK SPACE}= ")
            for key, x in fixed.items()
        ]
        named = [_heading(key, True) for key in keys if _heading(key, True) != _heading(key)]
        return joined(
            [
                f"{TITLES[self.measure]} {word} ",
                defined(show_cell(self.parameter)),
                f" under the {show_cell(self.results.study['model'])} model",
                joined([", by ", joined(named, ", ")]) if named else "",
                joined([", with ", joined(facts, "; ")]) if facts else "",
                ".",
            ]
        )

    @property
    def _random(self) -> bool:
        return any(not c.enumerated or c.measures[self.measure].error for c in self.cases)

    def _basis(self) -> Iterator[str]:
        """What the numbers are over."""
        if known := self.results.study["fix"]:
            yield f"Taken as known: {show_setting(known)}."
        for name, text in islice(self.results.spelt_out.items(), 4):
            yield f"{name.capitalize()}: {text}."
        if all(case.enumerated for case in self.cases):
            yield "Every possible sample is enumerated."
        else:
            counts = distinct(f"{case.replicates:,}" for case in self.cases if case.complete)
            yield f"From {' or '.join(counts)} replicates." if counts else ""
        if any(case.measures[self.measure].error for case in self.cases):
            yield "Monte Carlo standard errors are in parentheses."
        if self.results.conditional:
            yield "Only samples with a failure at each stress count."
        if missing := [case for case in self.cases if case.complete and case.defined < 1 - 1e-12]:
            worst = min(missing, key=lambda case: case.defined)
            why = f" ({show_cell(worst.why_missing)})" if worst.why_missing else ""
            if self.measure == "pass":
                share = percent(1 - worst.defined)
                yield f"A sample with no bound does not pass; up to {share} have none{why}."
            elif not worst.defined:
                yield f"None: no sample has a result{why}."

    def _legend(self, judged: list[_Judged]) -> Iterator[str]:
        """The rule behind the bold type, and the meaning of each mark that is used."""
        marked = [(mark, c) for row in judged for c, marks in row.marks.items() for mark in marks]
        used = grouped(marked, lambda pair: pair[0])
        if any(row.bold for row in judged) or used.keys() - {_Mark.PARTIAL, _Mark.WILD}:
            if self.measure == "coverage":
                yield f"Bold: the level is kept. {self._what_keeps_a_level()}"
            else:
                yield self._ranking_rule()
        if partial := used.get(_Mark.PARTIAL):
            least = percent(min(case.defined for _, case in partial))
            meaning = f"Over only the samples where the method has a result (as few as {least})."
            yield joined([_Mark.PARTIAL.sign, meaning])
        yield from (joined([mark.sign, text]) for mark, text in _MEANINGS.items() if mark in used)

    def _what_keeps_a_level(self) -> str:
        if not self._random:
            return "A level is kept if the coverage is at least that level."
        levels = distinct(case.method.level or 0 for case in self.cases)
        floors = ", ".join(
            f"{stated_percent(floor_of(level))} for {stated_percent(level)}" for level in levels
        )
        return (
            f"A level is kept if the coverage is shown to be above a floor ({floors}) and is not "
            f"shown to be below the level, by one-sided tests at {rounded(self.judge.risk, 2)}."
        )

    def _ranking_rule(self) -> str:
        paired = any(self.measure in case.contrasts for case in self.cases)
        if self._random:
            error = "the sum of the two Monte Carlo errors"
            if paired and self.measure not in TARGETS:
                error = f"the error of the paired difference, where known, or else {error}"
            ties = f"those within {self.judge.z:.2f} times {error}, unless too noisy to rank"
        else:
            ties = "its equals"
        sentences = [f"Bold: {_BEST[self.measure]}, and {ties}."]
        if paired and any(case.defined < 1 - 1e-12 for case in self.cases):
            sentences.append("Paired methods are compared on the samples that they share.")
        if "coverage" in self.cases[0].measures:
            sentences.append(self._what_keeps_a_level())
            if self._random:
                sentences.append("No value is bold beside a better one that is not settled.")
        if any(case.prior for case in self.cases) and truths_of(self.cases) is Truths.ONE:
            sentences.append("One true value favours a prior near it, so no prior is advised.")
        return " ".join(sentences)


def journal_tables(studies: Sequence[Results]) -> list[JournalTable]:
    tables = []
    for results in studies:
        for parameter, cases in grouped(results.cases, lambda case: case.method.parameter).items():
            for measure in TITLES:
                own = [case for case in cases if measure in case.measures]
                if measure.startswith("width"):  # That of a one-sided bound says nothing.
                    own = [case for case in own if case.method.bound == "two-sided"]
                if own:
                    tables.append(JournalTable(results, parameter, measure, own))
    return tables


def _heading(key: str, spelt_out: bool = False) -> str:
    name = show_cell(key.removeprefix("true "))
    return defined(name) if spelt_out else symbol(name)


@lru_cache
def _level(value: Any) -> str:
    return "" if value is None else printed(show_cell(show_level(value)))
