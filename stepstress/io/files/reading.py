"""From a table's columns to the entries of a life test."""

from dataclasses import dataclass, field, replace

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, listing, status_word
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import columns, doubts, intervals, layouts, names, statuses, summaries
from stepstress.io.files.columns import Roles
from stepstress.io.files.further import Further, further_values
from stepstress.io.files.intervals import Ends
from stepstress.io.files.logs import Log
from stepstress.io.files.numbers import find_decimal_mark, read_numbers
from stepstress.io.files.options import Options
from stepstress.io.files.table import Column, Table, is_missing, text_of
from stepstress.io.files.tallies import read_tallies, refuse_countdown
from stepstress.numerics.arrays import Array

_NUMERIC = ("time", "lower", "start", "count", "rank", "failures", "survivors")


def to_life_test(table: Table, options: Options) -> LifeTest:
    roles = columns.given_roles(table, options)
    left_out = [columns.named(table, name) for name in options.ignore_column or ()]
    for column in set(left_out) & set(roles.values()):
        raise InputError(f"two options name {column}", key=table.name)
    table = replace(table, columns=[c for c in table.columns if c not in left_out])
    table, roles = layouts.from_dates(*layouts.from_two_lists(table, roles))
    roles = columns.assign_roles(table, roles, options)
    summaries.refuse_labelled(table, roles["time"])
    table, roles, plus = layouts.without_marks(*layouts.from_r_codes(table, roles))
    table, roles = layouts.from_durations(table, roles)
    numeric = [column for role, column in roles.items() if role in _NUMERIC]
    mark = options.decimal or find_decimal_mark(table, numeric)
    return _Reading(table, roles, options, mark, left_out).life_test(plus)


