"""The contrast step: each method against its baseline, on the samples where both have an answer."""

import math
from typing import Any

import numpy as np

from stepstress.campaign.jobs import Job
from stepstress.campaign.pieces import Piece
from stepstress.campaign.steps import Failures, write_rows
from stepstress.campaign.summaries import StoredResults
from stepstress.inference.procedure import Measure
from stepstress.numerics.arrays import Array
from stepstress.store.parts import Shelf
from stepstress.study.measures import Averager, Selection, columns_needed
from stepstress.study.scenario import Analysis


def contrast(job: Job) -> Failures:
    return write_rows(job, compare)


def compare(piece: Piece, shelf: Shelf) -> list[dict[str, Any]]:
    """Rows for the store."""
    assert piece.contrast
    rows = []
    for position, baseline_position in piece.contrast.pairs:
        side = _Side(piece.contrast.analysis, position, piece, shelf)
        baseline = _Side(piece.contrast.against, baseline_position, piece, shelf)
        places = {"position": position, "baseline_position": baseline_position}
        rows += [places | row for row in _measure_rows(side, baseline)]
    return rows


class _Side:
    """One method's results, in the order of the replicates."""

    def __init__(self, analysis: Analysis, position: int, piece: Piece, shelf: Shelf) -> None:
        method = analysis.methods[position]
        procedure = analysis.procedure(method)
        self.measures = {measure.name: measure for measure in procedure.measures(method)}
        self.enumerated = analysis.scenario.enumerated
        self.random = analysis.is_random(method)
        self.loss = method.method, method.omega, method.c
        results = [source for source in piece.inputs if source.analyses[0].key == analysis.key]
        self.chunks = StoredResults(shelf, results, position, columns_needed(procedure)).chunks()
        self.every = Selection(self.chunks)
        self.answered = self.every.gather(procedure.answered)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _measure_rows(side: _Side, baseline: _Side) -> list[dict[str, Any]]:
    both, rows = side.answered & baseline.answered, []
    answered = Selection(side.chunks, both), Selection(baseline.chunks, both)
    for name, measure in side.measures.items():
        # Risks under different losses are in different units.
        comparable = name in baseline.measures and (name != "risk" or side.loss == baseline.loss)
        if not comparable or measure.average == "variance":
            continue
        one, other = (side.every, baseline.every) if measure.over_all else answered
        total, shares = one.weights
        rows.append({"measure": name, "common": total / side.every.weights[0]})
        if total:
            over = Averager(shares, side.enumerated, side.random or baseline.random)
            values = one.gather(measure.of), other.gather(baseline.measures[name].of)
            rows[-1] |= _difference(measure, over, *(x.astype(float, copy=False) for x in values))
            del values  # Before the next measure's are gathered.
    return rows


def _difference(measure: Measure, over: Averager, x: Array, y: Array) -> dict[str, float]:
    """It overwrites `x`, to save memory."""
    average = over.mean if measure.average == "mean" else over.median
    first, second = average(x), average(y)
    if not (math.isfinite(first.value) and math.isfinite(second.value)):
        mcse = math.nan
    elif measure.average == "mean":
        x -= y
        mcse = over.mean(x).mcse
    else:
        # A median moves with the share of samples below it, so two are correlated as those are.
        together = _correlation(x <= first.value, y <= second.value, over.weights)
        square = (first.mcse - second.mcse) ** 2 + 2 * (1 - together) * first.mcse * second.mcse
        mcse = math.sqrt(square)
    return {
        "value": first.value,
        "baseline_value": second.value,
        "difference": first.value - second.value,
        "mcse": mcse,
        "ratio": first.value / second.value if second.value else math.nan,
    }


def _correlation(a: Array, b: Array, weights: Array) -> float:
    if (a == b).all():
        return 1.0
    p, q = weights[a].sum(), weights[b].sum()
    if a.all() or b.all():
        return 0.0
    return min(1.0, float((weights[a & b].sum() - p * q) / np.sqrt(p * (1 - p) * q * (1 - q))))
