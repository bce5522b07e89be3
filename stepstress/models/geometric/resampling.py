"""The parametric bootstrap given a failure at each stress: drawn, or as its ideal distribution."""

from collections.abc import Iterator, Sequence

import numpy as np

from stepstress.inference.atoms import Resamples
from stepstress.inference.streams import Streams
from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.fit import GeometricFit, step_normal
from stepstress.models.geometric.parameters import StepParameter
from stepstress.numerics.arrays import Array, slices

MAX_IDEAL_SIZE = 2_000_000


def drawn_bootstrap(
    test: ConditionalTest,
    fit: GeometricFit,
    parameters: Sequence[StepParameter],
    streams: Streams,
    count: int,
) -> Iterator[tuple[Array, list[Resamples]]]:
    """`count` resamples of each sample that has both MLEs."""
    for part in slices(len(fit.complete), count, cells=50_000):
        rows = fit.complete[part]
        generators, weight = streams.take(rows).generators("bootstrap"), np.ones((len(rows), count))
        failures, exposure = test.draw(fit.p[rows], count, generators)
        yield (
            rows,
            [_resamples(x, (failures[x.step], exposure[x.step], weight)) for x in parameters],
        )


def ideal_bootstrap(
    test: ConditionalTest, fit: GeometricFit, parameters: Sequence[StepParameter]
) -> Iterator[tuple[Array, list[Resamples]]]:
    """Every possible resample, with its probability, of each sample that has both MLEs."""
    steps = {parameter.step for parameter in parameters}
    for part in slices(len(fit.complete), max(test.steps[step].size for step in steps)):
        rows = fit.complete[part]
        by_step = {step: test.outcomes(step, *fit.p[rows].T) for step in steps}
        yield rows, [_resamples(x, by_step[x.step]) for x in parameters]


def _resamples(parameter: StepParameter, outcomes: tuple[Array, ...]) -> Resamples:
    failures, exposure, weight = outcomes
    normal = step_normal(parameter, failures / exposure, exposure)
    centre, error = (np.broadcast_to(x, weight.shape) for x in (normal.centre, normal.error))
    return Resamples(centre, error, weight)
