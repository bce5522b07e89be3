"""Failure times that may not be the times of failures."""

import numpy as np

from stepstress.data.life_test import LifeTest
from stepstress.numerics.arrays import Array
from stepstress.schema import significant
from stepstress.study.against_plan.circumstances import Circumstances

_MOST_INSPECTIONS = 100
_MOST_IRREGULAR = 30


def warnings(test: LifeTest, given: Circumstances) -> list[str]:
    """Ties are natural where time is counted in whole cycles."""
    if given.whole_cycles or test.rank is not None:
        return []
    failures = test.status & (test.count > 0)
    stop = min(given.end, test.time.max())
    if runouts := _runouts(test, given, stop):
        failures = failures & (test.time < stop)
    return runouts + _readouts(test, given, failures)


def _runouts(test: LifeTest, given: Circumstances, stop: float) -> list[str]:
    """With no status, the units that were still working are apt to be listed at the stop."""
    told = (
        test.origin.headings.keys() & {"status", "failures"} or "status_column" in test.origin.said
    )
    told = told or not test.status.all()
    if told or test.lower is not None or (given.n or 0) > test.n:
        return []
    there = int(test.count[test.time == stop].sum())
    earlier = np.unique(test.time[test.time < stop], return_counts=True)[1]
    if there < (1 if stop == given.end else max(2, earlier.max(initial=0) + 1)):
        return []
    advice = "give them a status"
    if test.origin.headings:
        advice = f"set the option `survived_at` to '{stop:.15g}'"
        advice += "; otherwise set `status_column` to 'none'"
    units = "the unit listed" if there == 1 else f"the {there:,} units listed"
    return [
        f"with no status, {units} at {stop:.15g}, where the test ends, "
        f"count{'s' * (there == 1)} as failed. If that is the time of survival, {advice}"
    ]


def _readouts(test: LifeTest, given: Circumstances, failures: Array) -> list[str]:
    told = "failure_times" in test.origin.said or "lower" in test.origin.headings
    if told or given.inspected or test.lower is not None:
        return []
    times, total = np.unique(test.time[failures]), int(test.count[failures].sum())
    if len(times) > _MOST_INSPECTIONS or total < max(4, len(times) + 1):
        return []
    # Rows with no failure, and survivors, were inspected too. The stop need not be on schedule.
    listed = np.unique(test.time[test.time <= given.end])
    listed = listed if 0 < len(listed) <= _MOST_INSPECTIONS else times
    gap = _regular_gap(listed) or _regular_gap(times)
    ties = 1 if gap and gap != 1 else 1.2 if "failures" in test.origin.headings else 1.6
    if total < ties * len(times) or (not gap and len(times) > _MOST_IRREGULAR):
        return []
    setting = f"`inspections` to '{','.join(f'{time:.15g}' for time in listed)}'"
    if gap:
        setting = f"`inspect_every` to '{gap:.15g}'"
    return [
        f"the {total:,} failures fall on only {len(times)} time{'s' * (len(times) > 1)}, which "
        f"look like inspections. If failures were found only then, set {setting}, or to the "
        "true schedule; otherwise set `failure_times` to 'exact'"
    ]


def _regular_gap(times: Array) -> float | None:
    """The gap of which the times are multiples, if most of its multiples are among them."""
    gap = significant(np.diff(times, prepend=0).min(), 12)
    slots = times / gap
    regular = len(times) > 2 and np.allclose(slots, slots.round()) and slots[-1] <= 1.5 * len(times)
    return gap if regular else None
