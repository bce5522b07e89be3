"""The numbers behind the figures of a life-stress fit.

Under cumulative exposure, a unit's history amounts to some time at any one stress. That puts units
from steps and ramps on the same plots as those of a constant-stress test.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from stepstress.analysis.acceleration import tested_stresses
from stepstress.analysis.empirical import Drops, observed_survival
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.predictions import Predictor
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.inference.results import Truth
from stepstress.models.life_stress.exposure import log_exposure
from stepstress.numerics.arrays import Array

if TYPE_CHECKING:
    from stepstress.models.life_stress.model import LifeStress


@dataclass(frozen=True)
class Exposures:
    """The units of a fit that has a law, as its MLE sees them, or else as `posterior` does."""

    fitted: Fitted
    posterior: Truth | None = None

    @classmethod
    def beside(cls, fitted: Fitted, predictor: Predictor) -> "Exposures":
        """To be drawn with its limits. Under a prior, by the medians of the posterior."""
        seen, names = cls(fitted), fitted.model.truth_names
        if not predictor.prior:
            return seen
        centre = replace(predictor, interval=None).at(seen.reference)
        *medians, life = centre([*names, "life(0.5)"]).estimate[:, None]
        truth = dict(zip(names, medians, strict=True))
        # The intercept's own median belongs to a stress far from any that was tested.
        rough = cls(fitted, truth).life(np.array([0.5]), seen.reference)
        truth["intercept"] = truth["intercept"] + np.log(life / rough)
        return cls(fitted, truth) if np.isfinite(truth["intercept"][0]) else seen

    @property
    def model(self) -> "LifeStress":
        return cast("LifeStress", self.fitted.model)

    @property
    def truth(self) -> Truth:
        return self.posterior or self.fitted.batch(None).fit.truth

    @cached_property
    def reference(self) -> Array:
        """The use stress, or without one the lowest that was tested."""
        use = self.model.law.use
        return self.tested[0] if use is None else np.array(use, ndmin=1)

    @cached_property
    def tested(self) -> Array:
        return tested_stresses(self.fitted.design, self.fitted.units)

    @cached_property
    def units(self) -> Units:
        """In whole cycles, a failure is known only to lie in its cycle."""
        units = self.fitted.units
        if not self.model.discrete:
            return units
        lower = units.time if units.lower is None else units.lower
        return replace(units, lower=np.minimum(lower, np.maximum(units.time - units.failed, 0)))

    @cached_property
    def stress(self) -> Array:
        """At which each entry left the test: (entries, stresses)."""
        profiles, time = self.fitted.design.profiles, self.units.time[0]
        if self.units.group is None:
            return profiles[0].at(time)
        found = np.empty((len(time), len(self.reference)))
        order, sizes = np.argsort(self.units.group[0]), np.bincount(self.units.group[0])
        for profile, own in zip(profiles, np.split(order, sizes.cumsum()[:-1]), strict=True):
            found[own] = profile.at(time[own])
        return found

    def log_scale(self, stress: Array) -> Array:
        """For stresses along the last axis."""
        x, offset = self.model.law.x(stress), self.model.law.offset(stress)
        return self.truth["intercept"][0] + x @ self.model.slopes(self.truth)[0] + offset

    def at(self, stress: Array) -> Units:
        """With the times that would have given the same exposures at one stress, or one each."""
        model, units = self.model, self.units
        slopes, group = model.slopes(self.truth), 0 if units.group is None else units.group
        shift = self.log_scale(stress) - self.truth["intercept"][0]

        def moved(time: Array) -> Array:
            return np.exp(log_exposure(model.course, slopes, time, group) + shift)

        lower = None if units.lower is None else moved(units.lower)
        return Units(moved(units.time), units.failed, units.count, lower)

    @cached_property
    def pooled(self) -> Drops:
        """The survival of all the units together, on the clock of the reference stress."""
        return observed_survival(self.fitted.design, self.at(self.reference))

    def paper(self, failed: Array) -> Array:
        """The height of a fraction failed: on it, the fit is a straight line against ln(time)."""
        hazard = -np.log1p(-np.asarray(failed, dtype=float))
        return self.model.lifetime.log_exposure_at(hazard[None], self.truth).ravel()

    def life(self, failed: Array, stress: Array) -> Array:
        return np.exp(self.log_scale(stress) + self.paper(failed))

    def life_along(self, profile: StressProfile, failed: Array) -> Array:
        course = type(self.model.course)([profile], self.model.law)
        intercept, slopes = self.truth["intercept"][:, None], self.model.slopes(self.truth)
        time = course.time_at(intercept, slopes, np.exp(self.paper(failed))[None], 0)[0]
        return np.maximum(np.ceil(time), 1) if self.model.discrete else time

    def residuals(self, drops: Drops) -> tuple[Array, Array]:
        """Unit exponential quantiles and Cox-Snell residuals, of some of `pooled`."""
        u = np.log(drops.time) - self.log_scale(self.reference)
        residual = np.exp(self.model.lifetime.log_hazard(u[None], self.truth).ravel())
        return -np.log(drops.position), residual


def extrapolates(fitted: Fitted) -> bool:
    """Whether no unit was held at the use stress."""
    use = np.array(fitted.model.law.use, ndmin=1)
    for profile, own in zip(fitted.design.profiles, fitted.units.by_group(), strict=True):
        met = profile.until(max(own.time.max(), np.finfo(float).tiny))
        if (met.first[~met.ramps] == use).all(axis=1).any():
            return False
    return True
