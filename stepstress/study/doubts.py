"""What the checks of a model mean for a verdict. Single fits and campaigns both ask here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stepstress.inference.procedure import SHOWN, Check
from stepstress.study.scenario import Analysis

DOUBTED = 0.05
"""Below this p-value, the verdict says what the data doubt."""
REJECTED = 0.001
"""At or below this, a requirement is not shown, whatever its bound."""

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Doubt:
    check: Check
    p_value: float
    withholds: bool


def doubts_in(analysis: Analysis, rows: Sequence[Row]) -> list[Doubt]:
    """Return the checks that speak against the model, given a row for each of the methods."""
    doubts = []
    for method, row in zip(analysis.methods, rows, strict=True):
        check, p_value = analysis.procedure(method), row.get("p_value")
        if isinstance(check, Check) and p_value is not None and p_value < DOUBTED:
            doubts.append(Doubt(check, p_value, analysis.checks and p_value <= REJECTED))
    return doubts


def heeding(doubts: Iterable[Doubt], rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Return the rows of a model, with no requirement shown if one of its checks withholds it."""
    withheld = any(doubt.withholds for doubt in doubts)
    return [
        {**row, "verdict": "not shown"} if withheld and row.get("verdict") == SHOWN else dict(row)
        for row in rows
    ]
