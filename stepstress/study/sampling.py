"""Make a scenario's samples, and apply an analysis to them. No files are touched here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from stepstress.data.observation import Observation
from stepstress.data.units import Units
from stepstress.errors import InputError
from stepstress.inference.results import Parameter, Truth
from stepstress.inference.streams import Streams
from stepstress.models.base import Enumerable, Model, Prior, Samples
from stepstress.models.batch import Batch
from stepstress.numerics.arrays import Array
from stepstress.study.scenario import Analysis, Scenario

RAREST_CONDITION = 1e-3


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of a scenario. Weights are relative; observed data have no truth."""

    replicates: Array
    weights: Array
    truth: Truth
    samples: Samples

    def take(self, rows: slice | Array) -> "Chunk":
        truth, samples = (
            {k: x[rows] for k, x in part.items()} for part in (self.truth, self.samples)
        )
        return Chunk(self.replicates[rows], self.weights[rows], truth, samples)

    def batches(self, size: int) -> list["Chunk"]:
        return [self.take(slice(at, at + size)) for at in range(0, len(self.replicates), size)]


def make_samples(scenario: Scenario, start: int, stop: int) -> Chunk:
    model, source = scenario.build_model(), scenario.source
    replicates, weights = np.arange(start, stop), np.ones(stop - start)
    if isinstance(source, Observation):
        return Chunk(replicates, weights, {}, model.summarise(source.units))
    if scenario.enumerated:
        assert isinstance(model, Enumerable) and not isinstance(source, Prior)
        samples, weights = model.enumerate(source, scenario.conditional)
        truth = {name: np.full(len(weights), value) for name, value in source.items()}
        return Chunk(np.arange(len(weights)), weights, truth, samples).take(slice(start, stop))
    truths, summaries = [], []
    for at in range(0, len(replicates), scenario.batch_size):
        drawn, units = simulate_tests(scenario, model, replicates[at : at + scenario.batch_size])
        truths.append(drawn)
        summaries.append(model.summarise(units))
    return Chunk(replicates, weights, concatenate(truths), concatenate(summaries))


def concatenate(parts: Sequence[Truth | Samples]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def simulate_tests(scenario: Scenario, model: Model, replicates: Array) -> tuple[Truth, Units]:
    """Under a condition, a replicate that fails it is drawn again, with its truth."""
    streams = Streams(scenario.stream_key, replicates)
    truth, units = _attempt(scenario, model, streams, 0)
    attempt, draws = 0, len(replicates)
    changes = scenario.design.changes
    pending = np.flatnonzero(scenario.conditional & (units.failures(changes) == 0).any(axis=1))
    while len(pending):
        attempt, draws = attempt + 1, draws + len(pending)
        if (len(replicates) - len(pending) + 30) / draws < RAREST_CONDITION:
            raise InputError(
                f"fewer than 1 in {1 / RAREST_CONDITION:.0f} tests of this design and truth have "
                "a failure at each stress; change them, or set `given: any`",
                key="given",
            )
        new_truth, new_units = _attempt(scenario, model, streams.take(pending), attempt)
        for kept, fresh in ((truth, new_truth), (vars(units), vars(new_units))):
            for name in kept:
                kept[name][pending] = fresh[name]
        pending = pending[(new_units.failures(changes) == 0).any(axis=1)]
    return truth, units


def _attempt(
    scenario: Scenario, model: Model, streams: Streams, number: int
) -> tuple[Truth, Units]:
    design, source = scenario.design, scenario.source
    assert not isinstance(source, Observation)
    exponentials = np.empty((len(streams.replicates), len(design.censoring.at_risk(design.n))))
    truths = []
    for row, generator in zip(exponentials, streams.generators(f"test {number}"), strict=True):
        truths.append(model.draw(source, generator) if isinstance(source, Prior) else source)
        generator.standard_exponential(out=row)
    truth = {name: np.array([own[name] for own in truths], float) for name in model.truth_names}
    units = model.simulate(truth, exponentials)
    if model.takes_law:
        _check_times(units, scenario.model)
    return truth, units


def _check_times(units: Units, model: str) -> None:
    """Refuse a simulated test that has no times, or that waits for ever for a failure."""
    if np.isnan(units.time).any():
        raise InputError(
            f"the lifetime {model!r} cannot be simulated at this truth, as its cumulative hazard "
            "is negative or NaN where units are still alive; it must be a number for every "
            "exposure, and may be infinite once all have failed"
        )
    if np.isinf(units.time).any():
        raise InputError(
            f"under the lifetime {model!r} at this truth some units never fail, so the test "
            "never stops; give it an `end`, under type-i or hybrid-i censoring"
        )


def units_of(scenario: Scenario, chunk: Chunk) -> Units:
    """The tests behind a chunk, whose samples may be only a model's statistics of them."""
    if isinstance(scenario.source, Observation):
        return scenario.source.units
    model = scenario.build_model()
    if scenario.enumerated:
        assert isinstance(model, Enumerable)
        return model.representatives(chunk.samples)
    return simulate_tests(scenario, model, chunk.replicates)[1]


def batch_of(analysis: Analysis, chunk: Chunk, derived: Sequence[Parameter] = ()) -> Batch:
    scenario, model = analysis.scenario, analysis.model
    units = cache(partial(units_of, scenario, chunk))
    samples = model.summarise(units()) if analysis.misspecified else chunk.samples
    streams = Streams(scenario.stream_key, chunk.replicates)

    def true_value(name: str) -> Array:
        return scenario.build_model().parameter(name).value(chunk.truth)

    return Batch(
        model,
        samples,
        streams,
        analysis.prior,
        analysis.clip,
        derived,
        analysis.procedures,
        units,
        true_value if chunk.truth else None,
        scenario.modes,
    )
