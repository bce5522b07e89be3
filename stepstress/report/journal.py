"""The tables that a paper prints: one for each parameter and measure, with methods across."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from stepstress.grouping import distinct, grouped
from stepstress.report.arrange import Marked, Shown
from stepstress.report.formats import show_cell, show_setting
from stepstress.report.labels import level_label, question_of
from stepstress.report.results import Results, show_level, varying
from stepstress.report.symbols import defined, printed, symbol, with_error
from stepstress.report.tex_text import joined
from stepstress.study.cases import Case, Entrant
from stepstress.study.ranking import Judge
from stepstress.wording import percent

MAX_ACROSS = 8
"""With more columns than this, the priors go down the side."""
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
_BOLD = {
    "bias": "the smallest {}",
    "mse": "the least {}",
    "coverage": "the level is kept",
    "width": "of the intervals that keep their level, the shortest {}",
    "width_median": "of the intervals that keep their level, the shortest {}",
    "bound_ratio_median": "of the bounds that keep their level, the nearest to 1 {}",
}
_PARTIAL = Marked("*", "$^*$")
_WILD = Marked("+", r"$^\dagger$")
_UNRANKED = Marked("+", r"$^\ddagger$")


@dataclass(frozen=True)
class JournalTable:
    results: Results
    parameter: str
    measure: str
    cases: list[Case]

    @property
    def name(self) -> str:
        return f"{self.results.name}-{self.parameter.replace(')', '')}-{self.measure}"

    def for_reading(self) -> Shown:
        rows, columns = self._arrangement()
        settings = [self._settings(row[0], own) for row, own in rows.items()]
        keys = list(varying(settings)) or ["n"]
        judge, marks = Judge.of(len(self.results.scenarios)), set[str]()
        body = []
        for setting, own in zip(settings, rows.values(), strict=True):
            cells = self._cells(list(own.values()), judge, marks)
            body.append(
                [_level(setting.get(key)) for key in keys]
                + [cells[own[column]] if column in own else "" for column in columns]
            )
        headings: list[tuple[str, ...]] = [(_heading(key),) for key in keys]
        headings += [
            (show_cell(one.model), printed(show_cell(one.prior)), printed(show_cell(one.name)))
            for one in columns
        ]
        numeric = [not any(isinstance(one.get(key), str) for one in settings) for key in keys]
        fixed = {key: x for key, x in settings[0].items() if key not in keys and x is not None}
        caption = joined([self._title(keys, fixed), *self._notes(marks)], " ")
        return Shown(caption, headings, body, numeric + [True] * len(columns), len(keys))

    def _arrangement(self) -> tuple[dict[tuple[Any, ...], dict[Entrant, Case]], list[Entrant]]:
        """Each row's cases by column, and the columns. A row's key starts with its prior."""
        across = len(distinct(case.entrant for case in self.cases)) <= MAX_ACROSS
        across &= not any(own.get("truth from") for own in self.results.scenarios.values())
        rows: dict[tuple[Any, ...], dict[Entrant, Case]] = {}
        for key, own in grouped(
            self.cases, lambda case: (case.scenario, *question_of(case))
        ).items():
            priors = distinct(case.prior for case in own if case.prior and not across)
            # A method that takes no prior is repeated under each.
            for prior in priors or (None,):
                rows[prior, *key] = {
                    case.entrant if across else case.entrant._replace(prior=None): case
                    for case in own
                    if across or case.prior in (prior, None)
                }
        columns = distinct(column for own in rows.values() for column in own)
        models = distinct(column.model for column in columns)
        return rows, sorted(columns, key=lambda column: models.index(column.model))

    def _settings(self, prior: str | None, row: dict[Entrant, Case]) -> dict[str, Any]:
        case = next(iter(row.values()))
        asked = {"level": level_label(case.method) or None, "null value": case.method.null_value}
        return self.results.scenarios[case.scenario] | {"prior": prior} | asked

    def _cells(self, cases: list[Case], judge: Judge, marks: set[str]) -> dict[Case, str]:
        """Adds to `marks` those that it uses."""
        rivals = [case for case in cases if case.complete and self.measure in _BOLD]
        if "coverage" in cases[0].measures:
            rivals = [case for case in rivals if judge.keeps_level(case)]
        bold, unranked = (
            (rivals, []) if self.measure == "coverage" else judge.rank(rivals, self.measure)
        )
        cells: dict[Case, str] = {}
        for case in cases:
            found = case.measures[self.measure]
            if found.value is None or not case.complete:
                cells[case] = "none" if case.complete else "incomplete"
                continue
            exact = case.enumerated and not found.error
            parts: list[str] = [with_error(found.value, None if exact else found.error)]
            strong = case in bold and (len(cases) > 1 or self.measure == "coverage")
            strong &= abs(found.value) < float("inf")
            used = {
                "partial": case.defined < 1 - 1e-12 and _PARTIAL,
                "unranked": case in unranked and _UNRANKED,
                "wild": found.wild and _WILD,
            }
            parts += [mark for mark in used.values() if mark]
            if found.wild and found.median is not None:
                parts += ["\N{NO-BREAK SPACE}[", with_error(found.median, None), "]"]
            marks.update(name for name, on in (used | {"bold": strong}).items() if on)
            text = joined(parts)
            cells[case] = Marked(text, text.tex, strong)
        return cells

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

    def _notes(self, marks: set[str]) -> Iterator[str]:
        if known := self.results.study["fix"]:
            yield f"Taken as known: {show_setting(known)}."
        for name, text in islice(self.results.spelt_out.items(), 4):
            yield f"{name.capitalize()}: {text}."
        if all(case.enumerated for case in self.cases):
            yield "Every possible sample is enumerated."
        else:
            counts = distinct(f"{case.replicates:,}" for case in self.cases if case.complete)
            yield f"From {' or '.join(counts)} replicates." if counts else ""
        if random := any(case.measures[self.measure].error for case in self.cases):
            yield "Monte Carlo standard errors are in parentheses."
        if self.results.conditional:
            yield "Only samples with a failure at each stress count."
        if "bold" in marks:
            ties = "those within Monte Carlo error of it" if random else "its equals"
            yield f"Bold: {_BOLD[self.measure].format(f'in its row and {ties}')}."
        if "partial" in marks:
            least = percent(min(case.defined for case in self.cases if case.defined))
            paired = "bold" in marks and any(self.measure in c.contrasts for c in self.cases)
            yield joined(
                [
                    _PARTIAL,
                    f"Over only the samples where the method has a result (as few as {least})",
                    "; bold type is decided on common samples." if paired else ".",
                ]
            )
        if "wild" in marks:
            yield joined([_WILD, "A few replicates decide this mean; the median is in brackets."])
        if "unranked" in marks:
            yield joined([_UNRANKED, "Cannot be ranked against the others."])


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
