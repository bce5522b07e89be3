"""Intervals from the exact distribution of a step's MLE, given a failure at each stress.

The cdf at the observed mean life is a smooth function of z = logit(p). It is evaluated only on a
lattice in z, where samples share nearly all the work: bisection finds the cell that holds a limit,
and a polynomial through the nodes around that cell finds the limit within it.
"""

import math

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit, gammaln

from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.step import log_survival
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.compiled import kernel
from stepstress.numerics.roots import solve_increasing
from stepstress.numerics.search import first_true

MAX_EXACT_SIZE = 20_000_000

_NEGLIGIBLE = 1e-18
_SPACING = 0.15  # In units of 1 / sqrt(n), the least standard error that z can have.
_STENCIL = np.arange(-5, 7)
_TO_POLYNOMIAL = np.linalg.inv(polynomial.polyvander(_STENCIL / 6, len(_STENCIL) - 1))


class MleCdf:
    """P(the MLE of a step's mean life <= exposure / failures), for each sample's own values.

    `other_p` is the failure probability in the other step.
    """

    def __init__(
        self, test: ConditionalTest, step: int, failures: Array, exposure: Array, other_p: Array
    ) -> None:
        self._test, self._step = test, step
        _, first, self._ratio = np.unique(
            exposure / failures, return_index=True, return_inverse=True
        )
        self._failures, self._exposure = failures[first], exposure[first].astype(np.int64)
        factor = test.survivor_factor(1 - step, other_p)
        self._other_factor = factor / factor.max(axis=1, keepdims=True)
        self._most_other = self._other_factor.max(axis=0)
        self._log_factorials = gammaln(np.arange(test.n) + 1)

    def __call__(self, grid: Array, node: Array, rows: Array, strict: Array) -> Array:
        """For samples `rows` at p = `grid[node]`; with < for <= where `strict`. Flat arrays."""
        test, step, own = self._test, self._step, self._test.steps[self._step]
        # Cases with the same node and ratio share all but the other step's factor.
        keys = (node * len(self._failures) + self._ratio[rows]) * 2 + strict
        distinct, case = np.unique(keys, return_inverse=True)
        case_node, ratio = np.divmod(distinct // 2, len(self._failures))
        nodes, starts, place = np.unique(case_node, return_index=True, return_inverse=True)
        p = grid[nodes]

        own_factor = test.survivor_factor(step, p)
        own_factor /= own_factor.max(axis=1, keepdims=True)
        observed = np.array([self._failures[ratio], self._exposure[ratio], distinct % 2], np.int64)
        given = np.zeros((len(distinct), test.n - 1))
        bound, starts = own_factor * self._most_other, np.append(starts, len(distinct))
        laws = own.width, *own.uniform_sums, self._log_factorials
        _cdf_given_survivors(step, *laws, log_survival(p), bound, starts, observed, given)
        return _mix_over_survivors(given, own_factor, self._other_factor, case, place[case], rows)


@kernel
def _cdf_given_survivors(
    step: int,
    width: int,
    untilted: Array,
    law_starts: Array,
    log_factorials: Array,
    log_q: Array,
    bound: Array,
    starts: Array,
    observed: Array,
    cdf: Array,
) -> None:
    """Add up each case's `cdf` given each number of survivors, (cases, n - 1), over the failures.

    The cases at `log_q[i]` are those from `starts[i]` up to `starts[i + 1]`, and `bound[i]` is the
    most that the survivors' probabilities can be there. A case has `observed` failures and
    exposure, and 1 if it is strict.
    """
    n = cdf.shape[1] + 1
    chance, delay_cdf = np.empty(n), np.empty(n * width)
    for node in range(len(log_q)):
        outlive = width * log_q[node]
        log_fail = math.log(-math.expm1(outlive))
        for failures in range(1, n):
            # The survivors of step 1 that allow so many failures, and the chance of these.
            fewest, most = (failures, n - 1) if step else (n - failures, n - failures)
            matters = False
            for survivors in range(fewest, most + 1):
                chance[survivors] = 1.0
                if step:
                    left = survivors - failures
                    ways = (
                        log_factorials[survivors] - log_factorials[failures] - log_factorials[left]
                    )
                    binomial = math.exp(ways + failures * log_fail + left * outlive)
                    chance[survivors] = binomial / -math.expm1(survivors * outlive)
                matters |= bound[node, survivors - 1] * chance[survivors] > _NEGLIGIBLE
            if not matters:
                continue

            longest, tilted = failures * (width - 1), False
            for case in range(starts[node], starts[node + 1]):
                # Ties carry mass, so the greatest exposure that counts is found in integers.
                exposure = (failures * observed[1, case] - observed[2, case]) // observed[0, case]
                for survivors in range(fewest, most + 1):
                    delay = exposure - failures - width * (survivors - failures * step)
                    if delay < 0:
                        break
                    if delay >= longest:
                        cdf[case, survivors - 1] += chance[survivors]
                    elif bound[node, survivors - 1] * chance[survivors] > _NEGLIGIBLE:
                        if not tilted:
                            law = untilted[law_starts[failures] : law_starts[failures + 1]]
                            _tilt(law, log_q[node], delay_cdf)
                            tilted = True
                        share = delay_cdf[delay] / delay_cdf[longest]
                        cdf[case, survivors - 1] += chance[survivors] * share


@kernel
def _tilt(untilted: Array, log_q: float, cdf: Array) -> None:
    """Set `cdf` to the running sum of `Step.delay_law`, but for a constant factor."""
    top, total = -math.inf, 0.0
    for delay in range(len(untilted)):
        top = max(top, untilted[delay] + delay * log_q)
    for delay in range(len(untilted)):
        log_term = untilted[delay] + delay * log_q - top
        total += math.exp(log_term) if log_term > -100 else 0.0
        cdf[delay] = total


@kernel
def _mix_over_survivors(
    given: Array, own: Array, other: Array, case: Array, place: Array, rows: Array
) -> Array:
    """The survivors' law is the product of each step's factor."""
    cdf = np.empty(len(rows))
    for i in range(len(rows)):
        below = total = 0.0
        for column in range(given.shape[1]):
            weight = own[place[i], column] * other[rows[i], column]
            below, total = below + weight * given[case[i], column], total + weight
        cdf[i] = below / total
    return cdf


def exact_logits(
    test: ConditionalTest,
    step: int,
    failures: Array,
    exposure: Array,
    levels: Array,
    conservative: bool,
) -> Array:
    """The least and greatest logit(p) that the data allow: (2, levels, samples).

    `failures` and `exposure` are (samples, 2). A limit that no p attains is infinite.
    """
    tail = (1 - levels) / 2
    targets = np.concatenate([tail, 1 - tail])
    strict = np.repeat([False, conservative], len(levels))
    # Past this, the cdf is within a relative 1e-8 of its value at p = 0 or 1.
    reach = np.log(1e8 * test.n * test.steps[step].width / tail.min())
    spacing = _SPACING / np.sqrt(test.n)
    last = int(reach / spacing)
    lattice = spacing * np.arange(-last, last + 1)

    other_p = failures[:, 1 - step] / exposure[:, 1 - step]
    failures, exposure = failures[:, step], exposure[:, step]
    order = np.argsort(exposure / failures)
    logits = np.empty((len(targets), len(order)))
    for part in slices(len(order), len(targets) * len(_STENCIL) * test.n, cells=10_000_000):
        mine = order[part]
        cdf = MleCdf(test, step, failures[mine], exposure[mine], other_p[mine])
        which, rows = np.indices((len(targets), len(mine))).reshape(2, -1)
        roots = _invert(cdf, lattice, rows, strict[which], targets[which])
        logits[:, mine] = roots.reshape(len(targets), -1)
    return logits.reshape(2, len(levels), len(order))


def _invert(cdf: MleCdf, lattice: Array, rows: Array, strict: Array, target: Array) -> Array:
    """The z at which each cdf rises through its target; infinite if it stays on one side."""
    grid, bottom, top = expit(lattice), -_STENCIL[0] - 1, len(lattice) - _STENCIL[-1] + 1
    high = first_true(
        lambda node: cdf(grid, node, rows, strict) >= target,
        np.full(len(rows), bottom + 1),
        np.full(len(rows), top),
    )
    low = high - 1
    root = np.where(low == bottom, -np.inf, np.inf)
    inside = np.flatnonzero((low > bottom) & (high < top))
    around = np.broadcast_arrays(
        low[inside, None] + _STENCIL, rows[inside, None], strict[inside, None]
    )
    values = cdf(grid, *map(np.ravel, around)).reshape(-1, len(_STENCIL)) - target[inside, None]
    series = _TO_POLYNOMIAL @ values.T
    slopes = polynomial.polyder(series)

    def excess(x: Array, which: Array) -> tuple[Array, Array]:
        return (
            polynomial.polyval(x, series[:, which], tensor=False),
            polynomial.polyval(x, slopes[:, which], tensor=False),
        )

    share = 6 * solve_increasing(excess, np.full(len(inside), 1 / 12), 0.0, 1 / 6)
    root[inside] = lattice[low[inside]] + share * (lattice[1] - lattice[0])
    return root
