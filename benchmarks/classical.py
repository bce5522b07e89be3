"""Exact and bootstrap intervals for the geometric model."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.harness import Figure, cpu_seconds
from stepstress.data.design import Design
from stepstress.inference.bootstrap import INTERVALS
from stepstress.inference.methods import Method
from stepstress.inference.procedure import Columns
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.base import Enumerable, Samples
from stepstress.models.batch import Batch
from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.exact import MleCdf
from stepstress.numerics.arrays import slices

BOOTSTRAP = tuple(interval.name for interval in INTERVALS)
PAPER, LARGE = Design(20, (5,), 10), Design(200, (50,), 100)
ENUMERATED_BATCH = 32_768


def run() -> Iterator[Figure]:
    one = {"failures": np.array([[80, 76]]), "exposure": np.array([[7850.0, 3800.0]])}
    seconds, found = cpu_seconds(partial(_intervals, LARGE, one, ["exact"], [0.95]))
    yield Figure(
        "exact intervals of both mean lives, n = 200, w1 = 50, w2 = 100",
        f"{seconds:.2f} s",
        _tail_error(ConditionalTest(200, (50, 50)), one, found),
        "about 1 s",
    )

    model = build_model("geometric", PAPER)
    assert isinstance(model, Enumerable)
    every, weights = model.enumerate({"p1": 0.1, "p2": 0.2}, True)
    seconds = 0.0
    for part in slices(len(weights), 1, ENUMERATED_BATCH):
        samples = {name: column[part] for name, column in every.items()}
        seconds += cpu_seconds(partial(_intervals, PAPER, samples, ["exact"], [0.9, 0.95]), 1)[0]
    yield Figure(
        f"exact intervals of all {len(weights):,} samples of n = 20, w1 = 5, w2 = 10, "
        "both mean lives at two levels",
        f"{seconds:.1f} s",
        goal="20 s or less",
    )

    drawn = np.random.default_rng(1).choice(len(weights), 1000, p=weights)
    samples = {name: column[drawn] for name, column in every.items()}
    for resamples in (1000, "exact"):
        work = partial(_intervals, PAPER, samples, BOOTSTRAP, [0.95], resamples=resamples)
        yield Figure(
            f"seven bootstrap intervals of both mean lives, n = 20, resamples: {resamples}",
            f"{cpu_seconds(work, 1)[0] / len(drawn) * 1e3:.2f} ms a sample",
        )


def _intervals(
    design: Design,
    samples: Samples,
    methods: Sequence[str],
    levels: Sequence[float],
    **options: object,
) -> list[Columns]:
    streams = Streams("benchmark", np.arange(len(samples["failures"])))
    batch = Batch(build_model("geometric", design, options), samples, streams)
    names = ("mean1", "mean2")
    return batch.apply([Method(x, m, level=at) for x in names for m in methods for at in levels])


def _tail_error(test: ConditionalTest, sample: Samples, found: list[Columns]) -> float:
    """How far the cdf, evaluated at one sample's 95% limits themselves, is from its targets."""
    failures, exposure, errors = sample["failures"].T, sample["exposure"].T, []
    for step, columns in enumerate(found):
        other_p = failures[1 - step] / exposure[1 - step]
        cdf = MleCdf(test, step, failures[step], exposure[step], other_p)
        p, zeros = 1 / np.concatenate([columns["lower"], columns["upper"]]), np.zeros(2, dtype=int)
        errors.append(np.abs(cdf(p, np.arange(2), zeros, zeros) - [0.975, 0.025]).max())
    return float(max(errors))
