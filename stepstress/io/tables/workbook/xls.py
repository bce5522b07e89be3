"""Excel's xls, of 1997 to 2003."""

import io
import re
from datetime import timedelta
from functools import partial
from typing import Any

from stepstress.io.tables.table import NO_VALUE, Cell, Cells, to_cell
from stepstress.io.tables.workbook.sheet import Damaged, Sheets, check_extent, to_cells

# The record that Excel and LibreOffice write to say which program calculated the formulas.
_CALCULATED = bytes.fromhex("c1010800c101")
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)


def sheets(content: bytes) -> Sheets:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception:  # xlrd meets damage with errors of every kind.
        raise Damaged from None
    return {sheet.name: partial(_load, sheet, _CALCULATED in content) for sheet in book.sheets()}


def _load(sheet: Any, calculated: bool, where: str) -> Cells:
    check_extent(sheet.nrows, sheet.ncols, where)
    rows = {
        number: [_cell(cell, sheet.book, calculated) for cell in row]
        for number, row in enumerate(sheet.get_rows(), start=1)
    }
    hidden = [index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden]
    merged = [(top + 1, bottom, left + 1) for top, bottom, left, _ in sheet.merged_cells]
    return to_cells(where, rows, hidden, merged)


def _cell(cell: Any, book: Any, calculated: bool) -> Cell:
    import xlrd

    # Empty text is what a program that cannot calculate saves as a formula's result.
    unfinished = cell.ctype == xlrd.XL_CELL_TEXT and not (cell.value or calculated)
    if cell.ctype == xlrd.XL_CELL_ERROR or unfinished:
        return NO_VALUE
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return to_cell(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return to_cell(cell.value)
    # Dates and durations are both stored in days. Only the format tells them apart.
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER and not _ELAPSED.search(shown):
        return to_cell(cell.value)
    try:
        if re.search(r"[dy]", re.sub(r'\[[^\]]*\]|"[^"]*"', "", shown), re.IGNORECASE):
            return to_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return to_cell(timedelta(milliseconds=round(cell.value * 86_400_000)))
    except OverflowError:
        return NO_VALUE
