"""Share out the pieces that are not stored yet among jobs of about equal work."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from stepstress.campaign.chunks import rows_of
from stepstress.campaign.file import Campaign
from stepstress.campaign.inventory import Inventory, part_name
from stepstress.campaign.pieces import FOLDERS, Piece, Work
from stepstress.campaign.recovery import lock
from stepstress.plugins.methods import OnUnits

LOCAL_SECONDS = 2.0
"""A job's work where it starts in a warm worker, and is short so that Ctrl-C loses little."""
CLUSTER_SECONDS = 600.0
"""The same where it waits in a queue, and then takes seconds to start."""
_MOST_ROWS = 30_000_000  # Every job that reads a part checks all of it.
_FITTING = ("estimate", "interval")

Task = list[Piece]
"""Pieces that stay in one job: the estimates and intervals of one fit, or any other alone."""


@dataclass(frozen=True)
class Job:
    """One call of a step, which writes its `pieces` to the part `output`.

    An `interval` job also makes the missing estimates of its scenarios, and writes them to a
    second part just before its own.
    """

    step: str
    output: Path
    pieces: tuple[Piece, ...]
    homes: dict[str, Path]
    """The part of each piece that it reads or writes."""
    leading: bool
    """Whether it is the first of its step and model, and so may have kernels to compile."""
    campaign_file: Path | None
    """For messages."""

    @property
    def seconds(self) -> float:
        return sum(piece.seconds for piece in self.pieces)


class JobGraph:
    """The jobs that a campaign still needs, by their outputs, and where each piece is or will be.

    `forced` are parts, or the folders of steps, to make again. With `apart`, estimates get jobs
    of their own even where intervals are made too. With `tidy`, the results folder is first put
    in order; without it, nothing there changes.
    """

    def __init__(
        self,
        campaign: Campaign,
        job_seconds: float = LOCAL_SECONDS,
        forced: Collection[Path] = (),
        apart: bool = False,
        tidy: bool = False,
    ) -> None:
        self.campaign, self.folder = campaign, campaign.folder
        inventory = Inventory(self.folder)
        self.damaged = inventory.damaged
        self.work = Work(campaign, inventory.names())
        found = inventory.homes(self.work.pieces)
        self.homes = self._usable(found, forced)
        self.redoes_work = len(self.homes) < len(found)
        if tidy:
            with lock(self.folder, "collect", wait=True):
                self.homes = inventory.tidy(self.homes, self.work.pieces)
        self.stored = frozenset(self.homes)
        self.jobs: dict[Path, Job] = {}
        self._add_jobs(job_seconds, apart, {x: path for x, path in found.items() if path in forced})
        self.held: dict[Path, Sequence[Piece]] = self._held()
        """The pieces of each stored part that is in use, and of each job."""
        self.awaited = {piece.name: path for path, held in self.held.items() for piece in held}
        """For each piece, the one of those whose presence shows that it is there."""

    def inputs(self, part: Path) -> list[Path]:
        """The stored parts and the outputs of jobs that hold what `part` is made from."""
        needed = (source for piece in self.held.get(part, ()) for source in piece.inputs)
        return list(dict.fromkeys(self.awaited[source.name] for source in needed))

    def parts(self, *steps: str) -> list[Path]:
        pieces = (piece for piece in self.work.pieces.values() if piece.step in steps)
        return list(dict.fromkeys(self.awaited[piece.name] for piece in pieces))

    def describe(self, job: Job) -> str:
        first = next(piece for piece in job.pieces if piece.step == job.step)
        others = len({piece.scenario for piece in job.pieces}) - 1
        scenarios = "1 other scenario" if others == 1 else f"{others:,} other scenarios"
        return self.work.describe(first) + (f", in one job with {scenarios}" if others else "")

    def _usable(self, homes: dict[str, Path], forced: Collection[Path]) -> dict[str, Path]:
        """Without what is forced, and all that follows from a piece that is to be made."""
        steps = [step for step, name in FOLDERS.items() if self.folder.parts / name in forced]
        usable: dict[str, Path] = {}
        for name, piece in self.work.pieces.items():
            wanted = name in homes and piece.step not in steps and homes[name] not in forced
            if wanted and all(source.name in usable for source in piece.inputs):
                usable[name] = homes[name]
        return usable

    def _add_jobs(self, job_seconds: float, apart: bool, forced: Mapping[str, Path]) -> None:
        """`forced` are pieces that must be made again in the part that they were in."""
        missing, remade = [], defaultdict(list)
        for name, piece in self.work.pieces.items():
            if name in forced:
                remade[forced[name]].append(piece)
            elif name not in self.stored:
                missing.append(piece)
        kinds: dict[Hashable, list[Task]] = defaultdict(list)
        for task in _tasks(missing, apart):
            kinds[_kind(task, apart)].append(task)
        packs = [(pack, False) for pack in remade.values()]
        for tasks in kinds.values():
            packs += [(pack, at == 0) for at, pack in enumerate(self._packs(tasks, job_seconds))]
        for pack, _ in packs:
            for folder in {piece.folder for piece in pack}:
                names = [piece.name for piece in pack if piece.folder == folder]
                part = forced.get(names[0], self.folder.parts / folder / part_name(names))
                self.homes |= dict.fromkeys(names, part)
        for pack, leading in sorted(packs, key=lambda pair: _order(_last(pair[0]))):
            step, output = _last(pack).step, self.homes[_last(pack).name]
            homes = {x.name: self.homes[x.name] for piece in pack for x in (piece, *piece.inputs)}
            self.jobs[output] = Job(step, output, tuple(pack), homes, leading, self.campaign.file)

    def _packs(self, tasks: Sequence[Task], job_seconds: float) -> Iterator[list[Piece]]:
        pack: list[Piece] = []
        filled = 0.0
        for task in tasks:
            share = self._share(task, job_seconds)
            if pack and filled + share > 1 + 1e-9:
                yield pack
                pack, filled = [], 0.0
            pack += task
            filled += share
        yield pack

    def _share(self, task: Task, job_seconds: float) -> float:
        """How much of a job a task fills."""
        first = task[0]
        by_time = sum(piece.seconds for piece in task) / job_seconds
        if first.step not in ("simulate", *_FITTING):
            return by_time
        if chunk_size := self.work.study_of[first.name].chunk_size:
            return first.span.size / chunk_size
        results = [piece.analyses[0] for piece in task if piece.step in _FITTING]
        return max(by_time, first.span.size * rows_of(first.scenario, results) / _MOST_ROWS)

    def _held(self) -> dict[Path, Sequence[Piece]]:
        stored = defaultdict(list)
        for name, piece in self.work.pieces.items():
            if name in self.stored:
                stored[self.homes[name]].append(piece)
        return {**stored, **{output: job.pieces for output, job in self.jobs.items()}}


