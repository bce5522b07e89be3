"""The likelihood of z = logit(p) at given thresholds: exact with ties, or as a product.

Each form is p^failures q^exposure, with q = 1 - p, times a factor for the missing ranks that tends
to a constant as p nears 0 or 1. The two powers therefore say which posterior moments exist.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import bdtrc, expit, gammaln, log_expit

from stepstress.inference.notes import Note
from stepstress.models.base import Samples
from stepstress.models.threshold.parameters import cycles_at_risk
from stepstress.models.threshold.samples import Gaps
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.logs import log_sum

_LOG_ZERO = -1e200  # Finite, so that 0^0 comes out as 1.


class DistinctNodes:
    """The distinct rows of z and their samples: row i was `z[copy[i]]`.

    A sample's thresholds share their nodes, so most work need not be repeated for each. Rows of
    one sample that start alike are taken to be equal.
    """

    def __init__(self, z: Array, sample: Array) -> None:
        _, first, self.copy = np.unique(
            sample + 1j * z[:, 0], return_index=True, return_inverse=True
        )
        self.z, self.sample = z[first], sample[first]


class RankLikelihood(ABC):
    """A batch of samples. `sample` arguments number them, one for each threshold or row of z."""

    note: ClassVar[Note | None] = None

    def __init__(self, gaps: Gaps, samples: Samples) -> None:
        self.gaps, self.samples = gaps, samples
        self.first = samples["first"]
        self.failures = samples["failures"] + gaps.enclosed
        self.span = samples["gap_end"] - samples["gap_start"]
        used = samples["early_count"].any(axis=0)
        self.early_time = samples["early_time"][:, used]
        self.early_count = samples["early_count"][:, used]

    def exposure(self, sample: Array, threshold: Array) -> Array:
        """The fewest cycles at risk that the units can have survived."""
        lead = self._lead(sample, threshold)
        total = self.samples["exposure"][sample] + self.samples["at_risk"][sample] * lead
        for part in slices(len(sample), self.early_time.shape[1]):
            cycles = cycles_at_risk(self.early_time[sample[part]], threshold[part, None])
            total[part] += (self.early_count[sample[part]] * cycles).sum(axis=1)
        return total

    def rough_exposure(self, sample: Array, threshold: Array) -> Array:
        """The same with each enclosed missing unit in the middle of its gap."""
        hidden = self.span[sample, :-1] @ self.gaps.sizes[:-1]
        hidden += self.gaps.leading * self._lead(sample, threshold)
        return self.exposure(sample, threshold) + hidden / 2

    def at(
        self, sample: Array, threshold: Array, a: float = 0.0, b: Array | float = 0.0
    ) -> Callable[[Array, Array], Array]:
        """log(p^a q^b L) as a function of z (rows, nodes) and which threshold each row has."""
        p_power, q_power = a + self.failures[sample], b + self.exposure(sample, threshold)
        lead = self._lead(sample, threshold)

        def log_likelihood(z: Array, which: Array) -> Array:
            which = which.ravel()
            grid = DistinctNodes(z, sample[which])
            total = p_power[which, None] * log_expit(grid.z)[grid.copy]
            total += q_power[which, None] * log_expit(-grid.z)[grid.copy]
            if self.gaps.total:
                total += self._log_gaps(grid, lead[which, None])
            return total

        return log_likelihood

    def _lead(self, sample: Array, threshold: Array) -> Array:
        """Cycles from the threshold to the first failure seen."""
        return np.where(self.failures[sample] > 0, self.first[sample] - threshold, 0.0)

    @abstractmethod
    def _log_gaps(self, grid: DistinctNodes, lead: Array) -> Array: ...


class ClosedProduct(RankLikelihood):
    """Each missing unit lies independently between its seen neighbours, and may tie with both."""

    note = Note(
        "product-likelihood",
        "the product likelihood is an approximation that miscounts ties; use likelihood: exact",
    )
    skipped: ClassVar[int] = 0
    """Cycles from a gap's lower neighbour that its units are taken to outlive."""

    def exposure(self, sample: Array, threshold: Array) -> Array:
        outliving = (self.span[sample] > 0) @ self.gaps.sizes
        return super().exposure(sample, threshold) + self.skipped * outliving

    def _log_gaps(self, grid: DistinctNodes, lead: Array) -> Array:
        log_q, inner = _log_q(grid.z), np.zeros(grid.z.shape)
        for span, size in zip(self.span[grid.sample].T[:-1], self.gaps.sizes[:-1], strict=True):
            inner += size * _log_run(log_q, np.maximum(span[:, None] + 1 - self.skipped, 1))
        return inner[grid.copy] + self.gaps.leading * _log_run(log_q[grid.copy], lead + 1)


class Product(ClosedProduct):
    """Shah and Patel's equation (3): no tie with the lower neighbour, unless the two are equal."""

    skipped = 1


