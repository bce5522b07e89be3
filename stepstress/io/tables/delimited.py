"""Cells from text: CSV, TSV, and columns set apart by spaces."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from stepstress.errors import InputError
from stepstress.io.tables.header import Landmark, Sought, find_heading, has_data_below
from stepstress.io.tables.numbers import FILL_IN, is_number
from stepstress.io.tables.table import HEADER_WITHIN, MOST_CELLS, SPACES, Cells, tidy
from stepstress.numerics.arrays import Array

MOST_LINES = 2**20
_WIDE_SPACES = 2 * SPACES
# The first also reads a single column; the later ones also occur inside numbers and headings.
_DELIMITERS = ("\t", ";", "|", ",", _WIDE_SPACES, SPACES)
_SPACED_CELL = {
    _WIDE_SPACES: re.compile(r"\S+(?: \S+)*"),
    SPACES: re.compile(r'"[^"]{0,200}"|\S+(?: [(\[][^)\]]{0,200}[)\]])?'),
}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_ASCII_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
_SAMPLE = 1 << 16

_Flat = tuple[list[str], Array, Array]
"""All the cells, and each row's number and width."""


def cells(text: str, name: str, sought: Sought) -> Cells:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"the file has more than the limit of {MOST_LINES:,} lines", key=name)
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    if declared := _DECLARED.match(text):
        grid = _split(text[declared.end() :], name, declared[1])
    else:
        grid = _split(text, name, _find_delimiter(text, name, sought))
    grid = replace(grid, may_have_comments="#" in text or not text.isascii())
    if (grid.widths == 1).all() and '""' in text:
        _refuse_quoted_blanks(text, grid)
    if grid.delimiter == "\t" and "\t\t" in text:
        return _without_aligning_tabs(grid, sought.landmarks)
    return grid


def _refuse_quoted_blanks(text: str, grid: Cells) -> None:
    """Empty quotes are how a writer of one column tells a missing value from a blank line."""
    labels = next((at for at, row in enumerate(grid.top) if is_number(row[0])), len(grid.top))
    header = grid.numbers[labels - 1] if labels else 0
    for number, line in enumerate(text.split("\n")[header:], start=header + 1):
        if line == '""':
            raise InputError(f"the time is blank; {FILL_IN}", key=f"{grid.name}, row {number}")


def _without_aligning_tabs(grid: Cells, landmarks: list[Landmark]) -> Cells:
    """Take runs of tabs as one if every row has a value for each heading, but not under it."""
    if not (heading := find_heading(grid, landmarks)):
        return grid
    rows = [grid.row(index) for index in range(len(grid))]
    places = {tuple(at for at, cell in enumerate(row) if cell) for row in rows[heading[0] :]}
    if len(places) == 1 or len(set(map(len, places))) > 1:
        return grid
    squeezed = {n: list(filter(None, row)) for n, row in zip(grid.numbers, rows, strict=True)}
    return replace(
        Cells.from_rows(grid.name, squeezed, "\t"), remarks=("runs of tabs count as one",)
    )


def _find_delimiter(text: str, name: str, sought: Sought) -> str:
    """The delimiter that gives a known heading with a number under it, or the best try."""
    lines = [line for line in text[:_SAMPLE].split("\n") if line.strip()][:HEADER_WITHIN]
    samples = {}
    for delimiter in _DELIMITERS:
        with suppress(InputError):
            samples[delimiter] = _split("\n".join(lines), name, delimiter)
    recognised: dict[str, int] = {}
    for landmark, (delimiter, sample) in product(sought.landmarks, samples.items()):
        if heading := find_heading(sample, [landmark]):
            width, below = sample.widths[heading[0]], sample.widths[heading[0] + 1 :]
            needless = width == 1 and delimiter in _SPACED_CELL
            if has_data_below(sample, *heading) and not needless:
                return delimiter
            # Spaces that cut only the header lie within a heading.
            if delimiter not in _SPACED_CELL or (below > 1).any():
                recognised.setdefault(delimiter, int(width * np.sum(below == width)))
    if recognised:
        return max(recognised, key=recognised.__getitem__)
    return _commonest_delimiter(lines, name, sought)


def _commonest_delimiter(lines: list[str], name: str, sought: Sought) -> str:
    data = [line.strip() for line in lines if re.search(r"\d", line)]
    numbers = [line for line in data if is_number(line.strip('"'))]
    if 2 * len(numbers) <= len(data):
        return next((d for d in _DELIMITERS if 2 * sum(d in x for x in data) > len(data)), "\t")
    # Lines such as 280,1 or 1 250 are one number each, or two. Only a heading could tell.
    for delimiter in (",", SPACES):
        doubtful = [line for line in numbers if delimiter in line and '"' not in line]
        if doubtful and sought.several_columns:
            return delimiter
        if doubtful and sought.decimal is None:
            raise InputError(
                f"{doubtful[0]!r} may be one number or several columns, and no heading names the "
                "times; add a header row such as 'time' or 'time,status', or set the option "
                "`decimal` if it is one number, or `time_column` if it is not",
                key=name,
            )
    return "\t"


def _split(text: str, name: str, delimiter: str) -> Cells:
    spaced = delimiter in _SPACED_CELL
    if spaced:
        flat, numbers, widths = _gathered(_spaced(text, delimiter), name)
    elif '"' in text or not delimiter.isascii():
        flat, numbers, widths = _gathered(_quoted(text, name, delimiter), name)
    else:
        flat, numbers, widths = _unquoted(text, name, delimiter)
    if not text.isascii():
        flat = list(map(tidy, flat))
    elif '"' in text or any(space in text for space in set(_ASCII_SPACES) - {delimiter}):
        flat = list(map(str.strip, flat))
    return Cells.from_flat(name, flat, numbers, widths, SPACES if spaced else delimiter)


def _gathered(rows: Iterator[tuple[int, list[str]]], name: str) -> _Flat:
    flat, numbers, widths = [], [], []
    for number, row in rows:
        flat += row
        numbers.append(number)
        widths.append(len(row))
        _check_cells(len(flat), name)
    return flat, np.array(numbers, int), np.array(widths, int)


def _check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"the file has more than the limit of {MOST_CELLS:,} cells", key=name)


def _unquoted(text: str, name: str, delimiter: str) -> _Flat:
    """What `_quoted` gives for text with no quotes, several times faster."""
    text = text.removesuffix("\n")
    _check_cells(text.count(delimiter) + text.count("\n") + 1, name)
    letters = np.frombuffer(f"{text}\n".encode(errors="replace"), np.uint8)
    cell_ends = letters[(letters == ord(delimiter)) | (letters == ord("\n"))]
    widths = np.diff(np.flatnonzero(cell_ends == ord("\n")), prepend=-1)
    return text.replace(delimiter, "\n").split("\n"), np.arange(len(widths)) + 1, widths


def _spaced(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(io.StringIO(text), start=1):
        # Joined to the next word, a comment's mark does not shift a heading from its column.
        found = _SPACED_CELL[delimiter].findall(re.sub(r"^\s*#\s+", "#", line))
        yield number, [cell.strip('"') for cell in found]


def _quoted(text: str, name: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    unclosed = "a quotation mark opens here and takes in the rows below; close or remove it"
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(_holds_rows(cell, delimiter) for cell in row):
                raise InputError(unclosed, key=f"{name}, row {number}")
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"a cell is too long, or {unclosed}", key=f"{name}, row {number}"
        ) from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines is swallowed data rather than a long note."""
    lines = cell.split("\n")[1:]
    return any(is_number(part.strip()) for line in lines for part in line.split(delimiter))
