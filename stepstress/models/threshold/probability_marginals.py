"""The posteriors of p and of survival, which are mixed over thresholds."""

import numpy as np
from scipy.special import log_expit

from stepstress.models.probability import Power, PowerMarginal
from stepstress.models.threshold.likelihood import DistinctNodes
from stepstress.models.threshold.mixture import ThresholdMixture
from stepstress.models.threshold.parameters import cycles_at_risk
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.quadrature import LogFunction
from stepstress.numerics.roots import solve_increasing

NEGLIGIBLE = 1e-16  # A component this light cannot move a quantile.


class PMarginal(PowerMarginal):
    def __init__(self, mixture: ThresholdMixture) -> None:
        a, b = mixture.least(mixture.p_power), mixture.least(mixture.q_power)
        super().__init__(_LogitLaw(mixture), Power(i=1), a, b)


class SurvivalMarginal(PowerMarginal):
    def __init__(self, mixture: ThresholdMixture, time: float) -> None:
        self._mixture, self._cycles = mixture, cycles_at_risk(time, mixture.threshold)
        # Where q has density q^(b - 1) near 0, q^k has s^(b / k - 1).
        with np.errstate(divide="ignore"):
            a, b = mixture.least(mixture.p_power), mixture.least(mixture.q_power / self._cycles)
        super().__init__(_HazardLaw(mixture, self._cycles), _OfHazard(j=1), a, b)

    def _log_power_moment(self, power: Array) -> Array:
        mixture = self._mixture
        tilt = power[mixture.owner] * self._cycles
        if (tilt > -0.999 * mixture.q_power).all():
            return super()._log_power_moment(power)
        # Close to divergence the powers of q all but cancel, so add them before taking any log.
        ratio = mixture.tilted(tilt).log_mass - mixture.components.log_mass
        return mixture.log_total(mixture.log_weight + ratio)


class _FailureOdds:
    """Quantiles of logit(1 - q^k), the log odds of failing within `cycles` = k cycles at risk.

    k differs between components. Where it is 0, the component is an atom at minus infinity.
    """

    def __init__(self, mixture: ThresholdMixture, cycles: Array) -> None:
        self._mixture, self._cycles, self.size = mixture, cycles, mixture.size
        weight = np.exp(mixture.log_weight)
        self._atom = np.bincount(mixture.owner, weight * (cycles == 0))
        self._live = np.flatnonzero((weight > NEGLIGIBLE) & (cycles > 0))
        self._count = np.bincount(mixture.owner[self._live], minlength=self.size)

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        in_atom = u <= self._atom[rows]
        value, log_density = np.where(in_atom, [[-np.inf], [np.inf]], np.nan)
        solvable = np.flatnonzero(~in_atom & (self._count[rows] > 0))
        for part in slices(len(solvable), 4 * self._count.max()):
            asked = solvable[part]
            value[asked], log_density[asked] = self._solve(u[asked], rows[asked])
        return value, log_density

    def _solve(self, u: Array, rows: Array) -> tuple[Array, Array]:
        mixture = self._mixture

        def excess(t: Array, which: Array) -> tuple[Array, Array]:
            probability, density = self._cdf(np.sinh(t), rows[which])
            return probability - u[which], density * np.cosh(t)

        order = np.lexsort((-mixture.log_weight[self._live], mixture.owner[self._live]))
        heaviest = self._live[order][(self._count.cumsum() - self._count)[rows]]
        start = _compound(mixture.components.quantile(u, heaviest)[0], self._cycles[heaviest])
        value = np.sinh(solve_increasing(excess, np.arcsinh(start), -60.0, 60.0))
        return value, np.log(np.maximum(self._cdf(np.nan_to_num(value), rows)[1], 1e-300))

    def _cdf(self, y: Array, rows: Array) -> tuple[Array, Array]:
        """The probability below `y`, and the density there."""
        count = self._count[rows]
        query = np.repeat(np.arange(len(rows)), count)
        shift = self._count.cumsum()[rows] - count.cumsum()
        which = self._live[np.arange(len(query)) + shift[query]]
        cycles, weight = self._cycles[which], np.exp(self._mixture.log_weight[which])
        z = _compound(y[query], 1 / cycles)
        probability, density = self._mixture.components.cdf(z, which)
        slope = np.exp(log_expit(y[query]) - log_expit(z)) / cycles
        return (
            self._atom[rows] + np.bincount(query, weight * probability),
            np.bincount(query, weight * density * slope),
        )


class _LogitLaw(_FailureOdds):
    """The law of z itself."""

    def __init__(self, mixture: ThresholdMixture) -> None:
        super().__init__(mixture, np.ones(len(mixture.owner)))

    def log_expectation(self, log_g: LogFunction) -> Array:
        def of_component(z: Array, which: Array) -> Array:
            grid = DistinctNodes(z, self._mixture.owner[which[:, 0]])
            return log_g(grid.z, grid.sample[:, None])[grid.copy]

        return self._mixture.log_expectation(of_component)


class _HazardLaw(_FailureOdds):
    """The law of the cumulative hazard, -k log(q)."""

    def log_expectation(self, log_g: LogFunction) -> Array:
        def of_component(z: Array, which: Array) -> Array:
            owner = self._mixture.owner[which]
            grid = DistinctNodes(z, owner[:, 0])
            return log_g(-self._cycles[which] * log_expit(-grid.z)[grid.copy], owner)

        return self._mixture.log_expectation(of_component)

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        y, log_density = super().quantile(u, rows)
        return -log_expit(-y), log_density - log_expit(y)


class _OfHazard(Power):
    """Survival, as a function of the cumulative hazard in place of a logit."""

    def log(self, z: Array) -> Array:
        return -z

    def log_slope(self, z: Array) -> Array:
        return -z


def _compound(z: Array, k: Array) -> Array:
    """logit(1 - q^k) from z = logit(1 - q)."""
    bounded = np.maximum(z, -200)  # Further down the map is a shift, and 1 - q would underflow.
    log_survival = k * log_expit(-bounded)
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(log_survival)) - log_survival + (z - bounded)
