"""The posterior by quadrature. With the rates integrated out, it is a density of z = log(shape)."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from stepstress.arrays import Array, join_notes
from stepstress.errors import InputError
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.quadrature import LogFunction
from stepstress.inference.results import Parameter
from stepstress.models.khamis_higgins import cautions, mesh
from stepstress.models.khamis_higgins.exposure import RATES, Exposure
from stepstress.models.khamis_higgins.mixture import rate_quantiles
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.models.khamis_higgins.priors import Gamma, OrderedGamma
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.models.khamis_higgins.rates import Independent, OfExposure, Ordered, Rates
from stepstress.models.khamis_higgins.ratio import RatioTables

_LIMITS = (-1e12, 30.0)
_EDGES = np.array([-11.0, -2.3, 1.7, 5.8])


class QuadraturePosterior(Posterior):
    def __init__(
        self, exposure: Exposure, prior: Gamma | OrderedGamma, tables: RatioTables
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
        self._marginals = {"shape": _Shape(self)} | {
            name: _Rate(self, step) for step, name in enumerate(RATES)
        }
        means = np.array([self._marginals[name].mean() for name in RATES])
        self.note = cautions.about_sample(
            exposure, self.rates, means, self._marginals["shape"].variance()
        )
        """What bears on every parameter."""
        for name, note in cautions.about_parameters(exposure, self.rates, prior.shape).items():
            self._marginals[name].note = join_notes(self.note, note)

    def marginal(self, parameter: Parameter) -> Marginal:
        if parameter not in PARAMETERS.values():
            raise InputError(
                f"the quadrature engine gives only {', '.join(PARAMETERS)}, not "
                f'{parameter.name!r}; use engine="importance" for any function of them'
            )
        return self._marginals[parameter.name]

    def own_factor(self, z: Array, rows: Array) -> Array:
        """The part of the log density that has no rate in it."""
        slope = self.exposure.log_times[rows] - self.prior.shape[1]
        return self.order[rows] * z + slope * np.exp(z)

    def columns(self, z: Array, rows: Array) -> Array:
        """The log density, its own factor, and both log exposures."""
        log_d, own = self.exposure.log(z, rows), self.own_factor(z, rows)
        return np.stack([own + self.over_rates(log_d, rows), own, *log_d])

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


class _Positive(Marginal):
    def __init__(self, posterior: QuadraturePosterior) -> None:
        self.posterior, self.size = posterior, posterior.size
        self._moments: dict[float, Array] = {}

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def log_moment(self, power: float) -> Array:
        if power not in self._moments:
            finite = self._order + power > 1e-12 * abs(power)
            self._moments[power] = self._log_moment(power, finite)
        return self._moments[power]

    def log_mgf(self, t: float) -> Array:
        whole = self._log_mgf(t)
        # When t x is tiny, so is the answer, and only E[exp(t x) - 1] keeps its digits.
        small = np.abs(whole) < 1e-2
        if not small.any():
            return whole
        excess = np.exp(np.where(small, self._log_excess(t, small), -1))
        return np.where(small, np.log1p(np.sign(t) * excess), whole)

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        return self._table(u, rows)

    @cached_property
    def _table(self) -> QuantileTable:
        return self._tabulate()

    @property
    @abstractmethod
    def _order(self) -> Array:
        """Near 0 the density goes as x^(order - 1)."""

    @abstractmethod
    def _tabulate(self) -> QuantileTable: ...

    @abstractmethod
    def _log_moment(self, power: float, finite: Array) -> Array: ...

    @abstractmethod
    def _log_mgf(self, t: float) -> Array: ...

    @abstractmethod
    def _log_excess(self, t: float, wanted: Array) -> Array:
        """log E|exp(t x) - 1|."""


class _Shape(_Positive):
    @property
    def _order(self) -> Array:
        return self.posterior.order

    def _tabulate(self) -> QuantileTable:
        return QuantileTable(self.posterior.panels, self.posterior.log_mass, np.zeros(self.size))

    def _log_moment(self, power: float, finite: Array) -> Array:
        return self.posterior.log_expectation(finite, log_g=lambda z, rows: power * z)

    def _log_mgf(self, t: float) -> Array:
        every = np.full(self.size, True)
        return self.posterior.log_expectation(every, log_g=lambda z, rows: t * np.exp(z))

    def _log_excess(self, t: float, wanted: Array) -> Array:
        return self.posterior.log_expectation(
            wanted, log_g=lambda z, rows: _log_abs_expm1(t * np.exp(z))
        )


class _Rate(_Positive):
    def __init__(self, posterior: QuadraturePosterior, step: int) -> None:
        super().__init__(posterior)
        self._step, self._rates = step, posterior.rates

    @property
    def _order(self) -> Array:
        return self._rates.order[self._step]

    def _tabulate(self) -> QuantileTable:
        joint = self.posterior
        return rate_quantiles(self._rates, self._step, joint.columns, joint.panels, joint.log_mass)

    def _log_moment(self, power: float, finite: Array) -> Array:
        tilted = self._rates.log_integral(self._step, power=np.where(finite, power, 0))
        return self.posterior.log_expectation(finite, tilted)

    def _log_mgf(self, t: float) -> Array:
        finite, landmark = self._where_mgf_can_exist(t)
        tilted = self._rates.log_integral(self._step, t=t)
        return self.posterior.log_expectation(finite, tilted, landmark=landmark)

    def _log_excess(self, t: float, wanted: Array) -> Array:
        integrals = [self._rates.log_integral(self._step, power) for power in (0, 1, 2)]
        tilted = self._rates.log_integral(self._step, t=t)

        def excess(log_d: Array, rows: Array) -> Array:
            plain, first, second = (integral(log_d, rows) for integral in integrals)
            size = t * np.exp(second - first)
            series = first + np.log(abs(t)) + np.clip(size, -1, 1) / 2
            direct = plain + _log_abs_expm1(tilted(log_d, rows) - plain)
            return np.where(np.abs(size) < 1e-3, series, direct)

        landmark = self._where_mgf_can_exist(t)[1]
        return self.posterior.log_expectation(wanted, excess, landmark=landmark)

    def _where_mgf_can_exist(self, t: float) -> tuple[Array, Array | None]:
        """The samples whose exposure and prior oppose exp(t rate) at every shape.

        If that takes the exposure's help, also the z at which it is least.
        """
        exposure, shortfall = self.posterior.exposure, t - self._rates.bounds[self._step][1]
        if self._step == 1 and shortfall == 0:
            # D2 vanishes with the shape, and everywhere if no unit entered step 2.
            return np.where(exposure.units[1], self.posterior.order, 0) > self._rates.pole, None
        if self._step == 1 or shortfall <= 0:
            return np.full(self.size, shortfall <= 0), None
        steps = list(self._rates.opposing_rate1)

        def log_inverse(z: Array, rows: Array) -> Array:
            return -np.logaddexp.reduce(exposure.log(z, rows)[steps])

        least = mesh.peak(log_inverse, np.zeros(self.size), -20.0, 20.0)[0]
        log_least = -log_inverse(least[:, None], np.arange(self.size)[:, None])[:, 0]
        return log_least > np.log(shortfall), least


def _log_abs_expm1(x: Array) -> Array:
    return np.maximum(x, 0) + np.log(np.maximum(-np.expm1(-np.abs(x)), 1e-300))
