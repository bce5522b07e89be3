"""Cells from text: CSV, TSV, and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from stepstress.errors import InputError
from stepstress.io.files.header import HEADER_WITHIN, find_heading, has_data_below
from stepstress.io.files.names import role_of
from stepstress.io.files.numbers import is_number
from stepstress.io.files.options import Options
from stepstress.io.files.table import MOST_CELLS, SPACES, Cells, Row, text_of, tidy

MOST_LINES = 2**20
_WIDE_SPACES = 2 * SPACES
# The first also reads a single column; the later ones also occur inside numbers and headings.
_DELIMITERS = ("\t", ";", "|", ",", _WIDE_SPACES, SPACES)
_SPACED_CELL = {
    _WIDE_SPACES: re.compile(r"\S+(?: \S+)*"),
    SPACES: re.compile(r'"[^"]{0,200}"|\S+(?: [(\[][^)\]]{0,200}[)\]])?'),
}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_SAMPLE = 1 << 16


def cells(text: str, name: str, options: Options) -> Cells:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"the file has more than the limit of {MOST_LINES:,} lines", key=name)
    if declared := _DECLARED.match(text):
        grid = _split(text[declared.end() :], name, declared[1])
    else:
        grid = _split(text, name, _find_delimiter(text, name, options))
    if all(len(row) == 1 for row in grid.rows.values()):
        _refuse_quoted_blanks(text, grid)
    return grid


def _refuse_quoted_blanks(text: str, grid: Cells) -> None:
    """Empty quotes are how a writer of one column tells a missing value from a blank line."""
    labels = takewhile(lambda number: not is_number(grid.rows[number][0]), grid.rows)
    header = max(labels, default=0)
    for number, line in enumerate(text.split("\n")[header:], start=header + 1):
        if line == '""':
            raise grid.error(number, "the time is blank; fill it in or remove the row")


def _find_delimiter(text: str, name: str, options: Options) -> str:
    """The delimiter that gives a heading for times with a number under it, or the best try."""
    lines = [line for line in text[:_SAMPLE].split("\n") if line.strip()][:HEADER_WITHIN]
    recognised = {}
    for delimiter in _DELIMITERS:
        with suppress(InputError):
            sample = _split("\n".join(lines), name, delimiter)
            if heading := find_heading(sample, options):
                roles = [role_of(text_of(cell)) for cell in sample.rows[heading[0]]]
                needless = len(roles) == 1 and delimiter in _SPACED_CELL
                if has_data_below(sample, *heading) and not needless:
                    return delimiter
                # Spaces that cut only the header lie within a heading.
                below = [row for number, row in sample.rows.items() if number > heading[0]]
                if delimiter not in _SPACED_CELL or any(len(row) > 1 for row in below):
                    recognised[delimiter] = len(roles) - roles.count(None)
    if recognised:
        return max(recognised, key=recognised.__getitem__)
    return _commonest_delimiter(lines, name, options)


def _commonest_delimiter(lines: list[str], name: str, options: Options) -> str:
    data = [line.strip() for line in lines if re.search(r"\d", line)]
    numbers = [line for line in data if is_number(line.strip('"'))]
    if 2 * len(numbers) <= len(data):
        return next((d for d in _DELIMITERS if 2 * sum(d in x for x in data) > len(data)), "\t")
    # Lines such as 280,1 or 1 250 are one number each, or two. Only a heading could tell.
    for delimiter in (",", SPACES):
        doubtful = [line for line in numbers if delimiter in line and '"' not in line]
        if doubtful and options.time_column is not None:
            return delimiter
        if doubtful and options.decimal is None:
            raise InputError(
                f"{doubtful[0]!r} may be one number or several columns, and no heading names the "
                "times; add a header row such as 'time' or 'time,status', or set the option "
                "`decimal` if it is one number, or `time_column` if it is not",
                key=name,
            )
    return "\t"


def _split(text: str, name: str, delimiter: str) -> Cells:
    spaced = delimiter in _SPACED_CELL
    grid = Cells(name, {}, SPACES if spaced else delimiter)
    total = 0
    for number, row in _spaced(text, delimiter) if spaced else _separated(text, grid, delimiter):
        total += len(row)
        if total > MOST_CELLS:
            raise InputError(f"the file has more than the limit of {MOST_CELLS:,} cells", key=name)
        if any(row):
            grid.rows[number] = row
    return grid


def _spaced(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    for number, line in enumerate(io.StringIO(text), start=1):
        # Joined to the next word, a comment's mark does not shift a heading from its column.
        found = _SPACED_CELL[delimiter].findall(re.sub(r"^\s*#\s+", "#", line))
        yield number, tuple(tidy(cell.strip('"')) for cell in found)


def _separated(text: str, grid: Cells, delimiter: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    unclosed = "a quotation mark opens here and takes in the rows below; close or remove it"
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(_holds_rows(cell, delimiter) for cell in row):
                raise grid.error(number, unclosed)
            yield number, tuple(map(tidy, row))
            number = reader.line_num + 1
    except csv.Error:
        raise grid.error(number, f"a cell is too long, or {unclosed}") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines is swallowed data rather than a long note."""
    lines = cell.split("\n")[1:]
    return any(is_number(part.strip()) for line in lines for part in line.split(delimiter))
