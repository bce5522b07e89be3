"""How much of a campaign is done: for `stepstress status`, and as a running line."""

import threading
from collections.abc import Collection, Iterable
from datetime import timedelta
from pathlib import Path

from stepstress.campaign.jobs import JobGraph
from stepstress.progress import Line, duration
from stepstress.store.query import Rows

_OVERHEAD = 0.05  # Seconds that even the smallest job takes.
_LAST = "Nothing is left to simulate or fit. Finishing."


def status(graph: JobGraph) -> Rows:
    rows, work = [], graph.work
    for study, pieces in work.names_of.items():
        results = (
            piece for analysis in study.analyses for piece in work.summaries[analysis].inputs
        )
        waiting = {piece.scenario.key for piece in results if piece.name not in graph.stored}
        parts = {graph.homes[name] for name in pieces & graph.stored}
        jobs = {graph.awaited[name] for name in pieces - graph.stored}
        scenarios = len(study.scenarios)
        rows.append((study.name, scenarios - len(waiting), len(waiting), len(parts), len(jobs)))
    names = ("study", "scenarios done", "scenarios pending", "jobs done", "jobs pending")
    return Rows(names, rows)


class Progress:
    """Watches for parts to appear, which works wherever the jobs run."""

    def __init__(self, graph: JobGraph, outputs: Iterable[Path]) -> None:
        wanted = set(outputs)
        self._left = {p: job.seconds + _OVERHEAD for p, job in graph.jobs.items() if p in wanted}
        self._folders = {path.parent for path in self._left}
        self._forced = {path: age for path in self._left if (age := _modified(path))}
        self._jobs, self._work = len(self._left), sum(self._left.values())
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        jobs = "1 job" if self._jobs == 1 else f"{self._jobs:,} jobs"
        self._line = Line()
        self._line.announce(f"{jobs} to run." if self._jobs else _LAST)
        self._thread.start()

    def stop(self) -> Collection[Path]:
        """The parts that were not written."""
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        self._forget_finished()
        return self._left.keys()

    def line(self) -> str:
        self._forget_finished()
        elapsed, left = self._line.elapsed, sum(self._left.values())
        if not self._left:
            return _LAST
        line = f"{self._jobs - len(self._left):,} of {self._jobs:,} jobs done in {_clock(elapsed)}"
        if self._work - left < 0.01 * self._work and elapsed < 60:
            return line
        return f"{line}, {duration(elapsed * left / max(self._work - left, _OVERHEAD))} left"

    def _forget_finished(self) -> None:
        found: set[Path] = {path for folder in self._folders for path in folder.glob("*.parquet")}
        found -= {path for path, age in self._forced.items() if _modified(path) in (age, None)}
        self._left = {path: work for path, work in self._left.items() if path not in found}

    def _watch(self) -> None:
        while not self._stopped.wait(2):
            if self._line.due:
                self._line.update(self.line())
        self._line.clear()


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None
