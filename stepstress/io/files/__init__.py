"""Life tests from files as people save them, and from the tables and lists they hold in memory.

`delimited` and `workbook` cut a file into cells, and `header` finds the table among them. Then
`reading` makes the life test: `columns` decides what each column is for, `layouts` brings the times
into one column of `numbers`, and `doubts` refuses to pass over a column that must matter.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from stepstress.data.entries import matches
from stepstress.data.life_test import LifeTest
from stepstress.io.files import columns, delimited, header, workbook
from stepstress.io.files.options import Options
from stepstress.io.files.reading import to_life_test
from stepstress.io.files.table import Table
from stepstress.io.text import decode, read_bytes
from stepstress.schema import takes

__all__ = ["SIZE_LIMIT", "as_life_test", "as_table", "read"]

SIZE_LIMIT = 20_000_000


@takes(Options)
def read(path: str | PathLike[str], **settings: Any) -> LifeTest:
    """Read a CSV, TSV, text, xlsx, xls or ods file. Its `remarks` say how it was understood.

    The settings settle what the file leaves open. A column or a sheet is given by its name or its
    position from 1, and a column can be "none". What is ambiguous or impossible raises
    `InputError`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "test.csv")
    ...     _ = path.write_text("Hours,State,Units\\n280,F,1\\n310,F,1\\n400,S,8\\n")
    ...     read(path, count_column="Units")
    LifeTest(10 units: 2 failed, 8 survived; times 280 to 400)
    """
    options = Options.parse(settings)
    return to_life_test(_read_table(path, options, columns.landmarks(options)), options)


def as_life_test(data: Any, **read_options: Any) -> LifeTest:
    """A `LifeTest`, a path, a DataFrame, a mapping of columns or bare times, as a `LifeTest`."""
    options = Options.parse(read_options)
    if table := as_table(data, options, columns.landmarks(options)):
        return to_life_test(table, options)
    test = data if isinstance(data, LifeTest) else LifeTest(data)
    return _amended(test, options) if read_options else test


def _amended(test: LifeTest, options: Options) -> LifeTest:
    """With those options that need no table, as the checks against the plan may advise them."""
    said = options.model_dump(exclude_none=True)
    possible = {"ignore_column", "clock", *["failure_times"] * (options.failure_times == "exact")}
    because = "it is for a file or a table, so give it to `read`"
    options.refuse(*said.keys() - possible, because=because)
    left_out = options.ignore_column or ()

    def kept(own: LifeTest) -> dict[str, Any]:
        return {h: x for h, x in own.columns.items() if not any(matches(h, n) for n in left_out)}

    return test.changed(
        columns=kept(test),
        profile=None
        if test.origin.headings.get("profile", "profile") in left_out
        else test.profile,
        log=test.log and test.log.changed(columns=kept(test.log)),
        clock=options.clock or test.clock,
        origin=replace(test.origin, said={**test.origin.said, **said}),
    )


def as_table(data: Any, options: Options, landmarks: list[header.Landmark]) -> Table | None:
    """None unless `data` is a file's path or has named columns."""
    if isinstance(data, str | PathLike):
        return _read_table(data, options, landmarks)
    if (names := _column_names(data)) is None:
        return None
    options.refuse("encoding", "sheet", because="the data are not a file")
    found = {name: data[name] for name in names}
    # A DataFrame's named index is a column like any other, and may name the units.
    for name in getattr(getattr(data, "index", None), "names", ()):
        if name is not None:
            found.setdefault(name, data.index.get_level_values(name))
    return Table.from_columns(found)


def _read_table(
    path: str | PathLike[str], options: Options, landmarks: list[header.Landmark]
) -> Table:
    name = fspath(path)
    content = read_bytes(path, limit=SIZE_LIMIT)
    if workbook.is_workbook(content):
        options.refuse("encoding", because=f"{name} is a workbook")
        grid = workbook.cells(content, name, options.sheet)
    else:
        options.refuse("sheet", because=f"{name} is a text file")
        grid = delimited.cells(decode(content, name, options.encoding), name, options, landmarks)
    return header.find_table(grid, landmarks)


def _column_names(data: Any) -> Any:
    """Those of a mapping, a structured array, an Arrow table or a DataFrame; otherwise None."""
    if isinstance(data, LifeTest):
        return None
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return data.dtype.names
    return getattr(data, "column_names", getattr(data, "columns", None))
