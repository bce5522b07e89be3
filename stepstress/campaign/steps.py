"""The steps that make a row for each sample, and what every step's job has in common."""

import shlex
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from typing import Any

import numpy as np

from stepstress.campaign.jobs import Job
from stepstress.campaign.pieces import Piece
from stepstress.campaign.provenance import software
from stepstress.campaign.workers import JobError
from stepstress.errors import InputError, SampleError
from stepstress.inference.notes import Note, join_notes, note_where, worded
from stepstress.inference.procedure import Columns
from stepstress.inference.results import WHOLE_MODEL
from stepstress.models.batch import Batch
from stepstress.store.arrow import Block
from stepstress.store.parts import Shelf, writing
from stepstress.study.sampling import Chunk, batch_of, concatenate, make_samples

_COLUMNS = {
    "estimate": ("estimate", "mle", "posterior_variance", "log_likelihood", "aic"),
    "interval": ("lower", "upper", "statistic", "p_value", "resampling_error"),
}
_AT_END = Note(
    "truth-at-end",
    "the true value is at the end of its range; if only by rounding, coverage and relative losses "
    "cannot be trusted",
)
_TRUE, _SAMPLE = "true_", "sample_"

Failures = dict[str, JobError]
"""Why each piece that failed did. It is left out of its part, and the job goes on."""


def simulate(job: Job) -> Failures:
    began, failures = time.process_time(), {}
    with writing(job.output) as part:
        for piece in job.pieces:
            try:
                chunk = make_samples(piece.scenario, piece.span.start, piece.span.stop)
            except Exception as error:
                failures[piece.name] = JobError.of(error)
                continue
            arrays = {"replicate": chunk.replicates, "weight": chunk.weights}
            arrays |= {_TRUE + name: values for name, values in chunk.truth.items()}
            arrays |= {_SAMPLE + name: values for name, values in chunk.samples.items()}
            block = Block({"scenario": piece.scenario.key, **arrays}, piece.span.size)
            part.add(piece.name, [block], {name: x.dtype.name for name, x in arrays.items()})
        part.about = _about(job.step, time.process_time() - began)
    return failures


def analyse(job: Job) -> Failures:
    """The estimate and interval steps: all of each analysis's methods on its samples."""
    began, shelf, fitting = time.process_time(), Shelf(job.homes), _Fitting(job)
    with ExitStack() as files:
        # The job's own part appears last, as it tells Snakemake that both are there.
        paths = {job.step: job.output} | {x.step: job.homes[x.name] for x in job.pieces}
        parts = {step: files.enter_context(writing(path)) for step, path in paths.items()}
        for (source, span), pieces in groupby(job.pieces, lambda x: (x.inputs[0], x.span)):
            if shelf.holds(source.name):
                skipped = source.span.start
                chunk = _chunk_of(shelf, source).take(
                    slice(span.start - skipped, span.stop - skipped)
                )
                for piece, blocks in fitting.results(list(pieces), chunk):
                    parts[piece.step].add(piece.name, blocks)
        in_methods = sum(fitting.seconds.values())
        for step, part in parts.items():
            share = fitting.seconds[step] / in_methods if in_methods else 1 / len(parts)
            part.about = _about(step, share * (time.process_time() - began))
    return fitting.failures


