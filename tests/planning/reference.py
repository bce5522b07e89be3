"""Slow planning criteria, written from their definitions and sharing no code with the planner."""

import itertools
import math

import numpy as np
from scipy import integrate, stats

LAWS = {"weibull": stats.gumbel_l, "exponential": stats.gumbel_l, "lognormal": stats.norm}


def information(model, point, stress, ends, inspections=None):
    """The expected outer product of one unit's score, which is found by differences.

    `point` is (b0, b1, ln sigma), or without the last, where ln scale = b0 + b1 * stress.
    """
    law, starts = LAWS[model], np.array([0, *ends[:-1]])

    def standardised(at, time):
        rates, sigma = np.exp(-at[0] - at[1] * np.array(stress)), math.exp(sum(at[2:]))
        exposure = np.clip(time - starts, 0, np.array(ends) - starts) @ rates
        return math.log(exposure) / sigma, rates[np.searchsorted(ends, time)] / exposure / sigma

    def log_density(at, time):
        z, per_time = standardised(at, time)
        return law.logpdf(z) + math.log(per_time)

    def log_between(at, early, late):
        first = law.sf(standardised(at, early)[0]) if early else 1.0
        return math.log(first - (law.sf(standardised(at, late)[0]) if late else 0.0))

    def term(log_chance, *where):
        steps = 1e-5 * np.eye(len(point))
        score = [(log_chance(point + h, *where) - log_chance(point - h, *where)) for h in steps]
        return np.outer(score, score) / 4e-10 * math.exp(log_chance(point, *where))

    total = term(log_between, ends[-1], None)
    if inspections:
        return total + sum(
            term(log_between, *pair) for pair in itertools.pairwise([0, *inspections])
        )
    for start, end in zip(starts, ends, strict=True):
        span = (math.log(start or end * 1e-12), math.log(end))
        total += integrate.quad_vec(
            lambda u: term(log_density, math.exp(u)) * math.exp(u), *span, epsrel=1e-7
        )[0]
    return total


def bayes_risk(density, n, w1, w2):
    """Over every ordered outcome of `n` units, with the prior on a Gauss grid in p2, p1 / p2."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    p2, ratio = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    p1 = ratio * p2
    prior = density(p1, p2) * p2 * np.outer(weights, weights)
    prior /= prior.sum()
    alive, cells = np.ones_like(p1), []
    for cycle in range(w2):
        p = p1 if cycle < w1 else p2
        cells.append(alive * p)
        alive = alive * (1 - p)
    risk = 0.0
    for outcome in itertools.product([*cells, alive], repeat=n):
        joint = prior * np.prod(outcome, axis=0)
        risk += sum((joint * p**2).sum() - (joint * p).sum() ** 2 / joint.sum() for p in (p1, p2))
    return risk
