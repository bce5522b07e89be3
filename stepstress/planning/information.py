"""What a schedule is expected to show, for many schedules at once.

ln scale is linear in the covariates X of a step, and z = ln(exposure) / sigma has the standard law
of the family, with density f and hazard h. The parameters are the coefficients and ln sigma. One
unit's information is the integral of g g' f(z) dz up to the end of the test, where g is the
gradient of the log hazard:

    g = (M - X - psi M / sigma, -1 - psi z),    psi = h'(z) / h(z),

and M is the mean of X over the exposure so far. Both f and g jump at a change of stress, so each
step has its own integral.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import exprel

from stepstress.models.lifetimes.base import LogLocationScale
from stepstress.numerics.arrays import Array, slices

_NODES, _WEIGHTS = leggauss(48)
_LAST_HAZARD = 32.0  # Hardly one unit in 1e14 outlives it.
_NEGLIGIBLE = 1e-12
_WORST_CONDITION = 1e12


@dataclass(frozen=True)
class Schedules:
    """The stress of each step and the time at which it ends, both (schedules, steps)."""

    stress: Array
    ends: Array

    @classmethod
    def one(cls, stress: Sequence[float], ends: Sequence[float]) -> "Schedules":
        return cls(np.array([stress], float), np.array([ends], float))

    def take(self, rows: slice | Array) -> "Schedules":
        return Schedules(self.stress[rows], self.ends[rows])

    @property
    def durations(self) -> Array:
        return self.ends - _shifted(self.ends)


@dataclass(frozen=True)
class Lives:
    """How units are assumed to fail, how failures are seen, and what is to be estimated."""

    family: LogLocationScale
    sigma: float | None
    """None if the model has no shape to estimate."""
    log_scale: Callable[[Array], Array]
    covariates: Callable[[Array], Array]
    """Of each stress, along a new last axis."""
    gradients: Array
    """Of each quantity of interest, (quantities, parameters). Their variances are summed."""
    whole_cycles: bool = False
    inspections: Array | None = None
    """The last is the end of the test."""

    def exposures(self, schedules: Schedules) -> Array:
        """What each step adds."""
        return schedules.durations * np.exp(-self.log_scale(schedules.stress))

    def exposure_when(self, failed: Array) -> Array:
        """The exposure by which this share of the units have failed."""
        return np.exp((self.sigma or 1) * self.family.z_at(-np.log1p(-failed)))

    def failed_by(self, exposure: Array) -> Array:
        return failed_by(self.family, self._z(exposure))

    def chances(self, schedules: Schedules) -> Array:
        """Of failing in each step."""
        return _cells(_hazard(self.family, self._z(self.exposures(schedules).cumsum(axis=1))))

    @np.errstate(all="ignore")
    def information(self, schedules: Schedules) -> Array:
        """Expected from one unit, (schedules, parameters, parameters)."""
        width = len(_NODES if self.inspections is None else self.inspections)
        parts = slices(len(schedules.ends), width * schedules.ends.shape[1], cells=50_000)
        return np.concatenate([self._information(schedules.take(part)) for part in parts])

    def variance(self, schedules: Schedules) -> Array:
        return self.variance_from(self.information(schedules))

    def variance_from(self, information: Array) -> Array:
        """For one unit. It is infinite where the parameters cannot all be estimated."""
        finite = np.isfinite(information).all(axis=(1, 2), keepdims=True)
        sizes, axes = np.linalg.eigh(np.where(finite, information, 0))
        usable = sizes[:, 0] > np.maximum(sizes[:, -1] / _WORST_CONDITION, 1e-200)
        along = ((self.gradients @ axes) ** 2).sum(axis=1)
        return np.where(usable, (along / np.where(usable[:, None], sizes, 1)).sum(axis=1), np.inf)

    def _information(self, schedules: Schedules) -> Array:
        if self.inspections is not None:
            weights, vectors = self._inspected(schedules, self.inspections)
        elif self.sigma is None:
            weights, vectors = self._memoryless(schedules)
        else:
            weights, vectors = self._timed(schedules, self.sigma)
        return (weights[..., None] * vectors).swapaxes(1, 2) @ vectors

    # Each of the next three gives the weights w and vectors v of a sum of w v v'.

    def _memoryless(self, schedules: Schedules) -> tuple[Array, Array]:
        weights = self.chances(schedules)
        if self.whole_cycles:  # Knowing only the cycle of a failure loses a little.
            rate = np.exp(-self.log_scale(schedules.stress))
            weights = weights * np.exp(-rate) / exprel(-rate) ** 2
        return weights, self.covariates(schedules.stress)

    def _timed(self, schedules: Schedules, sigma: float) -> tuple[Array, Array]:
        family, covariates = self.family, self.covariates(schedules.stress)
        exposures = self.exposures(schedules)
        before = _shifted(exposures).cumsum(axis=1)
        lead = _shifted(exposures[..., None] * covariates).cumsum(axis=1)
        lead -= before[..., None] * covariates  # (M - X) times the exposure, constant in a step.

        high = np.minimum(self._z(before + exposures), family.z_at(np.array(_LAST_HAZARD)))
        least = np.maximum(_NEGLIGIBLE * np.minimum(_hazard(self.family, high), 1), 1e-300)
        low = np.minimum(np.maximum(self._z(before), family.z_at(least)), high)
        half = (high - low)[..., None] / 2
        z = low[..., None] + half * (1 + _NODES)

        density, psi = _density_and_psi(family, z)
        drift = np.exp(np.minimum(-sigma * z, 700))[..., None] * lead[:, :, None]
        by_coefficients = drift - (psi / sigma)[..., None] * (covariates[:, :, None] + drift)
        vectors = np.concatenate([by_coefficients, -(1 + psi * z)[..., None]], axis=-1)
        weights = (half * _WEIGHTS * density).reshape(len(z), -1)
        return weights, vectors.reshape(*weights.shape, -1)

    def _inspected(self, schedules: Schedules, times: Array) -> tuple[Array, Array]:
        """The counts between inspections, and the survivors, are multinomial."""
        durations = schedules.durations[:, None]
        spent = np.clip(times[:, None] - schedules.ends[:, None] + durations, 0, durations)
        parts = spent * np.exp(-self.log_scale(schedules.stress))[:, None]
        exposure = parts.sum(axis=2)
        z = self._z(exposure)
        hazard = _hazard(self.family, z)
        chances = np.column_stack([_cells(hazard), np.exp(-hazard[:, -1])])

        slopes = parts @ self.covariates(schedules.stress) / exposure[..., None]
        if self.sigma is not None:
            slopes = np.concatenate([slopes / self.sigma, z[..., None]], axis=-1)
        capped = np.minimum(z, self.family.z_at(np.array(700.0)))
        density = _density_and_psi(self.family, capped)[0]
        gradients = np.diff(density[..., None] * slopes, axis=1, prepend=0.0, append=0.0)
        return np.where(chances > 1e-250, 1 / chances, 0), gradients

    @np.errstate(divide="ignore")
    def _z(self, exposure: Array) -> Array:
        return np.log(exposure) / (self.sigma or 1)


@np.errstate(all="ignore")
def _hazard(family: LogLocationScale, z: Array) -> Array:
    """The cumulative hazard, which keeps its digits in both tails."""
    return np.exp(np.minimum(family.standard(z)[0][0], 500))


def _density_and_psi(family: LogLocationScale, z: Array) -> tuple[Array, Array]:
    (log_hazard, *_), (log_rate, psi, _) = family.standard(z)
    return np.exp(log_rate - np.exp(log_hazard)), np.asarray(psi)


def z_when(family: LogLocationScale, failed: float) -> float:
    return float(family.z_at(-np.log1p(-np.array(failed))))


def failed_by(family: LogLocationScale, z: Array) -> Array:
    return -np.expm1(-_hazard(family, z))


def _cells(hazard: Array) -> Array:
    """The chance of failing between each cumulative hazard and the one before."""
    before = _shifted(hazard)
    return np.exp(-before) * -np.expm1(before - hazard)


def _shifted(values: Array) -> Array:
    """Each step's predecessor, and 0 for the first."""
    return np.concatenate([np.zeros_like(values[:, :1]), values[:, :-1]], axis=1)


def empty_step(chances: Array, n: float) -> Array:
    """The chance that some step has no failure among `n` units, by inclusion and exclusion."""
    missed, signs = np.zeros((len(chances), 1)), np.array([-1.0])
    for chance in chances.T:
        missed, signs = np.hstack([missed, missed + chance[:, None]]), np.append(signs, -signs)
    return np.clip(np.maximum(1 - missed[:, 1:], 0) ** n @ signs[1:], 0, 1)
