"""What the likelihood needs of a sample, as functions of z = log(shape).

    likelihood = shape^(n1 + n2) rate1^n1 rate2^n2 prod(t^(shape - 1)) exp(-rate1 D1 - rate2 D2)

Each unit that leaves at time y, failed or not, adds min(y, w1)^shape to the exposure D1 and
max(y^shape - w1^shape, 0) to D2. That holds under every censoring scheme.
"""

import math

import numpy as np

from stepstress.data.units import Units
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_expm1

RATES = ("rate1", "rate2")
UNUSABLE = "no result: a time is 0 or infinite, which no Weibull lifetime is"

_PROPORTIONAL = -200.0  # Below this z, D1 is constant and D2 is proportional to the shape.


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
        in_step = np.stack([~late, late])

        self.size = len(time)
        self.failures = (failed * in_step).sum(axis=2)
        self.units = np.stack([count.sum(axis=1), (count * late).sum(axis=1)])
        """How many entered each step."""
        latest = np.where(count > 0, log_time, -np.inf).max(axis=1)
        self._span = np.maximum(latest, 0)
        top = np.stack([np.minimum(latest, 0), self._span])
        self.log_latest = top + np.log(change)
        """The log of the last time at which a unit was in each step."""
        lag = np.where(count > 0, log_time - np.where(late, top[1, :, None], top[0, :, None]), 0)
        self.earliness = -(failed * lag).sum(axis=1)
        """The sum over failures of log(latest time in its step / failure time)."""
        self.log_times = (self.failures * self.log_latest).sum(axis=0) - self.earliness
        """The sum of the logs of the failure times."""

        self._units = np.ascontiguousarray(lag), count.astype(float, "C"), late.copy("C")

    def log(self, z: Array, rows: Array) -> Array:
        """log D1 and log D2, stacked; `z` is (cases, points) and `rows` is (cases, 1)."""
        return self.log_relative(z, rows) + np.exp(z) * self.log_latest[:, rows]

    def log_relative(self, z: Array, rows: Array) -> Array:
        """The same with each step's latest time as its unit of time."""
        shape = np.exp(np.maximum(z, _PROPORTIONAL))
        total = _sums(*self._units, shape, rows.flatten(), 0)
        total[0] += self.units[0, rows]
        total[1] -= self.units[1, rows] * np.expm1(-shape * self._span[rows])
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(total, 0))
        logs[1] += np.minimum(z - _PROPORTIONAL, 0)
        return logs

    def derivatives(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """The first two derivatives of `log_relative` in z; 0 for a step that no unit entered."""
        shape, total = np.exp(z), np.exp(self.log_relative(z, rows))
        total[total == 0] = 1
        span = self._span[rows]
        at_change = self.units[1, rows] * np.exp(-shape * span)
        first, second = (_sums(*self._units, shape, rows.flatten(), order) for order in (1, 2))
        first[1] += at_change * span
        second[1] -= at_change * span**2
        slope = shape * first / total
        return slope, slope + shape**2 * second / total - slope**2


@kernel
def _sums(lag: Array, count: Array, late: Array, shape: Array, rows: Array, order: int) -> Array:
    """Each step's sum of exp(shape * lag) - 1, or of its `order`th derivative in shape."""
    cases, points = shape.shape
    sums = np.zeros((2, cases, points))
    for case in range(cases):
        row = rows[case]
        for unit in range(lag.shape[1]):
            own, step = lag[row, unit], int(late[row, unit])
            weight = count[row, unit] * (1.0, own, own * own)[order]
            if own and order:
                for i in range(points):
                    sums[step, case, i] += weight * math.exp(shape[case, i] * own)
            elif own:
                for i in range(points):
                    sums[step, case, i] += weight * quick_expm1(shape[case, i] * own)
    return sums
