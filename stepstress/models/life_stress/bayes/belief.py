"""What a `ranges` prior says of one model's slopes, shape and offset."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stepstress.errors import InputError, unknown
from stepstress.inference.results import Truth
from stepstress.inference.surface import Quantity
from stepstress.models.law import BOLTZMANN
from stepstress.models.life_stress import quantities
from stepstress.models.life_stress.bayes.ranges import Life, Ranges, Span
from stepstress.models.life_stress.model import LifeStress
from stepstress.models.life_stress.names import SLOPE_STEMS, slope_names, stress_of
from stepstress.models.lifetimes.lognormal import Lognormal
from stepstress.numerics.arrays import Array
from stepstress.numerics.special import normal_quantile

EDGE = float(normal_quantile(0.995))
"""The end of a central 99% range, in standard deviations."""

_SHAPES = (0.2, 25.0)
_WIDEST_FOLD = 1e6
_SHAPE_POWERS = {"shape": 1, "sigma": -1}


class Normal(NamedTuple):
    """The prior of a slope, or of the log of a shape or a life. `sd` is 0 for a known value."""

    name: str
    mean: float
    sd: float
    stated: bool = True

    @classmethod
    def over(cls, name: str, ends: Any, stated: bool = True) -> "Normal":
        return cls(name, float(np.mean(ends)), float(np.ptp(ends)) / (2 * EDGE), stated)


class Belief:
    """A point `u` has the unknown slopes and then ln shape, each in prior standard deviations.

    The constructor refuses a prior that does not suit the model.
    """

    def __init__(self, model: LifeStress, prior: Ranges) -> None:
        self.model, self.normal = model, isinstance(model.lifetime, Lognormal)
        planned = np.vstack([x for own in model.design.profiles for x in (own.first, own.last)])
        x = model.law.x(planned)
        self.slopes = _slopes(model, prior, x)
        self.log_shape, self.unused = _log_shape(model, prior)
        self.axes = [own for own in (*self.slopes, self.log_shape) if own.sd]
        self.life = self.log_life = None
        if prior.life:
            self.life = _life(model, prior.life)
            self.log_life = Normal.over("life", np.log(prior.life.range))

        names = model.law.slope_names
        self.known = {
            name: slope.mean for name, slope in zip(names, self.slopes, strict=True) if not slope.sd
        }
        self.free_slopes = len(names) - len(self.known)
        if not self.log_shape.sd:
            self.known |= self._shape_at(self.log_shape.mean)
        self.origin = np.median(x[np.isfinite(x).all(axis=1)], axis=0)
        """The x at which a cell's offset is z for an exposure time of 1."""

    @property
    def life_is_known(self) -> bool:
        return self.log_life is not None and not self.log_life.sd

    def at(self, u: Array) -> tuple[Array, Array]:
        """Return every slope, as (slopes, cells), and the log of the shape, for each row of `u`."""
        priors = (*self.slopes, self.log_shape)
        values = np.outer([prior.mean for prior in priors], np.ones(len(u)))
        values[[bool(prior.sd) for prior in priors]] += (u * [axis.sd for axis in self.axes]).T
        return values[:-1], values[-1]

    def truth(self, u: Array, offset: float) -> Truth:
        slopes, log_shape = self.at(u)
        intercept = -offset * np.exp(-log_shape) - self.origin @ slopes
        named = dict(zip(self.model.law.slope_names, slopes, strict=True))
        return {"intercept": intercept} | named | self._shape_at(log_shape)

    @np.errstate(all="ignore")
    def line(self, quantity: Quantity, u: Array) -> tuple[Array, Array]:
        """Return a quantity's working value in each cell at an offset of 0, and its rate."""
        base, after = (
            quantity.working(self.truth(u, offset)) + np.zeros(len(u)) for offset in (0, 1)
        )
        return base, after - base

    def offset_prior(self, u: Array) -> tuple[Array, Array]:
        """Its mean and standard deviation in each cell. A flat prior has an infinite one."""
        if self.life is None or self.log_life is None:
            return np.zeros(len(u)), np.full(len(u), np.inf)
        base, rate = self.line(self.life, u)
        return (self.log_life.mean - base) / rate, -self.log_life.sd / rate

    def settled(self, quantity: Quantity) -> float | None:
        """Return the quantity's working value, if the prior leaves no doubt of it."""
        u = np.vstack([np.zeros(len(self.axes)), np.eye(len(self.axes))])
        (base, rate), (mean, sd) = self.line(quantity, u), self.offset_prior(u)
        values = base + rate * mean
        certain = np.ptp(values) < 1e-11 and not (rate.any() and sd.any())
        return float(values[0]) if certain else None

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        """One truth. Its intercept is NaN if the prior on that is flat."""
        model = self.model
        *slopes, log_shape = (
            generator.normal(own.mean, own.sd) for own in (*self.slopes, self.log_shape)
        )
        truth = dict(zip(model.law.slope_names, slopes, strict=True)) | {"intercept": math.nan}
        truth |= {name: float(value) for name, value in self._shape_at(log_shape).items()}
        if self.life and self.log_life:
            rest = self.life.working(
                {name: np.array(x) for name, x in (truth | {"intercept": 0.0}).items()}
            )
            truth["intercept"] = generator.normal(self.log_life.mean, self.log_life.sd) - float(
                rest
            )
        return truth

    def _shape_at(self, log_shape: Any) -> dict[str, Any]:
        """Return the model's shape by name, from the log of the factor that stretches log life."""
        return {
            name: np.exp(shape.power * log_shape)
            for name, shape in self.model.lifetime.shapes.items()
        }


