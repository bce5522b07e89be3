"""Life tests from tables, and from the lists that people hold in memory. See `reading`."""

from collections.abc import Collection
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from stepstress.data.entries import matches
from stepstress.data.life_test import LifeTest
from stepstress.io.files.options import Options, Told
from stepstress.io.files.reading import read_life_test
from stepstress.io.tables import is_table
from stepstress.schema import takes

__all__ = ["as_life_test", "read"]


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
    return read_life_test(fspath(path), Told.of(settings))


def as_life_test(
    data: Any, stresses: Collection[str] = (), sizes: Collection[int] = (), **settings: Any
) -> LifeTest:
    """A `LifeTest`, a path, a DataFrame, a mapping of columns or bare times, as a `LifeTest`.

    `stresses` are those that a law names, and `sizes` any numbers of units given as `n`.
    """
    told = Told.of(settings, stresses, sizes)
    if not isinstance(data, LifeTest) and is_table(data):
        return read_life_test(data, told)
    test = data if isinstance(data, LifeTest) else LifeTest(data)
    return _amended(test, told) if settings else test


def _amended(test: LifeTest, told: Told) -> LifeTest:
    """With those options that need no table, as the checks against the plan may advise them."""
    possible = {"ignore_column", "clock"}
    if told.failure_times == "exact":
        possible.add("failure_times")
    because = "it is for a file or a table, so give it to `read`"
    told.refuse(*told.said.keys() - possible, because=because)
    left_out = told.ignore_column or ()

    def kept(rows: LifeTest) -> dict[str, Any]:
        return {h: x for h, x in rows.columns.items() if not any(matches(h, n) for n in left_out)}

    no_profile = test.origin.headings.get("profile", "profile") in left_out
    return test.changed(
        columns=kept(test),
        profile=None if no_profile else test.profile,
        log=test.log and test.log.changed(columns=kept(test.log)),
        clock=told.clock or test.clock,
        origin=replace(test.origin, said={**test.origin.said, **told.said}),
    )
