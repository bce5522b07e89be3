"""How much faster units aged at each tested stress than they will in use."""

from dataclasses import dataclass, replace

import numpy as np

from stepstress.analysis.fitting import Fitted
from stepstress.analysis.predictions import Estimates, Predictor
from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.numerics.arrays import Array
from stepstress.schema import significant

MAX_FACTORS = 40
BEYOND_BELIEF = 1e6
"""An hour on test would stand for more than a century of use."""


@dataclass(frozen=True)
class Factors:
    """From each row of `stress` to use. Of `tested` stresses, at most `MAX_FACTORS` are kept."""

    stress: Array
    tested: int
    found: Estimates
    predictor: Predictor
    warnings: list[str]


def acceleration_factors(fitted: Fitted) -> Factors | None:
    """None without a use stress."""
    law = fitted.model.law
    if law.use is None or not law.terms:
        return None
    tested = tested_stresses(fitted.design, fitted.units)
    stress = _spread(tested)
    predictor = Predictor.of(fitted, quick=True).two_sided()
    found = predictor(list(map(factor_name, stress)))
    return Factors(stress, len(tested), found, predictor, extrapolation_warnings(fitted, predictor))


def factor_name(stress: Array) -> str:
    return f"acceleration({', '.join(map(repr, stress.tolist()))})"


def tested_stresses(design: Design, units: Units) -> Array:
    """Those that units were held at; and on ramps, those of each group's first and last exit."""
    found = []
    for profile, own in zip(design.profiles, units.by_group(), strict=True):
        time = own.time[0]
        met = profile.until(max(time.max(), np.finfo(float).tiny))
        found.append(met.first[~met.ramps])
        ends = np.array([time[time > 0].min(initial=met.end), met.end])
        found.append(_rounded(met.at(ends[met.ramps[met.segment(ends)]])))
    return np.unique(np.vstack(found), axis=0)


def _at_ends(profile: StressProfile, time: Array) -> Array:
    """The stresses at the first and the last of the times in each segment."""
    time = np.sort(time)
    changes = np.diff(profile.segment(time), prepend=-1, append=-1) != 0
    return profile.at(time[changes[:-1] | changes[1:]])


def _rounded(stress: Array) -> Array:
    return np.reshape([significant(x, 4) for x in stress.ravel()], stress.shape)


def _spread(rows: Array) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MAX_FACTORS)).round().astype(int)]


def extrapolation_warnings(fitted: Fitted, predictor: Predictor) -> list[str]:
    """The extrapolation starts from the stress, of those with failures, that is nearest to use."""
    if not fitted.model.law.terms:
        return []
    pairs = zip(fitted.design.profiles, fitted.units.by_group(), strict=True)
    at_failure = [_at_ends(p, own.time[own.failed & (own.time > 0)]) for p, own in pairs]
    stress = _spread(np.unique(np.vstack(at_failure), axis=0))
    if not len(stress):
        stress = _spread(tested_stresses(fitted.design, fitted.units))
    factor = replace(predictor, interval=None)(list(map(factor_name, stress))).estimate
    with np.errstate(divide="ignore"):
        distance = np.abs(np.log(factor))
    if not (distance > np.log(BEYOND_BELIEF)).all():
        return []
    law, nearest = predictor.batch.model.law, np.argmin(distance)
    return [
        f"the acceleration factor from {law.words(_rounded(stress[nearest]))} to "
        f"{law.use_words} is {factor[nearest]:.2g}, which is beyond belief; check that the use "
        "stress is in the units of the tested ones. No law can be trusted so far from the data"
    ]
