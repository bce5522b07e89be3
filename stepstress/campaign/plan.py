"""Cut a campaign into jobs, each named by everything that determines what it writes."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from stepstress.campaign.file import Campaign
from stepstress.campaign.study import Analysis, Scenario, Study, digest
from stepstress.errors import InputError
from stepstress.schema import show

JOB_SECONDS = 5.0
JOB_ROWS = 1_000_000
MAX_JOBS = 200_000
SUMMARY_REVISION = 1
"""Raise it when measures or audits change; the per-sample parts are then kept."""

FOLDERS = {
    "simulate": "samples",
    "estimate": "estimates",
    "interval": "intervals",
    "aggregate": "summaries",
    "audit": "audits",
}


@dataclass(frozen=True)
class Job:
    """One call of a step, on samples `start` to `stop`. It writes one part."""

    step: str
    output: Path
    inputs: tuple[Path, ...]
    analyses: tuple[Analysis, ...]
    start: int
    stop: int
    seconds: float

    @property
    def scenario(self) -> Scenario:
        return self.analyses[0].scenario


class Plan:
    """Every job of a campaign, by the part it writes. Studies that overlap share jobs."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.folder = campaign, campaign.folder
        self.jobs: dict[Path, Job] = {}
        self.summaries: dict[Analysis, Job] = {}
        self.audits: dict[Study, list[Job]] = defaultdict(list)
        self.outputs_of: dict[Study, set[Path]] = defaultdict(set)
        self._chunks = self._cut_into_chunks()
        size = sum(
            len(self._chunks[analysis.scenario]) + 1
            for study in campaign.studies
            for analysis in study.analyses
        )
        _check_job_count(size)
        for study in campaign.studies:
            self._add_study(study)

    def _add_study(self, study: Study) -> None:
        to_audit: dict[tuple[Scenario, object], list[Analysis]] = defaultdict(list)
        for analysis in study.analyses:
            scenario = analysis.scenario
            parts = [self._add_chunk(study, analysis, *span) for span in self._chunks[scenario]]
            output = self._part("aggregate", digest(analysis.key, scenario.size, SUMMARY_REVISION))
            seconds = 5e-7 * scenario.size * len(analysis.methods)
            job = Job("aggregate", output, tuple(parts), (analysis,), 0, scenario.size, seconds)
            self.summaries[analysis] = self._add(study, job)
            if study.audit and analysis.prior:
                to_audit[scenario, analysis.prior].append(analysis)
        for (scenario, _), analyses in to_audit.items():
            count = min(study.audit, scenario.size)
            name = digest([a.key for a in analyses], scenario.size, count, SUMMARY_REVISION)
            inputs = tuple(path for a in analyses for path in self.summaries[a].inputs)
            job = Job(
                "audit", self._part("audit", name), inputs, tuple(analyses), 0, count, 2 * count
            )
            self.audits[study].append(self._add(study, job))

    def _add_chunk(self, study: Study, analysis: Analysis, start: int, stop: int) -> Path:
        scenario, span, count = analysis.scenario, f"{start}-{stop}", stop - start
        samples = self._part("simulate", f"{scenario.key}.{span}")
        seconds = count * (2e-5 + 1e-7 * scenario.design.n)
        self._add(study, Job("simulate", samples, (), (analysis,), start, stop, seconds))
        results = self._part(analysis.step, f"{analysis.key}.{span}")
        seconds = count * analysis.seconds
        self._add(study, Job(analysis.step, results, (samples,), (analysis,), start, stop, seconds))
        return results

    def _part(self, step: str, name: str) -> Path:
        return self.folder.parts / FOLDERS[step] / f"{name}.parquet"

    def _add(self, study: Study, job: Job) -> Job:
        self.outputs_of[study].add(job.output)
        return self.jobs.setdefault(job.output, job)

    def describe(self, job: Job) -> str:
        study = next(study for study, outputs in self.outputs_of.items() if job.output in outputs)
        design, prior = job.scenario.design, job.analyses[0].prior
        details = [f"n = {design.n}", f"changes {show(design.changes)}", f"end {show(design.end)}"]
        if job.step != "simulate" and prior:
            details.append(f"prior {study.prior_labels[prior]}")
        return f"{job.step} of study {study.name!r} ({', '.join(details)})"

    def _cut_into_chunks(self) -> dict[Scenario, list[tuple[int, int]]]:
        """Chunks already on disk keep their bounds, so that more replicates need only new ones."""
        on_disk: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for place in (self.folder.parts, self.folder.unused):
            for path in (place / FOLDERS["simulate"]).glob("*.*-*.parquet"):
                key, _, span = path.stem.partition(".")
                start, _, stop = span.partition("-")
                if start.isdecimal() and stop.isdecimal():
                    on_disk[key][int(start)].append(int(stop))

        sharing: dict[str, dict[Scenario, int]] = defaultdict(dict)
        for study in self.campaign.studies:
            for analysis in study.analyses:
                scenario, sizes = analysis.scenario, sharing[analysis.scenario.key]
                size = study.chunk_size or _chunk_size(analysis)
                sizes[scenario] = min(size, sizes.get(scenario, size))
        chunks: dict[Scenario, list[tuple[int, int]]] = {}
        total = 0
        for key, sizes in sharing.items():
            batch = next(iter(sizes)).batch_size
            size = batch * math.ceil(min(sizes.values()) / batch)
            ends = {scenario: scenario.size // batch * batch for scenario in sizes}
            total += max(ends.values()) // size
            _check_job_count(total)
            tiles = _tile(ends.values(), size, batch, on_disk[key])
            for scenario, end in ends.items():
                # A last, partial batch is a chunk of its own: only it is redone on growth.
                rest = [(end, scenario.size)] if end < scenario.size else []
                chunks[scenario] = [tile for tile in tiles if tile[1] <= end] + rest
        return chunks


def _chunk_size(analysis: Analysis) -> int:
    numbers = len(analysis.methods) + analysis.scenario.design.n / 5
    return max(1, int(min(JOB_SECONDS / analysis.seconds, JOB_ROWS / numbers)))


def _tile(
    ends: Iterable[int], size: int, batch: int, on_disk: dict[int, list[int]]
) -> list[tuple[int, int]]:
    """Chunks of whole batches from 0 to the last of `ends`, with a cut at each."""
    cuts, tiles, start = sorted(ends), [], 0
    while start < cuts[-1]:
        cut = cuts[bisect_right(cuts, start)]
        reusable = [
            stop for stop in on_disk.get(start, []) if start < stop <= cut and stop % batch == 0
        ]
        stop = max(reusable, default=min(cut, (start // size + 1) * size))
        tiles.append((start, stop))
        start = stop
    return tiles


def _check_job_count(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise InputError(
            f"the campaign needs more than {MAX_JOBS:,} jobs; raise `chunk_size`, or split it "
            "into several files"
        )
