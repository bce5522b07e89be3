"""The settings of a plan that have to agree with each other."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from stepstress.data.design import Design
from stepstress.errors import InputError, located, unknown
from stepstress.models import model_class
from stepstress.models.base import Prior
from stepstress.models.law import Law, StressLaw
from stepstress.numerics.arrays import Array
from stepstress.planning.assumptions import Span
from stepstress.planning.earlier_fit import merged, read_fit
from stepstress.planning.settings import MAX_CHOSEN_STEPS, MODELS, PlanSettings
from stepstress.schema import as_list, show, significant
from stepstress.study.priors import label_priors

_MAX_INSPECTIONS = 2000
_NEED_A_LAW = ("use", "top", "stress", "temperature", "inspections", "inspect_every")


def read_settings(keys: Mapping[str, Any]) -> tuple[PlanSettings, dict[str, float]]:
    """With one spelling of each setting, and the estimates of any earlier fit."""
    given = {key: value for key, value in keys.items() if value is not None}
    estimates: dict[str, float] = {}
    if "from_fit" in given:
        with located("from_fit"):
            shared, estimates = read_fit(given.pop("from_fit"), given.get("model"))
            given = merged(shared, given)
    for short, general in (("w1", "changes"), ("w2", "end")):
        if short in given and general in given:
            raise InputError(f"give {short} or {general}, not both", key=short)
    for key in given.keys() & {"stress", "changes", "inspections"}:
        given[key] = as_list(given[key])
    settings = PlanSettings.parse(given)
    changes = (settings.w1,) if settings.w1 else settings.changes
    settings = settings.model_copy(update={"changes": changes, "end": settings.w2 or settings.end})

    if settings.model not in MODELS:
        cause = unknown("model to plan for", settings.model, MODELS)
        raise InputError(
            cause if settings.model else f"choose from {show(MODELS)[1:-1]}", key="model"
        )
    if not (settings.n or settings.require or settings.within):
        raise InputError(
            "give the units on test, or what they have to show: `require`, such as "
            "'life(0.1) > 2000', or `within`, such as 2 for a bound within half the estimate",
            key="n",
        )
    if settings.within and (settings.n or settings.require):
        raise InputError("sets the number of units, so it goes without n and require", key="within")
    if "assurance" in given and not settings.require:
        raise InputError("is the chance of meeting a requirement; give `require`", key="assurance")
    if any(earlier >= later for earlier, later in pairwise((*changes, settings.end))):
        raise InputError(
            f"must increase and come before the end, but are {show(changes)}", key="changes"
        )
    return settings, estimates


def stress_span(settings: PlanSettings) -> Span | None:
    if settings.law is None:
        stated = [key for key in _NEED_A_LAW if getattr(settings, key) not in (None, ())]
        if settings.model != "geometric" or stated:
            needs = stated[0] if settings.model == "geometric" else f"the {settings.model} model"
            raise InputError(f"{needs} needs one: {', '.join(get_args(Law))}", key="law")
        return None
    use, top = settings.use, settings.top
    if top is None and settings.stress:
        top = max(settings.stress)
    if use is None:
        raise InputError("give the stress at which life is wanted", key="use")
    if top is None:
        raise InputError("give the highest stress at which units still fail as in use", key="top")
    if top <= use:
        raise InputError(
            f"{show(top)} is not above the use stress, {show(use)}, so the test would be no "
            "quicker than use; raise it, or check that the two are not swapped",
            key="stress" if settings.top is None else "top",
        )
    if max(settings.stress, default=top) > top:
        raise InputError(f"{show(max(settings.stress))} is above `top`, {show(top)}", key="stress")
    law = StressLaw(settings.law, use, settings.temperature)
    law.check(Design(2, (1.0,), stress=(top, top + 1)))
    return Span(law, use, top)


def count_steps(settings: PlanSettings, assumed: int | None) -> int:
    """All that imply a number of steps have to agree."""
    counts = {
        "`stress`": len(settings.stress),
        "`changes`": len(settings.changes) + 1 if settings.changes else 0,
        "`steps`": settings.steps,
        "`assume`": assumed if assumed and assumed > 1 else 0,
    }
    counts = {key: count for key, count in counts.items() if count}
    if len(settings.stress) == 1:
        raise InputError("give one value for each step, the low stress and the top", key="stress")
    if len(set(counts.values())) > 1:
        said = " but ".join(f"{key} says {count}" for key, count in counts.items())
        raise InputError(f"how many steps? {said}")
    steps = next(iter(counts.values()), None) or 2
    if steps > MAX_CHOSEN_STEPS and not settings.changes:
        raise InputError(
            f"are chosen for at most {MAX_CHOSEN_STEPS} steps; give them", key="changes"
        )
    return steps


def inspection_times(settings: PlanSettings) -> Array | None:
    """Their times, of which the last is the end of the test."""
    times, every, end = settings.inspections, settings.inspect_every, settings.end
    if times and every:
        raise InputError("give inspections or inspect_every, not both", key="inspections")
    if every:
        if not end / every <= _MAX_INSPECTIONS:
            raise InputError(
                f"needs an `end` within {_MAX_INSPECTIONS:,} inspections; with more than that, "
                "plan as if failures were seen as they happen",
                key="inspect_every",
            )
        times = tuple(significant(every * k, 15) for k in range(1, int(end / every) + 1))
    elif not times:
        return None
    if any(a >= b for a, b in pairwise(times)) or max(times, default=0) > end * (1 + 1e-12):
        raise InputError("must increase, and none may come after the end", key="inspections")
    last = end if math.isfinite(end) else times[-1]
    return np.array([*(time for time in times if time < last * (1 - 1e-12)), last])


def read_prior(settings: PlanSettings) -> Prior | None:
    if settings.prior is None:
        return None
    if settings.law or math.isinf(settings.end):
        raise InputError(
            "is for the geometric model with no law, and with an `end`; otherwise state your "
            "doubt as ranges, such as `assume shape=1.5..3`",
            key="prior",
        )
    prior, *more = label_priors([settings.prior], model_class("geometric"))
    if more:
        raise InputError("give one prior here; lists are for campaigns", key="prior")
    return prior
