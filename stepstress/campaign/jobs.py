"""Cut a campaign into jobs, each named by everything that determines what it writes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from stepstress.campaign.chunks import Chunks, Span
from stepstress.campaign.file import Campaign
from stepstress.models.base import Prior
from stepstress.schema import show
from stepstress.study.comparing import Contrast, contrasts
from stepstress.study.scenario import Analysis, Scenario, Study, digest

SUMMARY_REVISION = 3
"""Raise it when measures or audits change; the per-sample parts are then kept."""

FOLDERS = {
    "simulate": "samples",
    "estimate": "estimates",
    "interval": "intervals",
    "aggregate": "summaries",
    "contrast": "contrasts",
    "audit": "audits",
}
OVERLAP = "-overlap"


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
    contrast: Contrast | None = None
    campaign_file: Path | None = None
    """For messages."""

    @property
    def scenario(self) -> Scenario:
        return self.analyses[0].scenario


class JobGraph:
    """Every job of a campaign, by the part it writes. Studies that overlap share jobs."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.folder = campaign, campaign.folder
        self.jobs: dict[Path, Job] = {}
        self.summaries: dict[Analysis, Job] = {}
        self.contrasts: dict[Study, list[Job]] = defaultdict(list)
        self.audits: dict[Study, list[Job]] = defaultdict(list)
        """These two hold each study's own jobs, though another study may share the part."""
        self.outputs_of: dict[Study, set[Path]] = defaultdict(set)
        self._chunks = Chunks(campaign)
        for study in campaign.studies:
            self._add_study(study)

    def _add_study(self, study: Study) -> None:
        to_audit: dict[tuple[Scenario, object], list[Analysis]] = defaultdict(list)
        for analysis in study.analyses:
            scenario = analysis.scenario
            parts = [
                self._add_chunk(study, analysis, *spans) for spans in self._chunks.of(analysis)
            ]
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
            self._add(study, job)
            self.audits[study].append(job)
        for contrast in contrasts(study):
            self._add_contrast(study, contrast)

    def _add_contrast(self, study: Study, contrast: Contrast) -> None:
        sides, size = (contrast.analysis, contrast.against), contrast.analysis.scenario.size
        name = digest([side.key for side in sides], contrast.pairs, size, SUMMARY_REVISION)
        inputs = tuple(dict.fromkeys(p for side in sides for p in self.summaries[side].inputs))
        seconds = 1e-6 * size * len(contrast.pairs)
        job = Job(
            "contrast", self._part("contrast", name), inputs, sides, 0, size, seconds, contrast
        )
        self._add(study, job)
        self.contrasts[study].append(job)

    def _add_chunk(self, study: Study, analysis: Analysis, span: Span, source: Span) -> Path:
        def add(step: str, key: str, span: Span, seconds: float, *inputs: Path) -> Path:
            output, count = self._part(step, f"{key}.{span}", span.overlap), span.stop - span.start
            job = Job(step, output, inputs, (analysis,), span.start, span.stop, count * seconds)
            return self._add(study, replace(job, campaign_file=self.campaign.file)).output

        scenario = analysis.scenario
        samples = add("simulate", scenario.key, source, 2e-5 + 1e-7 * scenario.design.n)
        return add(analysis.step, analysis.key, span, analysis.seconds, samples)

    def _part(self, step: str, name: str, overlap: bool = False) -> Path:
        # A folder must not hold a replicate twice, as it is read as one data set.
        return self.folder.parts / (FOLDERS[step] + OVERLAP * overlap) / f"{name}.parquet"

    def _add(self, study: Study, job: Job) -> Job:
        self.outputs_of[study].add(job.output)
        return self.jobs.setdefault(job.output, job)

    def describe(self, job: Job) -> str:
        study = next(study for study, outputs in self.outputs_of.items() if job.output in outputs)
        source, prior = job.scenario.source, job.analyses[0].prior
        details = [str(job.scenario.setup)]
        if isinstance(source, Mapping):
            details.append(f"truth {show(source)}")
        elif isinstance(source, Prior):
            details.append(f"truth from {study.prior_labels[source]}")
        if job.step != "simulate" and prior:
            details.append(f"prior {study.prior_labels[prior]}")
        return f"{job.step} of study {study.name!r} ({', '.join(details)})"
