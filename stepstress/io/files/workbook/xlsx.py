"""Excel's xlsx. Calamine reads the values, and the XML is searched for what it leaves out."""

import io
import re
import zipfile
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

from stepstress.io.files.table import NO_VALUE, Cells, to_cell
from stepstress.io.files.workbook.sheet import Damaged, Sheets, check_extent

_CELL = rb'<(?:\w+:)?c\b(?=[^<>]*? r="([A-Z]+)(\d+)")'
_FILLED = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb'[^<>]* t="e"')
# The third group is the saved result. Text may well be empty, so its formulas are left out.
_FORMULA = re.compile(
    _CELL + rb'(?![^<>]* t="str")[^<>]*>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?'
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_HIDDEN = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]* hidden="(?:1|true)")[^<>]*? r="(\d+)"')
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

    height, columns = 0, set()
    for cell in _FILLED.finditer(xml):
        height = max(height, int(cell[2]))
        columns.add(cell[1])
    check_extent(height, max(map(_position, columns), default=0), where)
    try:
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(title)
        values = sheet.to_python(skip_empty_area=False)
    except CalamineError:
        raise Damaged from None
    rows = {number: list(map(to_cell, row)) for number, row in enumerate(values, start=1)}
    # Calamine gives these as blank or 0, and a row of them would pass for a blank row.
    for cell in _valueless(xml, stale):
        position, row = _position(cell[1]), rows.setdefault(int(cell[2]), [])
        row += [""] * (position - len(row))
        row[position - 1] = NO_VALUE
    hidden = [int(number) for number in _HIDDEN.findall(xml)]
    return replace(Cells.from_rows(where, dict(sorted(rows.items()))), hidden=hidden)


def _valueless(xml: bytes, stale: bool) -> list[re.Match[bytes]]:
    """Errors, and formulas with no result. A program that cannot calculate may save 0 for all."""
    formulas = list(_FORMULA.finditer(xml)) if re.search(rb"[<:]f[ >/]", xml) else []
    if not (stale and all(cell[3] in (None, b"", b"0") for cell in formulas)):
        formulas = [cell for cell in formulas if not cell[3]]
    return [*formulas, *(_ERROR.finditer(xml) if b't="e"' in xml else ())]


def _position(letters: bytes) -> int:
    """A column's position from its letters: A is 1, AA is 27."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
