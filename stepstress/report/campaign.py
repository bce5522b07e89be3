"""A campaign's report and figures, by SQL on its store."""

import os
import shlex
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from stepstress.campaign.file import Campaign
from stepstress.campaign.jobs import JobGraph
from stepstress.grouping import distinct, grouped
from stepstress.report.about import (
    about,
    data_warnings,
    first_results,
    meanings_of,
    outline,
    scenario_rows,
)
from stepstress.report.drawing import house_style
from stepstress.report.findings import Finding, findings
from stepstress.report.labels import case_label
from stepstress.report.overview import cautions, headline
from stepstress.report.page import Gallery, Listing, Picture, render
from stepstress.report.pivot import Table
from stepstress.report.results import Results, read_results
from stepstress.report.study_figures import study_charts
from stepstress.report.tables import BARE, JOURNAL, campaign_tables, distinct_stems, journal_files
from stepstress.store.folder import write_atomically, write_folder
from stepstress.store.query import Rows, open_store, select

_UNDEFINED = """
    SELECT parameter, method, fitted_model AS "fitted model",
        100 * avg(1 - defined) AS "mean share, %", 100 * max(1 - defined) AS "largest share, %",
        count(DISTINCT CASE WHEN defined < 1 - 1e-12 THEN scenario END) AS "scenarios affected"
    FROM performance WHERE study = ? AND measure IN ('bias', 'coverage', 'rejection')
    GROUP BY 1, 2, 3 HAVING min(defined) < 1 - 1e-12 ORDER BY 5 DESC, 1, 2
"""
_AUDITS = """
    SELECT study, count(*) AS audits, sum(samples) AS samples,
        max(disagreement) AS "largest disagreement", min(tolerance) AS tolerance,
        sum(NOT coalesce(disagreement <= tolerance, 0)) AS failed
    FROM audits GROUP BY study ORDER BY failed DESC, study
"""
_TIMES = """
    SELECT step, count(*) AS parts, round(sum(seconds), 2) AS "CPU seconds",
        round(max(seconds), 2) AS longest, versions
    FROM job GROUP BY step, versions ORDER BY min(id)
"""

Links = dict[str, dict[str, list[tuple[str, str, str]]]]


@dataclass(frozen=True)
class Chapter:
    """What the page says of one study."""

    name: str
    outline: str
    headline: str
    about: dict[str, str]
    warnings: list[str]
    cautions: list[str]
    findings: dict[str, list[Finding]]
    wild: Listing
    pictures: list[Picture]
    scenarios: Listing | None
    unfinished: Listing | None
    journal: dict[str, list[tuple[str, str, str]]]
    """By parameter: each measure, with the links to its table and its bare tabular."""
    tables: list[Listing]
    settings: str


def write_report(graph: JobGraph) -> list[Path]:
    folder = graph.folder
    gallery = Gallery(folder.figures.name)
    with open_store(folder.database) as connection, house_style():
        studies = read_results(connection)
        names = [study.name for study in studies]
        tables = _tables_by_study(graph, connection, names)
        writer = _Writer(
            graph.campaign, connection, gallery, tables, _journal_links(graph, studies)
        )
        sections = list(map(writer.chapter, studies, distinct_stems(names)))
        facts = select(connection, "SELECT key, value FROM provenance ORDER BY id")
        audits = select(connection, _AUDITS)
        page = render(
            "campaign.html",
            title=graph.campaign.name,
            tables=tables[None],
            studies=sections,
            cautions=list(cautions(studies)),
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


def _journal_links(graph: JobGraph, studies: list[Results]) -> Links:
    links: Links = {study.name: defaultdict(list) for study in studies}
    for stem, table in journal_files(studies).items():
        path = quote(f"{graph.folder.tables.name}/{JOURNAL}/{stem}")
        both = f"{path}.tex", f"{path}{BARE}.tex"
        links[table.results.name][table.parameter].append((table.measure, *both))
    return links


@dataclass(frozen=True)
class _Writer:
    campaign: Campaign
    connection: sqlite3.Connection
    gallery: Gallery
    tables: dict[str | None, list[tuple[str, Listing]]]
    journal: Links

    def chapter(self, results: Results, stem: str) -> Chapter:
        found, charts = findings(results), study_charts(results, self.campaign.figures)
        scenarios = scenario_rows(results, results.scenarios)
        waiting = distinct(case.scenario for case in results.cases if not case.complete)
        undefined = select(self.connection, _UNDEFINED, [results.name])
        meanings = meanings_of(results.name, self.campaign.studies)
        return Chapter(
            results.name,
            outline(results),
            headline(results, found, meanings) or first_results(results, meanings),
            about(self.connection, results),
            data_warnings(self.connection, results),
            list(cautions([results])),
            grouped(found, lambda finding: finding.parameter),
            Listing.of_rows(self._wild(results), "Means that a few replicates decide"),
            [self.gallery.add(chart, f"{stem}-") for chart in charts],
            Listing.of_rows(scenarios, "Scenarios") if len(scenarios.values) > 1 else None,
            Listing.of_rows(scenario_rows(results, waiting), "Unfinished scenarios")
            if waiting
            else None,
            self.journal[results.name],
            [
                *(listing for _, listing in self.tables[results.name]),
                Listing.of_rows(undefined, f"Share of samples without a result: {results.name}"),
            ],
            results.study["settings"],
        )

    def _wild(self, results: Results) -> Rows:
        file = shlex.quote(os.path.relpath(self.campaign.file or "CAMPAIGN_FILE"))
        return Rows(
            ["scenario", "result", "measure", "mean", "median", "to see the worst replicate"],
            [
                [
                    results.name_of(case.scenario) or str(case.scenario),
                    f"{case.method.parameter}, {case_label(case)}",
                    *(measure, found.value, found.median),
                    f"stepstress refit {file} {case.analysis} {found.outlier}",
                ]
                for case in results.cases
                for measure, found in case.measures.items()
                if found.wild
            ],
        )
