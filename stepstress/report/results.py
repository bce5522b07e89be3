"""One study's results, read from the store and arranged for its figures."""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, NamedTuple, TypeVar

from stepstress.inference.methods import Method
from stepstress.schema import show
from stepstress.store.query import select

T = TypeVar("T")
Factors = dict[str, Any]

DESIGN = ("n", "w1", "w2", "changes", "censoring", "stress", "law", "use", "temperature")
_METHOD = ", ".join(entry.name for entry in fields(Method))
_JOINS = """
    JOIN analysis ON analysis.id = analysis_id JOIN scenario ON scenario.id = scenario_id
    LEFT JOIN prior ON prior.id = prior_id JOIN method ON method.id = method_id
"""


class Case(NamedTuple):
    """One method on one scenario. `values` has a measure's (value, error), or a fit's columns."""

    scenario: int
    prior: str | None
    method: Method
    complete: bool
    values: dict[str, Any]


@dataclass(frozen=True)
class Results:
    scenarios: dict[int, Factors]
    """The design and truth of each scenario, by id."""
    priors: dict[str, Factors]
    cases: list[Case]

    @classmethod
    def read(cls, connection: sqlite3.Connection, study: int) -> "Results":
        def rows(query: str) -> Sequence[Sequence[Any]]:
            return select(connection, query, [study]).values

        scenarios = {
            number: dict(zip(DESIGN, design, strict=True))
            | {f"true {name}": value for name, value in json.loads(truth or "{}").items()}
            | {"truth from": prior}
            for number, truth, prior, *design in rows(
                f"SELECT id, true_values, truth_prior, {', '.join(DESIGN)} FROM scenario "
                "WHERE study_id = ? ORDER BY id"
            )
        }
        priors = {
            label: {
                name: show(value) if isinstance(value, list) else value
                for name, value in json.loads(settings).items()
            }
            for label, settings in rows("SELECT prior, settings FROM prior WHERE study_id = ?")
        }
        cases: dict[tuple[Any, ...], Case] = {}
        method_of = cache(Method)
        about = f"scenario_id, prior, complete, {_METHOD}"
        for measure, value, error, defined, *where in rows(
            f"SELECT measure, value, mcse, defined, {about} FROM measure {_JOINS} "
            "WHERE scenario.study_id = ? AND measure IN "
            "('bias', 'mse', 'coverage', 'width', 'width_median') ORDER BY measure.id"
        ):
            if (case := cases.get(identity := tuple(where))) is None:
                case = Case(where[0], where[1], method_of(*where[3:]), where[2], {})
                cases[identity] = case
            case.values.update({measure: (value, error), "defined": defined})
        for estimate, lower, upper, *where in rows(
            f"SELECT estimate, lower, upper, {about} FROM fit {_JOINS} "
            "WHERE scenario.study_id = ? ORDER BY fit.id"
        ):
            values = {"estimate": estimate, "lower": lower, "upper": upper}
            cases[tuple(where)] = Case(where[0], where[1], method_of(*where[3:]), where[2], values)
        return cls(scenarios, priors, list(cases.values()))


def distinct(values: Iterable[T]) -> list[T]:
    return list(dict.fromkeys(values))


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
    texts = distinct(map(show_level, values))
    return "; ".join(texts[:most] + [f"and {len(texts) - most:,} more"] * (len(texts) > most))


def show_level(value: Any) -> str:
    return "none" if value is None else show(value)
