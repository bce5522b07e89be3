"""Excel's xls, of 1997 to 2003."""

import io
import re
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

from stepstress.io.files.table import NO_VALUE, Cell, Cells, to_cell
from stepstress.io.files.workbook.sheet import Damaged, Sheets, check_extent


def sheets(content: bytes) -> Sheets:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception:  # xlrd meets damage with errors of every kind.
        raise Damaged from None
    return {sheet.name: partial(_load, sheet) for sheet in book.sheets()}


def _load(sheet: Any, where: str) -> Cells:
    check_extent(sheet.nrows, sheet.ncols, where)
    rows = {
        number: [_cell(cell, sheet.book) for cell in row]
        for number, row in enumerate(sheet.get_rows(), start=1)
    }
    hidden = [index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden]
    return replace(Cells.from_rows(where, rows), hidden=hidden)


def _cell(cell: Any, book: Any) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return NO_VALUE
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return to_cell(bool(cell.value))
    if cell.ctype != xlrd.XL_CELL_DATE:
        return to_cell(cell.value)
    # Dates and durations are both stored in days. Only the format tells them apart.
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    try:
        if re.search(r"[dy]", re.sub(r'\[[^\]]*\]|"[^"]*"', "", shown), re.IGNORECASE):
            return to_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return to_cell(timedelta(milliseconds=round(cell.value * 86_400_000)))
    except OverflowError:
        return NO_VALUE
