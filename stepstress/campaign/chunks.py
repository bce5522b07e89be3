"""Where samples, and the results of each analysis of them, are cut into pieces."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stepstress.campaign.file import Campaign
from stepstress.errors import InputError
from stepstress.study.scenario import Analysis, Scenario

PIECE_SECONDS = 5.0
PIECE_ROWS = 1_000_000
MAX_PIECES = 200_000


class Span(NamedTuple):
    """Samples `start` to `stop`. It is an `overlap` if a longer study's piece has them too."""

    start: int
    stop: int
    overlap: bool = False

    @property
    def size(self) -> int:
        return self.stop - self.start

    def __str__(self) -> str:
        return f"{self.start}-{self.stop}"


class Chunks:
    """`stored` pieces keep their bounds, so that a campaign that grows needs only new ones."""

    def __init__(self, campaign: Campaign, stored: Collection[str]) -> None:
        self._series: dict[str, _Series] = {}
        for study in campaign.studies:
            by_scenario = defaultdict(list)
            for analysis in study.analyses:
                by_scenario[analysis.scenario].append(analysis)
            for scenario, analyses in by_scenario.items():
                self._add(scenario, analyses, study.chunk_size or _chunk_size(scenario, analyses))
        scenarios = (analysis.scenario for study in campaign.studies for analysis in study.analyses)
        if sum(x.size // self._series[x.key].length + 2 for x in scenarios) > MAX_PIECES:
            raise InputError(
                f"the campaign needs more than {MAX_PIECES:,} pieces of work; raise `chunk_size`, "
                "or split it into several files"
            )
        for key, _, span in (name.partition(".") for name in stored):
            if key in self._series:
                start, stop = map(int, span.split("-"))
                self._series[key].on_disk[start].append(stop)

    def _add(self, scenario: Scenario, analyses: Sequence[Analysis], wanted: int) -> None:
        length = scenario.batch_size * math.ceil(wanted / scenario.batch_size)
        for key in (scenario.key, *(analysis.key for analysis in analyses)):
            series = self._series.setdefault(key, _Series(scenario.batch_size, length))
            series.length = min(series.length, length)
            series.sizes.add(scenario.size)

    def of(self, analysis: Analysis) -> Iterator[tuple[Span, Span]]:
        """The span of each piece of its results, with that of the samples that it reads.

        Samples that were cut for cheap methods are cut again for costly ones added later.
        """
        samples, results = self._series[analysis.scenario.key], self._series[analysis.key]
        size, start = analysis.scenario.size, 0
        for end in sorted({n // samples.batch * samples.batch for n in samples.sizes if n <= size}):
            for chunk in samples.cut(start, end):
                yield from ((span, chunk) for span in results.cut(chunk.start, chunk.stop))
            start = end
        if start < size:
            yield results.rest(size), samples.rest(size)


@dataclass
class _Series:
    """The pieces under one key: whole batches, at most `length` samples unless already on disk."""

    batch: int
    length: int
    sizes: set[int] = field(default_factory=set)
    on_disk: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))

    def cut(self, start: int, end: int) -> Iterator[Span]:
        while start < end:
            if not (stop := self._kept(start, end)):
                furthest = min(end, start + self.length)
                ahead = range(start + self.batch, furthest, self.batch) if self.on_disk else ()
                stop = next((at for at in ahead if self._kept(at, end)), furthest)
            yield Span(start, stop)
            start = stop

    def rest(self, size: int) -> Span:
        """A last, partial batch is a piece of its own: only it is redone on growth."""
        return Span(size // self.batch * self.batch, size, overlap=size < max(self.sizes))

    def _kept(self, start: int, end: int) -> int:
        """Where the longest usable piece on disk from `start` stops; 0 if there is none."""
        stops = self.on_disk.get(start, ())
        return max((at for at in stops if start < at <= end and at % self.batch == 0), default=0)


def rows_of(scenario: Scenario, analyses: Sequence[Analysis]) -> float:
    """The room that one sample and its results take, in rows of results."""
    return scenario.design.n / 5 + sum(len(analysis.methods) for analysis in analyses)


def _chunk_size(scenario: Scenario, analyses: Sequence[Analysis]) -> int:
    """A job may hold the results of all the analyses of one chunk in memory."""
    slowest = max(analysis.seconds for analysis in analyses)
    return max(1, int(min(PIECE_SECONDS / slowest, PIECE_ROWS / rows_of(scenario, analyses))))
