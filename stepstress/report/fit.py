"""The report of one fit: an HTML file, and its figures as PDF files in a folder beside it."""

from pathlib import Path

from stepstress.report.drawing import house_style
from stepstress.report.fit_figures import fit_charts
from stepstress.report.formats import show_cell
from stepstress.report.page import Gallery, Listing, render
from stepstress.report.saving import save_report
from stepstress.report.summary import summarise
from stepstress.study.fitting import Fitted


def write_fit_report(fitted: Fitted, path: Path) -> None:
    summary, gallery = summarise(fitted), Gallery(f"{path.stem}-figures")
    with house_style():
        pictures = [gallery.add(chart) for chart in fit_charts(fitted)]
    source = fitted.origin.data
    page = render(
        "fit.html",
        title=show_cell(Path(source).name) if source else "Life test",
        summary=summary,
        listing=lambda rows: Listing.of_rows(rows, limit=None),
        pictures=pictures,
    )
    save_report(page, gallery, path, source)
