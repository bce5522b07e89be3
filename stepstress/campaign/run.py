"""All that the Snakefile needs of a campaign, so that its rules stay declarative."""

import math
import sys
from functools import cached_property
from pathlib import Path

from stepstress import __version__
from stepstress.campaign import recovery, workers
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import Job, JobGraph
from stepstress.campaign.progress import Progress
from stepstress.errors import InputError, located, unknown
from stepstress.store.query import FORMAT_VERSION, refuse_newer
from stepstress.study.describe import prior_columns, scenario_columns, study_columns
from stepstress.study.scenario import digest

FINAL_RULES = ("database", "audited", "tables", "report")
_NO_REASON = (
    "It was stopped or never started. On a cluster, see the executor's logs in .snakemake/."
)


class Run:
    def __init__(self, file: Path) -> None:
        self.graph = JobGraph(read_campaign(file))
        self.folder = self.graph.folder
        self._file = file

    def stamp(self, rule: str) -> str:
        """The output of one of the final rules."""
        return str(self.folder.state / f"{rule}.{self._fingerprint}.done")

    def parts(self, *steps: str) -> list[str]:
        return [str(path) for path, job in self.graph.jobs.items() if job.step in steps]

    def inputs(self, output: str) -> list[str]:
        return list(map(str, self.graph.jobs[Path(output)].inputs))

    def minutes(self, output: str) -> int:
        """A generous time limit, as the estimate is rough and nodes differ."""
        return 10 + math.ceil(10 * self.graph.jobs[Path(output)].seconds / 60)

    def megabytes(self, output: str) -> int:
        """An aggregate holds one method's results for every replicate."""
        job = self.graph.jobs[Path(output)]
        return max(1000, 400 + 250 * (job.stop - job.start) // 10**6)

    def check_tables(self) -> None:
        if not self.graph.campaign.tables:
            return
        from stepstress.store.database import columns_of  # SQLAlchemy is slow to import.

        for layout in self.graph.campaign.tables:
            with located(f"{self._file}: table {layout.name!r}"):
                found = columns_of(layout.query)
                for name in (*layout.rows, *layout.columns, *layout.values, layout.each):
                    if name is not None and name not in found:
                        raise InputError(unknown("column", name, found))

    def prepare(self) -> None:
        """Take the folder for this run, and clear away whatever must not be trusted."""
        self._lock = recovery.lock(self.folder, "run")
        refuse_newer(self.folder.database)
        recovery.remove_scratch(self.folder)
        for path in recovery.sort_parts(self.graph):
            _say(f"{path} is damaged and will be recomputed.")
        stamps = [Path(self.stamp(rule)) for rule in FINAL_RULES]
        recovery.remove_stale_stamps(self.folder, stamps)
        for log in self.folder.logs.glob("*/*.log"):
            log.unlink()
        self._progress = Progress(self.graph)
        if all(path.exists() for path in (*stamps, *self.graph.jobs)):
            _say(self.folder.outputs())

    def perform(self, function: str, output: str, log: str) -> bool:
        """Run the job that writes the part `output`. If it fails, its log says why."""
        return self._attempt(function, self.graph.jobs[Path(output)], log) is not None

    def finish(self, function: str, stamp: str, log: str) -> bool:
        """Run a final rule, whose function takes the graph and returns the files that it made."""
        with recovery.lock(self.folder, "collect", wait=True):
            files = self._attempt(function, self.graph, log)
            if files is not None:
                recovery.write_stamp(Path(stamp), files)
        return files is not None

    def start(self) -> None:
        self._progress.start()

    def succeed(self) -> None:
        self._progress.stop()
        _say(self.folder.outputs())

    def fail(self) -> None:
        self._progress.stop()
        failures = self._failures()
        for job, log in list(failures.items())[:10]:
            name = job if isinstance(job, str) else self.graph.describe(job)
            reason = log.read_text("utf-8").splitlines()[0] if log else _NO_REASON
            _say(f"Failed: {name}\n  {reason}" + (f"\n  Log: {log}" if log else ""))
        if len(failures) > 10:
            _say(f"... and {len(failures) - 10:,} more; see {self.folder.logs}")
        _say("Finished work is kept, and the same command resumes.")
        if not Path(self.stamp("database")).exists():
            if self.folder.database.exists():
                _say("The database, tables and report are still those of an earlier run.")
            _say("`stepstress collect` builds the store from what is done.")

    def _failures(self) -> dict[Job | str, Path | None]:
        """The final rules and the jobs that could have run and did not, with their logs."""
        logs = {log.stem: log for log in self.folder.logs.glob("*/*.log") if log.stat().st_size}
        failures: dict[Job | str, Path | None] = {
            job: logs.get(path.stem)
            for path, job in self.graph.jobs.items()
            if not path.exists() and all(needed.exists() for needed in job.inputs)
        }
        failures |= {rule: logs[rule] for rule in FINAL_RULES if rule in logs}
        return dict(sorted(failures.items(), key=lambda failure: failure[1] is None))

    def _attempt(self, function: str, argument: object, log: str) -> list[Path] | None:
        try:
            return workers.call(function, argument) or []
        except workers.JobError as error:
            try:
                Path(log).write_text(f"{error.reason}\n{error.details}", "utf-8")
            except OSError:  # The disk may be full.
                _say(f"Failed: {error.reason}")
            return None

    @cached_property
    def _fingerprint(self) -> str:
        """Of all that the database, tables and report depend on."""
        campaign = self.graph.campaign
        studies = [
            (
                study_columns(study),
                [scenario_columns(study, scenario) for scenario in study.scenarios],
                [prior_columns(study, prior) for prior in study.prior_labels],
            )
            for study in campaign.studies
        ]
        tables = [layout.settings() for layout in campaign.tables]
        # Studies may share an analysis, so its key alone does not say whose result is meant.
        owners = {a: study.name for study in campaign.studies for a in study.analyses}
        claims = [
            (claim.number.settings(), owners[claim.analysis], claim.analysis.key, claim.position)
            for claim in campaign.claims
        ]
        parts = self.parts("aggregate", "audit")
        return digest(__version__, FORMAT_VERSION, studies, parts, tables, claims)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
