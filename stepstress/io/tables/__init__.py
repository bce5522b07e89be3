"""The one reader of tables, from files as people save them and from columns in memory.

`delimited` and `workbook` cut a file into cells, `header` finds the table among them, and `totals`
takes any total off its foot. `quantities` then reads a column as numbers in a unit. Nothing here
knows what the columns are for.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from stepstress.errors import InputError
from stepstress.io.tables import delimited, header, workbook
from stepstress.io.tables.header import Sought
from stepstress.io.tables.table import Table
from stepstress.io.tables.totals import without_total
from stepstress.io.text import decode, read_bytes

__all__ = ["SIZE_LIMIT", "Sought", "is_table", "read_table"]

SIZE_LIMIT = 20_000_000


def is_table(source: Any) -> bool:
    """Whether `source` is a file's path or has named columns."""
    return isinstance(source, str | PathLike) or _column_names(source) is not None


def read_table(source: Any, sought: Sought) -> Table:
    """From a file's path, a mapping of columns, a structured array, or a DataFrame."""
    in_file = isinstance(source, str | PathLike)
    table = _from_file(fspath(source), sought) if in_file else _from_memory(source, sought)
    return without_total(replace(table, decimal=sought.decimal))


def _from_file(path: str, sought: Sought) -> Table:
    content = read_bytes(path, limit=SIZE_LIMIT)
    if workbook.is_workbook(content):
        _refuse(sought, "encoding", because=f"{path} is a workbook")
        grid = workbook.cells(content, path, sought.sheet)
    else:
        _refuse(sought, "sheet", because=f"{path} is a text file")
        grid = delimited.cells(decode(content, path, sought.encoding), path, sought)
    return header.find_table(grid, sought.landmarks)


def _from_memory(data: Any, sought: Sought) -> Table:
    _refuse(sought, "encoding", "sheet", because="the data are not a file")
    found = {name: data[name] for name in _column_names(data)}
    # A DataFrame's named index is a column like any other, and may name the units.
    for name in getattr(getattr(data, "index", None), "names", ()):
        if name is not None:
            found.setdefault(name, data.index.get_level_values(name))
    return Table.from_columns(found)


def _column_names(data: Any) -> Any:
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return data.dtype.names
    return getattr(data, "column_names", getattr(data, "columns", None))


def _refuse(sought: Sought, *options: str, because: str) -> None:
    for option in options:
        if getattr(sought, option) is not None:
            raise InputError(f"the option `{option}` does not apply: {because}")