class Exact(RankLikelihood):
    """Sums over how many units of each gap tie with the seen time below it, and with that above.

    Ties change the multinomial coefficient, and so link the gaps on the two sides of one seen
    time. The sum is therefore a recursion, from the last gap to the first. Its terms are positive,
    and the coefficient is scaled to be 1 when no missing unit ties that need not.
    """

    def _log_gaps(self, grid: DistinctNodes, lead: Array) -> Array:
        size, (rows, nodes), copy = self.gaps.leading, grid.z.shape, grid.copy
        by_ties = np.empty((size + 1, rows, nodes))
        for part in slices(rows, nodes * (1 + self.gaps.sizes.max())):
            by_ties[:, part] = self._after_first(grid.z[part], grid.sample[part])
        if not size:
            return by_ties[0, copy]

        total, log_q = np.empty((len(copy), nodes)), _log_q(grid.z)[copy]
        for part in slices(len(copy), nodes * (size + 1)):
            between, upper = _log_run(log_q[part], lead[part]), lead[part] * log_q[part]
            tied = _likely_ties(size, upper - between)
            terms = _log_falling(size, tied) + (size - tied) * between + tied * upper
            total[part] = log_sum(terms + by_ties[: len(tied), copy[part]], axis=0)
        return total

    def _after_first(self, z: Array, sample: Array) -> Array:
        """The log weight of all later gaps, by the leading gap's ties: (ties, rows, nodes)."""
        start, end = self.samples["gap_start"][sample], self.samples["gap_end"][sample]
        tied_start, tied_end = self.samples["tied_start"][sample], self.samples["tied_end"][sample]
        size, log_q = self.gaps.sizes[-1], _log_q(z)
        lower = _likely_ties(size, z)
        # After the last seen time, a unit that ties adds a failure and one that outlives it a q.
        weight = _log_falling(size, lower) + lower * log_expit(z) + (size - lower) * log_expit(-z)
        later = _Later(weight, start[:, -1].copy(), tied_start[:, -1].copy())

        for gap in reversed(range(len(self.gaps.sizes) - 1)):
            # Between equal neighbours every missing unit ties, and `tied_start` has counted it.
            rows = np.flatnonzero(end[:, gap] > start[:, gap])
            if not len(rows):
                continue
            size, span = self.gaps.sizes[gap], self.span[sample[rows], gap, None]
            # Probabilities of the cycles between, and of the upper time, over the lower time's.
            between, upper = log_q[rows] + _log_run(log_q[rows], span - 1), span * log_q[rows]
            tied, lower = _likely_ties(size, upper - between), _likely_ties(size, -between)
            above = later.given(tied, rows, end[rows, gap], tied_end[rows, gap]) + tied * upper
            weight = np.empty((len(lower), *between.shape))
            for below in range(len(lower)):
                both = tied[: size - below + 1] + below
                terms = _log_falling(size, both) + (size - both) * between + above[: len(both)]
                weight[below] = log_sum(terms, axis=0)
            later.replace(rows, weight, start[rows, gap], tied_start[rows, gap])

        tied, rows = np.arange(self.gaps.leading + 1)[:, None, None], np.arange(len(z))
        return later.given(tied, rows, np.zeros(len(z)), self.samples["tied_first"][sample])


class _Later:
    """The log weight of the gaps summed so far, by how many of their units tie at seen `time`.

    `known` units are there already, and the coefficient for joining them is not yet included.
    """

    def __init__(self, weight: Array, time: Array, known: Array) -> None:
        self._weight, self._time, self._known = weight, time, known

    def given(self, tied: Array, rows: Array, time: Array, known: Array) -> Array:
        """The whole weight, when `tied` units of an earlier gap join `known` ones at `time`."""
        weight, joining = self._weight[:, rows], np.arange(len(self._weight))[:, None, None]
        present = self._known[rows, None] + joining
        alone = log_sum(weight - _log_falling(present, joining), axis=0)
        total = np.tile(alone, (len(tied), 1, 1))
        shared = np.flatnonzero(time == self._time[rows])
        weight, present = weight[:, shared], present[:, shared]
        for count in range(1, len(tied) if len(shared) else 0):
            total[count, shared] = log_sum(weight - _log_falling(present + count, joining), axis=0)
        return total - _log_falling(known[:, None] + tied, tied)

    def replace(self, rows: Array, weight: Array, time: Array, known: Array) -> None:
        kept = len(self._weight) if len(rows) < len(self._time) else 0
        merged = np.full((max(kept, len(weight)), *self._weight.shape[1:]), _LOG_ZERO)
        merged[:kept] = self._weight[:kept]
        merged[:, rows] = _LOG_ZERO
        merged[: len(weight), rows] = weight
        self._weight, self._time[rows], self._known[rows] = merged, time, known


def _log_q(z: Array) -> Array:
    """For ratios of probabilities, which have reached their limits long before p underflows."""
    return log_expit(-np.maximum(z, -200))


def _log_run(log_q: Array, length: Array) -> Array:
    """log(1 + q + ... + q^(length - 1)): a run of cycles' probability, over that of its first."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(np.expm1(length * log_q) / np.expm1(log_q)), _LOG_ZERO)


def _likely_ties(size: int, log_odds: Array) -> Array:
    """0, 1, ... along a first axis, as far as any count of ties that matters to rounding.

    The count is stochastically below a binomial with these odds of a tie against no tie.
    """
    chance = expit(log_odds.max())
    counts = np.arange(min(size, int(2 * size * chance) + 60))
    return np.arange(1 + (bdtrc(counts, size, chance) > 1e-17).sum())[:, None, None]


def _log_falling(n: Array | int, k: Array) -> Array:
    """log(n! / (n - k)!)."""
    return gammaln(n + 1) - gammaln(n + 1 - k)


LIKELIHOODS: dict[str, type[RankLikelihood]] = {
    "exact": Exact,
    "product": Product,
    "closed-product": ClosedProduct,
}
