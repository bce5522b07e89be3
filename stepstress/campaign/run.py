"""All that the Snakefile needs of a campaign, so that its rules stay declarative."""

import math
from collections.abc import Collection, Iterable
from pathlib import Path

from stepstress import __version__
from stepstress.campaign import recovery, sources, workers
from stepstress.campaign.file import Campaign
from stepstress.campaign.jobs import FOLDERS, JobGraph
from stepstress.campaign.outcome import Outcome, say
from stepstress.campaign.progress import Progress
from stepstress.campaign.rehearsal import Rehearsal
from stepstress.errors import InputError, located, unknown, warn
from stepstress.store.query import FORMAT_VERSION, check_replaceable
from stepstress.study.scenario import digest

FINAL_RULES = ("database", "audited", "tables", "report")
SUMMARY_STEPS = ("aggregate", "contrast", "audit")


class Run:
    """Nothing is written before `survey(repair=True)`, so any number of callers may look at once.

    `elsewhere` says that the user's folder is not the working one, so paths are shown in full.
    """

    def __init__(self, campaign: Campaign, elsewhere: bool = False) -> None:
        self.graph = JobGraph(campaign)
        self.folder = self.graph.folder
        named = sources.recorded(campaign.sources, self.folder.root)
        summaries = list(map(str, self.parts(*SUMMARY_STEPS)))
        fingerprint = digest(__version__, FORMAT_VERSION, campaign.digest, named, summaries)
        self.stamps = {
            rule: self.folder.state / f"{rule}.{fingerprint}.done" for rule in FINAL_RULES
        }
        self.outcome = Outcome(self.graph, self.stamps, elsewhere)
        self.outstanding: set[Path] = set()
        """The parts and stamps that a whole run would write."""
        self.unsound: set[Path] = set()
        """Those of them that exist, but must not be trusted."""
        self._places: dict[Path, Path] = {}
        self._rehearsal: Rehearsal | None = None
        self._progress: Progress | None = None

    def parts(self, *steps: str) -> list[Path]:
        return [path for path, job in self.graph.jobs.items() if job.step in steps]

    def pattern(self, step: str) -> str:
        """The output of a step's rule."""
        return f"{self.folder.parts}/{FOLDERS[step]}{{overlap}}/{{part}}.parquet"

    def inputs(self, output: Path) -> Collection[Path]:
        """Of a part, a stamp, or a file for users."""
        if output in self.graph.jobs:
            return self.graph.jobs[output].inputs
        if output == self.stamps["database"]:
            return self.parts(*SUMMARY_STEPS)
        if output in self.stamps.values():
            return [self.stamps["database"]]
        return [self.stamps[self._maker(output)]]

    def place(self, path: Path) -> Path:
        """Where a part is. Only a real run brings one back from `unused/`."""
        return path if path in self.outstanding else self._places.get(path, path)

    def minutes(self, output: Path) -> int:
        """A generous time limit, as the estimate is rough and nodes differ."""
        return 10 + math.ceil(10 * self.graph.jobs[output].seconds / 60)

    def megabytes(self, output: Path) -> int:
        """An aggregate holds one method's results for every replicate, and a contrast two."""
        job = self.graph.jobs[output]
        return max(1000, 400 + (500 if job.contrast else 250) * (job.stop - job.start) // 10**6)

    def check_tables(self) -> None:
        if not self.graph.campaign.tables:
            return
        from stepstress.store.database import columns_of  # SQLAlchemy is slow to import.

        for layout in self.graph.campaign.tables:
            with located(f"table {layout.name!r}"):
                found = columns_of(layout.query)
                for name in (*layout.rows, *layout.columns, *layout.values, layout.each):
                    if name is not None and name not in found:
                        raise InputError(unknown("column", name, found))

    def survey(self, forced: Collection[str], repair: bool, cores: int = 0) -> None:
        """Find what is outstanding. `forced` are files, or the folders of steps.

        With `repair`, take the folder for this run, clear away whatever must not be trusted, and
        get `cores` workers ready.
        """
        if repair:
            self._lock = recovery.lock(self.folder, "run")
            check_replaceable(self.folder.database)
        survey = recovery.Survey(self.graph)
        for path in sorted(survey.damaged):
            say(f"{self.outcome.shown(path)} is damaged, and a run computes it again.")
        rebuilt = {self._maker(Path(name)) for name in forced}
        current = {self.stamps[r] for r in recovery.current_rules(self.stamps) if r not in rebuilt}
        self._find_outstanding(survey.found.keys() | current, forced)
        if repair:
            survey.repair()
            self.graph.campaign.plugins.save(self.folder.plugins)
            stale = set(self.folder.state.glob("*.done")) - current
            for path in [*stale, *self.folder.logs.glob("*/*.log")]:
                path.unlink()
            self._rehearsal = Rehearsal(self.graph, self.outstanding, cores)
            if not self.outstanding:
                self.outcome.succeeded()
        self._places = survey.found
        stale = {stamp for stamp in self.stamps.values() if stamp.exists()} - current
        self.unsound = survey.damaged | stale

    def start(self, outputs: Iterable[Path]) -> None:
        """`outputs` are those of the jobs that Snakemake is about to run."""
        if self._rehearsal:
            self._warn_of_data()
            self._progress = Progress(self.graph, outputs)
            self._rehearsal.wait()
            self._progress.start()

    def perform(self, function: str, output: Path, log: Path) -> bool:
        """Run the job that writes the part `output`. If it fails, its log says why."""
        return self._attempt(function, self.graph.jobs[output], log) is not None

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
        return self._progress.stop() if self._progress else ()

    def _warn_of_data(self) -> None:
        for study in self.graph.campaign.studies:
            tests = filter(None, (scenario.setup.observation for scenario in study.scenarios))
            for warning in dict.fromkeys(warning for test in tests for warning in test.warnings):
                warn(f"study {study.name!r}: {warning}")

    def _find_outstanding(self, sound: Collection[Path], forced: Collection[str]) -> None:
        forced_steps = [s for s, name in FOLDERS.items() if str(self.folder.parts / name) in forced]
        unwanted = {*self.parts(*forced_steps), *map(Path, forced)}
        for path in (*self.graph.jobs, *self.stamps.values()):  # Inputs come first.
            follows = not self.outstanding.isdisjoint(self.inputs(path))
            if follows or path not in sound or path in unwanted:
                self.outstanding.add(path)

    def _maker(self, file: Path) -> str:
        """The final rule that makes a file for users, or "" for any other."""
        folder = self.folder
        makers = {folder.database: "database", folder.tables: "tables"}
        makers |= {folder.report: "report", folder.figures: "report"}
        return next((rule for place, rule in makers.items() if file.is_relative_to(place)), "")

    def _attempt(self, function: str, argument: object, log: Path) -> list[Path] | None:
        try:
            return workers.call(function, argument) or []
        except workers.JobError as error:
            try:
                error.write(log)
            except OSError:  # The disk may be full.
                say(f"Failed: {error.reason}")
        except workers.InterruptionError:
            pass
        return None
