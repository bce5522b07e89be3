"""The report of one fit: an HTML file, and its figures as PDF files in a folder beside it."""

from pathlib import Path

from stepstress.errors import InputError
from stepstress.report.drawing import house_style
from stepstress.report.fit_figures import fit_charts
from stepstress.report.formats import show_cell
from stepstress.report.page import Gallery, Listing, render
from stepstress.report.summary import summarise
from stepstress.store.folder import write_atomically, write_folder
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
        steps=Listing.of_rows(summary.steps, limit=None),
        results=Listing.of_rows(summary.results, limit=None),
        pictures=pictures,
    )
    try:
        _refuse_to_replace(path, source)
        write_folder(path.with_name(gallery.folder), gallery.files)
        write_atomically(path, page)
    except OSError as error:
        where = f" ({error.filename})" if isinstance(error, FileExistsError) else ""
        raise InputError(
            f"{path} cannot be written: {error.strerror}{where}", key="report"
        ) from None


def _refuse_to_replace(path: Path, source: str | None) -> None:
    """Data that came from Python name no file, so only an HTML file is ever replaced."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as report.html", key="report")
    if not path.exists():
        return
    if source and Path(source).exists() and path.samefile(source):
        raise InputError(f"{path} is the data file; choose another name", key="report")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is not an .html file, so it was kept", key="report")
