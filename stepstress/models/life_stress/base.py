"""What the life-stress models share: the law, the parameters, and how lives are drawn."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stepstress.data.design import Design
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.errors import InputError, located, unknown
from stepstress.inference.classical import LIKELIHOOD_RATIO, PROFILE
from stepstress.inference.likelihood import IDENTITY, LOG, Scale
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Parameter, Truth
from stepstress.models.base import Model, Samples, split_name
from stepstress.models.law import BOLTZMANN, StressLaw
from stepstress.models.life_stress.bounds.calibrated import (
    CALIBRATED,
    CALIBRATED_AT_TRUTH,
    RESAMPLES,
)
from stepstress.models.life_stress.bounds.chi_square import CHI_SQUARE
from stepstress.models.life_stress.bounds.r_star import R_STAR
from stepstress.models.life_stress.checks import CHECKS
from stepstress.models.life_stress.course import Course
from stepstress.models.life_stress.families import Family, survival_at
from stepstress.models.life_stress.fit import LifeStressFit
from stepstress.models.life_stress.names import (
    SLOPE_STEMS,
    b_life,
    known_values,
    slope_names,
    stress_of,
    stresses_in,
)
from stepstress.models.life_stress.options import LifeStressOptions
from stepstress.models.life_stress.step_means import SCHEMES
from stepstress.models.life_stress.targets import Contrast, LogLife, Margin, Quantity
from stepstress.numerics.arrays import Array
from stepstress.schema import show


class LifeStress(Model):
    """A life of some `family`, whose scale follows the law."""

    revision = 1
    provides = Need.MLE | Need.NORMAL | Need.PROFILE | Need.RESAMPLES
    own_methods: ClassVar[tuple[Procedure, ...]] = (
        CALIBRATED,
        CALIBRATED_AT_TRUTH,
        R_STAR,
        CHI_SQUARE,
        *CHECKS,
    )
    schemes: ClassVar[tuple[str, ...]] = SCHEMES
    Options = LifeStressOptions
    takes_law = True
    batch_size = 250

    family: ClassVar[Family]
    distribution: ClassVar[str]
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
        self.known_slopes = np.array([self.known.get(name, math.nan) for name in law.slope_names])

    @property
    @abstractmethod
    def known_shape(self) -> float:
        """NaN if it is to be estimated. For a lognormal life the shape is 1 / sigma."""

    @abstractmethod
    def shape(self, truth: Truth) -> Array: ...

    def log_hazard(self, truth: Truth, log_exposure: Array) -> Array:
        """The log of the cumulative hazard. With the next two, all that a family is asked."""
        return self.family.log_hazard(self.shape(truth) * log_exposure)

    def log_exposure_at(self, truth: Truth, hazard: Array) -> Array:
        return self.family.at_hazard(hazard) / self.shape(truth)

    def log_mean_exposure(self, truth: Truth) -> Array:
        return self.family.log_mean(1 / self.shape(truth))[0]

    @cached_property
    def course(self) -> Course:
        return Course(self.design.profiles, self.law)

    @property
    def formula(self) -> str:
        exposure = "sum over steps of time in step / scale" if self.law.terms else "time / scale"
        if self.course.ramp.any():
            exposure = "integral over time of 1 / scale"
        return f"{self.distribution}; exposure = {exposure}\n{self.law.formula}"

    @property
    def truth_names(self) -> tuple[str, ...]:
        return ("intercept", *self.law.slope_names)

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
            return self._acceleration(name, text)
        if stem in SLOPE_STEMS:
            return self._slope(name, stem, text)
        quantity = super().parameter(name)
        assert isinstance(quantity, Quantity)
        return quantity

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem == "intercept":
            target = LogLife(np.zeros(len(self.law.terms)), 0.0, 0.0)
            words = "intercept of ln(scale)"
            return Quantity(name, words, _entry(stem), -math.inf, target=target, scale=IDENTITY)
        self._require_use(name)
        return self._define_at_use(name, stem, argument)

    def refusal(self, method: Procedure, parameter: Parameter) -> str | None:
        if method.stage == "interval" and isinstance(parameter, Quantity) and parameter.known:
            return f"{parameter.name} is known, not estimated, so it has no interval or test"
        missing = [name for name in self.truth_names[1:] if name not in self.known]
        if method is CHI_SQUARE and missing:
            return f"chi-square needs a known {' and '.join(missing)}, given with `fix`"
        if method is CALIBRATED and (reason := self.why_not_repeatable):
            return f"calibrated repeats the test, which it cannot do when {reason}, or use r-star"
        return super().refusal(method, parameter)

    def check_estimable(self) -> None:
        self.law.check(self.design, known=self.known)

    def preferred_intervals(self, observed: Units | None, to_sign: bool) -> Sequence[str]:
        no_failure = observed is not None and not (observed.count * observed.failed).any()
        if not (to_sign or no_failure):
            return self.default_intervals
        for method in (CHI_SQUARE, CALIBRATED, R_STAR) if to_sign else (CHI_SQUARE,):
            if method in self.own_methods and not self.refusal(method, self.parameter("intercept")):
                return (method.name,)
        return self.default_intervals

    def draws(self, method: Procedure) -> int | None:
        if method in (CALIBRATED, CALIBRATED_AT_TRUTH):
            return self.options.settings().get("resamples", RESAMPLES)
        return super().draws(method)

    def options_for(self, methods: Sequence[Procedure]) -> dict[str, Any]:
        """A number of resamples that these methods would take anyway is as good as none."""
        options = super().options_for(methods)
        plain = self.build(self.design, {"fix": self.options.fix}, self.law)
        if all(self.draws(method) == plain.draws(method) for method in methods):
            options.pop("resamples", None)
        return options

    def seconds(self, method: Procedure) -> float:
        fits = {PROFILE: 5, LIKELIHOOD_RATIO: 2, R_STAR: 20, CALIBRATED: 12, CALIBRATED_AT_TRUTH: 2}
        return self._fit_seconds * fits.get(method, 1) * (self.draws(method) or 1)

    def lifetimes(self, truth: Truth, hazard: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            exposure = np.exp(self.log_exposure_at(truth, hazard))
        intercept, slopes = np.reshape(truth["intercept"], (-1, 1)), self.slopes(truth)
        if not self.design.groups:
            return self.course.time_at(intercept, slopes, exposure, 0)
        members = enumerate(self.design.members)
        return np.hstack(
            [self.course.time_at(intercept, slopes, exposure[:, own], at) for at, own in members]
        )

    def summarise(self, units: Units) -> Samples:
        return vars(units)

    def evidence(self, samples: Samples) -> tuple[Units, Course]:
        """Units with the likelihood of `samples`, and the course that their groups follow."""
        return Units(**samples), self.course

    def fit(self, samples: Samples) -> LifeStressFit:
        known = self.known_slopes, self.known_shape
        return LifeStressFit(*self.evidence(samples), self.family, self._coefficients, *known)

    def slopes(self, truth: Truth) -> Array:
        """(truths, stresses)."""
        if not self.law.terms:
            return np.empty((np.size(truth["intercept"]), 0))
        columns = np.broadcast_arrays(*(np.ravel(truth[name]) for name in self.law.slope_names))
        return np.column_stack(columns).astype(float)

    def log_scale(self, truth: Truth, stress: ArrayLike) -> Array:
        """At one value of each stress."""
        x, offset = self.course.terms(np.ravel(stress))
        terms = (truth[name] * own for name, own in zip(self.law.slope_names, x, strict=True))
        return truth["intercept"] + sum(terms) + offset

    def log_exposure(self, truth: Truth, profile: StressProfile, time: ArrayLike) -> Array:
        """By each `time` on any profile, under one truth."""
        times = np.reshape(time, (1, -1)).astype(float)
        found = Course([profile], self.law).log_exposure(self.slopes(truth), times)[0]
        return (found - np.ravel(truth["intercept"])).reshape(np.shape(time))

    def survival_along(self, truth: Truth, profile: StressProfile, time: ArrayLike) -> Array:
        """The chance of outliving each `time` on any profile, under one truth."""
        exposure = self.log_exposure(truth, profile, np.floor(time) if self.discrete else time)
        return survival_at(self.log_hazard(truth, exposure)).reshape(np.shape(time))

    @cached_property
    def _fit_seconds(self) -> float:
        marks = min(self.design.n, 100) * (3 if self.course.ramp.any() else 1) + len(
            self.course.start
        )
        estimated = int(np.isnan(self.known_slopes).sum())
        sections = 12 if self.course.constant else (3, 45, 300, 1000)[estimated]
        return sections * (1e-6 + 1e-7 * marks) + 1e-6 * self.design.n

    @cached_property
    def _coefficients(self) -> dict[str, Quantity]:
        return {name: self.parameter(name) for name in self.truth_names}

    @property
    def _energies(self) -> tuple[str, ...]:
        return tuple(slope_names(self.law, "activation_energy"))

    def _slope(self, name: str, stem: str, stress: str | None) -> Quantity:
        if (at := stress_of(self.law, stem, stress)) is None:
            raise InputError(unknown("parameter", name, self.parameter_names))
        slope, factor = self.law.slope_names[at], 1.0 if stem == "slope" else BOLTZMANN
        words = "slope of ln(scale)" if stem == "slope" else "activation energy in eV"
        if len(self.law.terms) > 1:
            words += f" for {self.law.terms[at].stress}"
        target = Contrast(factor * np.eye(len(self.law.terms))[at])
        value, known = _entry(slope, factor), slope in self.known
        return Quantity(name, words, value, -math.inf, target=target, scale=IDENTITY, known=known)

    def _acceleration(self, name: str, text: str | None) -> Quantity:
        stress = stresses_in(self.law, name, text)
        self._require_use(name)
        (use_x, use_offset), (x, offset) = self._use_terms, self.course.terms(stress)
        return Quantity(
            name,
            f"life at use over life at {self.law.words(stress)}",
            lambda truth: LOG.natural(
                self.log_scale(truth, self._use) - self.log_scale(truth, stress)
            ),
            target=Contrast(use_x - x, float(use_offset - offset)),
            scale=LOG,
            known=not (use_x - x)[np.isnan(self.known_slopes)].any(),
        )

    def _require_use(self, name: str) -> None:
        if self.law.use is None:
            raise InputError(f"{name} is at the use stress, so give that stress", key="use")

    @property
    def _use(self) -> Array:
        return np.array(self.law.use, dtype=float, ndmin=1)

    @property
    def _use_terms(self) -> tuple[Array, float]:
        x, offset = self.course.terms(self._use)
        return x, float(offset)

    def _define_at_use(self, name: str, stem: str, argument: float | None) -> Quantity:
        family = self.family
        if stem == "scale":
            return self._life(name, "scale", 0.0, lambda _: 0.0)
        if stem == "mean":
            return self._life(name, "mean life", None, self.log_mean_exposure)
        assert argument is not None
        if stem == "life":
            return self._quantile(name, b_life(name, argument), argument)
        if argument <= 0:
            raise InputError(f"the time in {name} must be positive")

        def survival(truth: Truth) -> Array:
            log_scale = self.log_scale(truth, self._use)
            return survival_at(self.log_hazard(truth, math.log(argument) - log_scale))

        return Quantity(
            name,
            self._at_use(f"chance of surviving past {show(argument)}"),
            survival,
            high=1.0,
            target=Margin(*self._use_terms, argument),
            scale=Scale(lambda s: -family.at_hazard(-np.log(s)), lambda y: family.survival(-y)),
        )

    def _quantile(
        self, name: str, words: str, q: float, scale: Scale = LOG, low: float = 0.0
    ) -> Quantity:
        log_exposure = partial(self.log_exposure_at, hazard=-np.log1p(-q))
        return self._life(name, words, self.family.quantile(q), log_exposure, scale, low)

    def _life(
        self,
        name: str,
        words: str,
        z: float | None,
        log_exposure: Callable[[Truth], Array | float],
        scale: Scale = LOG,
        low: float = 0.0,
    ) -> Quantity:
        """The time at use that gives `log_exposure`: the mean, or else a standardised log `z`."""

        def value(truth: Truth) -> Array:
            return scale.natural(self.log_scale(truth, self._use) + log_exposure(truth))

        target = LogLife(*self._use_terms, z)
        return Quantity(name, self._at_use(words), value, low, target=target, scale=scale)

    def _at_use(self, words: str) -> str:
        return f"{words} at {self.law.use_words}" if self.law.terms else words


def _entry(name: str, factor: float = 1.0) -> Callable[[Truth], Array]:
    return lambda truth: factor * truth[name]
