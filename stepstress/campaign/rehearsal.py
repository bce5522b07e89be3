"""Compile the kernels once, before the jobs start, and not in every worker and node at once."""

import threading
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from stepstress.campaign import workers
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.outcome import say
from stepstress.study.sampling import batch_of, make_samples
from stepstress.study.scenario import Analysis

_CHEAP = 0.05


class Rehearsal:
    """One worker analyses one sample of each kind while Snakemake plans and the others start."""

    def __init__(self, graph: JobGraph, outstanding: Collection[Path], cores: int) -> None:
        jobs = [job for path, job in graph.jobs.items() if path in outstanding]
        kinds = defaultdict(list)
        for job in (job for job in jobs if job.step in ("estimate", "interval")):
            (own,) = job.analyses
            names = frozenset(method.method for method in own.methods)
            kinds[own.fitted_model, own.prior and own.prior.family, names].append(own)
        # A costly job that is alone of its kind would be done twice, so it compiles for itself.
        smallest = ((min(own, key=_seconds), len(own)) for own in kinds.values())
        shared = [one for one, count in smallest if count > 1 or _seconds(one) < _CHEAP]
        workers.start(min(cores, len(jobs)))
        self._thread = threading.Thread(target=_ask, args=[shared], daemon=True) if shared else None
        if self._thread:
            self._thread.start()

    def wait(self) -> None:
        if self._thread:
            say("Loading the numerical code, and compiling what is new.")
            self._thread.join()


def _seconds(analysis: Analysis) -> float:
    return analysis.seconds + 1e-6 * analysis.scenario.design.n


def _ask(analyses: Sequence[Analysis]) -> None:
    with suppress(workers.JobError, workers.InterruptionError):
        workers.call(f"{__name__}:rehearse", analyses)


def rehearse(analyses: Sequence[Analysis]) -> None:
    for analysis in analyses:
        with suppress(Exception):  # The real job reports it.
            batch_of(analysis, make_samples(analysis.scenario, 0, 1)).apply(analysis.methods)
