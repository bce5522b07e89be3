"""All that the Snakefile needs of a campaign, so that its rules stay declarative."""

import math
import pickle
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from stepstress.campaign import inventory, recovery, sources, workers
from stepstress.campaign.file import Campaign
from stepstress.campaign.jobs import CLUSTER_SECONDS, LOCAL_SECONDS, JobGraph
from stepstress.campaign.outcome import Outcome, say
from stepstress.campaign.pieces import FOLDERS, SUMMARY_REVISION
from stepstress.campaign.progress import Progress
from stepstress.errors import InputError, located, unknown, warn
from stepstress.store.folder import Folder, write_atomically
from stepstress.store.query import FORMAT_VERSION, check_replaceable
from stepstress.study.scenario import digest
from stepstress.version import __version__

FINAL_RULES = ("database", "audited", "tables", "report")
SUMMARY_STEPS = ("aggregate", "contrast", "audit")


class Run:
    """Nothing is written before `survey(repair=True)`, so any number of callers may look at once.

    `elsewhere` says that the user's folder is not the working one, so paths are shown in full.
    """

    graph: JobGraph
    """It is there after `survey`."""

    def __init__(self, campaign: Campaign, elsewhere: bool = False) -> None:
        self.campaign, self.folder, self._elsewhere = campaign, campaign.folder, elsewhere
        named = sources.recorded(campaign.sources, self.folder.root)
        results = [(a.key, a.scenario.size) for study in campaign.studies for a in study.analyses]
        code = __version__, FORMAT_VERSION, SUMMARY_REVISION
        fingerprint = digest(code, campaign.digest, named, results)
        self.stamps = {
            rule: self.folder.state / f"{rule}.{fingerprint}.done" for rule in FINAL_RULES
        }
        self.outstanding: set[Path] = set()
        """The outputs of jobs, and the stamps, that a whole run would write."""
        self.unsound: set[Path] = set()
        """Those of them that exist, but must not be trusted."""
        self._lock: IO[str] | None = None
        self._progress: Progress | None = None

    @classmethod
    def joined(cls, folder: Folder) -> "Run":
        """The run that is going on, for a job that has a Snakemake of its own, as on a cluster."""
        return pickle.loads(folder.jobs.read_bytes())

    def __getstate__(self) -> dict[str, Any]:
        """A job holds no lock, and takes its inputs as they are."""
        return vars(self) | {"outstanding": set(), "unsound": set(), "_lock": None}

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.graph, self.stamps, self._elsewhere)

    def pattern(self, step: str) -> str:
        """The output of a step's rule."""
        return f"{self.folder.parts}/{FOLDERS[step]}{{overlap}}/{{part}}.parquet"

    def inputs(self, output: Path) -> Collection[Path]:
        """Of a part, a stamp, or a file for users."""
        if output.is_relative_to(self.folder.parts):
            return self.graph.inputs(output)
        if output == self.stamps["database"]:
            return self.graph.parts(*SUMMARY_STEPS)
        if output in self.stamps.values():
            return [self.stamps["database"]]
        return [self.stamps[self._maker(output)]]

    def minutes(self, output: Path) -> int:
        """A generous time limit, as the estimate is rough and nodes differ."""
        job = self.graph.jobs.get(output)
        return 10 + math.ceil(10 * job.seconds / 60) if job else 0

    def priority(self, output: Path) -> int:
        """Later steps go first, so that scenarios finish one by one.

        Before all go the first jobs of each model, so that it compiles while other jobs run.
        """
        job = self.graph.jobs.get(output)
        return list(FOLDERS).index(job.step) + len(FOLDERS) * job.leading if job else 0

    def check_tables(self) -> None:
        if not self.campaign.tables:
            return
        from stepstress.store.database import columns_of  # SQLAlchemy is slow to import.

        for layout in self.campaign.tables:
            with located(f"table {layout.name!r}"):
                found = columns_of(layout.query)
                for name in (*layout.rows, *layout.columns, *layout.values, layout.each):
                    if name is not None and name not in found:
                        raise InputError(unknown("column", name, found))

    def survey(
        self,
        forced: Collection[str],
        repair: bool,
        cores: int = 0,
        on_cluster: bool = False,
        apart: bool = False,
    ) -> None:
        """Find what is outstanding. `forced` are files, or the folders of steps.

        With `repair`, take the folder for this run and clear away whatever must not be trusted.
        `cores` workers are then got ready; with none, jobs are taken to start on their own.
        With `apart`, estimates and intervals are made by different jobs.
        """
        if repair:
            self._lock = recovery.lock(self.folder, "run")
            check_replaceable(self.folder.database)
        seconds, again = CLUSTER_SECONDS if on_cluster else LOCAL_SECONDS, set(map(Path, forced))
        self.graph = JobGraph(self.campaign, seconds, again, apart, tidy=repair)
        for path in self.graph.damaged:
            say(f"{self.outcome.shown(path)} is damaged, and a run computes it again.")
        rebuilt = {self._maker(path) for path in again}
        current = {self.stamps[r] for r in recovery.current_rules(self.stamps) if r not in rebuilt}
        self.outstanding = set(self.graph.jobs)
        for stamp in self.stamps.values():  # Inputs come first.
            follows = not self.outstanding.isdisjoint(self.inputs(stamp))
            if follows or stamp not in current or stamp in again:
                self.outstanding.add(stamp)
        if repair:
            self._prepare(cores)
        self.unsound = {path for path in self.outstanding if path.exists()}

    def _prepare(self, cores: int) -> None:
        self.campaign.plugins.save(self.folder.plugins)
        stale = set(self.folder.state.glob("*.done")) - (
            set(self.stamps.values()) - self.outstanding
        )
        for path in [*stale, *self.folder.logs.glob("*/*.log"), self.folder.jobs]:
            path.unlink(missing_ok=True)
        if not self.outstanding:
            return
        if cores:
            workers.start(min(cores, len(self.outstanding)))
        else:
            write_atomically(self.folder.jobs, pickle.dumps(self))

    def start(self, outputs: Collection[Path]) -> None:
        """`outputs` are those of the jobs that Snakemake is about to run."""
        if self._lock:
            self._warn_of_data()
            self._progress = Progress(self.graph, outputs)
            self._progress.start()

    def perform(self, function: str, output: Path, log: Path) -> bool:
        """Run the job that writes the part `output`. If it fails, its log says why.

        A piece that fails has a log of its own, and does not hold up those that share its jobs.
        """
        if output not in self.graph.jobs:
            _record(workers.JobError(f"no job of this run makes {output}"), log)
            return False
        failures: Mapping[str, workers.JobError] | None = self._attempt(
            function, self.graph.jobs[output], log
        )
        for name, error in (failures or {}).items():
            _record(error, log.with_name(f"{name}.log"))
        return failures is not None

    def failed_pieces(self) -> list[Path]:
        """The logs of those that have failed in this run."""
        return [log for name, log in self.outcome.logs().items() if name in self.graph.work.pieces]

    def finish(self, function: str, stamp: Path, log: Path) -> bool:
        """Run a final rule, whose function takes the graph and returns the files that it made."""
        # The final rules may overlap with each other, but not with `stepstress collect`.
        with recovery.lock(self.folder, "collect", wait=True, shared=True):
            files = self._attempt(function, self.graph, log)
            if files is not None:
                recovery.write_stamp(stamp, files)
        return files is not None

    def stop(self) -> Collection[Path]:
        """The parts that the run set out to write and did not."""
        unwritten = self._progress.stop() if self._progress else ()
        if self._lock and (self.graph.redoes_work or self.failed_pieces()):
            inventory.prune(self.folder)
        return unwritten

    def _warn_of_data(self) -> None:
        for study in self.campaign.studies:
            tests = filter(None, (scenario.setup.observation for scenario in study.scenarios))
            for warning in dict.fromkeys(warning for test in tests for warning in test.warnings):
                warn(f"study {study.name!r}: {warning}")

    def _maker(self, file: Path) -> str:
        """The final rule that makes a file for users, or "" for any other."""
        folder = self.folder
        makers = {folder.database: "database", folder.tables: "tables"}
        makers |= {folder.report: "report", folder.figures: "report"}
        return next((rule for place, rule in makers.items() if file.is_relative_to(place)), "")

    def _attempt(self, function: str, argument: object, log: Path) -> Any:
        """What the function returns, or None if it failed."""
        try:
            with suppress(workers.InterruptionError):
                return workers.call(function, argument)
        except workers.JobError as error:
            _record(error, log)
        return None


def _record(error: workers.JobError, log: Path) -> None:
    try:
        error.write(log)
    except OSError:  # The disk may be full.
        say(f"Failed: {error.reason}")
