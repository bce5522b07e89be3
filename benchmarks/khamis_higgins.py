"""The weibull-kh posterior: quadrature against the paper's importance sampler."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Figure, cpu_seconds
from stepstress.inference.methods import Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.batch import Batch
from tests.khamis_higgins import example

METHODS = [Method(name, "squared", omega=0.0) for name in example.NAMES] + [
    Method(name, kind, level=level)
    for name in example.NAMES
    for kind in ("equal-tailed", "hpd")
    for level in (0.9, 0.95, 0.99)
]


def run() -> Iterator[Figure]:
    """Errors are the largest over the worked example's means and interval ends."""
    for prior in example.PRIORS:
        sampled = _milliseconds(prior, "importance", 50)
        exact = _milliseconds(prior, "quadrature", 5000)
        yield Figure(
            f"weibull-kh, {prior} prior, quadrature",
            f"{exact:.2f} CPU ms a replicate, {exact / sampled:.1%} of the sampler",
            _error(prior, "quadrature"),
            "about 0.3 ms, at most 10% of the sampler, error 1e-6",
        )
        yield Figure(
            f"weibull-kh, {prior} prior, 8,000 importance draws",
            f"{sampled:.1f} CPU ms a replicate",
            _error(prior, "importance"),
        )


def _milliseconds(prior: str, engine: str, replicates: int) -> float:
    return 1e3 * cpu_seconds(partial(_study, prior, engine, replicates), repeats=4)[0] / replicates


def _study(prior: str, engine: str, replicates: int) -> None:
    """One scenario of the paper, with a new model so that no table is left from an earlier run."""
    model = build_model("weibull-kh", example.DESIGN, {"engine": engine})
    generator = np.random.default_rng(0)
    for first in range(0, replicates, model.batch_size):
        numbers = np.arange(first, min(first + model.batch_size, replicates))
        exponentials = generator.standard_exponential((len(numbers), example.DESIGN.n))
        samples = model.summarise(model.simulate(example.TRUTH, exponentials))
        Batch(model, samples, Streams("benchmark", numbers), example.PRIORS[prior]).apply(METHODS)


def _error(prior: str, engine: str) -> float:
    model = build_model("weibull-kh", example.DESIGN, {"engine": engine})
    streams = Streams("benchmark", np.arange(1))
    batch = Batch(model, model.summarise(example.UNITS), streams, example.PRIORS[prior])
    found = example.numbers(batch.apply(example.METHODS))[:, 0]
    return float(np.abs(found - example.EXPECTED[prior]).max())
