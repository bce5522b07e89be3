"""A campaign's tables, as CSV, Markdown and LaTeX."""

import re
import sqlite3
from pathlib import Path

from stepstress.campaign.file import file_stem
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.settings import Layout
from stepstress.errors import InputError
from stepstress.io.yaml_file import load_yaml
from stepstress.report.formats import as_csv
from stepstress.report.pivot import Table, make_tables, one_line
from stepstress.resources import ROOT
from stepstress.store.folder import write_folder
from stepstress.store.query import open_store

_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ or a rule, these would be read as its argument.
    "[": "{[}",
    "*": "{*}",
}


def campaign_tables(
    graph: JobGraph, connection: sqlite3.Connection
) -> tuple[list[Table], list[str]]:
    """The campaign's own, those of its printed numbers and each study's; and why any is missing."""
    files = (ROOT / "workflow" / "tables" / name for name in ("comparison.yaml", "default.yaml"))
    defaults = [Layout.parse(raw) for file in files for raw in load_yaml(file)]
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
    files: dict[str, bytes] = {}
    for stem, table in zip(distinct_stems([table.name for table in tables]), tables, strict=True):
        texts = {"csv": as_csv(table.rows()), "md": markdown(table), "tex": latex(table)}
        files |= {f"{stem}.{ending}": text.encode() for ending, text in texts.items()}
    written = write_folder(graph.folder.tables, files)
    if faults:
        raise InputError(f"{'. '.join(faults)}. The other tables were written.")
    return written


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


def markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|&$~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)

    shown = table.for_reading()
    rule = ["--:" if right else ":--" for right in shown.numeric]
    lines = [
        [escape(one_line(stack)) for stack in shown.headings],
        rule,
        *(list(map(escape, row)) for row in shown.body),
    ]
    title = f"{escape(shown.title)}\n\n" if shown.title else ""
    return title + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(table: Table) -> str:
    """A longtable with booktabs rules, so that it may run over pages."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(mark, mark) for mark in text)

    def heading(text: str, span: int) -> str:
        return rf"\multicolumn{{{span}}}{{c}}{{{escape(text)}}}" if text else " & " * (span - 1)

    def number(text: str) -> str:
        if not re.fullmatch(r"-?(inf|[\d.]+(e[+-]\d+)?)", text):
            return escape(text)
        power = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
        return "$" + power.replace("inf", r"\infty") + "$"

    shown = table.for_reading()
    head = [[heading(*cell) for cell in row] for row in shown.head()[:-1]]
    head.append([escape(stack[-1]) for stack in shown.headings])
    columns = "".join("r" if right else "l" for right in shown.numeric)
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        rf"\begin{{longtable}}{{{columns or 'l'}}}",
        rf"\caption{{{escape(shown.title)}}} \\",
        r"\toprule",
        *(" & ".join(row) + r" \\" for row in head),
        r"\midrule\endhead",
        *(" & ".join(map(number, row)) + r" \\" for row in shown.body),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"
