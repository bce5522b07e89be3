"""The bound for a life whose only unknown is its scale. It needs no failure.

Failures come as a Poisson process in the units' total cumulative hazard. After f failures that
total is therefore at most half a chi-squared variable with 2f + 2 degrees of freedom, and at least
half of one with 2f.
"""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from stepstress.inference.procedure import EachInterval, Need
from stepstress.inference.results import Limits, Parameter
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum
from stepstress.numerics.roots import solve_bracketed

if TYPE_CHECKING:
    from stepstress.models.batch import Batch
    from stepstress.models.life_stress.base import LifeStress


def hazard_limits(failures: Array, levels: Array) -> tuple[Array, Array]:
    """The least and the most that the total cumulative hazard can be: (levels, samples)."""
    tail = (1 - levels[:, None]) / 2
    return np.where(failures > 0, gammaincinv(failures, tail), 0), gammainccinv(failures + 1, tail)


class ChiSquare(EachInterval):
    def of(self, batch: "Batch", parameter: Parameter, levels: Array) -> Limits:
        model = cast("LifeStress", batch.model)
        units, course = model.evidence(batch.samples)
        least, most = hazard_limits((units.count * units.failed).sum(axis=1), levels)
        # A failure found at an inspection is put at the end of its interval that widens each limit.
        earliest, ends = units.time if units.lower is None else units.lower, []
        for time, totals in ((earliest, most), (units.time, least)):
            group = 0 if units.group is None else units.group
            exposure = course.log_exposure(model.known_slopes[None], time, group)[0]
            intercept = np.array([_intercept(model, exposure, units.count, x) for x in totals])
            truth: dict[str, Any] = model.known | {"intercept": intercept}
            ends.append(parameter.value(truth))
        return Limits(np.minimum(*ends), np.maximum(*ends))


@np.errstate(all="ignore")
def _intercept(model: "LifeStress", log_exposure: Array, count: Array, total: Array) -> Array:
    """At which each sample's cumulative hazards add up to `total`."""
    known, log_exposure = dict[str, Any](model.known), np.where(count > 0, log_exposure, -np.inf)

    def shortfall(intercept: Array, rows: Array) -> Array:
        each = model.log_hazard(known, log_exposure[rows] - intercept[:, None])
        return np.log(total[rows]) - log_sum(each + np.log(count[rows]), axis=1)

    # The most exposed unit has at most the whole total, and at least an even share of it.
    shares = np.array([2 * total, total / count.sum(axis=1) / 2])
    ends = log_exposure.max(axis=1) - model.log_exposure_at(known, shares)
    intercept, rows = np.where(total > 0, -np.inf, np.inf), np.flatnonzero(np.isfinite(ends[0]))
    intercept[rows] = solve_bracketed(
        lambda trial, which: shortfall(trial, rows[which]),
        ends[:, rows],
        np.array([shortfall(end, rows) for end in ends[:, rows]]),
    )
    return intercept


CHI_SQUARE = ChiSquare("chi-square", Need.NOTHING)
