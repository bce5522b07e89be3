"""The numbers behind a plan's figures."""

from dataclasses import dataclass

import numpy as np

from stepstress.numerics.arrays import Array
from stepstress.planning.information import Schedules, empty_step
from stepstress.planning.planner import Planner
from stepstress.planning.results import Trial
from stepstress.planning.search import LOWS
from stepstress.planning.settings import MAX_UNITS

_POINTS = 120


@dataclass(frozen=True)
class Landscape:
    """Over two-step schedules, (low stresses, changes). With no law there is one row."""

    lows: Array
    changes: Array
    excess: Array
    """What the plan makes small, over its least value."""
    risk: Array
    """The chance of an empty step."""


def failures_by(planner: Planner) -> tuple[Array, Array]:
    """Times through the test, and the failures expected by each."""
    plan, lives = planner.findings, planner.problem.centre.lives
    starts = np.array([0, *plan.changes])
    rates = np.exp(-lives.log_scale(np.array(plan.stress or range(len(starts)), float)))
    last = starts[-1] + lives.exposure_when(np.array(0.999)) / rates[-1]
    ends = np.append(plan.changes, plan.end if np.isfinite(plan.end) else last)
    times = np.unique(np.linspace(starts, ends, _POINTS))
    times = np.unique(np.ceil(times)) if lives.whole_cycles else times
    exposure = np.clip(times[:, None] - starts, 0, ends - starts) @ rates
    return times, plan.n * lives.failed_by(exposure)


def landscape(planner: Planner) -> Landscape | None:
    """None if no two numbers can stand for a schedule."""
    plan, free, span = planner.findings, planner.free, planner.problem.span
    if free.space.steps > 2:
        return None
    marked = [own.changes[0] for own in (plan, plan.best) if own]
    end = plan.end if np.isfinite(plan.end) else 3 * max(marked)
    # The best change often comes just before the end, so the points crowd there.
    changes = end * np.sin(np.linspace(0, np.pi / 2, _POINTS)[1:-1])
    changes = np.unique(free.space.on_the_clock(changes[:, None]))
    lows = span.stress_at(np.linspace(0, LOWS[-1], _POINTS // 2)) if span else np.zeros(1)
    low, change = (axis.ravel() for axis in np.meshgrid(lows, changes, indexing="ij"))
    top, ends = np.full(len(low), span.top if span else 1.0), np.full(len(low), plan.end)
    every = Schedules(np.column_stack([low, top]), np.column_stack([change, ends]))
    if free.by_bayes_risk(plan.n):
        values = free.bayes_risk(every, plan.n)
    else:
        values = np.exp(free.loss(every))
    risk = empty_step(free.space.lives.chances(every), plan.n)
    excess, shape = values / values.min(), (len(lows), len(changes))
    return Landscape(lows, changes, excess.reshape(shape), risk.reshape(shape))


def by_units(planner: Planner) -> list[Trial]:
    """The plan for a range of n around this one's, simulated wherever that is quick."""
    plan, kept = planner.findings, planner.kept
    marked = [own.n for own in (plan, plan.needed) if own]
    wanted = np.geomspace(max(4, min(marked) / 3), min(1.6 * max(marked), MAX_UNITS), 7)
    sizes = {*marked}
    for n in np.round(wanted).astype(int).tolist():
        apart = all(abs(np.log(n / own)) > 0.1 for own in marked)
        if apart and (kept.can_be_safe(n) or not (kept.chooses and planner.problem.strict)):
            sizes.add(n)
    try:
        return [planner.trial(n, must=False) for n in sorted(sizes)]
    finally:
        planner.progress.clear()
