"""Where the table lies among a file's rows: its header, its data, and what is passed over."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

from stepstress.data.entries import OUTCOMES, Origin, status_word
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.numbers import is_number
from stepstress.io.files.options import Options
from stepstress.io.files.table import (
    MOST_CELLS,
    SPACES,
    Cell,
    Cells,
    Column,
    Row,
    Table,
    is_missing,
    listing,
    show,
    text_of,
)

HEADER_WITHIN = 200
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z0/ ]+[!?]|#+)")
_RULE = re.compile(r"[-=_:+]*")


def find_table(grid: Cells, options: Options) -> Table:
    if not grid.rows:
        raise InputError("the file is empty", key=grid.name)
    header, time_at = find_heading(grid, options) or (_row_above_numbers(grid), None)
    headings = [text_of(cell) for cell in grid.rows.get(header, ())]
    titles = [number for number in grid.rows if number < header]
    below = [number for number in grid.rows if number > header]
    for number in titles:
        if all(_is_datum(cell) for cell in grid.rows[number]):
            raise grid.error(number, f"this looks like data, but is above the header, row {header}")

    trim = []
    while header and below and _continues_header(grid.rows[below[0]]):
        trim.append(below.pop(0))
        for at, cell in enumerate(grid.rows[trim[-1]][: len(headings)]):
            headings[at] += "" if _RULE.fullmatch(str(cell)) else f" ({str(cell).strip('()[]')})"
    comments = _comments(grid, below, time_at)
    data = sorted(set(below) - set(comments))
    if not data:
        raise InputError("there are no rows of data", key=grid.name)
    if header and grid.delimiter:
        _check_widths(grid, data, len(headings))

    remarks = [*grid.remarks]
    remarks += [f"skipped row {n} above the header: {_quote(grid.rows[n])}" for n in titles[:3]]
    skipped = {
        "also skipped above the header": titles[3:],
        "read as part of the header": trim,
        "skipped as comments": comments,
        "skipped as blank": [n for a, b in pairwise(sorted(below)) for n in range(a + 1, b)],
    }
    remarks += [
        f"{how}: row{'s' * (len(rows) > 1)} {listing(rows)}"
        for how, rows in skipped.items()
        if rows
    ]
    origin = Origin(f"{grid.name}, row", data)
    return Table(grid.name, _columns(grid, data, headings), origin, grid.delimiter, tuple(remarks))


def find_heading(grid: Cells, options: Options) -> tuple[int, int] | None:
    """The row number and the index of the heading of the times, if one can be recognised."""
    fallback = None
    for number, row in _top(grid):
        for at, cell in enumerate(row):
            if isinstance(cell, str) and not is_number(cell) and _heads_times(cell, options):
                if has_data_below(grid, number, at):
                    return number, at
                if not any(map(is_number, row)) and (
                    fallback is None or len(row) > len(grid.rows[fallback[0]])
                ):
                    fallback = number, at
    return fallback


def has_data_below(grid: Cells, header: int, at: int) -> bool:
    """Whether the first row of data has a number at this index."""
    for number, row in _top(grid):
        if number > header:
            if is_number(_cell(row, at)):
                return True
            if not (_continues_header(row) or _is_marked(row)):
                break
    return False


def _heads_times(heading: str, options: Options) -> bool:
    named = options.time_column is not None and names.matches(heading, options.time_column)
    return named or names.role_of(heading) == "time"


def _row_above_numbers(grid: Cells) -> int:
    """The header when no heading is recognised, or 0 if there is none."""
    above = 0
    for number, row in _top(grid):
        if any(map(is_number, row)):
            break
        above = number
    else:
        raise InputError(f"no row holds a number; the last seen is {_quote(row)}", key=grid.name)
    # A mistyped or missing first time must not pass for a heading.
    return above if any(map(_is_label, grid.rows.get(above, ()))) else 0


def _top(grid: Cells) -> Iterator[tuple[int, Row]]:
    return islice(grid.rows.items(), HEADER_WITHIN)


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
    units = any(names.is_unit(text) and text.casefold() != "s" for text in texts) or texts == ["s"]
    ruled = all(map(_RULE.fullmatch, texts)) and (len(row) > 1 or len(texts[0]) > 2)
    return ruled or (units and not any(map(is_number, row)))


def _is_marked(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and first[:1] == "#" and not _SPREADSHEET_ERROR.fullmatch(first)


def _comments(grid: Cells, numbers: list[int], time_at: int | None) -> list[int]:
    """The rows that begin with #, unless that is how the units are labelled."""
    marked = [number for number in numbers if _is_marked(grid.rows[number])]
    if time_at and len(marked) == len(numbers):
        return []
    for number in marked:
        if time_at and is_number(_cell(grid.rows[number], time_at)):
            message = "this may be a comment or a unit; remove either the # or the whole row"
            raise grid.error(number, message)
    return marked


def _check_widths(grid: Cells, data: list[int], width: int) -> None:
    """A cell too many, or one too few between spaces, puts values under the wrong headings."""
    # A blank cell too many counts if only some rows have it: 1,250 before an empty note does that.
    uneven = grid.delimiter == "," and len({len(grid.rows[number]) for number in data}) > 1
    for number in data:
        row = grid.rows[number]
        split = (
            uneven and len(row) > width and all(str(c).isdigit() for c in row[width - 2 : width])
        )
        if split or any(row[width:]) or (grid.delimiter == SPACES and len(row) < width):
            advice = {
                ",": "put a number that holds a comma in quotes, or give every column a heading",
                SPACES: "separate the columns with commas or tabs",
            }.get(grid.delimiter or "", "give every column a heading")
            cells = f"{len(row)} cell{'s' * (len(row) > 1)}"
            raise grid.error(number, f"the row has {cells}, but the header has {width}; {advice}")


def _columns(grid: Cells, data: list[int], headings: list[str]) -> list[Column]:
    """The columns that have a heading or any content."""
    rows = [grid.rows[number] for number in data]
    width = max(len(headings), max(map(len, rows)))
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"the table spans more than {MOST_CELLS:,} cells", key=grid.name)
    headings = headings + [""] * (width - len(headings))
    columns = [
        Column(heading, at + 1, [_cell(row, at) for row in rows])
        for at, heading in enumerate(headings)
    ]
    return [column for column in columns if column.heading or column.cells.count("") < len(rows)]
