"""Where samples, and the results of each analysis of them, are cut into parts."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from stepstress.campaign.file import Campaign
from stepstress.errors import InputError
from stepstress.study.scenario import Analysis

JOB_SECONDS = 5.0
JOB_ROWS = 1_000_000
MAX_JOBS = 200_000


class Span(NamedTuple):
    """Samples `start` to `stop`. It is an `overlap` if a longer study's part has them too."""

    start: int
    stop: int
    overlap: bool = False

    def __str__(self) -> str:
        return f"{self.start}-{self.stop}"


class Chunks:
    """Parts on disk keep their bounds, so that a campaign that grows needs only new ones."""

    def __init__(self, campaign: Campaign) -> None:
        self._series: dict[str, _Series] = {}
        analyses = [(study, analysis) for study in campaign.studies for analysis in study.analyses]
        for study, analysis in analyses:
            scenario, wanted = analysis.scenario, study.chunk_size or _chunk_size(analysis)
            length = scenario.batch_size * math.ceil(wanted / scenario.batch_size)
            for key in (scenario.key, analysis.key):
                series = self._series.setdefault(key, _Series(scenario.batch_size, length))
                series.length = min(series.length, length)
                series.sizes.add(scenario.size)
        jobs = sum(a.scenario.size // self._series[a.scenario.key].length + 2 for _, a in analyses)
        if jobs > MAX_JOBS:
            raise InputError(
                f"the campaign needs more than {MAX_JOBS:,} jobs; raise `chunk_size`, or split it "
                "into several files"
            )
        for place in (campaign.folder.parts, campaign.folder.unused):
            for path in place.glob("*/*.*-*.parquet"):
                key, _, span = path.stem.partition(".")
                start, _, stop = span.partition("-")
                if key in self._series and start.isdecimal() and stop.isdecimal():
                    self._series[key].on_disk[int(start)].append(int(stop))

    def of(self, analysis: Analysis) -> Iterator[tuple[Span, Span]]:
        """The span of each part of its results, with that of the samples that it reads.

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
    """The parts under one key: whole batches, at most `length` samples unless already on disk."""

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
        """A last, partial batch is a part of its own: only it is redone on growth."""
        return Span(size // self.batch * self.batch, size, overlap=size < max(self.sizes))

    def _kept(self, start: int, end: int) -> int:
        """Where the longest usable part on disk from `start` stops; 0 if there is none."""
        stops = self.on_disk.get(start, ())
        return max((at for at in stops if start < at <= end and at % self.batch == 0), default=0)


def _chunk_size(analysis: Analysis) -> int:
    numbers = len(analysis.methods) + analysis.scenario.design.n / 5
    return max(1, int(min(JOB_SECONDS / analysis.seconds, JOB_ROWS / numbers)))
