"""A campaign's tables, as CSV, Markdown and LaTeX."""

import re
import sqlite3
from pathlib import Path

from stepstress.campaign.file import file_stem
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.settings import Layout
from stepstress.errors import InputError
from stepstress.io.yaml_file import load_yaml
from stepstress.report.arrange import Shown
from stepstress.report.formats import as_csv
from stepstress.report.journal import JournalTable, journal_tables
from stepstress.report.latex import long_table, tabular
from stepstress.report.pivot import Table, make_tables, one_line
from stepstress.report.results import Results, read_results
from stepstress.resources import ROOT
from stepstress.store.folder import write_folder
from stepstress.store.query import open_store

JOURNAL, BARE = "journal", "-tabular"
_MARKUP = re.compile(r"[\\`*\[\]<>|&$~]|(?<!\w)_|_(?!\w)")
_FITTED = """CASE WHEN study IN (
    SELECT study FROM study JOIN scenario ON study_id = study.id
    JOIN analysis ON scenario_id = scenario.id WHERE fitted_model != model
) THEN fitted_model END AS fitted"""


def campaign_tables(
    graph: JobGraph, connection: sqlite3.Connection
) -> tuple[list[Table], list[str]]:
    """The campaign's own, those of its printed numbers and each study's; and why any is missing."""
    files = (ROOT / "workflow" / "tables" / name for name in ("comparison.yaml", "default.yaml"))
    defaults = [
        Layout.parse(raw | {"query": raw["query"].format(fitted=_FITTED)})
        for file in files
        for raw in load_yaml(file)
    ]
    tables, faults = [], []
    for layout in (*graph.campaign.tables, *defaults):
        try:
            tables += make_tables(connection, layout)
        except InputError as error:
            faults.append(str(error))
    return tables, faults


def write_tables(graph: JobGraph) -> list[Path]:
    """A faulty layout fails the rule only after the others are written and its old files gone."""
    with open_store(graph.folder.database) as connection:
        tables, faults = campaign_tables(graph, connection)
        journal = journal_files(read_results(connection))
    files: dict[str, bytes] = {}
    for stem, table in zip(distinct_stems([table.name for table in tables]), tables, strict=True):
        shown = table.for_reading()
        texts = {"csv": as_csv(table.rows()), "md": markdown(shown), "tex": long_table(shown, stem)}
        files |= {f"{stem}.{ending}": text.encode() for ending, text in texts.items()}
    written = write_folder(graph.folder.tables, files)
    files = {}
    for stem, own in journal.items():
        shown = own.for_reading()
        files[f"{stem}.tex"] = long_table(shown, stem).encode()
        files[f"{stem}{BARE}.tex"] = tabular(shown).encode()
    written += write_folder(graph.folder.tables / JOURNAL, files)
    if faults:
        raise InputError(f"{'. '.join(faults)}. The other tables were written.")
    return written


def journal_files(studies: list[Results]) -> dict[str, JournalTable]:
    """By the stem of their files."""
    tables = journal_tables(studies)
    return dict(zip(distinct_stems([table.name for table in tables]), tables, strict=True))


def distinct_stems(names: list[str]) -> list[str]:
    """Safe file stems that differ even where letter case does not count."""
    stems: dict[str, str] = {}
    for name in names:
        stem, number = file_stem(name), 1
        while stem.casefold() in stems:
            number += 1
            stem = f"{file_stem(name)}-{number}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def markdown(shown: Shown) -> str:
    def escape(text: str) -> str:
        return _MARKUP.sub(lambda mark: f"\\{mark[0]}", text)

    rule = ["--:" if right else ":--" for right in shown.numeric]
    lines = [
        [escape(one_line(stack)) for stack in shown.headings],
        rule,
        *(list(map(escape, row)) for row in shown.body),
    ]
    title = f"{escape(shown.title)}\n\n" if shown.title else ""
    return title + "".join(f"| {' | '.join(line)} |\n" for line in lines)
