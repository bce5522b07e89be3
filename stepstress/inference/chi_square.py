"""The bound for a life whose only unknown is its scale. It needs no failure.

Failures come as a Poisson process in the units' total cumulative hazard. After f failures that
total is therefore at most half a chi-squared variable with 2f + 2 degrees of freedom, and at least
half of one with 2f.
"""

from typing import Protocol, cast

import numpy as np
import scipy

from stepstress.inference.evidence import Evidence, Samples
from stepstress.inference.procedure import EachInterval, Need
from stepstress.inference.results import Estimates, Limits, Parameter
from stepstress.numerics.arrays import Array


class Scalable(Protocol):
    """A model in which all that is unknown of a parameter is one scale."""

    def failures(self, samples: Samples, parameter: Parameter) -> Array:
        """Return the number in each sample that bear on that scale."""

    def at_total_hazard(
        self, samples: Samples, parameter: Parameter, total: Array, earliest: bool
    ) -> Estimates:
        """Return its value where the units' cumulative hazards add up to each (levels, samples).

        A failure in an interval counts until its end, or its start if `earliest`.
        """


class ChiSquare(EachInterval):
    def of(self, batch: Evidence, parameter: Parameter, levels: Array) -> Limits:
        model, tail = cast(Scalable, batch.model), (1 - levels[:, None]) / 2
        failures = model.failures(batch.samples, parameter)
        least = np.where(failures > 0, scipy.special.gammaincinv(failures, tail), 0)
        most = scipy.special.gammainccinv(failures + 1, tail)
        # A failure found at an inspection is put at the end of its interval that widens each limit.
        short = model.at_total_hazard(batch.samples, parameter, most, earliest=True)
        long = model.at_total_hazard(batch.samples, parameter, least, earliest=False)
        ends = short.value, long.value
        return Limits(np.minimum(*ends), np.maximum(*ends), short.note)


CHI_SQUARE = ChiSquare("chi-square", Need.SURFACE)
