"""What a study was: its design, true values, priors and methods, in a few lines."""

import sqlite3
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import PurePath
from typing import Any

from stepstress.grouping import distinct
from stepstress.inference.results import WHOLE_MODEL
from stepstress.report.formats import show_cell, show_setting
from stepstress.report.labels import level_label
from stepstress.report.phrases import in_full, joined, parameter_in_full, sentence, span
from stepstress.report.results import Results, abridged, show_level
from stepstress.schema import show
from stepstress.store.query import Rows, select
from stepstress.study.scenario import Study
from stepstress.wording import stated_percent

_SAMPLES = {"simulated": "{} simulated replicates", "enumerated": "all {} possible samples"}


def about(connection: sqlite3.Connection, results: Results) -> dict[str, str]:
    study, cases = results.study, results.cases
    settings = {
        name: _levels(own.get(name) for own in results.scenarios.values())
        for name in distinct(name for own in results.scenarios.values() for name in own)
    }
    drawn = settings.pop("truth from")
    truth = {name: x for name, x in settings.items() if name.startswith("true ")}
    fitted = joined(case.entrant.model or "" for case in cases)
    extras = [
        study["model"],
        fitted and f"analysed as {fitted}",
        study["options"],
        study["fix"] and f"known: {show_setting(study['fix'])}",
        study["clip"] and f"limits clipped to {study['clip']}",
    ]
    estimators = joined((case.entrant.name for case in cases if not case.method.level), most=12)
    others = joined((case.entrant.name for case in cases if case.method.level), most=12)
    levels = joined(filter(None, (level_label(case.method) for case in cases)), most=8)
    lines = {
        "Model": "; ".join(filter(None, extras)),
        "Data": study["data"],
        "Design": _pairs({name: x for name, x in settings.items() if name not in truth}),
        **{name.capitalize(): text for name, text in islice(results.spelt_out.items(), 4)},
        "True values": "; ".join(
            filter(None, [_pairs(truth), drawn and f"drawn from the prior {drawn}"])
        ),
        "Samples": _samples(connection, results),
        "Priors": _priors(results),
        "Methods": "; ".join(filter(None, [estimators, others and f"{others}, at {levels}"])),
    }
    return {name: text for name, text in lines.items() if text}


def outline(results: Results) -> str:
    """What was studied, in one sentence."""
    study, cases = results.study, results.cases
    under = f"under the {study['model']} model"
    if study["data"]:
        return f"The test in {PurePath(study['data']).name}, fitted {under}."
    sizes = _levels(scenario["n"] for scenario in results.scenarios.values())
    if cases and all(case.enumerated for case in cases):
        tests = "Every possible test"
    else:
        tests = "Simulated tests"
    if results.conditional:
        under = f"with a failure at each stress, {under}"
    counts = {"scenarios": len(results.scenarios), "priors": len(results.priors)}
    extent = joined(f"{count:,} {name}" for name, count in counts.items() if count > 1)
    return f"{tests} of {sizes} units {under}{f', for {extent}' if extent else ''}."


def meanings_of(name: str, studies: Sequence[Study]) -> dict[str, str]:
    """What the parameters of the study `name` are, in plain words."""
    analyses = [analysis for study in studies if study.name == name for analysis in study.analyses]
    return {
        method.parameter: analysis.model.parameter(method.parameter).description
        for analysis in analyses
        if analysis.scenario is analyses[0].scenario
        for method in analysis.methods
        if method.parameter != WHOLE_MODEL.name
    }


def data_warnings(connection: sqlite3.Connection, results: Results) -> list[str]:
    query = "SELECT DISTINCT warnings FROM scenario WHERE study_id = ? AND warnings IS NOT NULL"
    return [text for (text,) in select(connection, query, [results.study["id"]]).values]


def scenario_rows(results: Results, numbers: Iterable[int]) -> Rows:
    names = results.factors or ["n"]

    def setting(number: int, name: str) -> Any:
        value = results.scenarios[number].get(name)
        long = results.spelt_out.get(f"{name} {value}")
        return f"{value}: {long}" if long else value

    return Rows(["scenario", *names], [[at, *(setting(at, x) for x in names)] for at in numbers])


def first_results(results: Results, meanings: dict[str, str]) -> str:
    """Of observed data: the first estimate and interval of the first parameter, in sentences."""
    cases = [case for case in results.cases if case.fit and case.scenario == 1]
    if not cases:
        return ""
    parameter, sentences = cases[0].method.parameter, []
    for ends in (["estimate"], ["lower", "upper"]):
        known = (c for c in cases if c.method.parameter == parameter and c.fit[ends[0]] is not None)
        if case := next(known, None):
            prior = f"under the prior “{case.prior}”, " if case.prior else ""
            level = f" at {stated_percent(case.method.level)}" if case.method.level else ""
            values = " to ".join(show_cell(case.fit[end], 4) for end in ends)
            sentences.append(sentence(f"{prior}{in_full([case])}{level} gives {values}."))
    place = results.name_of(1) and f", where {results.name_of(1)}"
    subject = parameter_in_full(parameter, meanings)
    return f"For {subject}{place}: {' '.join(sentences)}" if sentences else ""


def _levels(values: Iterable[Any]) -> str:
    levels = [value for value in distinct(values) if value is not None]
    if len(levels) > 6 and all(isinstance(level, int | float) for level in levels):
        return f"{span(levels, show)} ({len(levels):,} values)"
    return joined(map(show_level, levels), "or", 5)


def _pairs(settings: dict[str, str]) -> str:
    return "; ".join(f"{name.removeprefix('true ')} = {x}" for name, x in settings.items() if x)


def _samples(connection: sqlite3.Connection, results: Results) -> str:
    kinds = select(
        connection,
        "SELECT sampling, min(samples), max(samples), max(seed) FROM scenario "
        "WHERE study_id = ? AND samples AND sampling != 'observed' GROUP BY sampling",
        [results.study["id"]],
    ).values
    if not kinds:
        return ""
    parts = [
        _SAMPLES[kind].format(span(sizes, "{:,}".format))
        + (f" (seed {seed})" if kind == "simulated" else "")
        for kind, *sizes, seed in kinds
    ]
    count = len(results.scenarios)
    return (
        joined(parts, "or")
        + f" in each of {count:,} scenarios" * (count > 1)
        + "; only those with a failure at each stress count" * results.conditional
    )


def _priors(results: Results, most: int = 12) -> str:
    """A prior that has a name of its own is spelt out."""
    texts = []
    for label, settings in results.priors.items():
        rest = {name: value for name, value in settings.items() if name != "family"}
        spelt = f"{settings.get('family', '')}({show(rest)})"
        texts.append(
            label
            if not settings or label.startswith(f"{settings['family']}(")
            else f"{label}: {spelt}"
        )
    return abridged(texts, most)
