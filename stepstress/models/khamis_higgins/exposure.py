"""What the likelihood needs of a sample, as functions of z = log(shape).

    likelihood = shape^(n1 + n2) rate1^n1 rate2^n2 prod(t^(shape - 1)) exp(-rate1 D1 - rate2 D2)

Each unit that leaves at time y, failed or not, adds min(y, w1)^shape to the exposure D1 and
max(y^shape - w1^shape, 0) to D2. That holds under every censoring scheme.
"""

import math

import numpy as np

from stepstress.data.units import Units
from stepstress.inference.notes import Note
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_expm1

RATES = ("rate1", "rate2")
UNUSABLE = Note(
    "unusable-times", "no result: a time is 0 or infinite, which no Weibull lifetime is"
)

PROPORTIONAL = -200.0  # Below this z, D1 is constant and D2 is proportional to the shape.

# A term adds count * (exp(shape * lag) - 1) to its step's exposure. No lag is positive.
_TERM = np.dtype([("step", np.intp), ("count", float), ("lag", float)])


class PowerExposure:
    """A batch of samples. An array with a row for each step has shape (2, samples).

    Times are kept as logs relative to their step's latest exit, so no power can overflow.
    """

    def __init__(self, units: Units, change: float) -> None:
        proper = (units.time > 0) & np.isfinite(units.time)
        harmless = (units.count == 0) | ((units.time == 0) & ~units.failed)
        self.usable = (proper | harmless).all(axis=1) & (proper & (units.count > 0)).any(axis=1)
        # An unusable sample is computed as one with no failures, and its results are dropped.
        count = np.where(self.usable[:, None], units.count * proper, 1)
        time = np.where(self.usable[:, None] & proper, units.time, change)
        failed = count * (units.failed & self.usable[:, None])
        late, log_time = time > change, np.log(time / change)
        in_step = np.array([~late, late])

        self.size = len(time)
        self.failures = (failed * in_step).sum(axis=2)
        self.units = np.array([count.sum(axis=1), (count * late).sum(axis=1)])
        """How many entered each step."""
        latest = np.where(count > 0, log_time, -np.inf).max(axis=1)
        top = np.array([np.minimum(latest, 0), np.maximum(latest, 0)])
        self.log_latest = top + np.log(change)
        """The log of the last time at which a unit was in each step."""
        lag = np.where(count > 0, log_time - np.where(late, top[1, :, None], top[0, :, None]), 0)
        self.earliness = -(failed * lag).sum(axis=1)
        """The sum over failures of log(latest time in its step / failure time)."""
        self.log_times = (self.failures * self.log_latest).sum(axis=0) - self.earliness
        """The sum of the logs of the failure times."""

        # D2 is a sum of y^shape - 1 over its units, less as many times w1^shape - 1.
        self.terms = np.empty((self.size, time.shape[1] + 1), _TERM)
        """With each step's latest time as its unit, the terms of both exposures but for `units`."""
        for name, of_units, of_change in (
            ("step", late, 1),
            ("count", count, -self.units[1]),
            ("lag", lag, -top[1]),
        ):
            self.terms[name][:, :-1], self.terms[name][:, -1] = of_units, of_change

    def log(self, z: Array, rows: Array) -> Array:
        """log D1 and log D2, stacked; `z` is (cases, points) and `rows` is (cases, 1)."""
        return self.log_relative(z, rows) + np.exp(z) * self.log_latest[:, rows]

    def log_relative(self, z: Array, rows: Array) -> Array:
        """The same with each step's latest time as its unit of time."""
        total = self._sums(np.exp(np.maximum(z, PROPORTIONAL)), rows, 0)
        total[0] += self.units[0, rows]
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(total, 0))
        logs[1] += np.minimum(z - PROPORTIONAL, 0)
        return logs

    def derivatives(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """The first two derivatives of `log_relative` in z; 0 for a step that no unit entered."""
        shape, total = np.exp(z), np.exp(self.log_relative(z, rows))
        total[total == 0] = 1
        first, second = (self._sums(shape, rows, order) for order in (1, 2))
        slope = shape * first / total
        return slope, slope + shape**2 * second / total - slope**2

    def _sums(self, shape: Array, rows: Array, order: int) -> Array:
        sums = np.zeros((2, *shape.shape))
        _add_terms(self.terms, np.ascontiguousarray(shape), rows.flatten(), order, sums)
        return sums


@kernel
def _add_terms(terms: Array, shape: Array, rows: Array, order: int, sums: Array) -> None:
    """Add each term, or its `order`th derivative in the shape, to its step's sum."""
    for case in range(len(rows)):
        for term in terms[rows[case]]:
            step, count, lag = term["step"], term["count"], term["lag"]
            if lag and order:
                weight = count * lag * (lag if order == 2 else 1.0)
                for i in range(shape.shape[1]):
                    sums[step, case, i] += weight * math.exp(shape[case, i] * lag)
            elif lag:
                for i in range(shape.shape[1]):
                    sums[step, case, i] += count * quick_expm1(shape[case, i] * lag)
