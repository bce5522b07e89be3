"""The model that follows from a cumulative hazard. A family needs only to name its `lifetime`."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.results import Truth
from stepstress.models.base import Samples
from stepstress.models.life_stress.base import LifeStress
from stepstress.models.life_stress.bounds.chi_square import CHI_SQUARE
from stepstress.models.life_stress.families import ExtremeValue
from stepstress.models.life_stress.general.fit import GeneralFit
from stepstress.models.life_stress.general.lifetime import Lifetime
from stepstress.models.life_stress.general.likelihood import GeneralLikelihood
from stepstress.models.life_stress.targets import LogShape, Quantity
from stepstress.numerics.arrays import Array


class GeneralLifeStress(LifeStress):
    provides = Need.MLE | Need.NORMAL | Need.PROFILE | Need.RESAMPLES
    own_methods = (CHI_SQUARE,)
    priors = ()

    lifetime: ClassVar[Lifetime]
    # Whatever the lifetime, the log of its cumulative hazard at failure has this law.
    family, known_shape = ExtremeValue(), 1.0

    def shape(self, truth: Truth) -> Array:
        return np.ones(np.shape(truth["intercept"]))

    @property
    def truth_names(self) -> tuple[str, ...]:
        return (*super().truth_names, *self.lifetime.shapes)

    def log_hazard(self, truth: Truth, log_exposure: Array) -> Array:
        return self._by_case(self.lifetime.log_hazard, truth, log_exposure)

    def log_exposure_at(self, truth: Truth, hazard: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self._by_case(self.lifetime.log_exposure_at, truth, np.log(hazard))

    def log_mean_exposure(self, truth: Truth) -> Array:
        return self._by_case(lambda _, shapes: self.lifetime.log_mean(shapes), truth, 0.0)

    def fit(self, samples: Samples) -> GeneralFit:  # type: ignore[override]
        return GeneralFit(GeneralLikelihood(*self.evidence(samples), self.lifetime, self.known))

    def seconds(self, method: Procedure) -> float:
        fits = self.options.resamples if Need.RESAMPLES in method.needs else 1
        fits *= 10 if Need.PROFILE in method.needs else 1
        return fits * (3e-3 + 1e-4 * self.design.n) * (4 if self.course.ramp.any() else 1)

    def define_parameter(self, name: str, stem: str, argument: float | None) -> Quantity:
        if stem not in self.lifetime.shapes:
            return super().define_parameter(name, stem, argument)
        return Quantity(
            name,
            f"the lifetime's {stem}",
            itemgetter(stem),
            *self.lifetime.shapes[stem],
            target=LogShape(),
            scale=self.lifetime.scales[stem],
            known=stem in self.known,
        )

    def _by_case(
        self, function: Callable[[Array, Array], Array], truth: Truth, values: ArrayLike
    ) -> Array:
        """Call one of the lifetime's methods on `values`, broadcast against the truth."""
        own = np.broadcast_shapes(*(np.shape(value) for value in truth.values()))
        whole = np.broadcast_shapes(own, np.shape(values))
        if not math.prod(whole):
            return np.empty(whole)
        cases = (whole[0], 1) if own[1:] == (1,) else whole
        shapes = np.empty((math.prod(cases), len(self.lifetime.shapes)))
        for at, name in enumerate(self.lifetime.shapes):
            shapes[:, at] = np.broadcast_to(truth[name], cases).ravel()
        entries = np.broadcast_to(values, whole).reshape(len(shapes), -1)
        return function(entries, shapes).reshape(whole)