def _slopes(model: LifeStress, prior: Ranges, x: Array) -> list[Normal]:
    stated = _stated_slopes(model, prior)
    slopes = []
    for at, name in enumerate(model.law.slope_names):
        if name in model.known:
            if at in stated:
                raise _also_fixed(stated[at].name)
            slopes.append(Normal(name, model.known[name], 0.0))
        elif at in stated:
            slopes.append(stated[at])
        elif np.isfinite(x[:, at]).all():
            steepest = math.log(_WIDEST_FOLD) / np.ptp(x[:, at])
            slopes.append(Normal.over(name, [-steepest, steepest], stated=False))
        else:
            raise InputError(f"with a ramp from zero, {name} has no default; state its range")
    return slopes


def _stated_slopes(model: LifeStress, prior: Ranges) -> dict[int, Normal]:
    """By the place of their stresses."""
    law = model.law
    stated: dict[int, Normal] = {}
    for stem in SLOPE_STEMS:
        given = getattr(prior, stem)
        spans: Mapping[Any, Span | None] = given if isinstance(given, Mapping) else {None: given}
        stresses = [law.stresses[at] for at in slope_names(law, stem).values()]
        for stress, span in spans.items():
            if span is None:
                continue
            if not stresses:
                raise InputError("is for the arrhenius and eyring laws; give `slope`", key=stem)
            if (at := stress_of(law, stem, stress)) is None:
                form = f"name the stress, as in {{{stresses[0]}: [low, high]}}"
                raise InputError(unknown("stress", stress, stresses) if stress else form, key=stem)
            if at in stated:
                raise InputError(f"says the same as {stated[at].name}; give only one", key=stem)
            ends = np.divide(span, 1 if stem == "slope" else BOLTZMANN)
            stated[at] = Normal.over(law.named(stem, law.terms[at]), ends)
    return stated


def _log_shape(model: LifeStress, prior: Ranges) -> tuple[Normal, list[str]]:
    """And the keys that go unused because the model has no shape."""
    given = [key for key in _SHAPE_POWERS if getattr(prior, key) is not None]
    name = next((key for key in _SHAPE_POWERS if key in model.truth_names), None)
    if name is None:
        return Normal("shape", 0.0, 0.0), given
    if given and name not in given:
        raise InputError(
            f"this model has {name}, not {given[0]}; for several models, give both", key=given[0]
        )
    if name in model.known:
        if given:
            raise _also_fixed(name)
        return Normal(name, _SHAPE_POWERS[name] * math.log(model.known[name]), 0.0), []
    if given:
        return Normal.over(name, _SHAPE_POWERS[name] * np.log(getattr(prior, name))), []
    return Normal.over(name, np.log(_SHAPES), stated=False), []


def _life(model: LifeStress, life: Life) -> quantities.Life:
    law, key = model.law, "life.stress"
    stress: Any = law.use if life.stress is None else life.stress
    if stress is None:
        raise InputError("is required, unless `use` is given", key=key)
    if isinstance(stress, Mapping) and stress.keys() == set(law.stresses):
        stress = [stress[name] for name in law.stresses]
    if isinstance(stress, Mapping) or np.size(stress) != len(law.stresses):
        form = ", ".join(f"{name}: VALUE" for name in law.stresses)
        raise InputError(f"needs a value for each stress: {{{form}}}", key=key)
    for term, value in zip(law.terms, np.ravel(stress), strict=True):
        term.check(value, key)
    return quantities.AtStress(model.lifetime, law, stress).life("life", life.q)


def _also_fixed(name: str) -> InputError:
    return InputError(f"{name} is known from `fix`; leave it out of one or the other")
