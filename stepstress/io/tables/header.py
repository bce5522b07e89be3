"""Where the table lies among a file's rows: its header, its data, and what is passed over."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from stepstress.data.entries import OUTCOMES, Origin, listing, status_word
from stepstress.errors import InputError
from stepstress.io.tables.clocks import is_date, is_duration
from stepstress.io.tables.headings import is_unit
from stepstress.io.tables.numbers import is_number
from stepstress.io.tables.table import (
    MOST_CELLS,
    SPACES,
    Cell,
    Cells,
    Column,
    Row,
    Table,
    is_missing,
    show,
    text_of,
)
from stepstress.numerics.arrays import Array

Landmark = Callable[[list[str]], Iterable[int]]
"""Given a row as headings, the indices of those by which the header can be recognised."""

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z0/ ]+[!?]|#+)")
_RULE = re.compile(r"[-=_:+]*")


@dataclass(frozen=True)
class Sought:
    """The `landmarks` of a table's header, best first, and what is known of its file."""

    landmarks: list[Landmark]
    several_columns: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None


def find_table(grid: Cells, landmarks: list[Landmark]) -> Table:
    if not len(grid):
        raise InputError("the file is empty", key=grid.name)
    header, time_at = find_heading(grid, landmarks) or (_row_above_numbers(grid), None)
    headings = [text_of(cell) for cell in grid.top[header]] if header >= 0 else []
    titles = grid.top[: max(header, 0)]
    for index, row in enumerate(titles):
        if all(map(_is_datum, row)):
            message = f"this looks like data, but is above the header, row {grid.numbers[header]}"
            raise grid.error(index, message)

    first = header + 1
    while headings and first < len(grid) and _continues_header(grid.row(first)):
        for at, cell in enumerate(grid.row(first)[: len(headings)]):
            if not (_RULE.fullmatch(str(cell)) or cell == headings[at]):
                headings[at] += f" ({str(cell).strip('()[]')})"
        first += 1
    below = np.arange(first, len(grid))
    comments = _comments(grid, below, time_at)
    data = np.delete(below, comments - first)
    if not len(data):
        raise InputError("there are no rows of data", key=grid.name)
    if headings and grid.delimiter:
        headings = [""] * _has_row_names(grid, data, len(headings)) + headings
        _check_widths(grid, data, len(headings))

    numbers = grid.numbers
    remarks = [*grid.remarks]
    for number, row in zip(numbers, titles[:3], strict=False):
        remarks.append(f"skipped row {number} above the header: {_quote(row)}")
    skipped = {
        "also skipped above the header": numbers[3 : len(titles)],
        "read as part of the header": numbers[header + 1 : first],
        "skipped as comments": numbers[comments],
        "skipped as blank": np.flatnonzero(np.bincount(numbers)[numbers[first] :] == 0)
        + numbers[first],
    }
    remarks += [
        f"{how}: row{'s' * (len(rows) > 1)} {listing(rows)}"
        for how, rows in skipped.items()
        if len(rows)
    ]
    origin = Origin(f"{grid.name}, row", numbers[data])
    warnings = []
    if (hidden := np.isin(numbers[data], list(grid.hidden))).any():
        warnings.append(
            f"the sheet hides {origin.name(hidden)}, but hidden rows are analysed like the others; "
            "delete them to leave them out, or unhide them"
        )
    columns = _columns(grid, data, headings)
    return Table(grid.name, columns, origin, grid.delimiter, tuple(remarks), tuple(warnings))


def find_heading(grid: Cells, landmarks: list[Landmark]) -> tuple[int, int] | None:
    """The indices of the row and the column of the first landmark that has data below it."""
    bare = []
    for header, at in _landmarks(grid, landmarks):
        if has_data_below(grid, header, at):
            return header, at
        if not any(map(is_number, grid.top[header])):
            bare.append((header, at))
    return max(bare, key=lambda place: len(grid.top[place[0]]), default=None)


def has_data_below(grid: Cells, header: int, at: int) -> bool:
    """Whether the first row of data has a time at this index."""
    for row in grid.top[header + 1 :]:
        if is_number(_cell(row, at)):
            return True
        # Beside a number, a title such as "Time" or "Start" heads no column of dates.
        if is_time(_cell(row, at)) and not any(map(is_time, grid.top[header])):
            return True
        if not (_continues_header(row) or _is_marked(row)):
            break
    return False


