"""How much of a campaign is done: for `stepstress status`, and as a running line."""

import sys
import threading
import time
from datetime import timedelta
from pathlib import Path

from stepstress.campaign.jobs import JobGraph
from stepstress.store.query import Rows
from stepstress.store.seal import is_intact

_OVERHEAD = 0.05  # Seconds that even the smallest job takes.


def status(graph: JobGraph) -> Rows:
    folder = graph.folder
    finished = {
        path
        for path in graph.jobs
        if is_intact(path) or is_intact(folder.unused / path.relative_to(folder.parts))
    }
    rows = []
    for study, outputs in graph.outputs_of.items():
        waiting = {a.scenario for a in study.analyses if graph.summaries[a].output not in finished}
        scenarios, done = len(study.scenarios), len(outputs & finished)
        rows.append((study.name, scenarios - len(waiting), len(waiting), done, len(outputs) - done))
    names = ("study", "scenarios done", "scenarios pending", "jobs done", "jobs pending")
    return Rows(names, rows)


class Progress:
    """Watches for parts to appear, which works wherever the jobs run."""

    def __init__(self, graph: JobGraph) -> None:
        self._left = {path: job.seconds + _OVERHEAD for path, job in graph.jobs.items()}
        self._folders = {path.parent for path in graph.jobs}
        self._forget_finished()
        self._jobs, self._work = len(self._left), sum(self._left.values())
        self._began, self._stopped = time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        print(f"{self._jobs:,} jobs to run.", file=sys.stderr)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def line(self) -> str:
        self._forget_finished()
        elapsed, left = time.monotonic() - self._began, sum(self._left.values())
        if not self._left:
            return "Building the database, tables and report."
        line = f"{self._jobs - len(self._left):,} of {self._jobs:,} jobs done in {_clock(elapsed)}"
        if self._work - left < 0.01 * self._work and elapsed < 60:
            return line
        return f"{line}, about {_clock(elapsed * left / max(self._work - left, _OVERHEAD))} left"

    def _forget_finished(self) -> None:
        found: set[Path] = {path for folder in self._folders for path in folder.glob("*.parquet")}
        self._left = {path: work for path, work in self._left.items() if path not in found}

    def _watch(self) -> None:
        live = sys.stderr.isatty()
        while True:
            # A log gets a line for each further tenth of the time so far, not pages of them.
            pause = 2 if live else max(15, (time.monotonic() - self._began) / 10)
            if self._stopped.wait(pause):
                break
            print(
                f"\r\x1b[K{self.line()}" if live else self.line(),
                end="" if live else "\n",
                file=sys.stderr,
            )
        if live:
            print("\r\x1b[K", end="", file=sys.stderr)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
