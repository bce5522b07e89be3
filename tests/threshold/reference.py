"""Slow, independent references for the threshold geometric model, and ways to run it."""

from collections import Counter, defaultdict
from itertools import combinations_with_replacement, groupby
from math import factorial, prod

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from stepstress.data.censoring import MultiplyTypeII
from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.beta_mixture import log_beta
from stepstress.models.threshold.priors import BetaPrior
from tests.support import first_row

# Shah and Patel (2011), Table 1. None is a missing rank.
TABLE_1 = [None] * 3 + [3] * 10 + [4] * 5 + [None] * 3 + [6] * 6 + [None] * 3


def model_for(n, censoring, end=np.inf, **options):
    return build_model("threshold-geometric", Design(n, end=end, censoring=censoring), options)


def batch_of(model, units, **prior):
    streams = Streams("test", np.arange(len(units.time)))
    prior = BetaPrior.parse(prior) if prior else model.default_prior
    return Batch(model, model.summarise(units), streams, prior)


def ranked(times, likelihood="exact", **prior):
    """One sample, given as a time or None for each rank."""
    missing = [rank for rank, time in enumerate(times, 1) if time is None]
    model = model_for(len(times), MultiplyTypeII(missing=missing), likelihood=likelihood)
    seen = np.array([[time for time in times if time is not None]], dtype=float)
    units = Units(seen, np.ones(seen.shape, bool), np.ones(seen.shape, int))
    return batch_of(model, units, **prior)


def grouped(rows, censoring, end=np.inf, **prior):
    """One sample, given as rows of (time, failed, count)."""
    time, failed, count = np.array(rows).T[:, None]
    units = Units(time.astype(float), failed.astype(bool), count.astype(int))
    return batch_of(model_for(int(count.sum()), censoring, end), units, **prior)


def result(batch, parameter, method, **settings):
    (columns,) = batch.apply([Method(parameter, method, **settings)])
    return first_row(columns)


def estimate(batch, parameter, method="squared", **settings):
    return result(batch, parameter, method, **settings)["estimate"]


def interval(batch, parameter, method="equal-tailed", level=0.95):
    found = result(batch, parameter, method, level=level)
    return found["lower"], found["upper"]


def enumerate_outcomes(n, missing, p, threshold, last):
    """The probability of each set of seen times up to `last`, from every sample of `n` lives."""
    mass = {x: p * (1 - p) ** (x - threshold) for x in range(threshold, last + 1)}
    mass[last + 1] = (1 - p) ** (last + 1 - threshold)  # Stands for every later time.
    outcomes = defaultdict(float)
    for lives in combinations_with_replacement(mass, n):
        seen = tuple(None if rank in missing else x for rank, x in enumerate(lives, 1))
        if last + 1 not in seen:
            orders = factorial(n) / prod(map(factorial, Counter(lives).values()))
            outcomes[seen] += orders * prod(mass[x] for x in lives)
    return outcomes


def log_coefficient(times):
    """The multinomial coefficient that the model leaves out of its likelihood."""
    filled = list(times)
    for time in set(times) - {None}:
        first, after = times.index(time), len(times) - times[::-1].index(time)
        filled[first:after] = [time] * (after - first)
    runs = (len(list(run)) for _, run in groupby(filled))
    return np.log(factorial(len(times)) / prod(map(factorial, runs)))


def chain_probability(times, p, threshold):
    """The probability of the seen times, by following the number failed from cycle to cycle."""
    n, seen = len(times), [(rank, x) for rank, x in enumerate(times, 1) if x is not None]
    failed, now = np.arange(n + 1), threshold - 1
    state = (failed == 0).astype(float)
    for cycle in sorted({x - back for _, x in seen for back in (0, 1)}):
        chance = -np.expm1((cycle - now) * np.log1p(-p))
        state = state @ stats.binom.pmf(failed - failed[:, None], n - failed[:, None], chance)
        least = max((rank for rank, x in seen if x <= cycle), default=0)
        most = min((rank - 1 for rank, x in seen if x > cycle), default=n)
        state, now = state * (least <= failed) * (failed <= most), cycle
    return state.sum()


class RightCensored:
    """The posterior from rows of (time, failed, count): one Beta for every single threshold."""

    def __init__(self, rows, a, b, highest):
        self.thresholds = m = np.arange(1.0, highest + 1)
        self.a = a + sum(count for _, failed, count in rows if failed)
        self.b = b + sum(count * np.maximum(x - m + 1 - failed, 0) for x, failed, count in rows)
        log_mass = log_beta(self.a, self.b)
        self.log_mass = log_mass - logsumexp(log_mass)
        self.mass = np.exp(self.log_mass)

    def p_moment(self, k):
        return self.mass @ np.exp(log_beta(self.a + k, self.b) - log_beta(self.a, self.b))

    def survival_moment(self, x, k):
        cycles = np.maximum(x - self.thresholds + 1, 0)
        return self.mass @ np.exp(log_beta(self.a, self.b + k * cycles) - log_beta(self.a, self.b))

    def p_cdf(self, p):
        return self.mass @ stats.beta.cdf(p, self.a, self.b)

    def survival_cdf(self, x, s):
        risk = self.thresholds <= x
        p = -np.expm1(np.log(s) / (x - self.thresholds[risk] + 1))
        return self.mass[risk] @ stats.beta.sf(p, self.a, self.b[risk])
