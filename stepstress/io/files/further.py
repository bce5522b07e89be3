"""The columns that have no role, kept for a law to name and for the checks against the plan."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from stepstress.data.entries import NOTE, listing, matches, to_labels
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.tables.headings import words
from stepstress.io.tables.numbers import read_numbers, with_decimal_mark
from stepstress.io.tables.quantities import bare
from stepstress.io.tables.table import Column, Table, is_missing, show, text_of
from stepstress.numerics.arrays import Array


def read_further(table: Table, column: Column) -> Column:
    """Numbers, with NaN for blanks, if all else is a number beyond doubt. Otherwise text."""
    # Looking at one cell first spares a long column of names the attempt.
    if is_missing(column.cells[0]) or re.match(r"[-+\N{MINUS SIGN}.]*\d", str(column.cells[0])):
        with suppress(InputError):
            plain = bare(table, column)
            numbers = read_numbers(with_decimal_mark(table, [plain]), plain, "value", is_missing)
            # As numbers, long serials would merge.
            if not (plain.text.strip() and (abs(numbers.cells) > 1e15).any()):
                return numbers
    if not re.search(r"^\D{0,9}$", column.text, re.MULTILINE):  # No cell can be a blank.
        return column
    texts = column.each(lambda cell: "" if is_missing(cell) else text_of(cell), object)
    return replace(column, cells=texts)


class Further(Column):
    """One of a life test's `columns`. An unheaded one has its position for a heading."""

    @classmethod
    def of(cls, heading: str, values: Array) -> Self:
        if values.dtype.kind in "iuf":
            return cls(heading, 0, values.astype(float, copy=False))
        is_text = values.dtype == object and set(map(type, values)) == {str}
        return cls(heading, 0, values if is_text else to_labels(heading, values, len(values)))

    @classmethod
    def all_of(cls, test: LifeTest) -> list[Self]:
        return [cls.of(heading, values) for heading, values in test.columns.items()]

    def __str__(self) -> str:
        return f"column {self.heading if self.heading.isdigit() else show(self.heading)}"

    def is_named(self, name: str) -> bool:
        return bool(name) and matches(self.heading, name)

    @property
    def name(self) -> str:
        """The heading without its brackets."""
        return " ".join(NOTE.sub(" ", self.heading).split()) or self.heading

    @cached_property
    def words(self) -> set[str]:
        return set(words(self.heading))

    @cached_property
    def filled(self) -> Array:
        return ~np.isnan(self.cells) if self.is_read else self.cells != ""

    @cached_property
    def is_whole(self) -> bool:
        return self.is_read and bool((np.floor(self.cells) == self.cells)[self.filled].all())

    @property
    def may_count(self) -> bool:
        """Whether every row has a whole number from 0."""
        return self.is_whole and bool(self.filled.all() and self.cells.min() >= 0)

    @property
    def kinds(self) -> int:
        """How many different values there are, a blank included."""
        return len(self.values)

    @property
    def shown(self) -> str:
        """With a few of its values."""
        return f"{self} ({listing(map(show, self.values[:3]))}{', ...' if self.kinds > 3 else ''})"

    @property
    def ignoring(self) -> str:
        return f"set the option `ignore_column` to {self.heading!r}"

    def follows(self, codes: Array) -> bool:
        """Whether entries with the same one of these `codes` have the same value here."""
        one_of_each = np.zeros(codes.max() + 1, dtype=np.intp)
        one_of_each[codes] = self.codes
        return bool((one_of_each[codes] == self.codes).all())
