"""One of a life test's further columns, as the checks see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stepstress.data.entries import distinct, listing, matches, to_labels
from stepstress.data.life_test import LifeTest
from stepstress.io.files import names
from stepstress.io.files.table import show
from stepstress.numerics.arrays import Array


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
        return self.numbers is not None and not (self.numbers[self.filled] % 1).any()

    @cached_property
    def codes(self) -> Array:
        """From 0, the same for equal values."""
        if self.numbers is None:
            return distinct(self.values)[1]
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
        firsts = np.sort(np.unique(self.codes, return_index=True)[1])
        values = [show(x) for x in to_labels("", self.values[firsts[:4]], len(firsts[:4]))]
        rest = f" and {self.kinds - 4:,} more" if self.kinds > 4 else ""
        return f"{self} ({listing(values)}{rest})"

    @property
    def ignoring(self) -> str:
        return f"set the option `ignore_column` to {self.heading!r}"

    def follows(self, codes: Array) -> bool:
        """Whether entries with the same one of these `codes` have the same value here."""
        one_of_each = np.zeros(codes.max() + 1, dtype=np.intp)
        one_of_each[codes] = self.codes
        return bool((one_of_each[codes] == self.codes).all())
