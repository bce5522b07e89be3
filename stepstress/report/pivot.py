"""Turn the rows of a query into tables, as a layout declares."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from stepstress.campaign.settings import Layout
from stepstress.errors import InputError, located
from stepstress.report.arrange import Shown
from stepstress.report.formats import numeric_columns, show_cell, show_setting
from stepstress.report.tex_text import joined
from stepstress.store.query import Rows, select

Record = dict[str, Any]
_WILD = ". † A few replicates decide this mean; its median is in brackets."


@dataclass(frozen=True)
class Table:
    """`keys` name the leading cells of each row; the other cells each have a stack of headings."""

    name: str
    title: str
    keys: list[str]
    headings: list[tuple[str, ...]]
    body: list[list[Any]]
    decimals: int | None
    fold: bool
    medians: dict[tuple[int, int], float | None]
    """By row and column, for the means that a few replicates decide."""

    def rows(self) -> Rows:
        """Every key and every digit, under one line of headings."""
        return Rows([*self.keys, *map(one_line, self.headings)], self.body)

    def for_reading(self, limit: int | None = None) -> Shown:
        """If the layout folds, the keys that never vary go into the title."""
        fixed = [
            at
            for at in range(len(self.keys))
            if self.fold and len(self.body) > 1 and len({row[at] for row in self.body}) == 1
        ]
        shared = "; ".join(f"{self.keys[at]} {show_setting(self.body[0][at])}" for at in fixed)
        headings: list[tuple[str, ...]] = [(key,) for key in self.keys]
        headings += [tuple(map(show_setting, stack)) for stack in self.headings]
        numeric = numeric_columns(self.body, len(headings))
        kept = [at for at in range(len(headings)) if at not in fixed]

        def text(cell: Any, line: int, at: int) -> str:
            if at < len(self.keys) or isinstance(cell, str):
                return show_setting(cell)
            number = show_cell(cell, 5, self.decimals)
            if (line, at) not in self.medians:
                return number
            return joined(
                [number, "†\N{NO-BREAK SPACE}[", show_cell(self.medians[line, at], 3), "]"]
            )

        return Shown(
            " ".join(self.title.split())
            + (f" ({shared})" if shared else "")
            + _WILD * bool(self.medians),
            [headings[at] for at in kept],
            [[text(row[at], n, at) for at in kept] for n, row in enumerate(self.body[:limit])],
            [numeric[at] for at in kept],
            len(self.keys) - len(fixed),
        )


def one_line(headings: tuple[str, ...]) -> str:
    return " ".join(filter(None, headings))


def make_tables(connection: sqlite3.Connection, layout: Layout) -> list[Table]:
    unfinished = bool(
        select(connection, "SELECT 1 FROM analysis WHERE NOT complete LIMIT 1").values
    )
    with located(f"table {layout.name!r}"):
        records = select(connection, layout.query).records()
        if not layout.each:
            return [_pivot(layout, layout.name, layout.title, records, unfinished)]
        groups: dict[Any, list[Record]] = defaultdict(list)
        for record in records:
            groups[record[layout.each]].append(record)
        tables = []
        for value, own in groups.items():
            title = f"{layout.title}: {value}" if layout.title else str(value)
            tables.append(_pivot(layout, f"{value}-{layout.name}", title, own, unfinished))
        return tables


def _pivot(layout: Layout, name: str, title: str, records: list[Record], unfinished: bool) -> Table:
    keys = [
        key for key in layout.rows if not layout.fold or any(r[key] is not None for r in records)
    ]
    cells: dict[tuple[Any, ...], dict[tuple[Any, ...], Any]] = defaultdict(dict)
    columns: dict[tuple[Any, ...], bool] = {}
    marks: dict[tuple[Any, ...], str] = {}
    wild = {}
    for record in records:
        row = tuple(record[key] for key in keys)
        for value in layout.values:
            column = (*(record[key] for key in layout.columns), value)
            if column in cells[row]:
                raise InputError(
                    f"two rows of the query fall in the cell {row} x {column}; add what tells "
                    "them apart to `rows` or `columns`"
                )
            cells[row][column] = record[value]
            # `value` goes with `outlier` and `median`, `x_value` with `x_outlier`, and so on.
            prefix = value.removesuffix("value")
            if prefix != value and record.get(f"{prefix}outlier") is not None:
                wild[row, column] = record.get(f"{prefix}median")
            columns[column] = columns.get(column, False) or record[value] is not None
        # A query that does not say which of its rows are complete leaves all of them in doubt.
        if unfinished and not record.get("complete"):
            marks[row] = "incomplete" if "complete" in record else "campaign incomplete"
    shown = [column for column, filled in columns.items() if filled or not layout.fold]
    headings = [_heading(layout, column) for column in shown]
    body = [[*row, *(found.get(column) for column in shown)] for row, found in cells.items()]
    if marks:
        headings.append(("status",))
        body = [[*line, marks.get(row)] for line, row in zip(body, cells, strict=True)]
    lines = {row: at for at, row in enumerate(cells)}
    medians = {
        (lines[r], len(keys) + shown.index(c)): x for (r, c), x in wild.items() if c in shown
    }
    return Table(name, title, keys, headings, body, layout.decimals, layout.fold, medians)


def _heading(layout: Layout, column: tuple[Any, ...]) -> tuple[str, ...]:
    """Text stands for itself; a number needs its column's name."""
    *keys, value = column
    stack = [
        show_cell(key) if key is None or isinstance(key, str) else f"{name}={show_cell(key)}"
        for name, key in zip(layout.columns, keys, strict=True)
    ]
    # `value` is only a placeholder, so under another heading it goes without saying.
    if stack and len(layout.values) == 1:
        return tuple(stack)
    return (*stack, "" if stack and value == "value" else value)