def is_time(cell: Cell) -> bool:
    """Whether the cell is a number, a time such as 372+ or 372 h, a duration or a date."""
    bare = cell.strip(">+ ") if isinstance(cell, str) else cell
    if isinstance(bare, str) and is_unit(unit := bare.lstrip("0123456789.,")):
        bare = bare.removesuffix(unit)
    return is_number(bare) or is_duration(bare) or is_date(bare)


def _landmarks(grid: Cells, landmarks: list[Landmark]) -> Iterator[tuple[int, int]]:
    for landmark in landmarks:
        for index, row in enumerate(grid.top):
            for at in landmark(["" if is_number(cell) else str(cell) for cell in row]):
                yield index, at


def _row_above_numbers(grid: Cells) -> int:
    """The index of the header when no heading is recognised, or -1 if there is none."""
    for kind in (is_number, is_time):
        first = next((at for at, row in enumerate(grid.top) if any(map(kind, row))), None)
        if first is not None:
            # A mistyped or missing first time must not pass for a heading.
            return first - 1 if first and any(map(_is_label, grid.top[first - 1])) else -1
    last = _quote(grid.top[-1])
    raise InputError(f"no row holds a number; the last seen is {last}", key=grid.name)


def _cell(row: Row, at: int) -> Cell:
    return row[at] if at < len(row) else ""


def _quote(row: Row) -> str:
    return show(" ".join(text_of(cell) for cell in row if cell != ""))


def _is_label(cell: Cell) -> bool:
    text = text_of(cell)
    no_value = is_missing(text) or text.casefold() == "inf" or _SPREADSHEET_ERROR.fullmatch(text)
    return not no_value and re.match(r"\W*[^\W\d]", text) is not None


def _is_datum(cell: Cell) -> bool:
    return cell == "" or is_number(cell) or status_word(cell) in OUTCOMES


def _continues_header(row: Row) -> bool:
    """True of a row of units, or a ruled line, under the headings."""
    texts = [text_of(cell) for cell in row]
    units = any(is_unit(text) and text.casefold() != "s" for text in texts) or texts == ["s"]
    ruled = all(map(_RULE.fullmatch, texts)) and (len(row) > 1 or len(texts[0]) > 2)
    return ruled or (units and not any(map(is_number, row)))


def _is_marked(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first[:1] == "#" and not _SPREADSHEET_ERROR.fullmatch(first)


def _comments(grid: Cells, rows: Array, time_at: int | None) -> Array:
    """Those of `rows` that begin with #, unless that is how the units are labelled."""
    firsts = Column("", 1, grid.column(0, rows if grid.may_have_comments else rows[:0]))
    if "#" not in firsts.text:
        return rows[:0]
    marked = rows[firsts.each(lambda cell: _is_marked((cell,)))]
    if time_at and len(marked) == len(rows):
        return rows[:0]
    for index in marked:
        if time_at and is_number(_cell(grid.row(index), time_at)):
            message = "this may be a comment or a unit; remove either the # or the whole row"
            raise grid.error(index, message)
    return marked


def _has_row_names(grid: Cells, data: Array, width: int) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    if len(data) < 3 or (grid.widths[data] != width + 1).any() or not all(grid.column(width, data)):
        return False
    return grid.column(0, data).tolist() == [str(number + 1) for number in range(len(data))]


def _check_widths(grid: Cells, data: Array, width: int) -> None:
    """A cell too many, or one too few between spaces, puts values under the wrong headings."""
    widths = grid.widths[data]
    # A blank cell too many counts if only some rows have it: 1,250 before an empty note does that.
    uneven = grid.delimiter == "," and np.ptp(widths) > 0
    for index in data[widths != width if grid.delimiter == SPACES else widths > width]:
        row = grid.row(index)
        split = uneven and all(str(cell).isdigit() for cell in row[width - 2 : width])
        if split or any(row[width:]) or len(row) < width:
            advice = {
                ",": "put a number that holds a comma in quotes, or give every column a heading",
                SPACES: "separate the columns with commas or tabs",
            }.get(grid.delimiter or "", "give every column a heading")
            cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
            raise grid.error(index, f"the row has {cells}, but the header has {width}; {advice}")


def _columns(grid: Cells, data: Array, headings: list[str]) -> list[Column]:
    """The columns that have a heading or any content."""
    width = max(len(headings), grid.widths[data].max())
    if width * len(data) > MOST_CELLS:
        raise InputError(f"the table spans more than {MOST_CELLS:,} cells", key=grid.name)
    headings = headings + [""] * (width - len(headings))
    columns = [
        Column(heading, at + 1, grid.column(at, data)) for at, heading in enumerate(headings)
    ]
    return [column for column in columns if column.heading or (column.cells != "").any()]
