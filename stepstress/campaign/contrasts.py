"""The contrast step: each method against its baseline, on the samples where both have an answer."""

import math
import time
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np
import pyarrow as pa

from stepstress.campaign.jobs import Job
from stepstress.campaign.steps import provenance, write_rows
from stepstress.inference.procedure import Measure
from stepstress.numerics.arrays import Array
from stepstress.store.parts import Part, arrays_of
from stepstress.study.comparing import Contrast
from stepstress.study.measures import Averager, columns_needed
from stepstress.study.scenario import Analysis


def contrast(job: Job) -> None:
    began, parts = time.process_time(), [Part(path) for path in job.inputs]
    assert job.contrast
    write_rows(job.output, compare(job.contrast, parts), provenance(job, began, parts))


def compare(contrast: Contrast, parts: Sequence[Part]) -> list[dict[str, Any]]:
    """Rows for the store. `parts` are those of both analyses."""
    rows = []
    for position, baseline_position in contrast.pairs:
        own = _Side(contrast.analysis, position, parts)
        baseline = _Side(contrast.against, baseline_position, parts)
        places = {"position": position, "baseline_position": baseline_position}
        rows += [places | row for row in _measure_rows(own, baseline)]
    return rows


class _Side:
    """One method's results, in the order of the replicates."""

    def __init__(self, analysis: Analysis, position: int, parts: Sequence[Part]) -> None:
        self.method = analysis.methods[position]
        self.procedure = analysis.procedure(self.method)
        self.measures = {m.name: m for m in self.procedure.measures(self.method)}
        self.enumerated = analysis.scenario.enumerated
        self.random = analysis.is_random(self.method)
        self.loss = self.method.method, self.method.omega, self.method.c
        names = columns_needed(self.procedure)
        own = (part for part in parts if part.path.name.startswith(analysis.key))
        self.columns = arrays_of(pa.concat_tables(part.table(position, names) for part in own))

    def take(self, rows: Array) -> "_Side":
        taken = copy(self)
        if not rows.all():
            taken.columns = {name: column[rows] for name, column in self.columns.items()}
        return taken

    def values(self, measure: Measure) -> Array:
        return 1.0 * self.measures[measure.name].of(self.columns)


def _measure_rows(own: _Side, baseline: _Side) -> Iterator[dict[str, Any]]:
    both = own.procedure.answered(own.columns) & baseline.procedure.answered(baseline.columns)
    answered = own.take(both), baseline.take(both)
    for name, measure in own.measures.items():
        # Risks under different losses are in different units.
        comparable = name in baseline.measures and (name != "risk" or own.loss == baseline.loss)
        if not comparable or measure.average == "variance":
            continue
        one, other = (own, baseline) if measure.over_all else answered
        if weight := one.columns["weight"].sum():
            common = float(weight / own.columns["weight"].sum())
            yield {"measure": name, "common": common, **_difference(measure, one, other)}
        else:
            yield {"measure": name, "common": 0.0}


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _difference(measure: Measure, own: _Side, baseline: _Side) -> dict[str, float]:
    weights = own.columns["weight"] / own.columns["weight"].sum()
    over = Averager(weights, own.enumerated, own.random or baseline.random)
    x, y = own.values(measure), baseline.values(measure)
    average = over.mean if measure.average == "mean" else over.median
    first, second = average(x), average(y)
    if not (math.isfinite(first.value) and math.isfinite(second.value)):
        mcse = math.nan
    elif measure.average == "mean":
        mcse = over.mean(x - y).mcse
    else:
        # A median moves with the share of samples below it, so two are correlated as those are.
        together = _correlation(x <= first.value, y <= second.value, weights)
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
