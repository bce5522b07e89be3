"""One quantity's posterior for each sample, with only those moments that exist."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stepstress.inference.likelihood import IDENTITY, LOG
from stepstress.inference.notes import Note
from stepstress.inference.posterior import Marginal
from stepstress.inference.surface import Quantity
from stepstress.models.life_stress.bayes.engines import Engine
from stepstress.models.life_stress.bayes.joint import Joint
from stepstress.models.life_stress.bayes.table import Table
from stepstress.models.life_stress.quantities import Life
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum

_TAIL = 1e-6  # A table is not trusted further out.


def has_moment(joint: Joint, quantity: Quantity, power: float) -> bool:
    """Whether E[exp(power * working value)] is finite. Quadrature cannot tell, so it is derived.

    As sigma = 1 / shape grows, the likelihood falls only as a power of it and the prior as
    exp(-ln^2 sigma), so a factor of exp(c sigma) diverges for any c > 0. A log life is the one that
    the prior is about, plus sigma times the difference in z. Under a flat prior it is sigma times
    a variable that takes every real value.
    """
    belief, counts = joint.belief, joint.likelihood.counts
    if not isinstance(quantity, Life):
        return True
    if not belief.log_shape.sd:
        failures = counts.exact.sum() + counts.within.sum()
        # The Weibull likelihood falls as scale^-(failures * shape).
        light = belief.life is not None or belief.normal
        return light or bool(power < failures * math.exp(belief.log_shape.mean) * (1 - 1e-12))
    if belief.life is not None:
        standard = dict.fromkeys(belief.model.lifetime.shapes, np.ones(()))
        # A mean outgrows every quantile.
        z = math.inf if quantity.is_mean else quantity.log_exposure(standard)
        return bool(power * (z - belief.life.log_exposure(standard)) <= 0)
    # ln(mean / scale) grows faster than sigma, as fast as the units seen alive can resist.
    return quantity.is_mean and bool(-counts.lasted.sum() < power < 0)


class Tabulated(Marginal):
    why_no_moment = Note(
        "unintegrated-moment",
        "no estimate: a posterior moment that this loss needs is infinite, or too far in the "
        "tail to compute; the median, `absolute`, always exists",
    )

    def __init__(
        self,
        quantity: Quantity,
        engines: Sequence[Engine | None],
        tables: Sequence[Table | None],
        note: Array,
    ) -> None:
        self._quantity, self._scale, self.size, self.note = (
            quantity,
            quantity.scale,
            len(note),
            note,
        )
        self._samples = {
            row: (engine, table)
            for row, (engine, table) in enumerate(zip(engines, tables, strict=True))
            if engine and table
        }

    @property
    def support(self) -> tuple[float, float]:
        return self._quantity.low, self._quantity.high

    @np.errstate(all="ignore")
    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        working, density = np.full((2, len(u)), np.nan)
        for row, (_, table) in self._samples.items():
            working[rows == row], density[rows == row] = table.quantile(u[rows == row])
        step = 1e-5 * np.maximum(np.abs(working) * 1e-3, 1)
        below, value, above = self._scale.natural(working + np.outer([-1, 0, 1], step))
        return value, np.log(density * 2 * step / (above - below))

    def mean(self) -> Array:
        if self._scale is LOG:
            return super().mean()
        return self._each(lambda _, table: self._mean_and_variance(table)[0])

    def variance(self) -> Array:
        if self._scale is LOG:
            return np.where(np.isfinite(self.mean()), super().variance(), np.nan)
        return self._each(lambda _, table: self._mean_and_variance(table)[1])

    @np.errstate(all="ignore")
    def log_moment(self, power: float) -> Array:
        if self._scale is LOG:
            return self._log_tilted(power)
        if self._scale is IDENTITY or power < 0:  # It may be negative, or a survival near 0.
            return np.full(self.size, np.nan)
        return self._log_expectation(lambda x: power * np.log(self._scale.natural(x)))

    def log_mgf(self, t: float) -> Array:
        if self._scale is IDENTITY:
            return self._log_tilted(t)
        if self._scale is LOG and t > 0:  # The tail is as heavy as a lognormal's, or may be.
            return self._each(lambda *_: math.inf)
        return self._log_expectation(lambda x: t * self._scale.natural(x))

    def _each(self, function: Callable[[Engine, Table], float]) -> Array:
        values = np.full(self.size, np.nan)
        for row, own in self._samples.items():
            values[row] = function(*own)
        return values

    def _mean_and_variance(self, table: Table) -> tuple[float, float]:
        x, weight = table.rule()
        value = self._scale.natural(x)
        mean = float(weight @ value)
        return mean, float(weight @ (value - mean) ** 2)

    def _log_expectation(self, log_function: Callable[[Array], Array]) -> Array:
        return self._each(lambda _, table: _log_expectation(table, log_function))

    def _log_tilted(self, power: float) -> Array:
        quantity = self._quantity

        def of(engine: Engine, table: Table) -> float:
            if not has_moment(engine.joint, quantity, power):
                return math.inf
            # A narrow posterior's variance needs digits that two separate integrals would lose.
            if abs(power) * np.ptp(table.quantile(np.array([_TAIL, 1 - _TAIL]))[0]) < 3:
                return _log_expectation(table, lambda x: power * x)
            return engine.log_tilted(quantity, power)

        return self._each(of)


@np.errstate(all="ignore")
def _log_expectation(table: Table, log_function: Callable[[Array], Array]) -> float:
    """NaN if the far tails have a say in it."""
    x, weight = table.rule()
    exponent, below = log_function(x), np.cumsum(weight)
    if np.abs(exponent).max() < 1:  # Only E[f - 1] keeps the digits of a tiny log.
        return math.log1p(weight @ np.expm1(exponent))
    terms = exponent + np.log(weight)
    total, far = log_sum(terms, axis=0), (below < _TAIL) | (below - weight > 1 - _TAIL)
    return float(total) if np.exp(terms[far] - total).sum() < 1e-3 else math.nan
