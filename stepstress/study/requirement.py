"""A requirement such as `life(0.1) > 350`, which a one-sided bound shows or does not."""

import re
from dataclasses import dataclass
from typing import Literal, Self

from stepstress.errors import InputError
from stepstress.models.base import tidy_name
from stepstress.schema import show, to_number


@dataclass(frozen=True)
class Requirement:
    parameter: str
    bound: Literal["lower", "upper"]
    """The bound that can show it: a lower one for `>`."""
    value: float

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([^<>≤≥]+)([<>≤≥]) *=?([^<>≤≥]+)", text)
        try:
            if match:
                value = to_number(match[3].replace(" ", ""))
                return cls(tidy_name(match[1]), "lower" if match[2] in ">≥" else "upper", value)
        except ValueError:
            pass
        raise InputError(
            f"write a parameter, > or <, and a number, such as 'life(0.1) > 350', not {text!r}; "
            "in a shell it needs the quotes",
            key="require",
        )

    def __str__(self) -> str:
        return f"{self.parameter} {'>' if self.bound == 'lower' else '<'} {show(self.value)}"
