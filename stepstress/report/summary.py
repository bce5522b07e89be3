"""What `fit` says: the answer and its warnings, then the test and the model."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from stepstress.analysis.acceleration import Factors, acceleration_factors
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.verdict import Verdict, aic, comparison, verdict_of
from stepstress.inference.notes import Note, in_words
from stepstress.inference.procedure import Check, Estimator, Interval, Method
from stepstress.models.base import split_name
from stepstress.report.formats import aligned, show_cell
from stepstress.report.labels import method_label, stress_labels
from stepstress.report.understood import MAX_STEPS, step_records, test_lines
from stepstress.schema import significant
from stepstress.store.query import Rows
from stepstress.wording import stated_percent

Record = dict[str, Any]


@dataclass(frozen=True)
class Section:
    """A table, if it has any rows, under its lines of text."""

    name: str
    lines: Sequence[str] = ()
    rows: Rows | None = None

    def __str__(self) -> str:
        return "\n".join([*self.lines, aligned(self.rows) if self.rows else ""]).strip("\n")


@dataclass(frozen=True)
class Summary:
    verdict: Verdict | None
    headline: str
    """The first result at the use stress, as a sentence; empty if there is none."""
    answer: list[Section]
    warnings: list[str]
    """Numbered from 1 in the answer."""
    input_warnings: list[str]
    """Those of them that doubt the data or the settings, and so belong to no one row."""
    test: list[Section]
    model: Section

    def __str__(self) -> str:
        numbered = [f"[{number}] {text}" for number, text in enumerate(self.warnings, 1)]
        warnings = Section("warnings", ["Warnings", *numbered] if numbered else ())
        verdict = "" if self.verdict is None else self.verdict
        blocks = map(str, (verdict, *self.answer, warnings, *self.test, self.model))
        return "\n\n".join(filter(None, blocks))


class _Warnings(list[str]):
    def __init__(self, on_the_input: Sequence[str], on_the_fit: Sequence[Note]) -> None:
        super().__init__([*on_the_input, *map(str, on_the_fit)])
        self._on_the_fit = on_the_fit

    def cite(self, *records: Record) -> str | None:
        """The numbers of these rows' notes, which are added if they are new."""
        notes = [str(note) for note in _notes(*records) if note not in self._on_the_fit]
        self.extend([note for note in notes if note not in self])
        return " ".join(f"[{at}]" for at in sorted({self.index(x) + 1 for x in notes})) or None


def summarise(fitted: Fitted) -> Summary:
    places = (fitted, *fitted.elsewhere)
    factors = [acceleration_factors(own) for own in places]
    said = [text for own in places for text in _data_warnings(own)]
    said += [text for own in factors if own for text in own.warnings]
    said = list(dict.fromkeys(map(show_cell, said)))
    records = _records(places)
    warnings = _Warnings(said, _notes_on_the_fit(records))
    results = list(_results(records, warnings.cite))
    compared = [row for own in places for row in _models(own, fitted)]
    by = next((f", with {x['label']}" for x in records if x["kind"] == "interval"), "")
    answer = [
        section("models", compared, [f"Each model{by}; a lower AIC is better:"]),
        section("results", results, [f"Under {fitted.scenario.model}:"] * bool(compared)),
        section("tests", [_test(own, warnings) for own in records if own["kind"] == "test"]),
        *(_factors(own) for own in factors if own and np.isfinite(own.found.estimate).any()),
    ]
    for other in fitted.others:
        notes = map(str, _notes(*other.records))
        warnings += [f"{other.scenario.model}: {x}" for x in notes if x not in warnings]
    steps = step_records(fitted)
    more = [f"The first {MAX_STEPS} of {len(steps):,} steps:"] * (len(steps) > MAX_STEPS)
    test = [Section("test", test_lines(fitted)), section("steps", steps[:MAX_STEPS], more)]
    answer = [part for part in answer if part.rows]
    headline, model = _headline(fitted, records), _model(fitted, records)
    return Summary(verdict_of(fitted), headline, answer, list(warnings), said, test, model)


