"""Cells from an xlsx workbook."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from xml.etree import ElementTree

from stepstress.errors import InputError, unknown
from stepstress.io.files.header import HEADER_WITHIN
from stepstress.io.files.numbers import is_number
from stepstress.io.files.table import MOST_CELLS, Cells, Row, listing, to_cell
from stepstress.io.text import check_size

UNZIPPED_LIMIT = 100_000_000
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(EOFError, KeyError, RuntimeError, ValueError),
)
_FILLED = re.compile(rb'<(?:\w+:)?c\b[^<>]*? r="([A-Z]+)(\d+)"[^<>]*(?<!/)>')
# An error value, or a formula saved without its result.
_VALUELESS = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^<>]* t="e"'
    rb'|(?![^<>]* t="str")[^<>]*><f[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)'
)
_NO_VALUE = "#NO VALUE!"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def cells(content: bytes, name: str, sheet: str | int | None) -> Cells:
    """The sheet asked for, or else the only one that has numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    def grid_of(title: str) -> Cells:
        where = name if len(sheets) == 1 else f"{name}, sheet {title!r}"
        _check_extent(sheets[title], where)
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows = {number: tuple(map(to_cell, row)) for number, row in enumerate(values, start=1)}
        _mark_valueless(rows, sheets[title])
        return Cells(where, {n: row for n, row in rows.items() if row.count("") < len(row)})

    try:
        sheets = _unzip_sheets(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None:
            return grid_of(_find_sheet(sheet, list(sheets), name))
        with_data = [title for title in sheets if len(sheets) == 1 or _has_data(grid_of(title))]
        if len(with_data) > 1:
            titles = listing(map(repr, with_data))
            raise InputError(f"sheets {titles} all hold numbers; set the option `sheet`", key=name)
        if not with_data:
            raise InputError("no sheet holds any numbers", key=name)
        others = listing(repr(title) for title in sheets if title not in with_data)
        remarks = (f"read sheet {with_data[0]!r}; no numbers in {others}",) if others else ()
        return replace(grid_of(with_data[0]), remarks=remarks)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE):
        raise InputError(
            "this is not an xlsx workbook, or it is damaged or has a password; "
            "save it as xlsx or CSV",
            key=name,
        ) from None


def _unzip_sheets(content: bytes, name: str) -> dict[str, bytes]:
    """The XML of each sheet, by title."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, UNZIPPED_LIMIT, name, "unzipped, the workbook")
        if archive.testzip():
            raise zipfile.BadZipFile
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        sheets = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet"):
            target = targets[{key.split("}")[-1]: v for key, v in sheet.items()}["id"]]
            member = target[1:] if target.startswith("/") else f"xl/{target}"
            sheets[sheet.attrib["name"]] = archive.read(member)
        return sheets


def _find_sheet(sheet: str | int, titles: list[str], name: str) -> str:
    positions = {str(position): title for position, title in enumerate(titles, start=1)}
    known = positions | {title.strip().casefold(): title for title in titles}
    if title := known.get(str(sheet).strip().casefold()):
        return title
    raise InputError(unknown("sheet", sheet, titles), key=name)


def _check_extent(xml: bytes, where: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    height, columns = 0, set()
    for cell in _FILLED.finditer(xml):
        height = max(height, int(cell[2]))
        columns.add(cell[1])
    width = max(map(_position, columns), default=0)
    if height * width > MOST_CELLS:
        raise InputError(
            f"the sheet spans {height:,} rows and {width:,} columns, "
            f"more than the limit of {MOST_CELLS:,} cells",
            key=where,
        )


def _mark_valueless(rows: dict[int, Row], xml: bytes) -> None:
    """Calamine gives such cells as blank, and a row of them would pass for a blank row."""
    for cell in _VALUELESS.finditer(xml):
        position, number = _position(cell[1]), int(cell[2])
        row = rows.get(number, ())
        row += ("",) * (position - len(row))
        rows[number] = (*row[: position - 1], _NO_VALUE, *row[position:])


def _position(letters: bytes) -> int:
    """A column's position from its letters: A is 1, AA is 27."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _has_data(grid: Cells) -> bool:
    return any(is_number(cell) for row in list(grid.rows.values())[:HEADER_WITHIN] for cell in row)
