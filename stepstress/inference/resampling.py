"""Run a test again by simulation, and fit it: the one loop under every method that does."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stepstress import progress
from stepstress.data.units import Units
from stepstress.errors import in_rows
from stepstress.inference.evidence import Subject
from stepstress.inference.likelihood import Fit
from stepstress.inference.results import Truth
from stepstress.inference.streams import Streams
from stepstress.numerics.arrays import Array, slices

_UNITS_AT_A_TIME = 100_000


class Refits(NamedTuple):
    """Some simulated tests and their fit."""

    sample: Array
    """The sample that each test repeats."""
    units: Units
    fit: Fit


def repeat(
    model: Subject,
    truth: Truth,
    streams: Streams,
    purpose: str,
    count: int,
    statistic: Callable[[Refits], Array],
) -> Iterator[tuple[Array, Array]]:
    """Repeat each sample's test `count` times at its truth, unless that is not finite.

    Yield a few samples at a time: their numbers, and the `statistic` of each of their tests as
    (..., samples, count). A sample's tests depend only on its stream and the `purpose`.
    """
    failures = len(model.design.censoring.at_risk(model.design.n))
    possible = np.flatnonzero(np.isfinite(list(truth.values())).all(axis=0))
    parts = list(slices(count, failures, _UNITS_AT_A_TIME))

    def run(samples: Array, exponentials: Array) -> Array:
        with in_rows(samples):
            units = model.simulate({name: x[samples] for name, x in truth.items()}, exponentials)
            found = statistic(Refits(samples, units, model.fit(model.summarise(units))))
        progress.advance(len(samples))
        return found

    def draws(rows: Array) -> Iterator[Array]:
        for generator in streams.take(rows).generators(purpose):
            for part in parts:
                yield generator.standard_exponential((part.stop - part.start, failures))

    for group in slices(len(possible), count * failures, _UNITS_AT_A_TIME):
        rows = possible[group]
        # Small tests are fitted several samples at a time, and large ones a part of one at a time.
        blocks = draws(rows) if len(rows) == 1 else [np.concatenate(list(draws(rows)))]
        found = [run(np.repeat(rows, len(block) // len(rows)), block) for block in blocks]
        values = np.concatenate(found, axis=-1)
        yield rows, values.reshape(*values.shape[:-1], len(rows), count)
