"""What the jobs do: each step reads its job's inputs and writes one part."""

import shlex
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from stepstress.campaign.jobs import Job
from stepstress.campaign.provenance import software
from stepstress.errors import InputError, SampleError
from stepstress.inference.procedure import Columns, Method, verdict
from stepstress.inference.results import WHOLE_MODEL
from stepstress.models.base import Prior
from stepstress.numerics.arrays import NOTE_SEPARATOR, Array, join_notes, note_where
from stepstress.store.columns import RESULTS
from stepstress.store.parts import Part, arrays_of, table_of, write_part
from stepstress.study.measures import columns_needed, performance
from stepstress.study.sampling import Chunk, batch_of, concatenate, make_samples
from stepstress.study.scenario import Analysis

_COLUMNS = {
    "estimate": ("estimate", "mle", "posterior_variance", "log_likelihood", "aic"),
    "interval": ("lower", "upper", "statistic", "p_value", "resampling_error"),
}
_AT_END = (
    "the true value is at the end of its range; if only by rounding, coverage and relative losses "
    "cannot be trusted"
)
_TRUE, _SAMPLE = "true_", "sample_"


def simulate(job: Job) -> None:
    began = time.process_time()
    chunk = make_samples(job.scenario, job.start, job.stop)
    columns = {"scenario": job.scenario.key, "replicate": chunk.replicates, "weight": chunk.weights}
    columns |= {_TRUE + name: values for name, values in chunk.truth.items()}
    columns |= {_SAMPLE + name: values for name, values in chunk.samples.items()}
    write_part(job.output, [table_of(columns, len(chunk.replicates))], provenance(job, began))


def analyse(job: Job) -> None:
    """The estimate and interval steps: all of an analysis's methods on one chunk."""
    began, (analysis,), samples = time.process_time(), job.analyses, Part(job.inputs[0])
    chunk, maker = _chunk_of(samples), job.scenario.build_model()
    chunk = chunk.take(slice(*np.searchsorted(chunk.replicates, [job.start, job.stop])))
    batches = [
        _apply(job, piece)
        for batch in chunk.batches(job.scenario.batch_size)
        for piece in batch.batches(analysis.batch_size)
    ]

    def groups() -> Iterator[pa.Table]:
        for method, *results in zip(analysis.methods, *batches, strict=True):
            found, truth = concatenate(results), None
            if chunk.truth and method.parameter != WHOLE_MODEL.name:
                parameter = maker.parameter(method.parameter)
                with np.errstate(over="ignore", divide="ignore"):
                    truth = parameter.value(chunk.truth)
                at_end = (truth == parameter.low) | (truth == parameter.high)
                if at_end.any():
                    found["note"] = np.asarray(
                        join_notes(found["note"], note_where(at_end, _AT_END))
                    )
            columns = {"analysis": analysis.key, **asdict(method), "replicate": chunk.replicates}
            columns |= {"weight": chunk.weights, "truth": truth}
            names = (*_COLUMNS[analysis.step], "effective_draws", "note")
            yield table_of(columns | {name: found.get(name) for name in names}, len(chunk.weights))

    write_part(job.output, groups(), provenance(job, began, [samples]))


def _apply(job: Job, chunk: Chunk) -> list[Columns]:
    (analysis,) = job.analyses
    try:
        return batch_of(analysis, chunk).apply(analysis.methods)
    except SampleError as error:
        if error.row is None or analysis.scenario.sampling == "observed":
            raise
        number, file = chunk.replicates[error.row], shlex.quote(str(job.campaign_file or "FILE"))
        raise InputError(
            f"{error}, on replicate {number}. To get that sample back: "
            f"stepstress refit {file} {analysis.key} {number}"
        ) from None


def aggregate(job: Job) -> None:
    began, parts = time.process_time(), [Part(path) for path in job.inputs]
    rows = summarise(job.analyses[0], parts)
    write_rows(job.output, rows, provenance(job, began, parts))


def summarise(analysis: Analysis, parts: Sequence[Part]) -> list[dict[str, Any]]:
    """Rows for the store: a fit for each method, or its measures and the share of each note.

    One method is in memory at a time, in the order of the replicates however they were chunked.
    """
    rows = []
    for position, method in enumerate(analysis.methods):
        read = partial(_read, parts, position)
        if analysis.scenario.sampling == "observed":
            row = {name: x for name, x in read().to_pylist()[0].items() if name in RESULTS}
            found = [row | {"verdict": verdict(method, row)}]
        else:
            found = list(
                _measure_rows(
                    analysis, method, arrays_of(read(columns_needed(analysis.procedure(method))))
                )
            )
            found += _note_rows(read(["weight", "note"]))
        rows += [{"position": position, **row} for row in found]
    return rows


def _read(parts: Sequence[Part], position: int, names: list[str] | None = None) -> pa.Table:
    return pa.concat_tables(part.table(position, names) for part in parts)


def _measure_rows(
    analysis: Analysis, method: Method, columns: Mapping[str, Array]
) -> Iterator[dict[str, Any]]:
    scenario = analysis.scenario
    procedure, random = analysis.procedure(method), analysis.is_random(method)
    defined, measures = performance(procedure, method, columns, scenario.enumerated, random)
    truth = None if isinstance(scenario.source, Prior) else float(columns["truth"][0])
    shared = {"truth": truth, "replicates": len(columns["weight"]), "defined": defined}
    for name, measure in measures.items():
        yield {"measure": name, **asdict(measure), **shared}


def _note_rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    if table["note"].null_count == len(table):
        return
    notes = table["note"].combine_chunks().fill_null("").dictionary_encode()
    weights = table["weight"].to_numpy()
    totals = np.bincount(notes.indices.to_numpy(), weights)
    shares: dict[str, float] = defaultdict(float)
    for joined, total in zip(notes.dictionary.to_pylist(), totals, strict=True):
        for note in set(joined.split(NOTE_SEPARATOR)) - {""}:
            shares[note] += total / totals.sum()
    yield from ({"note": note, "share": shares[note]} for note in sorted(shares))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], about: Mapping[str, Any]) -> None:
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    write_part(path, [table_of(columns, len(rows))], about)


def _chunk_of(part: Part) -> Chunk:
    arrays = arrays_of(part.table().drop_columns("scenario"))
    truth, samples = (
        {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
        for prefix in (_TRUE, _SAMPLE)
    )
    return Chunk(arrays["replicate"], arrays["weight"], truth, samples)


def provenance(job: Job, began: float, inputs: Sequence[Part] = ()) -> dict[str, Any]:
    """The cost and software of this job and of all that led to it, by part."""
    own = {"step": job.step, "seconds": time.process_time() - began, "versions": software()}
    return {name: x for part in inputs for name, x in part.about.items()} | {job.output.name: own}
