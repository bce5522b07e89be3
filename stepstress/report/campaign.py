"""A campaign's report and figures, by SQL on its store."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from stepstress.campaign.jobs import JobGraph
from stepstress.inference.methods import Method
from stepstress.report.drawing import house_style
from stepstress.report.grid_figures import estimator_charts
from stepstress.report.interval_figures import coverage_charts, observed_charts
from stepstress.report.labels import method_label
from stepstress.report.page import Gallery, Listing, Picture, render
from stepstress.report.pivot import Table
from stepstress.report.results import Results, listed, varying
from stepstress.report.tables import campaign_tables, distinct_stems
from stepstress.store.folder import write_atomically, write_folder
from stepstress.store.query import Rows, open_store, select

_OVERVIEW = """
    SELECT study, model, group_concat(DISTINCT sampling) AS sampling,
        count(DISTINCT scenario.id) AS scenarios, count(DISTINCT prior_id) AS priors,
        CASE WHEN min(complete) THEN 'complete' ELSE 'incomplete' END AS status
    FROM study JOIN scenario ON study_id = study.id JOIN analysis ON scenario_id = scenario.id
    GROUP BY study.id ORDER BY study.id
"""
_UNDEFINED = """
    SELECT parameter, method, 100 * avg(1 - defined) AS "mean share, %",
        100 * max(1 - defined) AS "largest share, %",
        count(DISTINCT CASE WHEN defined < 1 - 1e-12 THEN scenario END) AS "scenarios affected"
    FROM performance WHERE study = ? AND measure IN ('bias', 'coverage', 'rejection')
    GROUP BY parameter, method HAVING min(defined) < 1 - 1e-12 ORDER BY 4 DESC, 1, 2
"""
_NOTES = """
    SELECT note, replace(group_concat(DISTINCT parameter), ',', ', ') AS parameters,
        replace(group_concat(DISTINCT method), ',', ', ') AS methods,
        100 * max(share) AS "largest share, %", count(DISTINCT scenario) AS "scenarios affected"
    FROM notes WHERE study = ? GROUP BY note ORDER BY 4 DESC, 1
"""
_UNFINISHED = """
    SELECT DISTINCT scenario_id FROM analysis JOIN scenario ON scenario.id = scenario_id
    WHERE study_id = ? AND NOT complete ORDER BY 1
"""
_AUDITS = """
    SELECT study, count(*) AS audits, sum(samples) AS samples,
        max(disagreement) AS "largest disagreement", min(tolerance) AS tolerance,
        sum(NOT coalesce(disagreement <= tolerance, 0)) AS failed
    FROM audits GROUP BY study ORDER BY failed DESC, study
"""
_TIMES = """
    SELECT step, count(*) AS jobs, round(sum(seconds), 2) AS "CPU seconds",
        round(max(seconds), 2) AS longest, versions
    FROM job GROUP BY step, versions ORDER BY min(id)
"""


@dataclass(frozen=True)
class Chapter:
    """What the page says of one study."""

    name: str
    design: dict[str, str]
    settings: str
    unfinished: Listing | None
    pictures: list[Picture]
    undefined: Listing | None
    notes: Listing
    tables: list[Listing]


def write_report(graph: JobGraph) -> list[Path]:
    folder = graph.folder
    gallery = Gallery(folder.figures.name)
    with open_store(folder.database) as connection, house_style():
        studies = select(connection, "SELECT * FROM study ORDER BY id").records()
        names = [study["study"] for study in studies]
        tables = _tables_by_study(graph, connection, names)
        sections = [
            _section(connection, study, tables[study["study"]], gallery, f"{stem}-")
            for study, stem in zip(studies, distinct_stems(names), strict=True)
        ]
        facts = select(connection, "SELECT key, value FROM provenance ORDER BY id")
        audits = select(connection, _AUDITS)
        page = render(
            "campaign.html",
            title=graph.campaign.name,
            overview=Listing.of_rows(select(connection, _OVERVIEW), limit=None),
            tables=tables[None],
            studies=sections,
            unfinished=sum(section.unfinished.total for section in sections if section.unfinished),
            audits=Listing.of_rows(audits),
            failed_audits=sum(record["failed"] for record in audits.records()),
            provenance=Listing.of_rows(facts),
            times=Listing.of_rows(select(connection, _TIMES)),
        )
    figures = write_folder(folder.figures, gallery.files)
    write_atomically(folder.report, page)
    return [folder.report, *figures]


def _tables_by_study(
    graph: JobGraph, connection: sqlite3.Connection, studies: list[str]
) -> dict[str | None, list[tuple[str, Listing]]]:
    """Tables with their names: each study's default ones, and under None all the others."""

    def owner(table: Table) -> str | None:
        for layout in graph.campaign.tables:
            if table.name == layout.name or (
                layout.each and table.name.endswith(f"-{layout.name}")
            ):
                return None
        owners = (s for s in studies if table.name.startswith(s) and table.title.endswith(f": {s}"))
        return max(owners, key=len, default=None)

    tables, found = campaign_tables(graph, connection)[0], defaultdict(list)
    for table, stem in zip(tables, distinct_stems([table.name for table in tables]), strict=True):
        listing = Listing.of_table(table, f"{graph.folder.tables.name}/{stem}.csv")
        found[owner(table)].append((table.name, listing))
    return found


def _section(
    connection: sqlite3.Connection,
    study: dict[str, Any],
    tables: list[tuple[str, Listing]],
    gallery: Gallery,
    prefix: str,
) -> Chapter:
    name, results = study["study"], Results.read(connection, study["id"])
    charts = chain(estimator_charts(results), coverage_charts(results), observed_charts(results))
    undefined = Listing.of_rows(select(connection, _UNDEFINED, [name]), "Share undefined")
    return Chapter(
        name,
        _design(connection, study, results),
        study["settings"],
        _unfinished(connection, study["id"], results),
        [gallery.add(chart, prefix) for chart in charts],
        None if study["data"] else undefined,
        Listing.of_rows(select(connection, _NOTES, [name]), "Reasons, and other warnings"),
        [listing for _, listing in tables],
    )


def _design(
    connection: sqlite3.Connection, study: dict[str, Any], results: Results
) -> dict[str, str]:
    columns = "sampling" if study["data"] else "sampling, given, samples"
    drawn = select(
        connection, f"SELECT {columns}, seed FROM scenario WHERE study_id = ?", [study["id"]]
    ).records()
    levels: dict[str, list[Any]] = {key: [study[key]] for key in ("model", "data")}
    for record in chain(results.scenarios.values(), drawn):
        for name, value in record.items():
            levels.setdefault(name, []).append(value)
    methods = select(
        connection,
        "SELECT DISTINCT parameter, method, omega, c, level, bound, null_value FROM "
        f"{'fits' if study['data'] else 'performance'} WHERE study = ?",
        [study["study"]],
    ).values
    levels["priors"] = list(results.priors)
    levels["parameters"] = [row[0] for row in methods]
    levels["methods"] = [method_label(Method(*row)) for row in methods]
    levels |= {key: [study[key]] for key in ("options", "clip")}
    return {name: listed(x) for name, x in levels.items() if any(v is not None for v in x)}


def _unfinished(connection: sqlite3.Connection, study: int, results: Results) -> Listing | None:
    names = list(varying(list(results.scenarios.values()))) or ["n"]
    rows = [
        [*map(results.scenarios[number].get, names), "incomplete"]
        for (number,) in select(connection, _UNFINISHED, [study]).values
    ]
    return Listing.of_rows(Rows([*names, "status"], rows), "Unfinished scenarios") if rows else None
