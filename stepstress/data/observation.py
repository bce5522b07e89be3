"""Join the units listed in a life test with what is known of its design."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stepstress.data.censoring import (
    Censoring,
    Irregular,
    MultiplyTypeII,
    Progressive,
    TypeI,
    TypeII,
)
from stepstress.data.design import Design
from stepstress.data.life_test import LifeTest
from stepstress.data.units import Units
from stepstress.errors import InputError, located
from stepstress.numerics.arrays import Array

MAX_UNITS = 10_000_000
MAX_MODES = 30


@dataclass(frozen=True)
class Observation:
    """Every unit of one test, with its size, stopping time and scheme filled in."""

    units: Units
    n: int
    end: float
    censoring: Censoring
    remarks: tuple[str, ...] = ()
    """How the data were understood."""
    warnings: tuple[str, ...] = ()
    modes: Mapping[str, Units] = field(default_factory=dict)
    """Each pooled failure mode's own units, if the failures have more than one mode."""


def observe(
    test: LifeTest,
    n: int | None,
    end: float,
    censoring: Censoring | None,
    group: Array | None = None,
) -> Observation:
    """Units that `test` does not list, or lists past the stop, survived to the stop.

    If there are several groups, `group` has each entry's, and every unit must be listed.
    """
    if n is not None and n < test.n:
        raise InputError(f"the data list {test.n:,} units, more than n = {n:,}", key="n")
    most = MAX_UNITS if test.rank is None else MAX_UNITS // 10
    if (n or test.n) > most:
        raise InputError(f"{n or test.n:,} units are past the limit of {most:,}", key="n")
    if test.rank is not None and not _only_numbered(test, n, end, censoring):
        if censoring is not None:
            raise InputError("the data's ranks already give the scheme", key="censoring")
        n = n or test.n
        missing = np.setdiff1d(np.arange(1, n + 1), test.rank)
        censoring = MultiplyTypeII(missing=tuple(missing.tolist()))
    if isinstance(censoring, MultiplyTypeII):
        listed = int(test.count.sum())
        return _scheduled(test, n or listed + len(censoring.missing), end, censoring)
    if isinstance(censoring, Progressive):
        planned = len(censoring.removals) + sum(censoring.removals)
        return _scheduled(test, n or planned, end, censoring)
    return _stopped(test, n or test.n, end, censoring or TypeI(), group)


def _only_numbered(test: LifeTest, n: int | None, end: float, censoring: Censoring | None) -> bool:
    """Whether ranks have no gaps, and any later units are accounted for without them."""
    accounted = n in (None, test.n) or math.isfinite(end) or censoring is not None
    return test.n == len(test.time) and accounted and not isinstance(censoring, MultiplyTypeII)


def check_whole_cycles(test: LifeTest) -> None:
    for times in (test.time, test.time if test.lower is None else test.lower):
        test.origin.require(
            times == np.floor(times),
            times,
            "the time {} is not a whole number of cycles, which this model counts; for continuous "
            "times use weibull, lognormal or exponential",
        )


def _stopped(
    test: LifeTest, n: int, end: float, censoring: Censoring, group: Array | None
) -> Observation:
    """A scheme in which all survivors leave together."""
    with located("censoring"):
        censoring.check(n, end)
    listed = test.count > 0
    survivor_times = test.time[listed & ~test.status]
    if isinstance(censoring, TypeII):
        stop = _stop_at_a_failure(test, end, censoring)
    elif math.isinf(end) and n > test.n:
        raise InputError(
            f"n is {n:,} but the data list {test.n:,} units; give w2 or end, the time that the "
            "others survived to, or the censoring scheme",
            key="n",
        )
    else:
        if (
            math.isinf(end)
            and len(survivor_times)
            and survivor_times.min() == test.time[listed].max()
        ):
            end = float(survivor_times[0])
        stop = end
    early = np.flatnonzero(listed & ~test.status & (test.time < stop))
    if len(early):
        if isinstance(censoring, TypeII):
            raise InputError(
                f"a survivor left at {test.time[early[0]]:g}, but under {censoring.label()} "
                f"all stay until {stop:g}",
                key=test.locate(int(early[0])),
            )
        censoring = Irregular()

    late = int(test.count[test.time > stop].sum())
    remarks = {
        f"units listed after {stop:g}, counted as survivors at that time: {late:,}": late,
        f"units not listed, counted as survivors at {stop:g}: {n - test.n:,}": n - test.n,
    }
    more = {} if group is None else {"group": np.append(group, 0)}
    if test.lower is not None:
        test.origin.require(
            (test.lower >= stop) | (test.time <= stop),
            test.time,
            f"the failure found at {{}} may be before or after the end, {stop:g}; end the test at "
            "an inspection",
        )
        more["lower"] = np.append(np.minimum(test.lower, stop), stop)
    units = _merged(
        np.append(np.minimum(test.time, stop), stop),
        np.append(test.status & (test.time <= stop), False),
        np.append(test.count, n - test.n),
        **more,
    )
    return Observation(units, n, end, censoring, tuple(filter(remarks.get, remarks)))


