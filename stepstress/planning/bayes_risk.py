"""The exact Bayes risk of a two-step geometric test: the prior mean of the posterior variances.

It is the sum over p1 and p2 of E[p^2] - sum over samples of E[p P(sample | p)]^2 / P(sample).
The chance of a sample is a polynomial in p1 and p2, so Gauss-Jacobi quadrature is exact.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal

from stepstress.models.base import Prior
from stepstress.models.geometric.priors import Dirichlet, IndependentBetas
from stepstress.models.geometric.step import Step
from stepstress.numerics.arrays import Array


def prior_means(prior: Prior) -> dict[str, float]:
    p1, p2, weights1, weights2 = _nodes(prior, 2, 2)
    return {"p1": float(weights2 @ p1 @ weights1), "p2": float(weights2 @ p2)}


def seconds(n: int, end: float) -> float:
    """Rough CPU time to try every change."""
    return 3e-10 * (n * end) ** 4 / 10


@lru_cache
def bayes_risk(prior: Prior, n: int, change: int, end: int, names: tuple[str, ...]) -> float:
    """For those of p1 and p2 that are in `names`."""
    first, second = Step(change, n), Step(end - change, n)
    p1, p2, weights1, weights2 = _nodes(prior, n * change // 2 + 2, n * end // 2 + 2)
    risks = {"p1": weights2 @ p1**2 @ weights1, "p2": weights2 @ p2**2}
    delays = [second.delay_law(failed, p2) for failed in range(n + 1)]
    for early in range(n + 1):
        # Rows are nodes of p2, and columns are the step's possible total delays.
        chance = weights2[:, None] * weights1 * np.exp(first.log_binomial(early, n, p1))
        plain, by_p1 = (
            np.stack([chance, chance * p1], axis=1) @ first.delay_law(early, p1)
        ).swapaxes(0, 1)
        later = np.hstack(
            [
                np.exp(second.log_binomial(late, n - early, p2))[:, None] * delays[late]
                for late in range(n - early + 1)
            ]
        )
        marginal = np.maximum(plain.T @ later, 1e-300)
        risks["p1"] -= ((by_p1.T @ later) ** 2 / marginal).sum()
        risks["p2"] -= (((plain.T * p2) @ later) ** 2 / marginal).sum()
    return float(sum(risks[name] for name in names))


def _nodes(prior: Prior, inner: int, outer: int) -> tuple[Array, Array, Array, Array]:
    """p1 (outer, inner) and p2 (outer), and the weights along each of the two axes."""
    if isinstance(prior, Dirichlet):  # p1 / p2 is independent of p2.
        low, gap, rest = prior.shapes
        ratio, weights1 = _beta_nodes(low, gap, inner)
        p2, weights2 = _beta_nodes(low + gap, rest, outer)
        return np.outer(p2, ratio), p2, weights1, weights2
    assert isinstance(prior, IndependentBetas)
    p1, weights1 = _beta_nodes(*prior.p1, inner)
    p2, weights2 = _beta_nodes(*prior.p2, outer)
    return np.tile(p1, (outer, 1)), p2, weights1, weights2


def _beta_nodes(a: float, b: float, count: int) -> tuple[Array, Array]:
    """By Golub and Welsch's method, since SciPy's weights overflow for a strong prior."""
    k, total = np.arange(1, count), a + b
    s = 2 * k + total - 2
    diagonal = np.append(a / total, 0.5 + (a - b) * (total - 2) / (2 * s * (s + 2)))
    ratio = np.append(1.0, (k[1:] + total - 2) / (s[1:] - 1))  # The first would be 0 / 0.
    beside = np.sqrt(k * (k + a - 1) * (k + b - 1) * ratio / (s + 1)) / s
    nodes, vectors = eigh_tridiagonal(diagonal, beside)
    return np.clip(nodes, 1e-300, 1 - 1e-16), vectors[0] ** 2
