"""Excel's xlsx. Calamine reads the values, and the XML is searched for what it leaves out."""

import io
import re
import zipfile
from functools import partial
from xml.etree import ElementTree

from stepstress.errors import InputError
from stepstress.io.tables.table import NO_VALUE, Cells, column_letters, to_cell
from stepstress.io.tables.workbook.sheet import Damaged, Sheets, check_extent, put, to_cells

_CELL = rb'<(?:\w+:)?c\b(?=[^<>]*? r="([A-Z]+)(\d+)")'
_FILLED = re.compile(rb'[<:]c (?:[^<>]*? )??r="([A-Z]+)(\d+)"[^<>]*(?<!/)>')
_ERROR = re.compile(_CELL + rb'[^<>]* t="e"')
# The third group is the saved result. Text may well be empty, so its formulas are left out.
_FORMULA = re.compile(
    _CELL + rb'(?![^<>]* t="str")[^<>]*>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?'
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_HIDDEN = re.compile(rb'row\b(?=[^<>]* hidden="(?:1|true)")[^<>]*? r="(\d+)"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_MAY_BE_UNNAMED = re.compile(rb'[<:](?:row|c)\b(?! r=")')
_ROW_OR_CELL = re.compile(rb'<(?:\w+:)?(row|c)\b(?:[^<>]*? r="([A-Z]*)(\d+)")?')
# As a date or a duration, a number below -1e11 would crash calamine.
_FAR_BELOW_ZERO = re.compile(rb"v>-(?:\d{12}|[\d.]+[eE]\+?0*(?:1[1-9]|[2-9]\d|[1-9]\d\d))")
_ABSURD = (
    "holds a duration or a date that is out of all range; correct it, or format it as a number"
)
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')


def sheets(content: bytes, archive: zipfile.ZipFile) -> Sheets:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    book = archive.read("xl/workbook.xml")
    stale = _CALCULATE_ON_OPENING.search(book) is not None
    found: Sheets = {}
    for sheet in ElementTree.fromstring(book).iterfind("*/{*}sheet"):
        target = targets[{key.split("}")[-1]: v for key, v in sheet.items()}["id"]]
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        title = sheet.attrib["name"]
        found[title] = partial(_load, content, title, xml, stale)
    return found


def _load(content: bytes, title: str, xml: bytes, stale: bool, where: str) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    xml = _with_names(xml) if _MAY_BE_UNNAMED.search(xml) else xml
    height, columns = 0, set()
    for cell in _FILLED.finditer(xml):
        height = max(height, int(cell[2]))
        columns.add(cell[1])
    check_extent(height, max(map(_position, columns), default=0), where)
    if found := _FAR_BELOW_ZERO.search(xml):
        letters, number = _FILLED.findall(xml, 0, found.start())[-1]
        raise InputError(f"cell {(letters + number).decode()} {_ABSURD}", key=where)
    try:
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(title)
        values = sheet.to_python(skip_empty_area=False)
    except CalamineError:
        raise Damaged from None
    except OverflowError:
        raise InputError(f"a cell {_ABSURD}", key=where) from None
    rows = {number: list(map(to_cell, row)) for number, row in enumerate(values, start=1)}
    # Calamine gives these as blank or 0, and a row of them would pass for a blank row.
    for cell in _valueless(xml, stale):
        put(rows, int(cell[2]), _position(cell[1]), NO_VALUE)
    hidden = [int(number) for number in _HIDDEN.findall(xml)]
    merged = [(int(top), int(end), _position(left)) for left, top, end in _MERGED.findall(xml)]
    return to_cells(where, rows, hidden, merged)


def _with_names(xml: bytes) -> bytes:
    """Give each row and cell its name. One that has none comes next after the one before."""
    row = column = 0

    def named(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            row, column = int(tag[3] or row + 1), 0
        else:
            column = _position(tag[2]) if tag[2] else column + 1
        name = f"{column_letters(column) if column else ''}{row}"
        return tag[0] if tag[3] else tag[0] + f' r="{name}"'.encode()

    return _ROW_OR_CELL.sub(named, xml)


def _valueless(xml: bytes, stale: bool) -> list[re.Match[bytes]]:
    """Errors, and formulas with no result. A program that cannot calculate may save 0 for all."""
    formulas = list(_FORMULA.finditer(xml)) if re.search(rb"[<:]f[ >/]", xml) else []
    if not (stale and all(cell[3] in (None, b"", b"0") for cell in formulas)):
        formulas = [cell for cell in formulas if not cell[3]]
    return [*formulas, *(_ERROR.finditer(xml) if b't="e"' in xml else ())]


def _position(letters: bytes) -> int:
    """A column's position from its letters: A is 1, AA is 27."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