def results_table(fitted: Fitted) -> Rows:
    """Of every model, with the warnings in words."""
    rows = []
    for places in zip(*((own, *own.others) for own in (fitted, *fitted.elsewhere)), strict=True):
        model = {"model": places[0].scenario.model, "aic": aic(places[0])} if fitted.others else {}
        rows += [model | row for row in _results(_records(places), _in_words)]
    return section("results", rows).rows or Rows(["parameter"], [])


def _notes(*records: Record) -> list[Note]:
    return list(dict.fromkeys(note for record in records for note in record.get("notes", ())))


def _notes_on_the_fit(records: list[Record]) -> list[Note]:
    """Those that come with every estimate, when all exist, and so belong to no one row."""
    estimates = [record for record in records if record["kind"] == "estimate"]
    if len(estimates) < 2 or any(record["estimate"] is None for record in estimates):
        return []
    return [note for note in _notes(estimates[0]) if all(note in _notes(x) for x in estimates)]


def _in_words(*records: Record) -> str | None:
    return in_words(_notes(*records)) or None


def _data_warnings(fitted: Fitted) -> tuple[str, ...]:
    observation = fitted.scenario.setup.observation
    return observation.warnings if observation else ()


def _records(places: Sequence[Fitted]) -> list[Record]:
    """One model's rows at each use stress, by parameter. Those that are alike are kept once."""
    found: dict[Any, Record] = {}
    several_priors = len({analysis.prior for analysis in places[0].analyses} - {None}) > 1
    for own in places:
        for record in own.records:
            method = Method(**{field.name: record[field.name] for field in fields(Method)})
            procedure = own.analyses[0].procedure(method)
            meaning = own.parameter(method.parameter).description
            meanings = {place.parameter(method.parameter).description for place in places}
            depends = len(meanings) > 1 or (places[1:] and "acceleration" in method.parameter)
            kind = "interval" if isinstance(procedure, Interval) else "test"
            record |= {
                "kind": "estimate" if isinstance(procedure, Estimator) else kind,
                "label": method_label(method),
                "meaning": meaning,
                "question": procedure.question if isinstance(procedure, Check) else None,
                "at": own.model.law.use_words if depends else None,
                "prior shown": record["prior"] if several_priors else None,
            }
            found.setdefault((method, record["prior"], record["at"]), record)
    order = list(dict.fromkeys(record["parameter"] for record in found.values()))
    return sorted(found.values(), key=lambda record: order.index(record["parameter"]))


def _results(records: list[Record], cite: Callable[..., str | None]) -> Iterator[Record]:
    """Each interval shares its row with an estimate: the one of its name, or else the first."""
    groups: dict[Any, list[Record]] = defaultdict(list)
    for record in records:
        groups[record["parameter"], record["at"], record["prior"]].append(record)
    for group in groups.values():
        estimates = [record for record in group if record["kind"] == "estimate"]
        pairs = [
            (min(estimates, key=lambda x: x["method"] != record["method"], default={}), record)
            for record in group
            if record["kind"] == "interval"
        ]
        pairs += [(x, {}) for x in estimates if not any(x is paired for paired, _ in pairs)]
        for estimate, interval in pairs:
            either, side = estimate or interval, interval.get("bound")
            variance, draws = estimate.get("posterior_variance"), either["effective_draws"]
            # With no failure there is a bound, and no estimate to name.
            alone = estimate.get("estimate") is None and interval.get("lower") is not None
            yield {
                "parameter": either["parameter"],
                "at": either["at"],
                "estimate": estimate.get("estimate"),
                "lower": None if side == "upper" else interval.get("lower"),
                "upper": None if side == "lower" else interval.get("upper"),
                "resampling error": _rough(interval.get("resampling_error")),
                "posterior sd": variance and math.sqrt(variance),
                "effective draws": draws and round(draws),
                "method": ", ".join(own["label"] for own in (estimate, interval)[alone:] if own),
                "prior": either["prior shown"],
                "warnings": cite(estimate, interval),
            }


