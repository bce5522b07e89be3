"""Life and survival in service: at any constant stress, or along any profile."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from stepstress.analysis.acceleration import extrapolation_warnings
from stepstress.analysis.curves import why_no_mle
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.life_curves import Exposures
from stepstress.analysis.predictions import Estimates, Predictor, notes_of
from stepstress.data.stress_profile import StressProfile
from stepstress.errors import InputError, located
from stepstress.inference.classical import MLE
from stepstress.inference.procedure import Method
from stepstress.numerics.arrays import Array
from stepstress.schema import show
from stepstress.study.stresses import in_law_order, profile_under

Stem = Literal["life", "survival"]
Found = tuple[dict[str, Array], Estimates, list[Method]]
"""What was asked, in arrays of one shape; the answers, flat; and the methods that gave them."""

_ARGUMENT = {"life": "q", "survival": "time"}


def predict(fitted: Fitted, stem: Stem, values: Any, stress: Any, profile: Any) -> Found:
    law = fitted.model.law
    if not fitted.model.takes_law:
        raise InputError(f"`{stem}` needs a fit with a life-stress law", key="law")
    if stress is not None and profile is not None:
        raise InputError("give stress or profile, not both")
    values = _numbers(values, _ARGUMENT[stem])
    top, rule = (1, "between 0 and 1; B10 is 0.1") if stem == "life" else (math.inf, "positive")
    for value in values[~((values > 0) & (values < top))].tolist():
        raise InputError(f"must be {rule}; got {show(value)}", key=_ARGUMENT[stem])
    if not law.terms:
        if stress is not None or profile is not None:
            raise InputError("a fit with no law says nothing of any other stress", key="law")
        predictor = Predictor.of(fitted)
        found = predictor([f"{stem}({value!r})" for value in values.ravel().tolist()])
        return {_ARGUMENT[stem]: values}, found, _methods(predictor)
    if profile is not None:
        with located("profile"):
            service, remarks = profile_under(law, profile, fitted.scenario.setup.time_unit)
        found = _along(fitted, stem, values.ravel(), service)
        found = replace(found, notes=[[*remarks, *notes] for notes in found.notes])
        return {_ARGUMENT[stem]: values}, found, [Method("", MLE.name)]
    if stress is None and law.use is None:
        raise InputError("give one, as the fit has no use stress", key="stress")
    given = in_law_order(
        law.settings()["use"] if stress is None else stress, law.stresses, "stress"
    )
    levels = [
        _numbers(x, "stress") for x in (given.values() if isinstance(given, Mapping) else [given])
    ]
    for term, own in zip(law.terms, levels, strict=True):
        term.check(own, "stress")
    try:
        values, *levels = np.broadcast_arrays(values, *levels)
    except ValueError:
        raise InputError(
            f"has a shape that does not match {_ARGUMENT[stem]}'s", key="stress"
        ) from None
    predictor = Predictor.of(fitted)
    found = _at(fitted, predictor, stem, values.ravel(), np.reshape(levels, (len(levels), -1)).T)
    asked = {_ARGUMENT[stem]: values} | {
        f"{x} ": own for x, own in zip(law.stresses, levels, strict=True)
    }
    return asked, found, _methods(predictor)


def _methods(predictor: Predictor) -> list[Method]:
    return [method for method in (predictor.estimator, predictor.interval) if method]


def _numbers(values: Any, key: str) -> Array:
    try:
        found = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        found = np.array([])
    if not found.size:
        raise InputError(f"must be one or more numbers, not {values!r}", key=key)
    return found


def _at(
    fitted: Fitted, predictor: Predictor, stem: Stem, values: Array, stress: Array
) -> Estimates:
    columns, notes = np.empty((4, len(values))), [list[str]()] * len(values)
    levels, level = np.unique(stress, axis=0, return_inverse=True)
    for at, one in enumerate(levels):
        own, there = np.flatnonzero(level == at), predictor.at(one)
        found = there([f"{stem}({value!r})" for value in values[own].tolist()])
        columns[:, own] = found.estimate, found.lower, found.upper, found.resampling_error
        doubts = there.batch.model.law.scale_warnings(fitted.design)
        doubts += extrapolation_warnings(fitted, there)
        for place, said in zip(own, found.notes, strict=True):
            notes[place] = [*doubts, *said]
    return Estimates(columns[0], columns[1], columns[2], columns[3], notes)


@np.errstate(all="ignore")
def _along(fitted: Fitted, stem: Stem, values: Array, profile: StressProfile) -> Estimates:
    missing = np.full(len(values), np.nan)
    none = Estimates(missing, missing, missing, missing, [])
    if obstacle := why_no_mle(fitted):
        return replace(none, notes=[[obstacle]] * len(values))
    seen = Exposures(fitted)
    if stem == "life":
        time = found = seen.life_along(profile, values)
    else:
        time, found = values, seen.model.survival_along(seen.truth, profile, values)
    past = f"it lies past the profile's end, {profile.end:g}; extend it, or leave its end blank"
    beyond, said = (
        time > profile.end,
        notes_of(fitted.batch(None).apply([Method("intercept", MLE.name)])),
    )
    notes = [[past] if late else said for late in beyond]
    return replace(none, estimate=np.where(beyond, np.nan, found), notes=notes)
