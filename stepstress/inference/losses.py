"""Loss functions, and the Bayes estimate under the balanced form of each.

The balanced loss is omega * loss(MLE, d) + (1 - omega) * loss(theta, d). Its Bayes estimate is the
plain one under the mixture that puts omega on the MLE and 1 - omega on the posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepstress.inference.atoms import Integers
from stepstress.inference.notes import Note, join_notes, note_where
from stepstress.inference.posterior import Marginal
from stepstress.inference.results import Estimates
from stepstress.numerics.arrays import Array

_NEEDS_MLE = Note("omega-needs-mle", "omega > 0 needs the MLE, which does not exist")
_NOT_POSITIVE = Note("loss-needs-positive", "no estimate: this loss is for a positive quantity")


@dataclass(frozen=True)
class _Mixture:
    """Expectations under the mixture: NaN where the posterior's own diverges."""

    posterior: Marginal
    omega: float
    mle: Array

    def mean(self) -> Array:
        return self._mix(self.mle, self.posterior.mean())

    def log_moment(self, power: float) -> Array:
        return self._log_mix(power * np.log(self.mle), self.posterior.log_moment(power))

    def log_mgf(self, t: float) -> Array:
        return self._log_mix(t * self.mle, self.posterior.log_mgf(t))

    def median(self) -> Array:
        """The MLE, unless more than half of the mixture lies to one side of it."""
        if self.omega >= 0.5:
            return np.where(
                np.isnan(self.posterior.quantiles(np.array([0.5]))[0]), np.nan, self.mle
            )
        low, high = self.posterior.quantiles(np.array([0.5 - self.omega, 0.5]) / (1 - self.omega))
        return np.clip(self.mle, low, high) if self.omega else low

    def _mix(self, at_mle: Array, expected: Array) -> Array:
        mixed = self.omega * at_mle + (1 - self.omega) * expected if self.omega else expected
        return np.where(np.isinf(mixed), np.nan, mixed)

    def _log_mix(self, at_mle: Array, expected: Array) -> Array:
        if self.omega:
            weights = np.array([[self.omega], [1 - self.omega]])
            logs = np.array(np.broadcast_arrays(at_mle, expected))
            # Adding log(omega) would swamp logs near 0, as those of linex are for tiny values.
            near_zero = np.log1p((weights * np.expm1(logs)).sum(axis=0))
            general = np.logaddexp(*(np.log(weights) + logs))
            expected = np.where(np.abs(logs).max(axis=0) < 1, near_zero, general)
        return np.where(np.isposinf(expected), np.nan, expected)


@dataclass(frozen=True)
class Loss:
    rho: Callable[[Array, Array, float], Array]
    """The loss of estimate d when the truth is theta, as rho(theta, d, c)."""
    minimiser: Callable[[_Mixture, float], Array]
    takes_c: bool = False
    needs_positive: bool = True
    by_moments: bool = True
    """Whether the minimiser needs only moments, which an audit can check."""
    needs_expectations: bool = True


def _linex(error: Array) -> Array:
    """exp(error) - error - 1, by its series where that would cancel."""
    series = error**2 / 2 * (1 + error / 3 + error**2 / 12)
    return np.where(np.abs(error) < 1e-4, series, np.expm1(error) - error)


LOSSES = {
    "squared": Loss(
        lambda theta, d, c: (d - theta) ** 2, lambda law, c: law.mean(), needs_positive=False
    ),
    "weighted-squared": Loss(
        lambda theta, d, c: ((theta - d) / theta) ** 2,
        lambda law, c: np.exp(law.log_moment(-1) - law.log_moment(-2)),
    ),
    "entropy": Loss(
        lambda theta, d, c: _linex(np.log(theta / d)),
        lambda law, c: np.exp(law.log_moment(1)),
    ),
    "relative-squared": Loss(
        lambda theta, d, c: ((theta - d) / d) ** 2,
        lambda law, c: np.exp(law.log_moment(2) - law.log_moment(1)),
    ),
    "general-entropy": Loss(
        lambda theta, d, c: _linex(c * np.log(d / theta)),
        lambda law, c: np.exp(-law.log_moment(-c) / c),
        takes_c=True,
    ),
    "linex": Loss(
        lambda theta, d, c: _linex(c * (d - theta)),
        lambda law, c: -law.log_mgf(-c) / c,
        takes_c=True,
        needs_positive=False,
        by_moments=False,
    ),
    "absolute": Loss(
        lambda theta, d, c: np.abs(d - theta),
        lambda law, c: law.median(),
        needs_positive=False,
        by_moments=False,
        needs_expectations=False,
    ),
}


def balanced_loss(loss: Loss, c: float, omega: float, theta: Array, d: Array, mle: Array) -> Array:
    with np.errstate(all="ignore"):
        plain = loss.rho(theta, d, c)
        return omega * loss.rho(mle, d, c) + (1 - omega) * plain if omega else plain


def bayes_estimate(
    loss: Loss, c: float, omega: float, posterior: Marginal, mle: Array
) -> Estimates:
    """The estimate of least posterior expected loss. `mle` is not read when `omega` is 0."""
    no_mle = ~np.isfinite(mle) & (omega > 0)
    with np.errstate(all="ignore"):
        value = loss.minimiser(_Mixture(posterior, omega, mle), c)
    value = np.where(no_mle | np.isinf(value), np.nan, value)
    if isinstance(posterior, Integers):
        # Each expected loss rises with rho(value, d), so the best integer is a neighbour.
        below, above = np.floor(value), np.ceil(value)
        with np.errstate(all="ignore"):
            value = np.where(loss.rho(value, above, c) < loss.rho(value, below, c), above, below)
    diverges = np.isnan(value) & ~no_mle
    if diverges.any():
        diverges &= ~np.isnan(posterior.mean())
    reason = posterior.why_no_moment
    if diverges.any() and loss.needs_positive and posterior.support[0] < 0:
        reason = _NOT_POSITIVE
    return Estimates(
        value,
        join_notes(
            note_where(no_mle, _NEEDS_MLE),
            note_where(diverges, reason),
            posterior.note,
        ),
    )
