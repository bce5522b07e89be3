"""Cut a campaign into pieces of work, each named by everything that determines its rows."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from stepstress.campaign.chunks import Chunks, Span
from stepstress.campaign.file import Campaign
from stepstress.models.base import Prior
from stepstress.schema import show
from stepstress.study.contrasts import Contrast, contrasts
from stepstress.study.scenario import Analysis, Scenario, Study, digest

SUMMARY_REVISION = 4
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
_ROW_SECONDS = 5e-7  # To store one method's result for one sample, or to measure it.


@dataclass(frozen=True, eq=False)
class Piece:
    """One step on a `span` of one scenario's samples: the least that is ever computed or kept."""

    step: str
    name: str
    analyses: tuple[Analysis, ...]
    span: Span
    seconds: float
    """Rough CPU time."""
    inputs: tuple["Piece", ...] = ()
    contrast: Contrast | None = None

    @property
    def scenario(self) -> Scenario:
        return self.analyses[0].scenario

    @property
    def folder(self) -> str:
        """A folder must not hold a replicate twice, as it is read as one data set."""
        return FOLDERS[self.step] + (OVERLAP if self.span.overlap else "")


class Work:
    """Every piece of a campaign, each after its inputs. Studies that overlap share pieces."""

    def __init__(self, campaign: Campaign, stored: Collection[str]) -> None:
        self.pieces: dict[str, Piece] = {}
        self.summaries: dict[Analysis, Piece] = {}
        self.contrasts: dict[Study, list[Piece]] = defaultdict(list)
        self.audits: dict[Study, list[Piece]] = defaultdict(list)
        """These two hold each study's own pieces, though another study's may have the same name."""
        self.names_of: dict[Study, set[str]] = defaultdict(set)
        self.study_of: dict[str, Study] = {}
        """The first study that needs each piece."""
        chunks = Chunks(campaign, stored)
        for study in campaign.studies:
            for analysis in study.analyses:
                results = [self._add_chunk(study, analysis, *x) for x in chunks.of(analysis)]
                self._add_summary(study, analysis, tuple(results))
            if study.audit:
                self._add_audits(study)
            for contrast in contrasts(study):
                self._add_contrast(study, contrast)

    def _add_chunk(self, study: Study, analysis: Analysis, span: Span, source: Span) -> Piece:
        scenario, own = analysis.scenario, (analysis,)
        seconds = source.size * (5e-6 + 1e-7 * scenario.design.n)
        samples = self._add(
            study, Piece("simulate", f"{scenario.key}.{source}", own, source, seconds)
        )
        seconds = span.size * (analysis.seconds + _ROW_SECONDS * len(analysis.methods))
        name = f"{analysis.key}.{span}"
        return self._add(study, Piece(analysis.step, name, own, span, seconds, (samples,)))

    def _add_summary(self, study: Study, analysis: Analysis, results: tuple[Piece, ...]) -> None:
        size = analysis.scenario.size
        name = digest(analysis.key, size, SUMMARY_REVISION)
        seconds = (1e-3 + _ROW_SECONDS * size) * len(analysis.methods)
        piece = Piece("aggregate", name, (analysis,), Span(0, size), seconds, results)
        self.summaries[analysis] = self._add(study, piece)

    def _add_audits(self, study: Study) -> None:
        under_a_prior: dict[tuple[Scenario, Prior], list[Analysis]] = defaultdict(list)
        for analysis in study.analyses:
            if analysis.prior:
                under_a_prior[analysis.scenario, analysis.prior].append(analysis)
        for (scenario, _), analyses in under_a_prior.items():
            count = min(study.audit, scenario.size)
            name = digest([a.key for a in analyses], scenario.size, count, SUMMARY_REVISION)
            inputs = tuple(piece for a in analyses for piece in self.summaries[a].inputs)
            piece = Piece("audit", name, tuple(analyses), Span(0, count), 0.3 * count, inputs)
            self._add(study, piece)
            self.audits[study].append(piece)

    def _add_contrast(self, study: Study, contrast: Contrast) -> None:
        sides, size = (contrast.analysis, contrast.against), contrast.analysis.scenario.size
        name = digest([side.key for side in sides], contrast.pairs, size, SUMMARY_REVISION)
        inputs = tuple(dict.fromkeys(p for side in sides for p in self.summaries[side].inputs))
        seconds = 2 * (1e-3 + _ROW_SECONDS * size) * len(contrast.pairs)
        piece = Piece("contrast", name, sides, Span(0, size), seconds, inputs, contrast)
        self._add(study, piece)
        self.contrasts[study].append(piece)

    def _add(self, study: Study, piece: Piece) -> Piece:
        self.names_of[study].add(piece.name)
        self.study_of.setdefault(piece.name, study)
        return self.pieces.setdefault(piece.name, piece)

    def describe(self, piece: Piece) -> str:
        study = self.study_of[piece.name]
        source, prior = piece.scenario.source, piece.analyses[0].prior
        details = [str(piece.scenario.setup)]
        if isinstance(source, Mapping):
            details.append(f"truth {show(source)}")
        elif isinstance(source, Prior):
            details.append(f"truth from {study.prior_labels[source]}")
        if piece.step != "simulate" and prior:
            details.append(f"prior {study.prior_labels[prior]}")
        return f"{piece.step} of study {study.name!r} ({', '.join(details)})"