def _tasks(pieces: Sequence[Piece], apart: bool) -> list[Task]:
    """Those on the same samples come together, as they may share a fit."""
    tasks: dict[Hashable, dict[Hashable, Task]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        analysis, fit = piece.analyses[0], piece.name
        if piece.step in _FITTING and not apart and not _own_code(piece):
            fit = repr((analysis.fitted_model, analysis.options, analysis.prior))
        tasks[piece.scenario.key, piece.span][fit].append(piece)
    return [task for on_samples in tasks.values() for task in on_samples.values()]


def _kind(task: Task, apart: bool) -> Hashable:
    """What tasks must have in common to share a job.

    Each model has its own, so that one compiles while another runs. A plugin's method has its
    own, so that no other is lost if it crashes its worker.
    """
    last = _last(task)
    if last.step == "simulate":
        return last.folder, last.scenario.model
    if last.step in _FITTING:
        step = last.step if apart else None
        return step, last.span.overlap, last.analyses[0].fitted_model, _own_code(last)
    return last.folder


def _own_code(piece: Piece) -> str | None:
    """The name of the plugin that it calls on each test, if any."""
    (analysis,) = piece.analyses
    first = analysis.methods[0]
    return first.method if isinstance(analysis.procedure(first), OnUnits) else None


def _last(pieces: Sequence[Piece]) -> Piece:
    return max(pieces, key=_order)


def _order(piece: Piece) -> int:
    return list(FOLDERS).index(piece.step)
