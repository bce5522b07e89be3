"""Rows as aligned text, CSV and JSON. Users' text stays text in each."""

import csv
import io
import json
import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from stepstress.schema import show
from stepstress.store.query import Rows
from stepstress.wording import rounded

MAX_LISTED = 8


def show_cell(value: Any, digits: int = 6, decimals: int | None = None) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        text = _json_text(value) if isinstance(value, list | dict) else str(value)
        return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
    if decimals is not None and abs(value) < 1e15:
        return f"{value:.{decimals}f}"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else rounded(value, digits)


def show_setting(value: Any) -> str:
    """Like `show_cell`, but JSON reads as it would be written: p1=0.05, p2=0.1."""
    return _from_json(value) if str(value).startswith(('{"', '[{"')) else show_cell(value)


@lru_cache
def _from_json(text: str) -> str:
    try:
        settings = json.loads(text)
    except ValueError:
        return show_cell(text)
    if text[0] == "[" and not all(isinstance(row, dict) for row in settings):
        return show_cell(text)
    if text[0] == "{":
        return show_cell(show(settings))
    rows = [show({key: x for key, x in row.items() if x is not None}) for row in settings]
    if len(rows) > MAX_LISTED:
        # The checksum tells apart two long profiles that begin and end alike.
        rest = f"{len(rows) - 3:,} more rows (checksum {zlib.crc32(text.encode()):08x})"
        rows[2:-1] = [rest]
    return show_cell("; ".join(rows))


def numeric_columns(rows: Sequence[Sequence[Any]], width: int) -> list[bool]:
    return [not any(isinstance(row[at], str) for row in rows) for at in range(width)]


def aligned(rows: Rows) -> str:
    """Nothing is wrapped or cut short, whatever the terminal's width."""
    cells = [[show_cell(value) for value in row] for row in (rows.columns, *rows.values)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    pads = [
        str.rjust if right else str.ljust for right in numeric_columns(rows.values, len(widths))
    ]
    return "".join(
        "  ".join(
            pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)
        ).rstrip()
        + "\n"
        for row in cells
    )


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    lines = (rows.columns, *rows.values)
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops it."""
    if isinstance(value, list | dict):
        return _json_text(value)
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def as_json(rows: Rows) -> str:
    return "[" + ",".join(f"\n  {_json_text(record)}" for record in rows.records()) + "\n]\n"


def _json_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_json_text, value))}]"
    if isinstance(value, dict):
        entries = (f"{json.dumps(name)}: {_json_text(inner)}" for name, inner in value.items())
        return f"{{{', '.join(entries)}}}"
    # JSON has no word for infinity, but parsers read a number this large as it.
    if isinstance(value, float) and math.isinf(value):
        return "1e999" if value > 0 else "-1e999"
    return json.dumps(value, default=bytes.hex)


FORMATS = {"table": aligned, "csv": as_csv, "json": as_json}
