"""Intervals from the exact distribution of a step's MLE, given a failure at each stress.

The cdf at the observed mean life is a smooth function of z = logit(p). It is evaluated only on a
lattice in z, where samples share nearly all the work: bisection finds the cell that holds a limit,
and a polynomial through the nodes around that cell finds the limit within it.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit

from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.numerics.arrays import Array, slices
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

    def __call__(self, grid: Array, node: Array, rows: Array, strict: Array) -> Array:
        """For samples `rows` at p = `grid[node]`; with < for <= where `strict`. Flat arrays."""
        test, shape = self._test, (len(grid), len(self._failures), 2)
        keys = np.ravel_multi_index((node, self._ratio[rows], strict), shape)
        distinct, case = np.unique(keys, return_inverse=True)
        case_node, ratio, case_strict = np.unravel_index(distinct, shape)
        nodes, place = np.unique(case_node, return_inverse=True)
        p = grid[nodes]

        own_factor = test.survivor_factor(self._step, p)
        own_factor /= own_factor.max(axis=1, keepdims=True)
        weight, below = own_factor * self._other_factor.max(axis=0), own_factor[place]
        for part in slices(len(p), test.n * test.steps[self._step].width, cells=2_000_000):
            cases = slice(*np.searchsorted(place, [part.start, part.stop]))
            below[cases] *= self._given_survivors(
                p[part], weight[part], place[cases] - part.start, ratio[cases], case_strict[cases]
            )
        cdf = np.empty(len(rows))
        for part in slices(len(rows), test.n, cells=50_000):
            other, mine = self._other_factor[rows[part]], case[part]
            total = np.einsum("ij,ij->i", other, own_factor[place[mine]])
            cdf[part] = np.einsum("ij,ij->i", other, below[mine]) / total
        return cdf

    def _given_survivors(
        self, p: Array, weight: Array, place: Array, ratio: Array, strict: Array
    ) -> Array:
        """Each case's cdf at `p[place]`, given each number of survivors: (cases, n - 1).

        At each p, `weight` bounds the survivors' probabilities, to skip what cannot matter.
        """
        test, own = self._test, self._test.steps[self._step]
        observed_failures, observed_exposure = self._failures[ratio], self._exposure[ratio]
        cdf = np.zeros((len(place), test.n - 1))
        for failures in range(1, test.n):
            survivors, left, chance = test.ways_to_fail(self._step, failures, p)
            matters = weight[:, survivors] * chance > _NEGLIGIBLE
            if not matters.any():
                continue
            # Ties carry mass, so the greatest exposure that counts is found in integers.
            exposure = (failures * observed_exposure - strict) // observed_failures
            delay = (exposure - failures)[:, None] - own.width * left
            longest = failures * (own.width - 1)
            within = (delay >= longest).astype(float)
            case, column = np.nonzero((delay >= 0) & (delay < longest) & matters[place])
            if len(case):
                needed = np.bincount(place[case], minlength=len(p)) > 0
                table = own.delay_law(failures, p[needed]).cumsum(axis=1)
                within[case, column] = table[needed.cumsum()[place[case]] - 1, delay[case, column]]
            cdf[:, survivors] += chance[place] * within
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
