"""Each study's results, read from the store and arranged for its findings, figures and tables."""

import json
import math
import sqlite3
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

from stepstress.grouping import distinct
from stepstress.inference.procedure import Method
from stepstress.report.formats import show_setting
from stepstress.report.labels import level_label, method_label
from stepstress.schema import show
from stepstress.store.query import Rows, select
from stepstress.study.cases import Case, Entrant, Paired, Value

T = TypeVar("T")
Factors = dict[str, Any]

DESIGN = (
    *("n", "w1", "w2", "changes", "censoring", "stress", "law", "use", "temperature"),
    *("profiles", "groups", "inspections", "mode"),
)
_LONG = ("profiles", "groups")
_OF_STUDY = """
    JOIN analysis ON analysis.id = analysis_id JOIN scenario ON scenario.id = scenario_id
    WHERE study_id = ?
"""


@dataclass(frozen=True)
class Results:
    study: dict[str, Any]
    """Its row in the store."""
    scenarios: dict[int, Factors]
    """The design and truth of each scenario, numbered from 1."""
    priors: dict[str, Factors]
    cases: list[Case]
    conditional: bool
    """Whether only samples with a failure at each stress count."""
    spelt_out: dict[str, str] = field(default_factory=dict)
    """Settings too long for a label. Where they vary, `scenarios` name them #1, #2 and so on."""

    @property
    def name(self) -> str:
        return self.study["study"]

    @cached_property
    def factors(self) -> list[str]:
        """The settings that differ between the scenarios."""
        return list(varying(list(self.scenarios.values())))

    @cached_property
    def finished(self) -> list[Case]:
        """The simulated or enumerated cases, of the scenarios in which every method is complete."""
        unfinished = {case.scenario for case in self.cases if not case.complete}
        return [case for case in self.cases if case.measures and case.scenario not in unfinished]

    def under(self, prior: str | None) -> "Results":
        """Without the scenarios that draw their truth from another prior."""
        if not prior or not any(x.get("truth from") for x in self.scenarios.values()):
            return self
        drawn = {at: x for at, x in self.scenarios.items() if x["truth from"] == prior}
        return replace(self, scenarios=drawn)

    def factor(self, name: str | None) -> str | None:
        """A true value may be named without the word `true`."""
        return f"true {name}" if any(f"true {name}" in x for x in self.scenarios.values()) else name

    def name_of(self, scenario: int) -> str:
        own = self.scenarios[scenario]
        given = (name for name in self.factors if own.get(name) is not None)
        return ", ".join(f"{name} = {show_level(own[name])}" for name in given)

    def rows(self, cases: Iterable[Case], measures: Sequence[str]) -> Rows:
        """Each value with all that it is about, so that a figure's points can be traced."""
        about = ("parameter", "method", "prior", "fitted_model", "level", "analysis", "measure")
        return Rows(
            ["scenario", *self.factors, *about, "value", "mcse", "median", "outlier"],
            [
                [
                    *(case.scenario, *map(self.scenarios[case.scenario].get, self.factors)),
                    *(case.method.parameter, case.entrant.name, case.prior),
                    *(case.entrant.model or self.study["model"], level_label(case.method)),
                    *(case.analysis, measure, *case.measures[measure][:4]),
                ]
                for case in cases
                for measure in measures
                if measure in case.measures
            ],
        )


def read_results(connection: sqlite3.Connection) -> list[Results]:
    names = ", ".join(entry.name for entry in fields(Method))
    methods = {
        number: Method(*row)
        for number, *row in select(connection, f"SELECT id, {names} FROM method").values
    }
    studies = select(connection, "SELECT * FROM study ORDER BY id").records()
    return [_read_study(connection, study, methods) for study in studies]


