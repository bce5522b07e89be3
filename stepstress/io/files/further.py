"""The columns that have no role, kept for a law to name and for the checks against the plan."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stepstress.data.entries import NOTE, distinct, listing, matches, to_labels
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.numbers import find_decimal_mark, read_numbers
from stepstress.io.files.table import Column, Table, is_missing, show, text_of
from stepstress.numerics.arrays import Array

_WITH_UNIT = re.compile(r"[-+]?[\d.,]+( ?[^\d\s.,:][^\d]{0,5})")


def further_values(table: Table, column: Column, decimal: str | None) -> Array:
    """Numbers, with NaN for blanks, if all else is a number beyond doubt. Otherwise text."""
    bare = column
    if found := _WITH_UNIT.fullmatch(str(column.cells[0])):  # as in "85 C"
        unit = found[1]
        bare = replace(column, cells=column.each(lambda x: text_of(x).removesuffix(unit), object))
    # Looking at one cell first spares a long column of names the attempt.
    if is_missing(bare.cells[0]) or re.match(r"[-+\N{MINUS SIGN}.]*\d", str(bare.cells[0])):
        with suppress(InputError):
            mark = decimal or find_decimal_mark(table, [bare])
            numbers = read_numbers(table, bare, "value", mark, blank=is_missing)
            if not (bare.text.strip() and (abs(numbers) > 1e15).any()):  # Long serials would merge.
                return numbers
    return column.each(lambda cell: "" if is_missing(cell) else text_of(cell), object)


@dataclass(frozen=True, eq=False)
class Further:
    """`values` are numbers with NaN for blanks, or text. An unheaded column has its position."""

    heading: str
    values: Array

    @classmethod
    def all_of(cls, test: LifeTest) -> list[Self]:
        return [cls(heading, values) for heading, values in test.columns.items()]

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
        return set(names.words(self.heading))

    @cached_property
    def numbers(self) -> Array | None:
        return self.values.astype(float) if self.values.dtype.kind in "iuf" else None

    @cached_property
    def filled(self) -> Array:
        return self.values != "" if self.numbers is None else ~np.isnan(self.numbers)

    @cached_property
    def is_whole(self) -> bool:
        if self.numbers is None:
            return False
        return bool((np.floor(self.numbers) == self.numbers)[self.filled].all())

    @cached_property
    def codes(self) -> Array:
        """From 0, the same for equal values."""
        if self.numbers is None:
            return distinct(self.values.tolist())[1]
        return np.unique(self.numbers, return_inverse=True)[1]

    @cached_property
    def kinds(self) -> int:
        """How many different values there are, a blank included."""
        return int(self.codes.max()) + 1

    @cached_property
    def labels(self) -> list[str]:
        """The different values as text, by their codes."""
        examples = np.empty(self.kinds, dtype=object)
        examples[self.codes] = self.values
        return list(to_labels(self.heading, examples, self.kinds))

    @property
    def shown(self) -> str:
        """With its first few values."""
        firsts = np.sort(np.unique(self.codes, return_index=True)[1])[:3]
        values = listing(map(show, to_labels("", self.values[firsts], len(firsts))))
        return f"{self} ({values}{', ...' * (self.kinds > 3)})"

    @property
    def ignoring(self) -> str:
        return f"set the option `ignore_column` to {self.heading!r}"

    def follows(self, codes: Array) -> bool:
        """Whether entries with the same one of these `codes` have the same value here."""
        one_of_each = np.zeros(codes.max() + 1, dtype=np.intp)
        one_of_each[codes] = self.codes
        return bool((one_of_each[codes] == self.codes).all())
