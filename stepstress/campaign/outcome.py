"""What a run says when it ends."""

import math
import sqlite3
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from stepstress.campaign.jobs import JobGraph
from stepstress.campaign.recovery import current_rules
from stepstress.campaign.workers import JobError
from stepstress.store.query import open_store, select
from stepstress.study.scenario import Study
from stepstress.study.settings import MAX_REPLICATES

RESUMES = "Finished work is kept, and the same command resumes."
_RECURS = "Finished work is kept, but the run will fail again until the cause is put right."
_NO_REASON = (
    "It was stopped or never started. On a cluster, see the executor's logs in .snakemake/."
)
# A coverage of 0 or 1 has no spread to go by, so that of the nominal level stands in.
_ERRORS = """
    SELECT replicates, CASE WHEN measure = 'coverage' AND mcse = 0
        THEN level * (1 - level) / (replicates * defined) ELSE mcse * mcse END
    FROM performance WHERE study = ? AND measure = ? AND sampling = 'simulated' AND defined > 0
"""
_MAKERS = """
    SELECT versions, count(*) FROM job WHERE step IN ('estimate', 'interval') GROUP BY versions
"""


def say(message: str) -> None:
    print(message, file=sys.stderr)


class Outcome:
    def __init__(self, graph: JobGraph, stamps: Mapping[str, Path], elsewhere: bool) -> None:
        self._graph, self._folder, self._stamps = graph, graph.folder, stamps
        self._elsewhere = elsewhere

    def shown(self, path: Path) -> Path:
        return path.absolute() if self._elsewhere else path

    def succeeded(self, brief: Callable[[Path, Sequence[Study]], str]) -> None:
        """Say the findings in `brief`, and the outputs of the campaign as it now stands."""
        current = current_rules(self._stamps)
        studies = self._graph.campaign.studies
        if "audited" in current and (findings := brief(self._folder.database, studies)):
            say(f"{findings}\n")
        if "database" in current:
            with open_store(self._folder.database) as connection:
                for study in studies:
                    for line in replicates_needed(connection, study):
                        say(line)
                if len(makers := select(connection, _MAKERS).values) > 1:
                    say("More than one version made these results; the table `job` has each part:")
                    for versions, count in makers:
                        say(f"  {count:,} by {versions}")
        outputs = self._folder.outputs()
        for rule, path in outputs.items():
            if rule in current:
                say(f"{rule.title() + ':':9} {self.shown(path)}")
        if behind := [rule for rule in outputs if rule not in current]:
            say(f"Not up to date: {', '.join(behind)}. A plain run makes what is missing.")

    def failed(self, unwritten: Collection[Path]) -> None:
        failures = self._failures(unwritten)
        for describe, log in failures[:10]:
            say(f"Failed: {describe()}")
            reason = JobError.read(log).reason if log else _NO_REASON
            say(f"  {reason}" + (f"\n  Log: {self.shown(log)}" if log else ""))
        if len(failures) > 10:
            say(f"... and {len(failures) - 10:,} more; see {self.shown(self._folder.logs)}")
        recurs = any(JobError.read(log).recurs for _, log in failures if log)
        say(_RECURS if recurs else RESUMES)
        self._about_the_store()

    def interrupted(self) -> None:
        say(f"Interrupted. {RESUMES}")
        self._about_the_store()

    def _about_the_store(self) -> None:
        if not self._stamps["database"].exists():
            if self._folder.database.exists():
                say("The database, tables and report are still those of an earlier run.")
            say("`stepstress collect` builds the store from what is done.")

    def logs(self) -> dict[str, Path]:
        """Those that tell of a failure, by the name of its piece, part or final rule."""
        return {log.stem: log for log in self._folder.logs.glob("*/*.log") if log.stat().st_size}

    def _failures(self, unwritten: Collection[Path]) -> list[tuple[Callable[[], str], Path | None]]:
        """What could have been made and was not, each with its log."""
        graph, logs = self._graph, self.logs()
        failures: list[tuple[Callable[[], str], Path | None]] = [
            (partial(graph.work.describe, piece), logs[name])
            for name, piece in graph.work.pieces.items()
            if name in logs
        ]
        failures += [(partial(str, rule), logs[rule]) for rule in self._stamps if rule in logs]
        for path in unwritten:
            named = path.stem in logs and path.stem in graph.work.pieces
            if not named and not any(needed in unwritten for needed in graph.inputs(path)):
                failures.append((partial(graph.describe, graph.jobs[path]), logs.get(path.stem)))
        return sorted(failures, key=lambda failure: failure[1] is None)


def replicates_needed(connection: sqlite3.Connection, study: Study) -> Iterator[str]:
    """For each target, a sentence on the result that is furthest from it."""
    for measure, target in (study.comparing.target_mcse or {}).items():
        rows = select(connection, _ERRORS, [study.name, measure]).values
        subject = f"Study {study.name!r}: an error of {target:g} in {measure}"
        known = [row for row in rows if row[1] is not None and math.isfinite(row[1])]
        if all(scenario.enumerated for scenario in study.scenarios):
            yield f"{subject} needs no replicates, as every sample is enumerated."
        elif known:
            have, variance = max(known, key=lambda row: row[0] * row[1])
            needed = have * variance / target / target
            if needed <= have:
                yield f"{subject} is met by its {have:,} replicates."
            elif needed > MAX_REPLICATES:
                yield f"{subject} takes more than the limit of {MAX_REPLICATES:,} replicates."
            else:
                unit = 10 ** max(0, int(math.log10(needed)) - 1)
                rounded = math.ceil(needed / unit) * unit
                yield f"{subject} takes about {rounded:,} replicates; it has {have:,}."
        if unknown := len(rows) - len(known):
            yield f"{subject} cannot be judged for {unknown:,} results, which have no finite error."