def _stop_at_a_failure(test: LifeTest, end: float, censoring: TypeII) -> float:
    order = np.argsort(test.time)
    failed_so_far = np.cumsum((test.count * test.status)[order])
    rth = np.append(test.time[order], math.inf)[np.searchsorted(failed_so_far, censoring.r)]
    stop = float(censoring.stop(np.broadcast_to(rth, (1, censoring.r)), end)[0, 0])
    if math.isinf(stop):
        raise InputError(
            f"the test runs to failure {censoring.r}, but the data list only {failed_so_far[-1]}",
            key="censoring",
        )
    return stop


def _scheduled(
    test: LifeTest, n: int, end: float, censoring: MultiplyTypeII | Progressive
) -> Observation:
    """A scheme that fixes how many failure times are seen, and what became of the other units."""
    with located("censoring"):
        censoring.check(n, end)
    if isinstance(censoring, Progressive):
        seen, complete = len(censoring.removals), censoring.censor
    else:
        seen, complete = n - len(censoring.missing), TypeI().censor
    listed = int(test.count[test.status].sum())
    if listed != seen:
        raise InputError(
            f"this scheme sees {seen:,} failures, but the data list {listed:,}", key="censoring"
        )
    failures = np.sort(np.repeat(test.time[test.status], test.count[test.status]))[None]
    units = complete(failures, end)
    given = _merged(test.time, test.status, test.count * ~test.status)
    implied = _merged(units.time, units.failed, units.count * ~units.failed)
    if given.count.size and not (
        np.array_equal(given.time, implied.time) and np.array_equal(given.count, implied.count)
    ):
        raise InputError("the survivors in the data are not those of this scheme", key="censoring")
    return Observation(units, n, end, censoring)


def _merged(time: Array, failed: Array, count: Array, **more: Array) -> Units:
    """One sample in a canonical order, so that the order of a file's rows changes nothing."""
    time, failed, count = map(np.ravel, (time, failed, count))
    present = np.flatnonzero(count)
    keys = [column[present] for column in (*more.values(), ~failed, time)]
    order = present[np.lexsort(keys)]
    columns = {"time": time, "failed": failed, **more}
    differs = np.arange(len(order)) == 0
    for column in columns.values():
        differs[1:] |= column[order[1:]] != column[order[:-1]]
    first = np.flatnonzero(differs)
    kept = {name: column[None, order[first]] for name, column in columns.items()}
    return Units(count=np.add.reduceat(count[order], first)[None], **kept)


def units_by_mode(test: LifeTest, units: Units, group: Array | None) -> dict[str, Units]:
    """Return the observed `units` as each of the commonest modes sees them, if there are several.

    All have the same entries. A unit that failed in another mode outlived this one until then.
    """
    if test.mode is None or test.rank is not None:
        return {}
    last_failure = units.time[units.failed].max(initial=-math.inf)
    failed = test.status & (test.count > 0) & (test.time <= last_failure)
    labels, codes = np.unique(test.mode[failed].astype(object), return_inverse=True)
    by_count = np.argsort(-np.bincount(codes, test.count[failed]), kind="stable")
    named = [at for at in by_count if labels[at]][:MAX_MODES]
    if len(named) < 2:
        return {}

    listed = {"time": test.time, "count": test.count, "lower": test.lower, "group": group}
    columns = {
        name: np.append(column[failed], vars(units)[name][~units.failed])
        for name, column in listed.items()
        if column is not None and name in vars(units)
    }
    mode = np.append(codes, np.full(np.count_nonzero(~units.failed), -1))
    order = np.lexsort([mode, *columns.values(), mode < 0, columns["time"]])
    entries = {name: column[None, order] for name, column in columns.items()}
    return {labels[at]: Units(failed=mode[None, order] == at, **entries) for at in sorted(named)}


def life_test_of(design: Design, units: Units, row: int = 0) -> LifeTest:
    """One sample as a user sees it: a test that `fit` takes with the same design."""
    if isinstance(design.censoring, MultiplyTypeII):
        rank = design.censoring.seen(design.n)
        seen = (units.time[row].copy(), np.ones(len(rank), bool), np.ones(len(rank), np.int64))
        return LifeTest.trusted(*seen, rank=rank, last_rank=design.n)
    present = units.count[row] > 0
    time, failed, count = (x[row, present] for x in (units.time, units.failed, units.count))
    more: dict[str, Any] = {}
    if units.lower is not None and (units.lower[row, present] < time).any():
        more["lower"] = units.lower[row, present]
    if units.group is not None:
        names = np.array([group.name for group in design.groups], dtype=object)
        group = units.group[row, present]
        more["profile"] = names[group]
        if all(profile.constant for profile in design.profiles):
            held = np.array([profile.first[0] for profile in design.profiles])[group]
            more["columns"] = dict(zip(design.profiles[0].names, held.T, strict=True))
    return LifeTest.trusted(time, failed, count, **more)
