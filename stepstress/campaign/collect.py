"""Build the store from the parts that are finished."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stepstress.campaign.contrasts import compare
from stepstress.campaign.jobs import Job, JobGraph
from stepstress.campaign.sources import recorded
from stepstress.campaign.steps import summarise
from stepstress.errors import InputError
from stepstress.inference.methods import Method
from stepstress.store import schema
from stepstress.store.database import Writer, building
from stepstress.store.parts import Part
from stepstress.store.seal import is_intact
from stepstress.study.describe import prior_columns, scenario_columns, study_columns
from stepstress.study.measures import measure_names
from stepstress.study.scenario import Analysis, Study

_PACKAGES = ("stepstress", "numpy", "scipy", "numba", "pyarrow", "snakemake")


def build_database(graph: JobGraph, partial: bool = False) -> list[Path]:
    """With `partial`, an unfinished analysis is summarised as far as it goes, and marked."""
    with building(graph.folder.database) as writer:
        collector = _Collector(graph, writer, partial)
        for study in graph.campaign.studies:
            collector.add_study(study)
        collector.add_comparisons()
        for part, about in collector.jobs.items():
            writer.add(schema.job, {"part": part, **about})
        facts = {"campaign": graph.campaign.name, "python": platform.python_version()}
        facts["sources"] = recorded(graph.campaign.sources, graph.folder.root)
        for key, value in (facts | {name: version(name) for name in _PACKAGES}).items():
            writer.add(schema.provenance, {"key": key, "value": value})
    return [graph.folder.database]


def check_audits(graph: JobGraph) -> list[Path]:
    for jobs in graph.audits.values():
        for job in (job for job in jobs if is_intact(job.output)):
            (row,) = Part(job.output).table().to_pylist()
            if row["disagreement"] is None or row["disagreement"] > row["tolerance"]:
                raise InputError(
                    f"{graph.describe(job)} found a disagreement of {row['disagreement']}, above "
                    f"{row['tolerance']:g}: do not use these results"
                )
    return []


class _Collector:
    def __init__(self, graph: JobGraph, writer: Writer, partial: bool) -> None:
        self._graph, self._writer, self._partial = graph, writer, partial
        self._methods: dict[Method, int] = {}
        self._claimed = {claim.analysis for claim in graph.campaign.claims}
        self._kept: dict[Analysis, tuple[int, bool, list[dict[str, Any]]]] = {}
        self.jobs: dict[str, Any] = {}

    def add_study(self, study: Study) -> None:
        add = self._writer.add
        owner = {"study_id": add(schema.study, study_columns(study))}
        priors = {p: add(schema.prior, owner | prior_columns(study, p)) for p in study.prior_labels}
        scenarios = {
            s: add(schema.scenario, owner | scenario_columns(study, s)) for s in study.scenarios
        }
        ids = {}
        for analysis in study.analyses:
            complete, rows = self._rows(analysis)
            ids[analysis] = add(
                schema.analysis,
                {
                    "scenario_id": scenarios[analysis.scenario],
                    "prior_id": analysis.prior and priors[analysis.prior],
                    "analysis": analysis.key,
                    "step": analysis.step,
                    "fitted_model": analysis.fitted_model,
                    "complete": complete,
                },
            )
            self._add_results(analysis, ids[analysis], rows)
            if analysis in self._claimed:
                self._kept[analysis] = ids[analysis], complete, rows
        for job in self._graph.contrasts.get(study, []):
            self._add_contrast(job, ids)
        for job in self._graph.audits.get(study, []):
            if not self._partial or is_intact(job.output):
                (row,) = self._read(job.output).table().to_pylist()
                add(schema.audit, row | {"analysis_id": ids[job.analyses[0]]})

    def add_comparisons(self) -> None:
        for claim in self._graph.campaign.claims:
            own_id, complete, rows = self._kept[claim.analysis]
            owners = {"analysis_id": own_id, "method_id": self._methods[claim.method]}
            self._writer.add(schema.published, claim.compare(rows, complete) | owners)

    def _add_contrast(self, job: Job, ids: dict[Analysis, int]) -> None:
        assert job.contrast
        own, baseline = job.analyses
        shared = {"analysis_id": ids[own], "baseline_analysis_id": ids[baseline]}
        for row in self._contrast_rows(job):
            methods = {
                "method_id": self._methods[own.methods[row["position"]]],
                "baseline_method_id": self._methods[baseline.methods[row["baseline_position"]]],
                "baseline": str(job.contrast.baseline),
            }
            self._writer.add(schema.contrast, row | shared | methods)

    def _contrast_rows(self, job: Job) -> list[dict[str, Any]]:
        """A contrast waits until both of its analyses are whole."""
        assert job.contrast
        if not self._partial or is_intact(job.output):
            return self._read(job.output).table().to_pylist()
        if all(map(is_intact, job.inputs)):
            return compare(job.contrast, [self._read(path) for path in job.inputs])
        return []

    def _add_results(self, analysis: Analysis, own_id: int, rows: list[dict[str, Any]]) -> None:
        observed = analysis.scenario.sampling == "observed"
        for row in rows:
            method = analysis.methods[row["position"]]
            if method not in self._methods:
                self._methods[method] = self._writer.add(schema.method, asdict(method))
            table = (
                schema.fit if observed else schema.measure if row.get("measure") else schema.note
            )
            self._writer.add(
                table, row | {"analysis_id": own_id, "method_id": self._methods[method]}
            )

    def _read(self, path: Path) -> Part:
        part = Part(path)
        self.jobs |= part.about
        return part

    def _rows(self, analysis: Analysis) -> tuple[bool, list[dict[str, Any]]]:
        """Whether the analysis is complete, and its rows."""
        job = self._graph.summaries[analysis]
        if not self._partial or is_intact(job.output):
            return True, self._read(job.output).table().to_pylist()
        finished = [self._read(path) for path in job.inputs if is_intact(path)]
        complete = len(finished) == len(job.inputs)
        # Some replicates are still a random sample; some of a sample space are not.
        if complete or (finished and not analysis.scenario.enumerated):
            return complete, summarise(analysis, finished)
        methods = enumerate(analysis.methods)
        if analysis.scenario.sampling == "observed":
            return False, [{"position": at, "note": "not computed yet"} for at, _ in methods]
        return False, [
            {"position": at, "measure": name, "replicates": 0}
            for at, method in methods
            for name in measure_names(analysis.procedure(method), method)
        ]
