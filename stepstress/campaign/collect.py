"""Build the store from the parts that are finished."""

import platform
from collections import defaultdict
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stepstress.campaign.contrasts import compare
from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.pieces import Piece
from stepstress.campaign.sources import recorded
from stepstress.campaign.summaries import summarise
from stepstress.errors import InputError
from stepstress.inference.methods import Method
from stepstress.store import schema
from stepstress.store.database import Writer, building
from stepstress.store.parts import Shelf
from stepstress.study.describe import prior_columns, scenario_columns, study_columns
from stepstress.study.doubts import Doubt, doubts_in, heeding
from stepstress.study.measures import measure_names
from stepstress.study.scenario import Analysis, Scenario, Study

_PACKAGES = ("stepstress", "numpy", "scipy", "numba", "pyarrow", "snakemake")


def build_database(graph: JobGraph, partial: bool = False) -> list[Path]:
    """With `partial`, an unfinished analysis is summarised as far as it goes, and marked."""
    with building(graph.folder.database) as writer:
        collector = _Collector(graph, writer, partial)
        for study in graph.campaign.studies:
            collector.add_study(study)
        collector.add_comparisons()
        collector.add_jobs()
        facts = {"campaign": graph.campaign.name, "python": platform.python_version()}
        facts["sources"] = recorded(graph.campaign.sources, graph.folder.root)
        for key, value in (facts | {name: version(name) for name in _PACKAGES}).items():
            writer.add(schema.provenance, {"key": key, "value": value})
    return [graph.folder.database]


def check_audits(graph: JobGraph) -> list[Path]:
    shelf = Shelf(graph.homes)
    for pieces in graph.work.audits.values():
        for piece in (piece for piece in pieces if shelf.has_yet(piece.name)):
            (row,) = shelf.records(piece.name)
            if row["disagreement"] is None or row["disagreement"] > row["tolerance"]:
                raise InputError(
                    f"{graph.work.describe(piece)} found a disagreement of {row['disagreement']}, "
                    f"above {row['tolerance']:g}: do not use these results"
                )
    return []


class _Collector:
    def __init__(self, graph: JobGraph, writer: Writer, partial: bool) -> None:
        self._graph, self._writer, self._partial = graph, writer, partial
        self._methods: dict[Method, int] = {}
        self._claimed = {claim.analysis for claim in graph.campaign.claims}
        self._kept: dict[Analysis, tuple[int, bool, list[dict[str, Any]]]] = {}
        self._work, self._shelf = graph.work, Shelf(graph.homes)

    def add_study(self, study: Study) -> None:
        add = self._writer.add
        owner = {"study_id": add(schema.study, study_columns(study))}
        priors = {p: add(schema.prior, owner | prior_columns(study, p)) for p in study.prior_labels}
        scenarios = {
            s: add(schema.scenario, owner | scenario_columns(study, s)) for s in study.scenarios
        }
        ids, doubts = {}, self._doubts(study)
        for analysis in study.analyses:
            complete, rows = self._rows(analysis)
            if doubted := doubts.get((analysis.scenario, analysis.fitted_model)):
                rows = heeding(doubted, rows)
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
        for piece in self._work.contrasts.get(study, []):
            self._add_contrast(piece, ids)
        for piece in filter(self._is_done, self._work.audits.get(study, [])):
            (row,) = self._shelf.records(piece.name)
            add(schema.audit, row | {"analysis_id": ids[piece.analyses[0]]})

    def add_jobs(self) -> None:
        names_in = defaultdict(list)
        for piece in filter(self._is_done, self._work.pieces.values()):
            names_in[self._shelf.part_of(piece.name)].append(piece.name)
        for part, names in names_in.items():
            about = {"part": part.path.name, "pieces": " ".join(names), **part.about}
            self._writer.add(schema.job, about)

    def add_comparisons(self) -> None:
        for claim in self._graph.campaign.claims:
            own_id, complete, rows = self._kept[claim.analysis]
            owners = {"analysis_id": own_id, "method_id": self._methods[claim.method]}
            self._writer.add(schema.published, claim.compare(rows, complete) | owners)

    def _doubts(self, study: Study) -> dict[tuple[Scenario, str], list[Doubt]]:
        """Of each model of an observed test. Its checks and bounds may be in different analyses."""
        doubts: dict[tuple[Scenario, str], list[Doubt]] = defaultdict(list)
        for analysis in study.analyses:
            if analysis.deciding and analysis.scenario.sampling == "observed":
                found = doubts_in(analysis, self._rows(analysis)[1])
                doubts[analysis.scenario, analysis.fitted_model] += found
        return doubts

    def _add_contrast(self, piece: Piece, ids: dict[Analysis, int]) -> None:
        assert piece.contrast
        analysis, baseline = piece.analyses
        shared = {"analysis_id": ids[analysis], "baseline_analysis_id": ids[baseline]}
        for row in self._contrast_rows(piece):
            methods = {
                "method_id": self._methods[analysis.methods[row["position"]]],
                "baseline_method_id": self._methods[baseline.methods[row["baseline_position"]]],
                "baseline": str(piece.contrast.baseline),
            }
            self._writer.add(schema.contrast, row | shared | methods)

    def _contrast_rows(self, piece: Piece) -> list[dict[str, Any]]:
        """A contrast waits until both of its analyses are whole."""
        if self._is_done(piece):
            return self._shelf.records(piece.name)
        return compare(piece, self._shelf) if all(map(self._is_done, piece.inputs)) else []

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

    def _is_done(self, piece: Piece) -> bool:
        """A whole store takes that for granted, and fails on reading a piece that is not."""
        return not self._partial or self._shelf.has_yet(piece.name)

    def _rows(self, analysis: Analysis) -> tuple[bool, list[dict[str, Any]]]:
        """Whether the analysis is complete, and its rows."""
        summary = self._work.summaries[analysis]
        if self._is_done(summary):
            return True, self._shelf.records(summary.name)
        finished = list(filter(self._is_done, summary.inputs))
        complete = len(finished) == len(summary.inputs)
        # Some replicates are still a random sample; some of a sample space are not.
        if complete or (finished and not analysis.scenario.enumerated):
            return complete, summarise(analysis, finished, self._shelf)
        methods = enumerate(analysis.methods)
        if analysis.scenario.sampling == "observed":
            return False, [{"position": at, "note": "not computed yet"} for at, _ in methods]
        return False, [
            {"position": at, "measure": name, "replicates": 0}
            for at, method in methods
            for name in measure_names(analysis.procedure(method), method)
        ]
