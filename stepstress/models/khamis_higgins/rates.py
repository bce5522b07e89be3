"""The two rates given the shape, under each prior family.

What opposes a large rate is its total: the exposure and the prior's rate b together.

Under `gamma`, rate j is gamma with the count n_j + a_j and the total D_j + b_j.

Under `ordered-gamma`, the ratio a has the weight a^(p - 1) (1 - a)^(q - 1), and rate2 is gamma with
the count k and the total a D1 + D2 + b. The two counts are then p and k, and the two totals are
those at a = 1 and at a = 0.
"""

import math

import numpy as np
from scipy.special import gammaln

from stepstress.models.khamis_higgins.mesh import POINTS
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.ratio import BOTH_OUT, RATE1_OUT, RATE2_OUT
from stepstress.models.khamis_higgins.tables import RatioTables
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_log_add

RATES_FIELDS = [
    ("ordered", np.int64),
    ("count", float, 2),
    ("b", float, 2),  # The prior's part of each total.
    ("q", float),
    ("log_gammas", float),  # The constant factor of the integral over both rates.
    ("slot", np.intp),  # Of its table, if `ordered`.
]
"""What the kernels know of one sample's rates."""


class Rates:
    """`step` is 0 for rate1 and 1 for rate2."""

    order: Array
    """Near 0, each rate's density goes as rate^(order - 1): (2, samples)."""
    bounds: tuple[tuple[float, float], tuple[float, float]]
    """For each rate, the gamma prior that holds it down."""
    pole: Array
    """As D2 and the prior's rate vanish, the integral over the rates goes as D2^-pole."""

    def __init__(self, failures: Array, prior: Gamma | OrderedGamma, tables: RatioTables) -> None:
        self.tables, self.ordered = tables, isinstance(prior, OrderedGamma)
        if isinstance(prior, Gamma):
            self.bounds, self.q, self._failures = (prior.rate1, prior.rate2), 0.0, failures
            self._a = np.array([[prior.rate1[0]], [prior.rate2[0]]])
            self.order = self.count = self._failures + self._a
            self.pole = self.count[1]
        else:
            self.bounds, self.q = (prior.rate2, prior.rate2), float(prior.ratio[1])
            self._failures = failures.cumsum(axis=0)
            self._a = np.array([[prior.ratio[0]], [prior.rate2[0]]])
            self.count = self._failures + self._a
            self.order = np.array([self.count.min(axis=0), self.count[1]])
            self.pole = failures[1] + (prior.rate2[0] - prior.ratio[0])

    def describe(self, samples: Array, step: int, power: Array | float, t: float) -> None:
        """Fill in `RATES_FIELDS`, for the prior times rate^power exp(t rate) of one rate."""
        count, b = self._failures.astype(float), np.array([b for _, b in self.bounds], float)
        # Under `ordered-gamma`, rate1 is the ratio times rate2, and rate2 is in both totals.
        count[step : 2 if self.ordered else step + 1] += power
        b[0 if self.ordered else step : step + 1] -= t
        count += self._a  # Added last, so that whole powers find the tables of other samples.
        samples["ordered"], samples["q"] = self.ordered, self.q
        samples["count"], samples["b"] = count.T, b
        if self.ordered:
            samples["log_gammas"] = gammaln(count[1])
            samples["slot"] = self.tables.slots(BOTH_OUT, count[0], self.q, count[1])
        else:
            samples["log_gammas"] = gammaln(count).sum(axis=0)

    def slots_holding(self, step: int) -> Array:
        """Each sample's table of the integral over the other rate; unused under `gamma`."""
        zero = np.zeros(len(self.pole), np.intp)
        if not self.ordered:
            return zero
        kind, p = (RATE1_OUT, self.count[0]) if step else (RATE2_OUT, -self.pole)
        return self.tables.slots(kind, p, self.q, zero)


@kernel
def set_totals(sample: Record, panel: Record) -> None:
    """From the exposures at a panel's nodes."""
    log_d, log_total = panel["log_d"], panel["log_total"]
    for i in range(POINTS):
        log_total[0, i], log_total[1, i] = log_d[0, i], log_d[1, i]
    if sample["ordered"]:
        for i in range(panel["points"]):
            log_total[0, i] = quick_log_add(log_d[0, i], log_d[1, i])
    for step in range(2):
        _add_to_total(panel, step, sample["b"][step])


@kernel
def _add_to_total(panel: Record, step: int, b: float) -> None:
    """The caller must drop a sum that is not positive, as its integral diverges."""
    log_x, log_b = panel["log_total"][step], math.log(abs(b))
    if b > 0:
        for i in range(panel["points"]):
            log_x[i] = quick_log_add(log_x[i], log_b)
        return
    for i in range(panel["points"]):
        if log_x[i] == -math.inf:
            log_x[i] = -1e4
        elif log_x[i] > log_b:
            log_x[i] += math.log1p(-math.exp(log_b - log_x[i]))
