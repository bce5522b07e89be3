"""Any lifetime under a life-stress law and cumulative exposure."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError, located, unknown
from stepstress.inference.calibrated import CALIBRATED
from stepstress.inference.checks import WiderModel
from stepstress.inference.chi_square import CHI_SQUARE
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.r_star import R_STAR
from stepstress.inference.results import Estimates, Parameter, Truth
from stepstress.inference.surface import Quantity
from stepstress.models.base import Samples, split_name
from stepstress.models.law import StressLaw
from stepstress.models.life_stress import quantities
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.exposure import log_exposure
from stepstress.models.life_stress.fit import LifeStressFit, fit_units
from stepstress.models.life_stress.names import (
    SLOPE_STEMS,
    known_values,
    slope_names,
    stress_of,
    stresses_in,
)
from stepstress.models.life_stress.options import LifeStressOptions
from stepstress.models.life_stress.wider import WIDER
from stepstress.models.lifetimes.base import Lifetime
from stepstress.models.surface_model import SurfaceModel
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum
from stepstress.numerics.roots import solve_bracketed


class LifeStress(SurfaceModel):
    """Lives of one family, whose scale follows the law."""

    revision = 1
    Options = LifeStressOptions
    takes_law = True

    lifetime: ClassVar[Lifetime]
    use_names: ClassVar[tuple[str, ...]] = ("scale", "life(q)", "mean", "survival(t)")

    def __init__(self, design: Design, options: Any, law: StressLaw) -> None:
        law = law.for_design(design)
        super().__init__(design, options, law)
        law.check(design, known=law.slope_names)  # Whether the stresses vary is asked later.
        with located("fix"):
            self.known = known_values(options.fix, law, self.truth_names[1:])
            """The coefficients that are not to be estimated."""
            for name, value in self.known.items():
                self.parameter(name).check(value, f"{name} =")
        self.estimated = np.array([name not in self.known for name in law.slope_names], dtype=bool)
        """Which of the slopes are."""

    @classmethod
    def of(cls, lifetime: Lifetime) -> type[Self]:
        return type(type(lifetime).__name__, (cls,), {"lifetime": lifetime})

    @cached_property
    def course(self) -> Course:
        return Course(self.design.profiles, self.law)

    @property
    def formula(self) -> str:
        exposure = "sum over steps of time in step / scale" if self.law.terms else "time / scale"
        if self.course.ramp.any():
            exposure = "integral over time of 1 / scale"
        return f"survival = {self.survival}; exposure = {exposure}\n{self.law.formula}"

    @property
    def survival(self) -> str:
        return self.lifetime.survival

    @property
    def truth_names(self) -> tuple[str, ...]:
        return ("intercept", *self.law.slope_names, *self.lifetime.shapes)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        names = (*self.truth_names, *self._energies, *self.use_names)
        return (*names, "acceleration(stress)") if self.law.terms else names

    @property
    def default_parameters(self) -> tuple[str, ...]:
        at_use = () if self.law.use is None else ("life(0.1)", "mean")
        names = (*self.truth_names, *self._energies, *at_use)
        if not self.law.terms:
            names = ("scale", *names[1:])  # It says what the intercept does, in units of time.
        return tuple(name for name in names if not self.parameter(name).known)

    def parameter(self, name: str) -> Quantity:
        stem, text = split_name(name)
        if stem == "acceleration" and self.law.terms:
            stress = stresses_in(self.law, name, text)
            self._require_use(name)
            return quantities.acceleration(name, self.law, stress, self.estimated)
        if stem in SLOPE_STEMS:
            if (at := stress_of(self.law, stem, text)) is None:
                raise InputError(unknown("parameter", name, self.parameter_names))
            known = self.law.slope_names[at] in self.known
            return quantities.slope(name, self.law, at, stem == "activation_energy", known)
        quantity = super().parameter(name)
        assert isinstance(quantity, Quantity)
        return quantity

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem == "intercept":
            return quantities.intercept(name)
        if stem in self.lifetime.shapes:
            return quantities.shape(name, stem, self.lifetime.shapes[stem], stem in self.known)
        self._require_use(name)
        at_use = quantities.AtStress(self.lifetime, self.law, np.array(self.law.use, float))
        return self._define_at_use(at_use, name, stem, argument)

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        if method.stage == "interval" and isinstance(parameter, Quantity) and parameter.known:
            return f"{parameter.name} is known, not estimated, so it has no interval or test"
        missing = [name for name in self.truth_names[1:] if name not in self.known]
        if method is CHI_SQUARE and missing:
            return f"chi-square needs a known {' and '.join(missing)}, given with `fix`"
        return super().refusal(method, parameter)

    def check_estimable(self) -> None:
        self.law.check(self.design, known=self.known)

    def preferred_intervals(self, observed: Units | None, to_sign: bool) -> Sequence[str]:
        no_failure = observed is not None and not (observed.count * observed.failed).any()
        if not (to_sign or no_failure):
            return self.default_intervals
        for method in (CHI_SQUARE, CALIBRATED, R_STAR) if to_sign else (CHI_SQUARE,):
            if not self.refusal(method, self.parameter("intercept")):
                return (method.name,)
        return self.default_intervals

    def revision_of(self, method: Procedure) -> int:
        """Earlier searches went wrong with several slopes, with inspections, and for plugins."""
        hard = self.estimated.sum() > 1 or self.design.inspections or not self.lifetime.exact
        searched = method.needs & (Need.MLE | Need.NORMAL | Need.PROFILE) or method.name == "law"
        return super().revision_of(method) + bool(hard and searched)

    @cached_property
    def fit_seconds(self) -> float:
        rows = min(self.design.n, 5000) + 2 * len(self.course.start)
        evaluations = (6, 30, 150, 700)[int((self.estimated & self.course.varies).sum())]
        each = 3e-8 * (1 if self.lifetime.exact else 6) * (1 if self.course.closed_form else 5)
        return evaluations * each * (rows + 10)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            exposure = np.exp(self.lifetime.log_exposure_at(hazard, truth))
        intercept, slopes = np.reshape(truth["intercept"], (-1, 1)), self.slopes(truth)
        if not self.design.groups:
            return self.course.time_at(intercept, slopes, exposure, 0)
        return np.hstack(
            [
                self.course.time_at(intercept, slopes, exposure[:, columns], group)
                for group, columns in enumerate(self.design.members)
            ]
        )

    def summarise(self, units: Units) -> Samples:
        return vars(units)

    def evidence(self, samples: Samples) -> tuple[Units, Course]:
        """Return units with the likelihood of `samples`, and the course of their groups."""
        return Units(**samples), self.course

    def fit(self, samples: Samples, known: Mapping[str, float] | None = None) -> LifeStressFit:
        return fit_units(
            *self.evidence(samples), self.lifetime, self.known if known is None else known
        )

    def wider(self, check: str) -> WiderModel:
        return WIDER[check](self.design, self.course, self.lifetime, self.known, self.discrete)

    def slopes(self, truth: Truth) -> Array:
        """Return them as (truths, stresses)."""
        if not self.law.terms:
            return np.empty((np.size(truth["intercept"]), 0))
        columns = np.broadcast_arrays(*(np.ravel(truth[name]) for name in self.law.slope_names))
        return np.column_stack(columns).astype(float)

    @np.errstate(all="ignore")
    def cumulative_hazard(
        self, truth: Truth, time: Array, group: Array | int, course: Course | None = None
    ) -> Array:
        """Return it by each of (samples, entries) times, on test or else along another `course`."""
        columns = {name: np.reshape(value, (-1, 1)) for name, value in truth.items()}
        exposure = log_exposure(course or self.course, self.slopes(truth), time, group)
        hazard = np.exp(self.lifetime.log_hazard(exposure - columns["intercept"], columns))
        return np.where(time > 0, hazard, 0)

    def survival_along(self, truth: Truth, profile: StressProfile, time: ArrayLike) -> Array:
        """Return the chance of outliving each `time` on any profile, under one truth."""
        times = np.reshape(np.floor(time) if self.discrete else time, (1, -1)).astype(float)
        hazard = self.cumulative_hazard(truth, times, 0, Course([profile], self.law))
        return np.exp(-hazard).reshape(np.shape(time))

    def failures(self, samples: Samples, parameter: Parameter) -> Array:
        units = self.evidence(samples)[0]
        return (units.count * units.failed).sum(axis=1)

    def at_total_hazard(
        self, samples: Samples, parameter: Parameter, total: Array, earliest: bool
    ) -> Estimates:
        units, course = self.evidence(samples)
        time = units.lower if earliest and units.lower is not None else units.time
        known: dict[str, Any] = self.known | {"intercept": 0.0}
        group = 0 if units.group is None else units.group
        exposure = log_exposure(course, self.slopes(known), time, group)
        intercept = [_intercept_at(self.lifetime, known, exposure, units.count, x) for x in total]
        return Estimates(parameter.value(known | {"intercept": np.array(intercept)}))

    @property
    def _energies(self) -> tuple[str, ...]:
        return tuple(slope_names(self.law, "activation_energy"))

    def _require_use(self, name: str) -> None:
        if self.law.use is None:
            raise InputError(f"{name} is at the use stress, so give that stress", key="use")

    def _define_at_use(
        self, at_use: quantities.AtStress, name: str, stem: str, argument: float | None
    ) -> Quantity:
        if argument is None:
            return at_use.scale(name) if stem == "scale" else at_use.mean(name)
        return at_use.life(name, argument) if stem == "life" else at_use.survival(name, argument)


@np.errstate(all="ignore")
def _intercept_at(
    lifetime: Lifetime, known: Truth, exposure: Array, count: Array, total: Array
) -> Array:
    """Return where each sample's cumulative hazards add up to `total`, from its log exposures."""
    exposure = np.where(count > 0, exposure, -np.inf)

    def shortfall(intercept: Array, rows: Array) -> Array:
        each = lifetime.log_hazard(exposure[rows] - intercept[:, None], known)
        each = np.where(exposure[rows] > -np.inf, each + np.log(count[rows]), -np.inf)
        return np.log(total[rows]) - log_sum(each, axis=1)

    # The most exposed unit has at most the whole total, and at least an even share of it.
    shares = np.array([2 * total, total / count.sum(axis=1) / 2])
    ends = exposure.max(axis=1) - lifetime.log_exposure_at(shares, known)
    intercept, rows = np.where(total > 0, -math.inf, math.inf), np.flatnonzero(np.isfinite(ends[0]))
    intercept[rows] = solve_bracketed(
        lambda trial, which: shortfall(trial, rows[which]),
        ends[:, rows],
        np.array([shortfall(end, rows) for end in ends[:, rows]]),
    )
    return intercept