@dataclass
class _Reading:
    """One table on its way to a life test. Its roles are revised as the values are seen."""

    table: Table
    roles: Roles
    options: Options
    mark: str
    left_out: list[Column]
    sources: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def life_test(self, plus: Array | None) -> LifeTest:
        """`plus` is true where a time is marked as a survivor's."""
        last_rank = (
            self._set_aside_missing_ranks() if "rank" in self.roles and plus is None else None
        )
        table, roles = self.table, self.roles
        ends = self._ends()
        time = ends.time if ends else self._numbers("time")
        self.warnings += summaries.check_foot(table, roles, time)
        failed = self._failed(time, plus)
        if ends and "start" in roles and ends.look_inspected(failed, self._counted):
            roles["lower"] = roles.pop("start")
        if ends and "lower" in roles:
            failed = self._open_ends(ends, failed)
        doubts.check_unused(table, roles, self.options, time, failed)

        count = self._numbers("count") if "count" in roles else None
        entries, by_row = np.arange(len(time)), failed
        if "failures" in roles:
            entries, failed, count = read_tallies(table, roles, time, self.mark)
        elif count is not None and failed is None:
            refuse_countdown(table, roles, time, count)
        members = {
            "rank": self._numbers("rank") if "rank" in roles else None,
            "lower": self._lower(time, by_row, ends),
            "profile": roles["profile"].each(text_of, object) if "profile" in roles else None,
            "mode": roles["mode"].each(statuses.label, object) if "mode" in roles else None,
        }
        further = {
            table.key(column): further_values(table, column, self._decimal)[entries]
            for column in table.columns
            if column not in roles.values() or column is roles.get("unit")
        }
        rank, lower, profile, mode = (None if x is None else x[entries] for x in members.values())
        test = LifeTest(
            *(time[entries], failed, count, rank),
            last_rank=last_rank,
            lower=lower,
            profile=profile,
            mode=mode,
            columns=further,
            origin=table.origin.select(entries),
        )
        test = self._described(test)
        # Rows cannot be put in order until the plan has put them on one clock.
        log = Log.find(test) if test.clock == "test" else None
        if ends and "start" in roles:
            self._check_starts(np.nan_to_num(ends.start[entries]), entries, log)
        return _with_ignored(log.fold() if log else test)

    @property
    def _counted(self) -> bool:
        return bool(self.roles.keys() & {"count", "failures"})

    @property
    def _decimal(self) -> str | None:
        """A point is also what a table has whose times need no mark, so it settles nothing."""
        return "," if self.mark == "," else self.options.decimal

    def _numbers(self, role: names.Role) -> Array:
        return read_numbers(self.table, self.roles[role], role, self.mark)

    def _set_aside_missing_ranks(self) -> int:
        """Drop the ranks that have no time, and return the largest rank listed."""
        table, roles, rank = self.table, self.roles, self._numbers("rank")
        # Stand-in times let the ranks of all rows be checked, those about to be set aside too.
        listed = LifeTest(np.ones(len(rank)), rank=rank, origin=table.origin)
        missing = roles["time"].each(is_missing)
        if "status" in roles:  # a survivor without a time is not a missed failure
            failed = ANSWERS | OUTCOMES
            missing &= roles["status"].each(lambda cell: failed.get(status_word(cell), True))
        if missing.all():
            raise InputError("no rank has a time", key=table.name)
        if missing.any():
            self.remarks.append(f"ranks with no time: {listing(rank[missing].astype(int))}")
        self.table = table.select(np.flatnonzero(~missing))
        cut = dict(zip(table.columns, self.table.columns, strict=True))
        self.roles = {role: cut[column] for role, column in roles.items()}
        return listed.n

    def _ends(self) -> Ends | None:
        roles = self.roles
        if not (start := roles.get("lower") or roles.get("start")):
            return None
        ends = intervals.read_ends(self.table, start, roles["time"], self.mark)
        paired = names.is_upper(roles["time"].heading) or roles["time"].heading.endswith("2")
        if "start" in roles and not paired:
            self._numbers("time")  # Only the end of an interval may be left open.
            if (ends.start > ends.end).any():
                del roles["start"]
        return ends

    def _failed(self, time: Array, plus: Array | None) -> Array | None:
        """None if the table does not tell failures from survivors, or does so by tallies."""
        table, roles, options = self.table, self.roles, self.options
        column = roles.get("status")
        told = plus is not None or options.survived_at or roles.keys() & {"lower", "survivors"}
        if not (column or told or options.status_column is not None or "failures" in roles):
            column = roles.get("mode")
        if not column:
            because = "no status column was found; set `status_column` too"
            options.refuse("failed", "survived", because=because)
            return self._failed_by_time(time, plus)
        options.refuse("survived_at", because=f"{column} gives the statuses")
        if options.failed is not None:
            options.refuse("survived", because="`failed` is set")
        elif not options.survived and self._is_from_jmp(column):
            options = options.model_copy(update={"failed": 0})
            self.warnings.append(
                f"in {column}, 1 is taken to mark a survivor, as in JMP; set the option `failed` "
                "to '0' to confirm that, or else to '1'"
            )
        is_mode = column is roles.get("mode")
        found = statuses.read_statuses(table, column, options, time, is_mode)
        roles["status"], self.sources["status"] = column, f"{column} ({found.coding})"
        if found.modal:
            roles.setdefault("mode", column)
        elif "mode" in roles and not is_mode and options.mode_column is None:
            codes = roles["mode"].codes[~roles["mode"].each(is_missing) & ~found.failed]
            if np.isin(codes, roles["mode"].codes[found.failed]).any():
                del roles["mode"]  # A label that survivors share is a group's.
        if plus is not None:
            message = "{}+ is a survivor's time, but the status says that the unit failed"
            table.origin.require(~(plus & found.failed), time, message)
        return found.failed

    def _failed_by_time(self, time: Array, plus: Array | None) -> Array | None:
        stop = self.options.survived_at
        if plus is None and stop is None:
            return None
        if "failures" in self.roles:
            message = f"{self.roles['failures']} counts failures, so no time can be a survivor's"
            raise InputError(f"{message}; count those in a column 'survivors'", key=self.table.name)
        if plus is not None:
            self.options.refuse("survived_at", because="the survivors' times are marked")
            self.sources["status"] = "the times (+ or > = survived)"
            return ~plus
        if time.max() < stop:
            self.options.refuse("survived_at", because=f"the last time is {time.max():.15g}")
        self.sources["status"] = f"the times ({stop:.15g} or later = survived)"
        return time < stop

    def _is_from_jmp(self, status: Column) -> bool:
        patterned = "profile" in self.roles and "pattern" in names.words(
            self.roles["profile"].heading
        )
        coded = {status_word(cell) for cell in status.values} <= {"0", "1"}
        return patterned and coded and status.heading.casefold() == "censor"

    def _open_ends(self, ends: Ends, failed: Array | None) -> Array | None:
        if "failures" in self.roles:
            return None
        found = intervals.survivors_of(self.table, ends, failed)
        if failed is None and found is not None:
            self.sources["status"] = f"{self.roles['time']} (left open = survived)"
        return found

    def _lower(self, time: Array, failed: Array | None, ends: Ends | None) -> Array | None:
        lower = None
        if ends and "lower" in self.roles:
            self.options.refuse("failure_times", because=f"{self.roles['lower']} gives intervals")
            lower = np.nan_to_num(ends.start)
            if failed is not None and "status" in self.roles:
                self.warnings += intervals.blank_starts(
                    self.table, self.roles["lower"], ends, failed
                )
        if (status := self.roles.get("status")) and not self.options.survived:
            left = status.each(lambda cell: status_word(cell) in statuses.LEFT)
            if lower is None:
                inside = status.each(lambda cell: status_word(cell) in statuses.INTERVAL)
                message = (
                    "the unit failed in an interval up to {}; name its start in `lower_column`"
                )
                self.table.origin.require(~inside, time, message)
            if left.any():
                lower = np.where(left, 0, time if lower is None else lower)
        return lower

    def _check_starts(self, start: Array, entries: Array, log: Log | None) -> None:
        """A start that is no inspection must be 0, or where the unit's last row stopped."""
        table, column = self.table, self.roles["start"]
        if start.any() and not log:
            raise intervals.unclear_start(table, column)
        if log and (late := start != log.before(log.test.time)).any():
            if log.previous[entry := int(np.argmax(late))] < 0:
                raise doubts.late_entry(table, column, entries[entry])
            message = "this row does not start where the unit's last one stopped"
            raise table.error(entries[entry], message)

    def _described(self, test: LifeTest) -> LifeTest:
        """With how the table was understood."""
        table, roles, options = self.table, self.roles, self.options
        sources = {str(role): str(column) for role, column in roles.items()} | self.sources
        first = {key: sources[key] for key in sorted(sources, key=lambda role: role != "time")}
        remarks = [*table.remarks, *self.remarks]
        remarks.append(", ".join(f"{role} from {source}" for role, source in first.items()))
        if not sources.keys() & {"status", "survivors"}:
            remarks.append("no status column: every time listed is a failure")
        if self.mark == ",":
            remarks.append("numbers have a decimal comma")
        if self.left_out:
            remarks.append(f"left out {listing(self.left_out)}")
        headings = {str(role): table.key(column) for role, column in roles.items()}
        headings["first"] = table.key(table.columns[0])
        return test.changed(
            remarks=tuple(remarks),
            warnings=(*table.warnings, *self.warnings),
            origin=replace(
                test.origin, headings=headings, said=options.model_dump(exclude_none=True)
            ),
            clock=options.clock or "test",
        )


def _with_ignored(test: LifeTest) -> LifeTest:
    """With a last remark on the further columns, which the checks against the plan revise."""
    further = Further.all_of(test) + (Further.all_of(test.log) if test.log else [])
    return test.changed(remarks=(*test.remarks, f"ignored {listing(further)}")) if further else test