def _headline(fitted: Fitted, records: list[Record]) -> str:
    for stem in ("life", "survival", "mean") if fitted.model.law.use is not None else ():
        own = [record for record in records if split_name(record["parameter"])[0] == stem]
        own = [x for x in own if all(x[k] == own[0][k] for k in ("parameter", "at", "prior"))]
        unit = fitted.scenario.setup.time_unit if stem != "survival" else None
        said = [f"is estimated at {show_cell(x['estimate'])}" for x in own if x["estimate"]][:1]
        said += [_limits(x) for x in own if x["kind"] == "interval" and x["lower"] is not None][:1]
        if said:
            meaning = f"{own[0]['meaning']}{f', in {show_cell(unit)},' if unit else ''}"
            return f"The {meaning} {', and '.join(said)}."
    return ""


def _limits(record: Record) -> str:
    lower, upper = show_cell(record["lower"]), show_cell(record["upper"])
    where = {"lower": f"above {lower}", "upper": f"below {upper}"}
    kind = "probability" if record["prior"] else "confidence"
    sure = f"{stated_percent(record['level'])} {kind} ({record['method']})"
    return f"is {where.get(record['bound'], f'between {lower} and {upper}')} with {sure}"


def _test(record: Record, warnings: _Warnings) -> Record:
    return {
        "parameter": record["parameter"],
        "at": record["at"],
        "test": record["label"],
        "statistic": record["statistic"],
        "p-value": record["p_value"],
        "resampling error": _rough(record["resampling_error"]),
        "warnings": warnings.cite(record),
    }


def _models(own: Fitted, fitted: Fitted) -> list[Record]:
    table, law = comparison(own), own.model.law
    at = law.use_words if fitted.elsewhere else None
    return (
        [{"model": None, "parameter": None, "at": at} | x for x in table.records()] if table else []
    )


def _factors(factors: Factors) -> Section:
    law, found, interval = (
        factors.predictor.batch.model.law,
        factors.found,
        factors.predictor.interval,
    )
    title = f"Acceleration factors to {law.use_words}"
    if interval and not np.isnan(found.lower).all():
        title += f", with {method_label(interval)} intervals"
    if factors.tested > len(factors.stress):
        title += f", for {len(factors.stress)} of the {factors.tested:,} stresses"
    labels = [f"{label} " for label in stress_labels(law)]
    columns = {"factor": found.estimate, "lower": found.lower, "upper": found.upper}
    records = [
        dict(zip(labels, stress, strict=True))
        | {name: None if np.isnan(x[at]) else _rough(x[at], 4) for name, x in columns.items()}
        for at, stress in enumerate(factors.stress.tolist())
    ]
    return section("factors", records, [f"{title}:"])


def _model(fitted: Fitted, records: list[Record]) -> Section:
    lines = [f"Model {fitted.analyses[0].fitted_model}: {fitted.model.formula}"]
    lines += dict.fromkeys(
        f"  {own['method']}: {own['question']}"
        if own["question"]
        else f"  {own['parameter']}: {own['meaning']}"
        for own in records
    )
    for record in records:
        if record["log_likelihood"] is not None:
            measures = (show_cell(record[name], 8) for name in ("log_likelihood", "aic"))
            lines.append("Log-likelihood {}, AIC {}".format(*measures))
            break
    priors = {record["prior"] for record in records} - {None}
    if len(priors) == 1:
        lines.append(f"Prior: {show_cell(*priors)}")
    return Section("model", lines)


def _rough(value: float | None, digits: int = 2) -> float | None:
    return value and significant(value, digits)


def section(name: str, records: list[Record], lines: Sequence[str] = ()) -> Section:
    """Without the columns that are empty throughout."""
    if not records:
        return Section(name)
    names = [key for key in records[0] if any(record[key] is not None for record in records)]
    values = [[record[key] for key in names] for record in records]
    return Section(name, lines, Rows([key.strip() for key in names], values))
