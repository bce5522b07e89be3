"""Slow, plain versions of the classical computations, and a short way to call the real ones."""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.stats import binom

from stepstress.data.design import Design
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from tests.support import first_row

EXAMPLE = (8, 82, 9, 36)
"""(r1, t1, r2, t2) of the classical paper's Table 2, where n = 20, w1 = 5 and w2 = 10."""


def simple(n=20, w1=5, w2=10, **options):
    return build_model("geometric", Design(n, (w1,), w2), options)


def samples(*rows):
    """Each row is (r1, t1, r2, t2, ...): the failures and exposure of each step."""
    table = np.array(rows)
    return {"failures": table[:, ::2], "exposure": table[:, 1::2].astype(float)}


def batch(model, data, replicates=None, clip=None):
    replicates = np.arange(len(data["failures"])) if replicates is None else np.array(replicates)
    return Batch(model, data, Streams("test", replicates), clip=clip)


def result(model, row, parameter, method, level=0.95, clip=None, **settings):
    """One method's columns for one sample."""
    asked = Method(parameter, method, level=level, **settings)
    [columns] = batch(model, samples(row), clip=clip).apply([asked])
    return first_row(columns)


def limits(*args, **settings):
    found = result(*args, **settings)
    return found["lower"], found["upper"]


def brute_force(n, w1, w2, p1, p2):
    """P(r1, t1, r2, t2 | a failure at each stress), from every assignment of times to units."""
    chance = [p1 * (1 - p1) ** cycle for cycle in range(w1)]
    chance += [(1 - p1) ** w1 * p2 * (1 - p2) ** cycle for cycle in range(w2 - w1)]
    chance.append((1 - p1) ** w1 * (1 - p2) ** (w2 - w1))
    law = defaultdict(float)
    for times in product(range(1, w2 + 2), repeat=n):
        r1, r2 = sum(time <= w1 for time in times), sum(w1 < time <= w2 for time in times)
        t1 = sum(min(time, w1) for time in times)
        t2 = sum(min(time, w2) for time in times) - t1
        if r1 and r2:
            law[r1, t1, r2, t2] += np.prod([chance[time - 1] for time in times])
    total = sum(law.values())
    return {state: weight / total for state, weight in law.items()}


def convolved_cdf(n, widths, p, step, failures, exposure, strict=False):
    """P(MLE of mean life <= exposure / failures), convolving afresh at the given p."""
    width, (fail1, fail2) = widths[step], 1 - (1 - np.array(p)) ** widths
    r1, r2 = np.ogrid[1 : n + 1, 1 : n + 1]
    counts = binom.pmf(r1, n, fail1) * binom.pmf(r2, n - r1, fail2)
    one, total, below = (1 - p[step]) ** np.arange(width), np.ones(1), 0.0
    for r in range(1, n):
        total = np.convolve(total, one / one.sum())
        cdf = np.concatenate([[0], total.cumsum()])
        weights = counts[:, r - 1] if step else counts[r - 1]
        left = n - r - (r1[:, 0] if step else 0)
        room = (r * exposure - strict) // failures - r - width * left
        below += np.sum(weights * cdf[np.clip(room + 1, 0, len(total))])
    return below / counts.sum()
