"""What a column that nothing uses may mean, and how to use it.

A grave doubt is one whose neglect would almost surely change the result, and is refused when the
table is read. The others are warnings, for the columns that the test's plan does not explain.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stepstress.data.entries import ANSWERS, OUTCOMES, status_word
from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files import names
from stepstress.io.files.codes import SURVIVAL, coding_advice, last_only
from stepstress.io.files.further import Further
from stepstress.io.files.harmless import holds_dates, is_harmless, names_rows
from stepstress.io.files.logs import Log
from stepstress.io.tables.headings import is_unit, words
from stepstress.io.tables.numbers import is_serial
from stepstress.numerics.arrays import Array

LATE_ENTRY = (
    "may say when units joined the test late. Had they already aged until then, and been listed "
    "only because they lasted? That is left truncation, which is not supported, and no change to "
    "the times allows for it. Only if they joined as new, count each one's time from its own "
    "start, give them `profiles` of their own, and remove the column"
)
_STILL_ON_TEST = re.compile(
    r"((number|units|n) )?(still )?(remaining|(at )?risk|on test|in service|left)( units)?"
)
_ORDER = re.compile(r"(failure )?order( statistic)?|failure (no|number)|i|r")
_SUMMED = {"total", "cumulative", "cum", "sum", "far", "percent"}
_MARKS = {"", "t", "x", "+", "-1"}
_FEW = 1000  # A column with more different values than this is no code.

Guess = Callable[[Further], str | None]
"""Returns what the column may be, and how to use it, if the guess fits."""


@dataclass(frozen=True)
class Guesser:
    """A law names the `stresses`. If `stepped`, they follow a plan. `n` is any that was given."""

    test: LifeTest
    stresses: Sequence[str] = ()
    stepped: bool = False
    n: int = 0

    def refuse_grave_doubts(self) -> None:
        origin = self.test.origin
        time = origin.headings.get("time", "")
        if self._no_status and names.SURVIVAL & set(words(time)):
            message = (
                f"column {time!r} speaks of survivors, but no column headed 'status' marks them"
            )
            raise InputError(message, key=origin.file)
        guesses = (self._measurements, self._time_units, self._entry, self._still_on_test)
        for column in Further.all_of(self.test):
            named = any(map(column.is_named, self.stresses))
            if named or column.heading == origin.headings.get("unit"):
                continue
            if meaning := _first((*guesses, self._counts, self._ranks, self._status), column):
                message = f"{column.shown} {meaning}. If it is something else, {column.ignoring}"
                raise InputError(message, key=origin.file)

    def warnings(self, columns: Iterable[Further], group: Array) -> list[str]:
        """Entries with the same `group` are known to have been treated alike."""
        guesses = (self._start_dates, self._unit_names, self._earlier_time, self._marks, self._kind)
        found = []
        for column in columns:
            # With no steps, it does not matter when a unit started.
            harmless = is_harmless(column, self.test, group)
            harmless = harmless or (holds_dates(column) and not self.stepped)
            if meaning := _first((self._sample_size, *(() if harmless else guesses)), column):
                found.append(unused(column, meaning))
        return found

    def log_warnings(self, columns: Iterable[Further]) -> list[str]:
        """For the columns that change from one of a unit's rows to the next."""
        meaning = "changes in the course of a unit's life. If it is a stress, give it in `profiles`"
        doubtful = [c for c in columns if not (names_rows(c, self.test) or holds_dates(c))]
        return [unused(column, meaning) for column in doubtful]

    @property
    def _no_status(self) -> bool:
        """Whether nothing tells failures from survivors."""
        origin = self.test.origin
        told = origin.headings.keys() & {"status", "survivors", "tested"}
        return bool(self.test.status.all()) and not (told or "status_column" in origin.said)

    @property
    def _no_counts(self) -> bool:
        origin = self.test.origin
        return not (origin.headings.keys() & {"count", "failures"} or "count_column" in origin.said)

    def _measurements(self, column: Further) -> str | None:
        """Readings differ from row to row, and are taken of the same units or at the same times."""
        test, rows = self.test, len(self.test.time)
        if not (self._no_status and self._no_counts and column.is_read and test.lower is None):
            return None
        if 2 * column.kinds <= rows or is_harmless(column, test, np.zeros(rows, np.intp)):
            return None
        scheduled = 2 * len(np.unique(test.time)) <= rows
        measured = scheduled and not column.words.isdisjoint(names.DEGRADATION)
        for unit in Further.all_of(test):
            if 2 * unit.kinds <= rows and (scheduled or names.names_units(unit.heading)):
                log = Log(test, unit)
                change = (column.cells - log.before(column.cells))[log.previous >= 0]
                drifts = scheduled or (change > 0).all() or (change < 0).all()
                measured |= bool(drifts and (log.before(test.time) < test.time).all())
        if not measured:
            return None
        return (
            "holds measurements, so these rows are readings and not failures, and degradation is "
            "not supported. For a life test, list each unit once: as failed between the readings "
            "at which it crossed its limit, in columns 'lower' and 'upper', or else as survived"
        )

    def _time_units(self, column: Further) -> str | None:
        if column.is_read or not (is_unit(column.cells[0]) and all(map(is_unit, column.cells))):
            return None
        mixed = len({status_word(unit).rstrip("s") for unit in column.values}) > 1
        return "mixes units of time; give all times in one" if mixed else None

    def _entry(self, column: Further) -> str | None:
        if not (column.is_read and column.words & names.ENTRY):
            return None
        entered, time = column.cells[column.filled], self.test.time[column.filled]
        late = entered.any() and (entered <= time).all() and not is_serial(entered, 3)
        return LATE_ENTRY if late else None

    def _still_on_test(self, column: Further) -> str | None:
        """By its heading or, in any language, because it falls by the number of failures."""
        if not (self._no_status and column.is_read):
            return None
        fits = _STILL_ON_TEST.fullmatch(" ".join(words(column.heading))) is not None
        if not fits and (self.test.count != 1).any():
            order = np.argsort(self.test.time, kind="stable")
            failures, gone = self.test.count[order], -np.diff(column.cells[order])
            falls = np.array_equal(gone, failures[1:]) or np.array_equal(gone, failures[:-1])
            fits = bool(falls and failures[1:-1].any())
        if not fits:
            return None
        return (
            "may count the units still on test. If so, remove it, and give the survivors by `n` "
            "and `end`, or in rows of their own, with a status and a count"
        )

    def _counts(self, column: Further) -> str | None:
        found = column.words
        if not (self._no_counts and column.is_read) or names.is_measure(column.heading):
            return None
        summed = found & names.FAILURE and found & _SUMMED
        if names.role_of(column.heading) in names.TALLIES or "failures" in found or summed:
            return (
                "counts units, but perhaps not those of the row. Give each row's own failures in "
                "a column 'failures', and any that were taken off in 'survivors'"
            )
        if not self._looks_counted(column):
            return None
        return f"may give the number of units in each row. {_naming(column, 'count')}"

    def _looks_counted(self, column: Further) -> bool:
        found, counts, time = column.words, column.cells, self.test.time
        if found & names.COUNT or (found and found <= names.PERHAPS_COUNT):
            return bool(found & {"freq", "frequency"}) or not is_serial(counts, 5)
        if not column.may_count or found & (names.STRESS | names.STEP):
            return False
        if found & names.REJECTS or is_serial(counts):
            return bool(found & names.REJECTS)
        if column.heading == "#" or (found and found <= names.THINGS):
            return bool(counts.min() < 10)
        if not self._no_status:
            return set(np.unique(counts[self.test.status])) == {1} and counts.max() > 1
        # Small numbers that rise and fall, beside round times that are listed once, in order.
        small = 1 < counts.max() < 100 and counts.min() < 10 and (np.diff(counts) < 0).any()
        return bool(small and (np.diff(time) > 0).all() and not (time % 10 * (time % 24)).any())

    def _ranks(self, column: Further) -> str | None:
        if self.test.rank is not None or "rank_column" in self.test.origin.said:
            return None
        if not (_ORDER.fullmatch(" ".join(words(column.heading))) and column.may_count):
            return None
        if column.kinds < len(column.cells) or is_serial(column.cells):
            return None
        return f"may give ranks, of which some are missing. {_naming(column, 'rank')}"

    def _status(self, column: Further) -> str | None:
        if not (self._no_status and column.filled.any() and self._looks_like_status(column)):
            return None
        advice = _naming(column, "status") + coding_advice(column, self.test.time)
        return f"may tell failures from survivors. {advice}"

    def _looks_like_status(self, column: Further) -> bool:
        found, time = column.words, self.test.time
        headed = bool(found & (names.STATUS | names.SURVIVAL))
        if len(set(map(str, column.cells[: 2 * _FEW]))) > _FEW or column.kinds > _FEW:
            return headed or SURVIVAL.search(column.text.lower()) is not None
        values = {status_word(cell) for cell in column.values}
        if all((ANSWERS | OUTCOMES).get(value) for value in values) and not found & names.SURVIVAL:
            return False  # All failed, on any reading.
        if headed or values <= {*ANSWERS, *OUTCOMES, *_MARKS}:
            return True
        if found & names.FAILURE and "" in values:
            return True
        if any(SURVIVAL.search(v) or (len(v) > 1 and OUTCOMES.get(v) is False) for v in values):
            return True
        # In any language, a status is apt to set the rows of the last time apart from the others.
        # So may the stress, if the last step saw little else.
        last = np.sum(time == time.max())
        stepped = found & names.STEP or names.is_stress(column.heading)
        if stepped or not last < len(time) > 2 or last_only(column, time) is None:
            return False
        if len(values) == 2:
            return bool(last > 1 or not (column.is_read and column.filled.all()))
        # With more values it would hold modes, which unlike steps come and go.
        changes = np.count_nonzero(np.diff(column.codes[np.argsort(time, kind="stable")]))
        return bool(last > 1 and changes >= len(values))

    def _sample_size(self, column: Further) -> str | None:
        if not (column.is_whole and names.says_tested(column.heading)):
            return None
        if (most := column.cells[column.filled].max(initial=0)) <= max(self.test.n, self.n):
            return None
        return (
            f"may say that {most:,.0f} units were on test, of which {self.test.n:,} are listed. If "
            f"the rest survived, set `n` to '{most:.0f}', and `end` to the time at which it stopped"
        )

    def _start_dates(self, column: Further) -> str | None:
        if not holds_dates(column):
            return None
        return (
            "may say that units started at different times. Each is taken to have met every step "
            "from its own time 0; if some joined a running test, give them `profiles` of their own"
        )

    def _unit_names(self, column: Further) -> str | None:
        if not column.filled[0] or names.is_stress(column.heading):
            return None
        log, named = Log(self.test, column), names.names_units(column.heading)
        if (named or column.filled.all()) and log.is_evident:
            return f"may name units that have several rows each. {_naming(column, 'unit')}"
        if not (named and (repeats := (log.previous >= 0) & column.filled).any()):
            return None
        return (
            f"repeats a name in {self.test.origin.name(repeats)}. Each row counts as another unit, "
            "so if one is listed twice, keep only its first failure or its last row"
        )

    def _earlier_time(self, column: Further) -> str | None:
        if not column.is_read or self.test.lower is not None:
            return None
        share = (column.cells / self.test.time)[column.filled]
        if not (share.min() >= 0 and 0.5 <= share.max() <= 1):
            return None
        return (
            "may be an earlier time. If it is the last inspection before each failure, set the "
            f"option `lower_column` to {column.heading!r}. Or it {LATE_ENTRY}"
        )

    def _marks(self, column: Further) -> str | None:
        marked = column.filled
        if column.kinds == 2 and marked.mean() > 0.5:
            marked = column.codes == np.argmin(np.bincount(column.codes))
        flags = not column.is_read or not column.filled.all() or column.cells.min() < 1
        if not flags or marked.mean() > (0.34 if column.filled.all() else 0.5):
            return None
        return (
            f"marks {self.test.origin.name(marked)}, analysed like the rest. If the mark means "
            f"that a unit is to be left out, remove its row. {self._uses(column)}"
        )

    def _kind(self, column: Further) -> str:
        """The last guess, which always fits."""
        meaning = "may bear on when the units failed"
        if column.is_read and names.is_stress(column.heading):
            meaning = "may be a stress that differs between units"
        elif not column.is_read or 2 * column.kinds <= len(column.cells):
            meaning = "splits the units into groups, which are pooled"
        return f"{meaning}. {self._uses(column)}"

    def _uses(self, column: Further) -> str:
        """Advice for each role that the test lacks, and that the column's values would suit."""
        test, stress = self.test, f"'{column.name}={usual_law(column)}'"
        any_role = not (column.is_read and names.is_stress(column.heading))
        labels = any_role and (not column.is_read or (column.is_whole and column.kinds <= 12))
        counts = any_role and column.may_count and column.cells.min() < 10
        uses = {
            f"a stress, name every stress in `law`, as in {stress}": column.is_read,
            "the time on test, name it in `time_column`": names.is_timed(column.heading),
            "the units in each row, name it in `count_column`": counts and (test.count == 1).all(),
            "the profile, give `profiles` and name it in `profile_column`": labels,
            "the product, fit each alone, as factors are not supported": labels,
            "the mode of failure, name it in `mode_column`": labels and test.mode is None,
            "the status, name it in `status_column`": labels and self._no_status,
        }
        return ". ".join(f"If it is {use}" for use, suits in uses.items() if suits)


def unused(column: Further, meaning: str) -> str:
    return f"{column.shown} is not used, but {meaning}; otherwise {column.ignoring}"


def usual_law(column: Further) -> str:
    return "arrhenius" if names.is_temperature(column.heading) else "power"


def _first(guesses: Iterable[Guess], column: Further) -> str | None:
    return next(filter(None, (guess(column) for guess in guesses)), None)


def _naming(column: Further, role: str) -> str:
    return f"If so, set the option `{role}_column` to {column.heading!r}"
