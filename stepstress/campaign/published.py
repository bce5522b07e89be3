"""Numbers printed in a paper, each tied to the one result of a campaign that it should equal."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pydantic import Field

from stepstress.errors import InputError, located, unknown
from stepstress.inference.methods import Method
from stepstress.io.text import read_text
from stepstress.schema import Count, Name, NonNegative, Schema, show, to_number
from stepstress.store.columns import KEYS, RESULTS
from stepstress.store.comparison import judge, last_place
from stepstress.study.describe import analysis_columns
from stepstress.study.measures import measure_names
from stepstress.study.scenario import Analysis, Study

MAX_BYTES = 10_000_000

_METHOD_KEYS = frozenset(field.name for field in fields(Method))


class PrintedNumber(Schema):
    """A row of a `published` file. Its other columns are keys, named as in the store's views."""

    paper: Name | None = Field(None, description="A name for the paper. Default: the file's stem.")
    source: Name = Field(description="Where in the paper, such as `Table 2`.")
    measure: str = Field(
        description="A measure of `performance`, or a column of `fits` such as `lower`."
    )
    printed: str = Field(description="The number, with exactly the digits that were printed.")
    printed_replicates: Count | None = Field(
        None, description="The replicates or draws behind it, if it is a Monte Carlo figure."
    )
    printed_se: NonNegative | None = Field(
        None,
        description="Its Monte Carlo standard error. Default: for a measure, the error that ours "
        "would have at `printed_replicates`.",
    )

    def standard_error(self, sd: float | None, defined: float) -> float | None:
        """From `sd`, that of one replicate, and the share of replicates that count."""
        if self.printed_se is not None or self.printed_replicates is None:
            return self.printed_se or 0.0
        return None if sd is None else sd / math.sqrt(self.printed_replicates * defined)


@dataclass(frozen=True)
class Claim:
    """A printed number, and the analysis and method whose result it is about."""

    number: PrintedNumber
    analysis: Analysis
    position: int

    @property
    def method(self) -> Method:
        return self.analysis.methods[self.position]

    def compare(self, rows: Sequence[Mapping[str, Any]], complete: bool) -> dict[str, Any]:
        """The store's row, from the summary of the analysis."""
        number = self.number
        if not complete:
            return number.model_dump() | {"verdict": "not computed"}
        own = [row for row in rows if row["position"] == self.position]
        if self.analysis.scenario.sampling == "observed":
            mcse = None if self.analysis.is_random(self.method) else 0.0
            result = {"value": own[0].get(number.measure), "mcse": mcse}
        else:
            (result,) = (dict(row) for row in own if row.get("measure") == number.measure)
        ours, mcse, sd = (_known(result.get(name)) for name in ("value", "mcse", "sd"))
        error = number.standard_error(sd, result.get("defined") or 1)
        judgement = judge(number.printed, ours, error, mcse)._asdict()
        return result | number.model_dump() | judgement | {"ours": ours, "printed_se": error}


def read_claims(paths: Sequence[Path], studies: Sequence[Study]) -> tuple[Claim, ...]:
    if not paths:
        return ()
    results = _Results(studies)
    claims: dict[tuple[object, ...], Claim] = {}
    for path in paths:
        for where, row in _rows(path):
            with located(where):
                keys = {name: _comparable(row.pop(name)) for name in KEYS if name in row}
                number = PrintedNumber.parse({"paper": path.stem} | row)
                with located("printed"):
                    last_place(number.printed)
                claim = Claim(number, *results.find(keys))
                if number.measure not in (offered := _measures(claim)):
                    raise InputError(unknown("measure", number.measure, offered))
                cell = (number.paper, number.source, number.measure, claim.analysis, claim.position)
                if claims.setdefault(cell, claim) is not claim:
                    raise InputError(f"{number.source} already has a number for this result")
    return tuple(claims.values())


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row's place, for messages, and its cells that are not blank."""
    header: list[str] = []
    known = [*PrintedNumber.setting_names(), *KEYS]
    for number, line in enumerate(read_text(path, limit=MAX_BYTES).split("\n"), 1):
        where = f"{path}, line {number}"
        if line.startswith("#") or not line.strip(", \t"):
            continue
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(str(error), key=where) from None
        if not header:
            header = cells
            for name in header:
                if name not in known:
                    raise InputError(unknown("column", name, known), key=where)
                if header.count(name) > 1:
                    raise InputError(f"the column {name!r} appears twice", key=where)
        elif len(cells) != len(header):
            raise InputError(f"has {len(cells)} cells under {len(header)} columns", key=where)
        else:
            yield where, {name: cell for name, cell in zip(header, cells, strict=True) if cell}
    if not header:
        raise InputError("is empty", key=str(path))


class _Results:
    """Every result that the studies will give, found by any of its keys."""

    def __init__(self, studies: Sequence[Study]) -> None:
        self._columns = {a: analysis_columns(study, a) for study in studies for a in study.analyses}
        self._indexes: dict[tuple[str, ...], dict[tuple[Any, ...], list[Analysis]]] = {}

    def find(self, keys: Mapping[str, Any]) -> tuple[Analysis, int]:
        outer = {name: value for name, value in keys.items() if name not in _METHOD_KEYS}
        inner = {name: value for name, value in keys.items() if name in _METHOD_KEYS}
        found = [
            (analysis, position)
            for analysis in self._index(tuple(outer)).get(tuple(outer.values()), [])
            for position, method in enumerate(analysis.methods)
            if inner.items() <= vars(method).items()
        ]
        if not found:
            raise InputError(f"no study gives a result with {show(keys)}")
        if len(found) > 1:
            one, other = (self._columns[a] | vars(a.methods[at]) for a, at in found[:2])
            apart = next((name for name in KEYS if one.get(name) != other.get(name)), "prior")
            raise InputError(f"{len(found):,} results have {show(keys)}; give {apart} too")
        return found[0]

    def _index(self, names: tuple[str, ...]) -> dict[tuple[Any, ...], list[Analysis]]:
        if names not in self._indexes:
            index = self._indexes[names] = defaultdict(list)
            for analysis, columns in self._columns.items():
                index[tuple(_comparable(columns.get(name)) for name in names)].append(analysis)
        return self._indexes[names]


def _measures(claim: Claim) -> list[str]:
    procedure = claim.analysis.procedure(claim.method)
    if claim.analysis.scenario.sampling == "observed":
        return [name for name in RESULTS if name in procedure.columns]
    return measure_names(procedure, claim.method)


def _comparable(key: Any) -> Any:
    """0.9, 0.90 and 9/10 are the same key."""
    try:
        return to_number(key)
    except ValueError:
        return key


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value
