"""OpenDocument spreadsheets, read from their XML, as calamine drops errors and hidden rows."""

import re
from datetime import timedelta
from functools import partial
from xml.etree import ElementTree

from stepstress.io.tables.table import NO_VALUE, Cell, Cells, to_cell
from stepstress.io.tables.workbook.sheet import Damaged, Sheets, check_extent, to_cells

_DURATION = re.compile(r"P(?:(\d{1,6})D)?T?(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?")
_ERROR = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_OFFICE, _TABLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{x}:1.0}}" for x in ("office", "table")
)


def sheets(xml: bytes) -> Sheets:
    tables = ElementTree.fromstring(xml).findall("*/{*}spreadsheet/{*}table")
    if not tables:
        raise Damaged
    return {table.attrib[f"{_TABLE}name"]: partial(_load, table) for table in tables}


def _load(table: ElementTree.Element, where: str) -> Cells:
    """Equal neighbours are stored once, so the blanks that pad a sheet are never written out."""
    rows: dict[int, list[Cell]] = {}
    hidden: list[int] = []
    merged: list[tuple[int, int, int]] = []
    height = width = 0
    for row in table.iter(f"{_TABLE}table-row"):
        numbers = range(height + 1, height + 1 + int(row.get(f"{_TABLE}number-rows-repeated", 1)))
        height, end = numbers.stop - 1, 0
        cells: list[Cell] = []
        for element in row:
            start, end = end, end + int(element.get(f"{_TABLE}number-columns-repeated", 1))
            if (cell := _cell(element)) != "":
                check_extent(height, width := max(width, end), where)
                cells += [""] * (start - len(cells)) + [cell] * (end - start)
            if spanned := element.get(f"{_TABLE}number-rows-spanned"):
                merged.append((height, height + int(spanned) - 1, start + 1))
        if cells:
            rows |= dict.fromkeys(numbers, cells)
            hidden += numbers if row.get(f"{_TABLE}visibility", "visible") != "visible" else ()
    return to_cells(where, rows, hidden, merged)


def _cell(element: ElementTree.Element) -> Cell:
    kind = element.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, element.iterfind("{*}p")))
    if element.get(_ERROR) == "error":
        return NO_VALUE
    if kind in ("float", "percentage", "currency"):
        value = element.get(f"{_OFFICE}value")
        return NO_VALUE if value is None else to_cell(float(value))
    if kind == "time" and (found := _DURATION.fullmatch(element.attrib[f"{_OFFICE}time-value"])):
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return to_cell(timedelta(days, seconds, minutes=minutes, hours=hours))
    if kind in ("date", "boolean"):
        return element.attrib[f"{_OFFICE}{kind}-value"]
    uncalculated = element.get(f"{_TABLE}formula") and not len(element) and kind is None
    return NO_VALUE if uncalculated else to_cell(text)


def _text(element: ElementTree.Element) -> str:
    """Runs of spaces and tabs are elements of their own."""
    own = " " if element.tag.endswith(("}s", "}tab", "}line-break")) else element.text or ""
    return own + "".join(_text(child) + (child.tail or "") for child in element)