def _chunk_of(shelf: Shelf, samples: Piece) -> Chunk:
    arrays = shelf.part_of(samples.name).columns(samples.name)
    truth, statistics = (
        {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
        for prefix in (_TRUE, _SAMPLE)
    )
    return Chunk(arrays["replicate"], arrays["weight"], truth, statistics)


class _Fitting:
    """Applies analyses batch by batch, so that those of one model find each fit only once."""

    def __init__(self, job: Job) -> None:
        self._file = shlex.quote(str(job.campaign_file or "FILE"))
        self.failures: Failures = {}
        self.seconds: dict[str, float] = defaultdict(float)

    def results(self, pieces: Sequence[Piece], chunk: Chunk) -> Iterator[tuple[Piece, list[Block]]]:
        """The rows of each piece that succeeds."""
        found: dict[Piece, list[list[Columns]]] = {piece: [] for piece in pieces}
        by_model = defaultdict(list)
        for piece in pieces:
            (analysis,) = piece.analyses
            model = analysis.fitted_model, repr(analysis.options), analysis.clip
            by_model[model, analysis.batch_size].append(piece)
        for (_, size), sharing in by_model.items():
            for whole in chunk.batches(pieces[0].scenario.batch_size):
                for samples in whole.batches(size):
                    for piece, results in self._on_one_batch(sharing, samples):
                        found[piece].append(results)
        for piece in (piece for piece in pieces if piece.name not in self.failures):
            try:
                blocks = list(_blocks(piece, chunk, found.pop(piece)))
            except Exception as error:
                self.failures[piece.name] = JobError.of(error)
            else:
                yield piece, blocks

    def _on_one_batch(
        self, pieces: Sequence[Piece], samples: Chunk
    ) -> Iterator[tuple[Piece, list[Columns]]]:
        batch: Batch | None = None
        for piece in (piece for piece in pieces if piece.name not in self.failures):
            (analysis,), began = piece.analyses, time.process_time()
            try:
                if batch is None:
                    batch = batch_of(analysis, samples)
                elif batch.prior != analysis.prior:
                    batch = batch.under(analysis.prior)
                yield piece, batch.apply(analysis.methods)
            except Exception as error:
                self.failures[piece.name] = JobError.of(self._explained(error, piece, samples))
            self.seconds[piece.step] += time.process_time() - began

    def _explained(self, error: Exception, piece: Piece, samples: Chunk) -> Exception:
        observed = piece.scenario.sampling == "observed"
        if not isinstance(error, SampleError) or error.row is None or observed:
            return error
        number = samples.replicates[error.row]
        return InputError(
            f"{error}, on replicate {number}. To get that sample back: "
            f"stepstress refit {self._file} {piece.analyses[0].key} {number}"
        )


def _blocks(piece: Piece, chunk: Chunk, batches: Sequence[list[Columns]]) -> Iterator[Block]:
    """One for each method."""
    (analysis,), maker = piece.analyses, piece.scenario.build_model()
    for method, *results in zip(analysis.methods, *batches, strict=True):
        found, truth = concatenate(results), None
        if chunk.truth and method.parameter != WHOLE_MODEL.name:
            parameter = maker.parameter(method.parameter)
            with np.errstate(over="ignore", divide="ignore"):
                truth = parameter.value(chunk.truth)
            at_end = (truth == parameter.low) | (truth == parameter.high)
            if at_end.any():
                found["note"] = join_notes(found["note"], note_where(at_end, _AT_END))
        found["note"] = worded(found["note"])
        columns = {"analysis": analysis.key, **vars(method), "replicate": chunk.replicates}
        columns |= {"weight": chunk.weights, "truth": truth}
        names = (*_COLUMNS[analysis.step], "effective_draws", "note")
        yield Block(columns | {name: found.get(name) for name in names}, piece.span.size)


def write_rows(job: Job, rows_of: Callable[[Piece, Shelf], list[dict[str, Any]]]) -> Failures:
    """A step that sums up stored results. A piece is left out if one of its inputs failed."""
    began, shelf, failures = time.process_time(), Shelf(job.homes), {}
    with writing(job.output) as part:
        for piece in job.pieces:
            if all(shelf.holds(source.name) for source in piece.inputs):
                try:
                    rows = rows_of(piece, shelf)
                except Exception as error:
                    failures[piece.name] = JobError.of(error)
                else:
                    part.add(piece.name, [Block.of_rows(rows)])
        part.about = _about(job.step, time.process_time() - began)
    return failures


def _about(step: str, seconds: float) -> dict[str, Any]:
    return {"step": step, "seconds": seconds, "versions": software()}
