"""Fit a table to the width of a page, on paper or on a screen, without scaling it.

There are three means, and the mix that takes the fewest lines wins: long text wraps, leading keys
become headings over their rows, and columns that still do not fit go on in a further panel.
Widths are in ems of Computer Modern at 8 pt, which is wider than most text fonts.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby

GUTTER = 1.0
LONG_WORD = 20
"""A word of more characters than this may be broken anywhere."""
_LETTERS = {
    0.36: " \N{NO-BREAK SPACE}!',.:;[]`ilfj",
    0.48: "I()rtscez-",
    0.54: '"$*/0123456789\\^ago{}~?_',
    0.60: "JkqvxySbdhnpu",
    0.84: "ZLFEPBCTwRAHNUVXYD&+=@GKOQ<>|",
}
_WIDTHS = {letter: ems for ems, letters in _LETTERS.items() for letter in letters}
_EXPONENT = re.compile(r"\de[+-]\d")


class Marked(str):
    """Text that has its own LaTeX, such as a symbol. The plain text says how wide it is."""

    tex: str
    bold: bool

    def __new__(cls, plain: str, tex: str, bold: bool = False) -> "Marked":
        text = super().__new__(cls, plain)
        text.tex, text.bold = tex, bold
        return text


@dataclass(frozen=True)
class Shown:
    """A table for reading, with its cells as text. Every column has a stack of headings."""

    title: str
    headings: list[tuple[str, ...]]
    body: list[list[str]]
    numeric: list[bool]
    keys: int
    """How many leading columns say what a row is about."""


@dataclass(frozen=True)
class Panel:
    """Some of a table's columns, with all of its rows."""

    head: list[list[tuple[str, int]]]
    """Rows of headings, each with the number of columns that it spans."""
    groups: list[tuple[list[tuple[str, str]], list[list[str]]]]
    """Runs of rows, each under the names and values of the keys that it shares."""
    numeric: list[bool]
    widths: list[float]

    @property
    def width(self) -> float:
        return span_width(self.widths)


def arrange(table: Shown, room: float) -> list[Panel]:
    """Panels no wider than `room`."""
    columns = _Columns(table, room)
    plain = columns.panels(0)
    if len(plain) == 1 and not columns.wraps(plain[0]):
        return [columns.fill(0, plain[0])]
    # With every key lifted, any one column fits.
    cuts = {lifted: columns.panels(lifted) for lifted in range(table.keys + 1)}
    lifted = min((n for n in cuts if cuts[n]), key=lambda n: columns.lines(n, cuts[n]))
    return [columns.fill(lifted, widths) for widths in cuts[lifted]]


def width(text: str) -> float:
    return _plain_width(text) * (1.17 if isinstance(text, Marked) and text.bold else 1)


def span_width(widths: Sequence[float]) -> float:
    return sum(widths) + GUTTER * (len(widths) - 1)


def lines_of(text: str, room: float) -> int:
    """About how many lines `text` takes when it is wrapped."""
    return 1 if width(text) <= room else math.ceil(1.2 * width(text) / room)


@lru_cache(maxsize=4096)
def _plain_width(text: str) -> float:
    # A number is set with a true minus sign, and its exponent as a power of ten.
    longer = 0.4 * text.startswith("-") + 1.3 * bool(_EXPONENT.search(text))
    return longer + sum(map(_letter_width, text))


@cache
def _letter_width(letter: str) -> float:
    # LaTeX shows a character that it lacks by its code, as in [U+8A66].
    known = ord(letter) < 0x400 or 0x2000 <= ord(letter) < 0x2300
    return _WIDTHS.get(letter, 1.1 if known else 5.5)


def _longest_word(text: str) -> float:
    words = re.split(r" |(?<=[a-z]-)", text)
    return max(_plain_width(word if len(word) <= LONG_WORD else "W" * 6) for word in words)


Widths = dict[int, float]
"""The columns of one panel, by their place in the table."""


