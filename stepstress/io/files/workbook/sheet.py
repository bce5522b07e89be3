"""What the readers of the three formats share."""

from collections.abc import Callable

from stepstress.errors import InputError
from stepstress.io.files.table import MOST_CELLS, Cells

Sheets = dict[str, Callable[[str], Cells]]
"""By title, the function that loads a sheet, given what messages should call it."""


class Damaged(Exception):
    """The bytes are not a workbook that can be read."""


def check_extent(height: int, width: int, where: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory."""
    if height * width > MOST_CELLS:
        raise InputError(
            f"the sheet spans {height:,} rows and {width:,} columns, "
            f"more than the limit of {MOST_CELLS:,} cells",
            key=where,
        )
