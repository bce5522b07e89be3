"""The pieces of an HTML report, and the templates that join them."""

import base64
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import jinja2

from stepstress import __version__
from stepstress.report.drawing import Chart
from stepstress.report.formats import numeric_columns, show_cell
from stepstress.report.pivot import Table
from stepstress.resources import ROOT
from stepstress.store.query import Rows

MAX_ROWS = 400


@dataclass(frozen=True)
class Listing:
    """A table as a page shows it: as text, and cut short if it is long."""

    title: str
    head: list[list[tuple[str, int]]]
    """Rows of headings, each with the number of columns that it spans."""
    body: list[list[str]]
    numeric: list[bool]
    total: int
    link: str | None = None

    @classmethod
    def of_rows(cls, rows: Rows, title: str = "", limit: int | None = MAX_ROWS) -> "Listing":
        shown = rows.values[:limit]
        return cls(
            title,
            [[(name, 1) for name in rows.columns]],
            [[show_cell(cell) for cell in row] for row in shown],
            numeric_columns(shown, len(rows.columns)),
            len(rows.values),
        )

    @classmethod
    def of_table(cls, table: Table, link: str) -> "Listing":
        shown = table.for_reading()
        title, body = shown.title or table.name, shown.body[:MAX_ROWS]
        return cls(title, shown.head(), body, shown.numeric, len(shown.body), quote(link))


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str | None = None
    link: str | None = None


@dataclass
class Gallery:
    """Turns charts into pictures for the page, and keeps their PDF files for `folder`."""

    folder: str
    files: dict[str, bytes] = field(default_factory=dict)

    def add(self, chart: Chart, prefix: str = "") -> Picture:
        if chart.figure is None:
            return Picture(chart.title, chart.caption)
        name = f"{prefix}{chart.name}.pdf"
        self.files[name] = chart.export("pdf")
        # As an image, an SVG shares no ids or styles with the page and can run nothing.
        source = f"data:image/svg+xml;base64,{base64.b64encode(chart.export('svg')).decode()}"
        link = quote(f"{self.folder}/{name}", errors="surrogateescape")
        return Picture(chart.title, chart.caption, source, link)


def render(template: str, **content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ROOT / "workflow" / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(version=__version__, **content)
    return page.encode(errors="replace")
