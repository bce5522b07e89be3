"""What a life-stress model gains by taking `ranges` priors."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from stepstress.inference.posterior import Posterior
from stepstress.inference.procedure import Need, Procedure
from stepstress.inference.streams import Streams
from stepstress.models.base import Prior, Samples
from stepstress.models.life_stress.bayes.belief import Belief
from stepstress.models.life_stress.bayes.ranges import Ranges
from stepstress.models.life_stress.model import LifeStress
from stepstress.models.lifetimes.base import Lifetime
from stepstress.models.lifetimes.lognormal import Lognormal
from stepstress.models.lifetimes.weibull import Weibull


class WithRanges(LifeStress):
    provides = LifeStress.provides | Need.POSTERIOR
    priors: ClassVar[tuple[type[Prior], ...]] = (Ranges,)
    default_prior: ClassVar[Prior | None] = Ranges.parse({})
    posterior_estimator = "absolute"  # A life's posterior mean is usually infinite.
    posterior_batch_size = 5

    def check_prior(self, prior: Ranges) -> None:
        self._belief(prior)

    def draw(self, prior: Ranges, generator: np.random.Generator) -> dict[str, float]:
        return self._belief(prior).draw(generator)

    def posterior(self, samples: Samples, prior: Ranges, streams: Streams) -> Posterior:
        # SciPy's splines are slow to import, and most fits have no prior.
        from stepstress.models.life_stress.bayes.posterior import RangesPosterior

        return RangesPosterior(self._belief(prior), samples, streams)

    def seconds(self, method: Procedure) -> float:
        if not method.bayesian:
            return super().seconds(method)
        sampled = self.estimated.sum() > 1
        return (0.03 + 1e-3 * min(self.design.n, 1000)) * (20 if sampled else 1)

    def _belief(self, prior: Ranges) -> Belief:
        if prior not in self._beliefs:
            self._beliefs[prior] = Belief(self, prior)
        return self._beliefs[prior]

    @cached_property
    def _beliefs(self) -> dict[Ranges, Belief]:
        return {}


def model_of(lifetime: Lifetime) -> type[LifeStress]:
    """Return a built-in lifetime's model. It takes `ranges` if we know which moments are finite."""
    return (WithRanges if isinstance(lifetime, Weibull | Lognormal) else LifeStress).of(lifetime)
