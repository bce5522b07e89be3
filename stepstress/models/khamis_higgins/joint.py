"""With the rates integrated out, the posterior is a density of z = log(shape)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stepstress.models.khamis_higgins import mesh
from stepstress.models.khamis_higgins.exposure import PowerExposure
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.rates import Independent, Ordered, Rates
from stepstress.models.khamis_higgins.ratio import RatioTables
from stepstress.numerics.arrays import Array

LOG_F, OWN, LOG_D, LOG_TOTALS = 0, 1, slice(2, 4), slice(4, 6)
"""Where each part is in `Joint.columns`."""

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
        self.over_rates = self.rates.log_integral()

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
        """The log density, its own factor, the logs of both exposures and both totals."""
        log_d, own = self.exposure.log(z, rows), self.own_factor(z, rows)
        log_totals = np.array(self.rates.log_totals(log_d))
        return np.array([own + self.over_rates(log_totals, rows), own, *log_d, *log_totals])

    def log_expectation(
        self,
        finite: Array,
        log_integrand: Callable[[Array, Array, Array], Array],
        landmark: Array | None = None,
    ) -> Array:
        """The log integral of a function of z, rows and columns, over that of the density.

        It is infinite where not `finite`. The integrand may have a second peak at `landmark`.
        """

        def function(z: Array, rows: Array) -> Array:
            return log_integrand(z, rows, self.columns(z, rows))

        panels = self.panels
        if landmark is not None:
            panels = mesh.between(self.columns, np.sort(np.c_[self._edges, landmark], axis=1))
        panels = panels.where((finite & np.isfinite(self.log_mass))[panels.row])
        values = log_integrand(panels.x, panels.row[:, None], panels.values)
        first = replace(panels, values=values[None])
        log_integral = mesh.cover(function, first, self.size, _LIMITS)[1]
        return np.where(finite, log_integral, np.inf) - self.log_mass
