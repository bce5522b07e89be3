"""The limits and the requirement that a fit's figures draw around its curves."""

import math
from dataclasses import dataclass

import numpy as np

from stepstress.analysis.fitting import Fitted
from stepstress.analysis.predictions import Predictor
from stepstress.models.base import split_name
from stepstress.numerics.arrays import Array
from stepstress.schema import to_number

B_LIVES = (1, 5, 10, 50)
"""The percentages in the report's table, whose limits a slow interval's figures use again."""


@dataclass(frozen=True)
class Band:
    """Limits at each value `along` a curve: NaN where there is none, or a bound is one-sided."""

    along: Array
    lower: Array
    upper: Array
    notes: list[str]


@dataclass(frozen=True)
class Point:
    """The share that has `failed` by a `time`. A life and a survival each state one."""

    time: float
    failed: float


def required_points(fitted: Fitted, survival: str = "survival") -> tuple[Point, Point] | None:
    """Return a requirement on a life or on `survival`, and its bound, which may be NaN."""
    if (required := fitted.requirement) is None:
        return None
    stem, argument = split_name(required.parameter)
    if stem not in ("life", survival) or argument is None:
        return None
    bound = fitted.deciding_row[required.bound]
    given, bound = to_number(argument), math.nan if bound is None else bound
    if stem == "life":
        return Point(required.value, given), Point(bound, given)
    return Point(given, 1 - required.value), Point(given, 1 - bound)


def life_band(fitted: Fitted, predictor: Predictor, fractions: Array) -> Band:
    """Return limits on the lives by which these fractions fail, and through the deciding bound.

    A slow interval is found only for the few lives that the report needs anyway.
    """
    if predictor.slow:
        fractions = np.array(B_LIVES if fitted.model.law.use is not None else []) / 100
    found = predictor([f"life({q!r})" for q in fractions.tolist()])
    limits = {"lower": found.lower, "upper": found.upper}
    if predictor.interval and (points := required_points(fitted)) and 0 < points[1].failed < 1:
        # A lower bound on the survival at a time is also one on the life with that survival.
        bound, others = points[1], fractions != points[1].failed
        fractions = np.append(fractions[others], bound.failed)
        for end, lives in limits.items():
            life = bound.time if end == predictor.interval.bound else np.nan
            limits[end] = np.append(lives[others], life)
    order = np.argsort(fractions)
    return Band(fractions[order], limits["lower"][order], limits["upper"][order], found.all_notes)
