"""Life tests from files as people save them, and from the tables and lists they hold in memory.

`delimited` and `workbook` cut a file into cells, `header` finds the table among them, `columns`
decides what each column is for, and `entries` reads their `numbers` and `statuses`, the latter
with the help of any `legend` in the heading.
"""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from stepstress.data.life_test import LifeTest
from stepstress.io.files import delimited, header, workbook
from stepstress.io.files.entries import to_life_test
from stepstress.io.files.options import Options
from stepstress.io.files.table import Table
from stepstress.io.text import decode, read_bytes
from stepstress.schema import takes

__all__ = ["SIZE_LIMIT", "as_life_test", "read"]

SIZE_LIMIT = 20_000_000


@takes(Options)
def read(path: str | PathLike[str], **settings: Any) -> LifeTest:
    """Read a CSV, TSV, text or xlsx file. The result's `remarks` say how it was understood.

    The settings settle what the file leaves open. A column or a sheet is given by its name or its
    position from 1, and a column can be "none". What is ambiguous or impossible raises
    `InputError`.
    """
    options = Options.parse(settings)
    name = fspath(path)
    content = read_bytes(path, limit=SIZE_LIMIT)
    if workbook.is_workbook(content):
        options.refuse("encoding", because=f"{name} is a workbook")
        grid = workbook.cells(content, name, options.sheet)
    else:
        options.refuse("sheet", because=f"{name} is a text file")
        grid = delimited.cells(decode(content, name, options.encoding), name, options)
    return to_life_test(header.find_table(grid, options), options)


def as_life_test(data: Any, **read_options: Any) -> LifeTest:
    """A `LifeTest`, a path, a DataFrame, a mapping of columns or bare times, as a `LifeTest`."""
    if isinstance(data, str | PathLike):
        return read(data, **read_options)
    options = Options.parse(read_options)
    if (names := _column_names(data)) is not None:
        options.refuse("encoding", "sheet", because="the data are not a file")
        return to_life_test(Table.from_columns({name: data[name] for name in names}), options)
    options.refuse(*read_options, because="the data are not a file or a table")
    return data if isinstance(data, LifeTest) else LifeTest(data)


def _column_names(data: Any) -> Any:
    """Those of a mapping, a structured array, an Arrow table or a DataFrame; otherwise None."""
    if isinstance(data, LifeTest):
        return None
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return data.dtype.names
    return getattr(data, "column_names", getattr(data, "columns", None))
