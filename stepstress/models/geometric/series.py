"""The posterior as the papers print it, in arbitrary precision: slow, and independent of the rest.

Equations 10-12, 16-17 and 24-25 of Arefi, Razmkhah and Mohtashami Borzadaran. Each marginal is a
signed sum of Beta kernels p^(a-1) (1-p)^(b-1); under Beta priors there is just one.
"""

import math
from functools import cached_property
from typing import Any

import mpmath

from stepstress.models.base import Samples
from stepstress.models.geometric.parameters import StepParameter
from stepstress.models.geometric.priors import Dirichlet, IndependentBetas


class Series:
    def __init__(
        self, sample: Samples, prior: Dirichlet | IndependentBetas, parameter: StepParameter
    ) -> None:
        n1, n2 = failures = [int(count) for count in sample["failures"]]
        d1, d2 = survived = [int(t) - r for t, r in zip(sample["exposure"], failures, strict=True)]
        step, self._power = parameter.step, parameter.power
        self._mp = mp = mpmath.mp.clone()
        mp.dps = 40
        self._terms: list[tuple[Any, Any, Any]] = []
        if isinstance(prior, IndependentBetas):
            a, b = map(mp.mpf, (prior.p1, prior.p2)[step])
            self._terms.append((1, a + failures[step], b + survived[step]))
            self._spare = (0, 0)
            return
        # Terms exceed their sum by up to 2^d1, times the test's size for each failure.
        size = d1 + d2 + n1 + n2 + prior.strength + 2
        mp.dps += math.ceil(
            0.31 * d1 + (n1 + n2 + prior.shapes[0] + prior.shapes[1]) * math.log10(2 * size)
        )
        a1, a2, a3 = map(mp.mpf, prior.shapes)
        for j in range(d1 + 1):
            for k in range(n2 + 1):
                signed = (-1) ** (j + k) * math.comb(d1, j) * math.comb(n2, k)
                if step == 0:
                    term = (mp.beta(a3 + d2 + k, a2), a1 + n1 + j, a2 + a3 + d2 + k)
                else:
                    term = (mp.beta(a1 + n1 + j, a2), a1 + a2 + n1 + j, a3 + d2 + k)
                self._terms.append((signed * term[0], term[1], term[2]))
        # Summed over k, the powers of p2 below n2 cancel, so E[p2^-m] can exist where terms do not.
        self._spare = (n2, 0) if step else (0, d1)

    def log_moment(self, power: float) -> float:
        mp = self._mp
        i, j = mp.mpf(power) * self._power.i, mp.mpf(power) * self._power.j
        a, b = min(term[1] for term in self._terms), min(term[2] for term in self._terms)
        if min(a + i + self._spare[0], b + j + self._spare[1]) <= 1e-12 * abs(power):
            return math.inf
        # Single terms may have poles that cancel in the sum: step just beside them.
        nudge = mp.mpf(10) ** -15
        total = mp.fsum(c * mp.beta(a + i + nudge, b + j + nudge) for c, a, b in self._terms)
        return float(mp.log(total / self._mass))

    def cdf(self, x: float) -> float:
        mp, power = self._mp, self._power
        low, high = power.support
        if not low < x < high:
            return float(x >= high)
        base = mp.mpf(x) ** (1 / mp.mpf(power.i + power.j))
        p = base if power.i else 1 - base
        below = mp.fsum(c * mp.betainc(a, b, 0, p) for c, a, b in self._terms) / self._mass
        return float(below if power.increasing else 1 - below)

    @cached_property
    def _mass(self) -> Any:
        return self._mp.fsum(c * self._mp.beta(a, b) for c, a, b in self._terms)