class _Columns:
    def __init__(self, table: Shown, room: float) -> None:
        self.table, self.room = table, room
        depth = max(map(len, table.headings), default=1)
        self.stacks = [("",) * (depth - len(stack)) + stack for stack in table.headings]
        self.least, self.full = [], []
        for at, stack in enumerate(self.stacks):
            full = least = max(map(width, [row[at] for row in table.body]), default=0)
            if full > 10 and (not table.numeric[at] or full > room / 2):
                # Long text may wrap, but not into a ribbon.
                words = max(map(_longest_word, {row[at] for row in table.body}))
                least = max(words, min(full / 4, room / 2), 10)
            self.least.append(max(least, _longest_word(stack[-1]), 1))
            self.full.append(max(full, self.least[-1]))

    def panels(self, lifted: int) -> list[Widths]:
        """With the first `lifted` keys as headings. Empty if the other keys leave no room."""
        keys = list(range(lifted, self.table.keys))
        panels: list[list[int]] = [keys]
        for block in self._blocks(keys, range(self.table.keys, len(self.stacks)), 1):
            if self._fits(panels[-1] + block):
                panels[-1] = panels[-1] + block
            else:
                panels.append(keys + block)
        return list(map(self._spread, panels)) if all(map(self._fits, panels)) else []

    def wraps(self, widths: Widths) -> bool:
        return any(ems < self.full[at] for at, ems in widths.items())

    def lines(self, lifted: int, panels: list[Widths]) -> float:
        """A heading counts for more than its line, since it interrupts the reader."""
        names = [stack[-1] for stack in self.stacks[:lifted]]
        headings = [
            "; ".join(map(": ".join, zip(names, shared, strict=True)))
            for shared, _ in groupby(row[:lifted] for row in self.table.body)
            if shared
        ]
        total = 0.0
        for widths in panels:
            narrow = [at for at in widths if widths[at] < self.full[at]]
            room = span_width([*widths.values()])
            total += 8 + sum(0.5 + lines_of(heading, room) for heading in headings)
            for row in self.table.body:
                total += max((lines_of(row[at], widths[at]) for at in narrow), default=1)
        return total

    def fill(self, lifted: int, widths: Widths) -> Panel:
        names = [stack[-1] for stack in self.stacks]
        groups = [
            (
                [(name, value) for name, value in zip(names, shared, strict=False) if value],
                [[row[at] for at in widths] for row in rows],
            )
            for shared, rows in groupby(self.table.body, lambda row: row[:lifted])
        ]
        upper = [[(text, len(run)) for text, run in row] for row in self._spans(list(widths))]
        head = [row for row in upper if any(text for text, _ in row)]
        head.append([(names[at], 1) for at in widths])
        return Panel(head, groups, [self.table.numeric[at] for at in widths], [*widths.values()])

    def _blocks(self, keys: list[int], columns: Sequence[int], level: int) -> Iterator[list[int]]:
        """The columns under one heading stay together if they can."""
        for _, run in groupby(columns, lambda at: self.stacks[at][:level]):
            block = list(run)
            if len(block) == 1 or self._fits(keys + block):
                yield block
            elif level < len(self.stacks[0]):
                yield from self._blocks(keys, block, level + 1)
            else:
                yield from ([at] for at in block)

    def _spans(self, columns: list[int]) -> Iterator[list[tuple[str, list[int]]]]:
        for level in range(1, max(map(len, self.stacks), default=1)):
            runs = groupby(columns, {at: self.stacks[at][:level] for at in columns}.__getitem__)
            yield [(top[-1], list(run)) for top, run in runs]

    def _narrowest(self, columns: list[int]) -> Widths:
        widths = {at: self.least[at] for at in columns}
        for row in self._spans(columns):
            for text, run in row:
                widths[run[-1]] += max(
                    0, _longest_word(text) - span_width([widths[at] for at in run])
                )
        return widths

    def _fits(self, columns: list[int]) -> bool:
        return span_width([*self._narrowest(columns).values()]) <= self.room

    def _spread(self, columns: list[int]) -> Widths:
        """Spare room goes to wrapped cells, then to wrapped headings; to the least needy first."""
        widths = self._narrowest(columns)
        for goals in (self.full, [min(width(stack[-1]), 16) for stack in self.stacks]):
            for _, at in sorted((goals[at] - widths[at], at) for at in columns):
                spare = self.room - span_width([*widths.values()])
                widths[at] = max(widths[at], min(goals[at], widths[at] + spare))
        return widths
