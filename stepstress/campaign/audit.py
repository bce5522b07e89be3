"""Recompute some stored Bayesian results by the model's slow, independent reference."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from stepstress.campaign.jobs import Job
from stepstress.campaign.pieces import Piece
from stepstress.campaign.steps import Failures, write_rows
from stepstress.inference.bayesian import EQUAL_TAILED, Bayes
from stepstress.inference.losses import Loss, bayes_estimate
from stepstress.inference.posterior import Marginal
from stepstress.inference.procedure import Method, Procedure
from stepstress.models.base import Auditable, Reference
from stepstress.numerics.arrays import Array
from stepstress.store.parts import Shelf
from stepstress.study.sampling import make_samples
from stepstress.study.scenario import Analysis, can_audit

TOLERANCE = 1e-8


def audit(job: Job) -> Failures:
    return write_rows(job, _largest_gap)


def _largest_gap(piece: Piece, shelf: Shelf) -> list[dict[str, Any]]:
    """Over as many samples as the piece's span has, spread evenly over the scenario."""
    scenario, count, model = piece.scenario, piece.span.size, piece.analyses[0].model
    assert isinstance(model, Auditable)
    gaps = []
    for replicate in ((np.arange(count) + 0.5) * scenario.size / count).astype(int).tolist():
        sample = {
            k: x[0] for k, x in make_samples(scenario, replicate, replicate + 1).samples.items()
        }
        references: dict[str, _Moments] = {}
        for analysis in piece.analyses:
            for position, method in enumerate(analysis.methods):
                parameter, procedure = model.parameter(method.parameter), analysis.procedure(method)
                if not can_audit(procedure, analysis.clip) or model.refusal(procedure, parameter):
                    continue
                if parameter.name not in references:
                    reference = model.reference(sample, analysis.prior, parameter)
                    references[parameter.name] = _Moments(reference)
                stored = _stored(piece, shelf, analysis, position, replicate)
                moments = references[parameter.name]
                if isinstance(procedure, Bayes):
                    gaps.append(_estimate_gap(procedure.loss, method, stored, moments))
                else:
                    gaps.append(_interval_gap(procedure, method, stored, moments.reference))
    return [{"samples": count, "disagreement": max(gaps), "tolerance": TOLERANCE}]


def _stored(
    piece: Piece, shelf: Shelf, analysis: Analysis, position: int, replicate: int
) -> dict[str, Any]:
    """One method's result for one replicate."""
    for results in piece.inputs:
        span = results.span
        if results.analyses[0].key == analysis.key and span.start <= replicate < span.stop:
            row = position * span.size + replicate - span.start
            return shelf.part_of(results.name).record(results.name, row)
    raise LookupError(replicate)


class _Moments(Marginal):
    """Just enough of a marginal for the losses that need only moments."""

    size, support = 1, (0.0, math.inf)

    def __init__(self, reference: Reference) -> None:
        self.reference, self._log_moment = reference, cache(reference.log_moment)

    def log_moment(self, power: float) -> Array:
        return np.array([self._log_moment(power)])

    def log_mgf(self, t: float) -> Array:
        raise NotImplementedError

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        raise NotImplementedError


def _estimate_gap(
    loss: Loss, method: Method, stored: Mapping[str, float | None], moments: _Moments
) -> float:
    """The relative difference; infinite if only one of the two exists."""
    mle, estimate = (np.array([stored[name]], dtype=float) for name in ("mle", "estimate"))
    expected = bayes_estimate(loss, method.c or 0.0, method.omega or 0.0, moments, mle).value
    if np.isnan(expected[0]) or np.isnan(estimate[0]):
        return 0.0 if np.isnan(expected[0]) and np.isnan(estimate[0]) else math.inf
    return float(abs(estimate[0] - expected[0]) / max(expected[0], 1e-300))


def _interval_gap(
    procedure: Procedure, method: Method, stored: Mapping[str, float | None], reference: Reference
) -> float:
    """How far the probabilities that the limits cut off are from those they should."""
    lower, upper = stored["lower"], stored["upper"]
    if lower is None or upper is None or method.level is None:
        return math.inf
    # Near 1 the cdf can leap between neighbouring doubles, so each limit stands for a range.
    below, up_to = (
        [reference.cdf(limit * (1 + side * 4e-16) + side * 1e-300) for side in (-1, 1)]
        for limit in (lower, upper)
    )
    gap = max(0, up_to[0] - below[1] - method.level, method.level - (up_to[1] - below[0]))
    if procedure is EQUAL_TAILED and method.bound == "two-sided":
        tail = (1 - method.level) / 2
        gap = max(gap, below[0] - tail, tail - below[1])
    return gap
