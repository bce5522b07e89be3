"""Models that are wider than the law, as the same likelihood with more stresses.

An indicator is a further stress, 1 in some segments of the profiles and 0 in the rest. Its slope
gives those segments a scale of their own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.kernels.exposure import GRADIENT, LOG_EXPOSURE, expose
from stepstress.models.life_stress.kernels.sample import Sample, unpack
from stepstress.models.life_stress.kernels.section import NOTHING, Constraint, Section, section
from stepstress.models.life_stress.packing import Frame, Rows, Timeline
from stepstress.numerics.arrays import Array

if TYPE_CHECKING:
    from stepstress.models.life_stress.base import LifeStress

_LEVEL = 1e-3  # The gradient at a maximum, or on the way to a limit that is as good as reached.


class Wider:
    """`labels` has, for each group, a number for each segment. Each number has its own scale."""

    def __init__(self, model: "LifeStress", labels: Sequence[Array]) -> None:
        self.model, law = model, model.law
        count = max(int(own.max()) for own in labels) + 1
        names = (*law.stresses, *(f"indicator {at}" for at in range(count)))
        profiles = []
        for profile, own in zip(model.design.profiles, labels, strict=True):
            first, last = (
                np.hstack([x, np.eye(count)[own]]) for x in (profile.first, profile.last)
            )
            profiles.append(StressProfile(names, profile.bounds, first, last))
        laws = (*(term.law for term in law.terms), *["log-linear"] * count)
        self.course = Course(profiles, replace(law, name=laws, use=None, stresses=names))  # type: ignore[arg-type]
        x = model.course.terms(np.vstack([own.last for own in model.design.profiles]))[0]
        self._reach = np.ptp(x, axis=0)
        self._reach[self._reach == 0] = 1
        self._centre = np.median(x, axis=0)

    def sample(self, units: Units, slopes: Array, free: Array) -> Sample:
        """One test. Its unknowns are the shifts from `slopes` of those that are `free`, and then
        the slopes of the indicators that it reached, but for the first."""
        timeline = Timeline(Rows.of(units, self.course), self.course, 1)
        reached = timeline.x[:, len(slopes) :].max(axis=0) > 0
        reached[reached.argmax()] = False
        none, always = np.zeros(len(reached)), np.ones(1, dtype=bool)
        axes = np.diag(np.append(1 / self._reach, none + 1))[:, np.append(free, reached)]
        origin = np.append(self._centre, none)
        frame = Frame(origin[None], axes[None], np.append(slopes, none), always, always)
        return unpack(timeline.pack(frame, self.model.family.code, self.model.known_shape), 0)


def best_at(sample: Sample, unknowns: Array) -> Section:
    """Over the offset and the shape."""
    return section(sample, unknowns, Constraint(NOTHING, 0.0, 0 * unknowns, 0.0), 0.0, 1e-10)


def highest(samples: Sequence[Sample], start: Array) -> tuple[float, Array]:
    """The greatest sum of the samples' log-likelihoods, and where; NaN if it has no top."""
    from scipy.optimize import minimize  # Slow to import.

    found: dict[bytes, tuple[float, Array, Array]] = {}

    def descent(unknowns: Array) -> tuple[float, Array, Array]:
        if (key := unknowns.tobytes()) not in found:
            parts = [best_at(sample, np.array(unknowns)) for sample in samples]
            value = -sum(part.value for part in parts)
            gradient = -np.sum([part.gradient for part in parts], axis=0)
            curvature = np.sum([part.curvature for part in parts], axis=0)
            usable = math.isfinite(value) and np.isfinite(curvature).all()
            nowhere = math.inf, np.ones(len(start)), np.eye(len(start))
            found[key] = (value, gradient, curvature) if usable else nowhere
        return found[key]

    end = start
    if len(start) and math.isfinite(descent(start)[0]):
        end = minimize(
            lambda x: descent(x)[:2],
            start,
            method="trust-exact",
            jac=True,
            hess=lambda x: descent(x)[2],
            options={"gtol": 1e-6, "max_trust_radius": 8.0, "maxiter": 200},
        ).x
    value, gradient, _ = descent(end)
    return -value if math.isfinite(value) and (np.abs(gradient) < _LEVEL).all() else math.nan, end


def identified(sample: Sample) -> int:
    """How many of a sample's parameters the data can tell apart.

    It is the rank of their effects on z at each time recorded, and on its rate at exact failures.
    """
    size = sample.mark_x.shape[1]
    table, reference = expose(sample, np.zeros(size))
    recorded = sample.marks["leaving"] > 0
    recorded[sample.intervals["lower"][sample.intervals["lower"] >= 0]] = True
    on_z = table[: GRADIENT + size].T
    on_rate = np.zeros(on_z.shape)
    on_rate[:, LOG_EXPOSURE] = 1
    on_rate[:, GRADIENT:] = -sample.mark_x - on_z[:, GRADIENT:] - reference[GRADIENT:][:size]
    effects = np.vstack([on_z[recorded], on_rate[sample.marks["failures"] > 0]])
    effects[:, LOG_EXPOSURE] *= math.isnan(sample.known_shape)
    return int(np.linalg.matrix_rank(effects, rtol=1e-9))
