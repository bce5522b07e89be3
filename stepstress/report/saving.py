"""Write a report of one page, with its figures in a folder beside it."""

from pathlib import Path

from stepstress.errors import InputError
from stepstress.report.page import Gallery
from stepstress.store.folder import write_atomically, write_folder


def save_report(page: bytes, gallery: Gallery, path: Path, source: str | None = None) -> None:
    """`source` is the data file, if there is one."""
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
