"""The aggregate step: the measures of each method of an analysis, over all its samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from stepstress.campaign.jobs import Job
from stepstress.campaign.pieces import Piece
from stepstress.campaign.steps import Failures, write_rows
from stepstress.inference.notes import SEPARATOR
from stepstress.inference.procedure import Method, verdict
from stepstress.models.base import Prior
from stepstress.numerics.arrays import Array
from stepstress.store.columns import RESULTS
from stepstress.store.parts import Shelf
from stepstress.study.measures import Chunks, OnDemand, columns_needed, performance_by_chunks
from stepstress.study.scenario import Analysis

_KEPT_IN_MEMORY = 1_000_000  # Samples.


@dataclass(frozen=True)
class StoredResults:
    """Some columns of one method's results, which are read again each time that they are used."""

    shelf: Shelf
    pieces: Sequence[Piece]
    position: int
    names: Sequence[str]

    def __iter__(self) -> Iterator[OnDemand]:
        return (OnDemand(self.names, partial(self._column, piece)) for piece in self.pieces)

    def _column(self, piece: Piece, name: str) -> Array:
        part, methods = self.shelf.part_of(piece.name), piece.analyses[0].methods
        return part.columns(piece.name, [name], self.position, len(methods))[name]

    def chunks(self) -> Chunks:
        """Few results are read only once."""
        few = sum(piece.span.size for piece in self.pieces) <= _KEPT_IN_MEMORY
        return list(self) if few else self


def aggregate(job: Job) -> Failures:
    return write_rows(job, lambda piece, shelf: summarise(piece.analyses[0], piece.inputs, shelf))


def summarise(analysis: Analysis, results: Sequence[Piece], shelf: Shelf) -> list[dict[str, Any]]:
    """Rows for the store: a fit for each method, or its measures and the share of each note."""
    rows = []
    for position, method in enumerate(analysis.methods):
        if analysis.scenario.sampling == "observed":
            found = [_fit_row(method, position, results[0], shelf)]
        else:
            names = columns_needed(analysis.procedure(method))
            chunks = StoredResults(shelf, results, position, names).chunks()
            found = list(_measure_rows(analysis, method, chunks, sum(x.span.size for x in results)))
            found += _note_rows(StoredResults(shelf, results, position, ["weight", "note"]))
        rows += [{"position": position, **row} for row in found]
    return rows


def _fit_row(method: Method, position: int, piece: Piece, shelf: Shelf) -> dict[str, Any]:
    stored = shelf.part_of(piece.name).record(piece.name, position)
    row = {name: value for name, value in stored.items() if name in RESULTS}
    return row | {"verdict": verdict(method, row)}


def _measure_rows(
    analysis: Analysis, method: Method, chunks: Chunks, replicates: int
) -> Iterator[dict[str, Any]]:
    scenario = analysis.scenario
    procedure, random = analysis.procedure(method), analysis.is_random(method)
    defined, measures = performance_by_chunks(
        procedure, method, chunks, scenario.enumerated, random
    )
    truth = None if isinstance(scenario.source, Prior) else float(next(iter(chunks))["truth"][0])
    shared = {"truth": truth, "replicates": replicates, "defined": defined}
    for name, measure in measures.items():
        yield {"measure": name, **vars(measure), **shared}


def _note_rows(chunks: Chunks) -> Iterator[dict[str, Any]]:
    """Tally the stored text, which is all that a part holds of its notes."""
    code_of: dict[str, int] = defaultdict(count().__next__)
    totals = np.zeros(0)
    for chunk in chunks:
        codes = np.fromiter(map(code_of.__getitem__, chunk["note"]), np.intp)
        totals = np.append(totals, np.zeros(len(code_of) - len(totals)))
        np.add.at(totals, codes, chunk["weight"])  # One by one, so the chunks' bounds do not show.
    shares: dict[str, float] = defaultdict(float)
    for joined, total in zip(code_of, totals, strict=True):
        for note in set(joined.split(SEPARATOR)) - {""}:
            shares[note] += total / totals.sum()
    yield from ({"note": note, "share": shares[note]} for note in sorted(shares))
