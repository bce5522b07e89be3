"""The joint posterior as a mixture over thresholds, and the law of q^k under it."""

import numpy as np
from scipy.special import log_expit

from stepstress.arrays import Array, slices
from stepstress.inference.quadrature import LogFunction, Quadrature
from stepstress.inference.roots import solve_increasing
from stepstress.models.threshold.likelihood import Likelihood
from stepstress.models.threshold.summation import Panels

NEGLIGIBLE = 1e-16  # A component this light cannot move a quantile.


class Mixture:
    """One component, a density of z = logit(p), for each node of the sum over thresholds.

    Component c belongs to sample `owner[c]`, counting only the `size` samples of `panels`.
    """

    def __init__(self, likelihood: Likelihood, a: float, b: float, panels: Panels) -> None:
        panel, self.threshold, weight = panels.rule
        sample = panels.sample[panel]
        _, self.starts, self.owner = np.unique(sample, return_index=True, return_inverse=True)
        self.size = len(self.starts)
        self.p_power = a + likelihood.failures[sample]
        self.q_power = b + likelihood.exposure(sample, self.threshold)

        # A sample's components share one grid, so that they share the costly part of the density.
        rough = b + likelihood.rough_exposure(sample, self.threshold)
        mode, spread = np.log(self.p_power / rough), np.sqrt(1 / self.p_power + 1 / rough)
        low, high = self.least(mode), -self.least(-mode)
        scale = np.hypot(2 * np.minimum(self.least(spread), 1), (high - low) / 2)
        self.components = Quadrature(
            likelihood.at(sample, self.threshold, a, b),
            ((low + high) / 2)[self.owner],
            scale[self.owner],
        )
        log_mass = self.components.log_mass
        self.log_mass = log_mass - self.log_total(log_mass + np.log(weight))[self.owner]
        self.log_weight = self.log_mass + np.log(weight)

    def least(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.starts)

    def log_total(self, log_values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduceat(log_values, self.starts)


class FailureLaw:
    """The law of logit(1 - q^k), the odds of failing within `cycles` = k cycles at risk.

    k differs between components. Where it is 0, the component is an atom at minus infinity.
    """

    def __init__(self, mixture: Mixture, cycles: Array) -> None:
        self._mixture, self._cycles, self.size = mixture, cycles, mixture.size
        weight = np.exp(mixture.log_weight)
        self._atom = np.bincount(mixture.owner, weight * (cycles == 0))
        self._live = np.flatnonzero((weight > NEGLIGIBLE) & (cycles > 0))
        self._count = np.bincount(mixture.owner[self._live], minlength=self.size)

    def log_expectation(self, log_g: LogFunction) -> Array:
        mixture = self._mixture

        def of_component(z: Array, which: Array) -> Array:
            return log_g(_compound(z, self._cycles[which]), mixture.owner[which])

        expected = mixture.components.log_expectation(of_component)
        return mixture.log_total(mixture.log_weight + expected)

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


def _compound(z: Array, k: Array) -> Array:
    """logit(1 - q^k) from z = logit(1 - q)."""
    if (k == 1).all():
        return z
    bounded = np.maximum(z, -200)  # Further down the map is a shift, and 1 - q would underflow.
    log_survival = k * log_expit(-bounded)
    with np.errstate(divide="ignore"):
        return np.log(-np.expm1(log_survival)) - log_survival + (z - bounded)
