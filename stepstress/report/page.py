"""The pieces of an HTML report, and the templates that join them."""

import base64
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import jinja2

from stepstress.report.arrange import Panel, Shown, arrange, width
from stepstress.report.drawing import WIDTH, Chart
from stepstress.report.formats import as_csv, numeric_columns, show_setting
from stepstress.report.pivot import Table
from stepstress.resources import ROOT
from stepstress.store.query import Rows
from stepstress.version import __version__

MAX_ROWS = 400
ROOM = 58
"""The width for a table in a window of 1,280 pixels, even in a wide font."""


@dataclass(frozen=True)
class Listing:
    """A table as a page shows it: as text, and cut short if it is long."""

    title: str
    panels: list[Panel]
    shown: int
    total: int
    link: str | None = None

    @classmethod
    def of_rows(cls, rows: Rows, title: str = "", limit: int | None = MAX_ROWS) -> "Listing":
        body = [[show_setting(cell) for cell in row] for row in rows.values[:limit]]
        numeric = numeric_columns(rows.values[:limit], len(rows.columns))
        # The text that leads a row says what it is about, and so is repeated in every panel.
        keys = min(max(1, [*numeric, True].index(True)), len(numeric) - 1)
        table = Shown(title, [(name,) for name in rows.columns], body, numeric, keys)
        return cls(title, arrange(table, ROOM), len(body), len(rows.values))

    @classmethod
    def of_table(cls, table: Table, link: str) -> "Listing":
        shown = table.for_reading(MAX_ROWS)
        title, panels = shown.title or table.name, arrange(shown, ROOM)
        return cls(title, panels, len(shown.body), len(table.body), quote(link))


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str | None = None
    link: str | None = None
    points: str | None = None
    inches: float = WIDTH


@dataclass
class Gallery:
    """Turns charts into pictures for the page, and keeps their files for `folder`."""

    folder: str
    files: dict[str, bytes] = field(default_factory=dict)

    def add(self, chart: Chart, prefix: str = "") -> Picture:
        if chart.figure is None:
            return Picture(chart.title, chart.caption)
        stem, copies = f"{prefix}{chart.name}", 1
        while f"{stem}.pdf" in self.files:
            copies += 1
            stem = f"{prefix}{chart.name}-{copies}"
        pdf, svg = chart.export()
        link = self._keep(f"{stem}.pdf", pdf)
        points = self._keep(f"{stem}.csv", as_csv(chart.points).encode()) if chart.points else None
        # As an image, an SVG shares no ids or styles with the page and can run nothing.
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        return Picture(
            chart.title, chart.caption, source, link, points, chart.figure.get_figwidth()
        )

    def _keep(self, name: str, content: bytes) -> str:
        self.files[name] = content
        return quote(f"{self.folder}/{name}", errors="surrogateescape")


def render(template: str, **content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ROOT / "workflow" / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["ems"] = width
    page = environment.get_template(template).render(version=__version__, **content)
    return page.encode(errors="replace")
