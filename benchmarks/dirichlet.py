"""The Dirichlet posterior by Beta mixtures, beside the printed series and plain quadrature."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import integrate, stats

import stepstress
from benchmarks.harness import Figure, cpu_seconds
from stepstress.data.design import Design
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from stepstress.models.geometric.model import Geometric
from stepstress.models.geometric.priors import Dirichlet
from stepstress.numerics.arrays import Array

POWERS = (-1.0, 1.0, 2.0)
NAMES = ("p1", "p2")


def run() -> Iterator[Figure]:
    yield from _beside_the_series()
    yield _long_test()


def _beside_the_series() -> Iterator[Figure]:
    model = build_model("geometric", Design(10, (5.0,), 10.0))
    assert isinstance(model, Geometric)
    samples, weights = model.enumerate({"p1": 0.05, "p2": 0.1}, conditional=True)
    prior = Dirichlet.parse({"lambda": 43, "alpha": [0.05, 0.05, 0.9]})
    size = len(weights)

    def batch() -> Batch:
        return Batch(model, samples, Streams("", np.arange(size)), prior)

    def by_mixtures() -> Array:
        found = batch()
        return np.array([found.marginal(name).log_moment(k) for name in NAMES for k in POWERS])

    # The batch is the whole sample space, so the series is timed on an even spread of it.
    rows = np.linspace(0, size - 1, 21).astype(int)

    def by_series() -> Array:
        references = [
            model.reference({k: x[row] for k, x in samples.items()}, prior, model.parameter(name))
            for row in rows
            for name in NAMES
        ]
        moments = [reference.log_moment(k) for reference in references for k in POWERS]
        return np.reshape(moments, (len(rows), -1)).T

    fast, moments = cpu_seconds(by_mixtures)
    slow, expected = cpu_seconds(by_series, repeats=1)
    fast, slow = fast / size, slow / len(rows)
    yield Figure(
        "Three moments of p1 and p2, a sample of n = 10",
        f"{1e6 * fast:.0f} µs batched; series {slow:.2f} s; {slow / fast:,.0f} times faster",
        float(np.abs(moments[:, rows] - expected).max()),
        "10,000 times",
    )
    for method in ("equal-tailed", "hpd"):
        methods = [Method(name, method, level=0.95) for name in NAMES]
        seconds, _ = cpu_seconds(partial(batch().apply, methods), repeats=1)
        yield Figure(f"Both {method} intervals, a sample", f"{1e6 * seconds / size:.0f} µs batched")


def _long_test() -> Figure:
    test = stepstress.simulate("geometric", {"p1": 5e-7, "p2": 5.5e-7}, n=1000, w1=1e6, w2=2e6)

    def fit() -> stepstress.Result:
        return stepstress.fit(test, "geometric", w1=10**6, estimators="squared", intervals="hpd")

    seconds, result = cpu_seconds(fit)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    # Under the uniform prior the posterior is two independent Betas, restricted to p1 < p2.
    early = test.time <= 1e6
    failures = [test.count[test.status & step].sum() for step in (early, ~early)]
    cycles = Design(1000, (1e6,)).time_in_steps(test.time).T @ test.count
    first, second = (stats.beta(r + 1, t - r + 1) for r, t in zip(failures, cycles, strict=True))
    p = np.linspace(2e-7, 1e-6, 400_001)
    errors = []
    for name, density in (
        ("p1", first.pdf(p) * second.sf(p)),
        ("p2", second.pdf(p) * first.cdf(p)),
    ):
        cdf = integrate.cumulative_simpson(density, x=p, initial=0)
        mean, hpd = np.trapezoid(p * density, p) / cdf[-1], result.get(name, "hpd")
        held = np.ptp(np.interp(np.array([hpd.lower, hpd.upper]), p, cdf)) / cdf[-1]
        errors += [abs(result.get(name, "squared").estimate / mean - 1), abs(held - 0.95)]
    return Figure(
        "Means and HPD intervals, 1,000 units, w1 = 1,000,000",
        f"{seconds:.2f} s, {peak / 1e6:.0f} MB allocated",
        max(errors),
        "1 s, 500 MB",
    )
