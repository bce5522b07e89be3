"""Cells from a workbook: xlsx, xls or ods."""

import io
import zipfile
import zlib
from dataclasses import replace
from xml.etree import ElementTree

from stepstress.data.entries import listing
from stepstress.errors import InputError, unknown
from stepstress.io.tables.header import is_time
from stepstress.io.tables.numbers import is_number
from stepstress.io.tables.table import Cells
from stepstress.io.tables.workbook import ods, xls, xlsx
from stepstress.io.tables.workbook.sheet import Damaged, Sheets
from stepstress.io.text import check_size

UNZIPPED_LIMIT = 100_000_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(Damaged, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(EOFError, KeyError, RuntimeError, ValueError),
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def cells(content: bytes, name: str, sheet: str | int | None) -> Cells:
    """The sheet asked for, or else the only one that has numbers."""

    def grid_of(title: str) -> Cells:
        return sheets[title](name if len(sheets) == 1 else f"{name}, sheet {title!r}")

    try:
        sheets = _sheets(content, name)
        if sheet is not None:
            return grid_of(_find_sheet(sheet, list(sheets), name))
        with_data = [title for title in sheets if len(sheets) == 1 or _has_data(grid_of(title))]
        if len(with_data) > 1:
            titles = listing(map(repr, with_data))
            advice = "set the option `sheet` for data, or save the sheet in a file of its own"
            raise InputError(f"sheets {titles} all hold numbers; {advice}", key=name)
        if not with_data:
            raise InputError("no sheet holds any numbers", key=name)
        others = listing(repr(title) for title in sheets if title not in with_data)
        remarks = (f"read sheet {with_data[0]!r}; no numbers in {others}",) if others else ()
        return replace(grid_of(with_data[0]), remarks=remarks)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            "this is not an xlsx workbook, nor one in xls or ods, or it is damaged or has a "
            "password; save it as xlsx or CSV",
            key=name,
        ) from None


def _sheets(content: bytes, name: str) -> Sheets:
    if content.startswith(_OLD_OFFICE):
        return xls.sheets(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, UNZIPPED_LIMIT, name, "unzipped, the workbook")
        if archive.testzip():
            raise Damaged
        if "content.xml" in archive.namelist():
            return ods.sheets(archive.read("content.xml"))
        return xlsx.sheets(content, archive)


def _find_sheet(sheet: str | int, titles: list[str], name: str) -> str:
    positions = {str(position): title for position, title in enumerate(titles, start=1)}
    known = positions | {title.strip().casefold(): title for title in titles}
    if title := known.get(str(sheet).strip().casefold()):
        return title
    raise InputError(unknown("sheet", sheet, titles), key=name)


def _has_data(grid: Cells) -> bool:
    """A date or two may head a sheet of notes, so only a column of them counts."""
    times = [cell for row in grid.top for cell in row if is_time(cell)]
    return len(times) > 3 or any(map(is_number, times))
