"""With the rates integrated out, the posterior is a density of z = log(shape)."""

from dataclasses import replace

import numpy as np

from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.exposure import PowerExposure
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.rates import Independent, OfExposure, Ordered, Rates
from stepstress.models.khamis_higgins.ratio import RatioTables
from stepstress.numerics.arrays import Array
from stepstress.numerics.quadrature import LogFunction

_LIMITS = (-1e12, 30.0)
_EDGES = np.array([-11.0, -2.3, 1.7, 5.8])  # The first panels, in widths from the peak.


class Joint:
    """The posterior of each sample: panels in z, and the rates given z."""

    def __init__(
        self, exposure: PowerExposure, prior: Gamma | OrderedGamma, tables: RatioTables
    ) -> None:
        self.exposure, self.prior, self.size = exposure, prior, exposure.size
        self.rates: Rates = (
            Independent(exposure.failures, prior)
            if isinstance(prior, Gamma)
            else Ordered(exposure.failures, prior, tables)
        )
        self.order = exposure.failures.sum(axis=0) + prior.shape[0]
        """Near 0, the shape's density goes as shape^(order - 1)."""
        self._over_rates = self.rates.log_integral()

        guess = np.log((self.order + 1) / (exposure.earliness + prior.shape[1] + 1))
        mode, width = mesh.peak(lambda z, rows: self.columns(z, rows)[0], guess, -20.0, 20.0)
        self._edges = mode[:, None] + width[:, None] * _EDGES
        first = mesh.between(self.columns, self._edges)
        self.panels, log_mass = mesh.cover(self.columns, first, self.size, _LIMITS)
        self.log_mass = np.where(exposure.usable & np.isfinite(log_mass), log_mass, np.nan)

    def own_factor(self, z: Array, rows: Array) -> Array:
        """The part of the log density that has no rate in it."""
        slope = self.exposure.log_times[rows] - self.prior.shape[1]
        return self.order[rows] * z + slope * np.exp(z)

    def columns(self, z: Array, rows: Array) -> Array:
        """The log density, its own factor, and both log exposures."""
        log_d, own = self.exposure.log(z, rows), self.own_factor(z, rows)
        return np.stack([own + self._over_rates(log_d, rows), own, *log_d])

    def log_expectation(
        self,
        finite: Array,
        over_rates: OfExposure | None = None,
        log_g: LogFunction | None = None,
        landmark: Array | None = None,
    ) -> Array:
        """The log mean of g(z) times what `over_rates` integrates; infinite where not `finite`.

        The integrand may have a second peak at `landmark`.
        """

        def log_f(z: Array, rows: Array, values: Array) -> Array:
            base = values[1] + over_rates(values[2:], rows) if over_rates else values[0]
            return base + log_g(z, rows) if log_g else base

        def function(z: Array, rows: Array) -> Array:
            return log_f(z, rows, self.columns(z, rows))

        panels = self.panels
        if landmark is not None:
            panels = mesh.between(self.columns, np.sort(np.c_[self._edges, landmark], axis=1))
        panels = panels.take((finite & np.isfinite(self.log_mass))[panels.row])
        values = log_f(panels.x, panels.row[:, None], panels.values.swapaxes(0, 1))
        panels = replace(panels, values=values[:, None])
        log_integral = mesh.cover(function, panels, self.size, _LIMITS)[1]
        return np.where(finite, log_integral, np.inf) - self.log_mass