def _read_study(
    connection: sqlite3.Connection, study: dict[str, Any], methods: dict[int, Method]
) -> Results:
    def rows(query: str) -> Rows:
        return select(connection, query, [study["id"]])

    scenarios = rows("SELECT * FROM scenario WHERE study_id = ? ORDER BY id").records()
    numbers = {scenario["id"]: number for number, scenario in enumerate(scenarios, 1)}
    analyses = {
        number: row
        for number, *row in rows(
            "SELECT analysis.id, fitted_model, prior, scenario_id, analysis, complete, sampling "
            "FROM analysis JOIN scenario ON scenario.id = scenario_id "
            "LEFT JOIN prior ON prior.id = prior_id WHERE scenario.study_id = ?"
        ).values
    }
    refitted = any(row[0] not in (None, study["model"]) for row in analyses.values())
    labels = {
        number: method_label(replace(method, level=None, null_value=None))
        for number, method in methods.items()
    }
    cases: dict[tuple[int, int], Case] = {}

    def case_of(analysis: int, method: int) -> Case:
        if (analysis, method) not in cases:
            model, prior, scenario, key, complete, sampling = analyses[analysis]
            entrant = Entrant(labels[method], prior, model if refitted else None)
            cases[analysis, method] = Case(
                numbers[scenario], methods[method], entrant, key, complete, sampling != "simulated"
            )
        return cases[analysis, method]

    for analysis, method, measure, truth, replicates, defined, *value in rows(
        "SELECT analysis_id, method_id, measure, truth, replicates, defined, value, mcse, "
        f"median, outlier, sd FROM measure {_OF_STUDY} ORDER BY measure.id"
    ).values:
        case = case_of(analysis, method)
        case.measures[measure] = Value(*value)
        if measure != "pass":  # That alone is over all samples.
            case.truth, case.replicates, case.defined = truth, replicates or 0, defined or 0.0
    for analysis, method, note, share in rows(
        f"SELECT analysis_id, method_id, note, share FROM note {_OF_STUDY} ORDER BY note.id"
    ).values:
        case_of(analysis, method).notes[note] = share
    for analysis, method, measure, value, other, error, common, *baseline in rows(
        "SELECT analysis_id, method_id, measure, value, baseline_value, mcse, common, "
        f"baseline_analysis_id, baseline_method_id FROM contrast {_OF_STUDY} "
        "AND value IS NOT NULL AND baseline_value IS NOT NULL"
    ).values:
        error = math.inf if error is None else error
        contrast = Paired(case_of(*baseline), value, other, error, common)
        case_of(analysis, method).contrasts[measure] = contrast
    for analysis, method, estimate, lower, upper in rows(
        f"SELECT analysis_id, method_id, estimate, lower, upper FROM fit {_OF_STUDY} "
        "ORDER BY fit.id"
    ).values:
        case_of(analysis, method).fit = {"estimate": estimate, "lower": lower, "upper": upper}
    priors = {
        label: {
            name: show(value) if isinstance(value, list | dict) else value
            for name, value in json.loads(settings).items()
        }
        for label, settings in rows("SELECT prior, settings FROM prior WHERE study_id = ?").values
    }
    factors = list(map(_factors, scenarios))
    return Results(
        study,
        dict(enumerate(factors, 1)),
        priors,
        list(cases.values()),
        any(scenario["given"] not in (None, "any") for scenario in scenarios),
        _number_long_settings(factors),
    )


def _number_long_settings(scenarios: list[Factors]) -> dict[str, str]:
    spelt_out = {}
    for name in _LONG:
        values = distinct(own[name] for own in scenarios)
        numbers = {value: f"#{at}" for at, value in enumerate(filter(None, values), 1)}
        for value, number in numbers.items():
            spelt_out[f"{name} {number}" if len(values) > 1 else name] = show_setting(value)
        for own in scenarios:
            own[name] = numbers.get(own[name]) if len(values) > 1 else None
    return spelt_out


def _factors(scenario: dict[str, Any]) -> Factors:
    truth = json.loads(scenario["true_values"] or "{}")
    return (
        {name: scenario[name] for name in DESIGN}
        | {f"true {name}": value for name, value in truth.items()}
        | {"truth from": scenario["truth_prior"]}
    )


def varying(rows: Sequence[Factors]) -> dict[str, list[Any]]:
    """The factors that differ between `rows`, each with its value in every row."""
    names = distinct(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return {name: values for name, values in columns.items() if len(set(values)) > 1}


def varied_few(items: Sequence[T], count: int, kind: Callable[[T], Hashable]) -> list[T]:
    """The first of each kind, then the second of each, up to `count`; in their own order."""
    seen: Counter[Hashable] = Counter()
    turns = []
    for at, item in enumerate(items):
        turns.append((seen[kind(item)], at))
        seen[kind(item)] += 1
    return [items[at] for at in sorted(at for _, at in sorted(turns)[:count])]


def listed(values: Iterable[Any], most: int = 30) -> str:
    return abridged(distinct(map(show_level, values)), most)


def abridged(texts: list[str], most: int) -> str:
    return "; ".join(texts[:most] + [f"and {len(texts) - most:,} more"] * (len(texts) > most))


def show_level(value: Any) -> str:
    return "none" if value is None else show_setting(show(value))
