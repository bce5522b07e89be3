"""The marginal posteriors of the three parameters, by quadrature."""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from stepstress.errors import InputError
from stepstress.inference.posterior import Marginal, Posterior, refined_log_mgf
from stepstress.inference.results import Parameter
from stepstress.models.khamis_higgins import cautions, mesh
from stepstress.models.khamis_higgins.exposure import RATES
from stepstress.models.khamis_higgins.joint import LOG_D, LOG_F, LOG_TOTALS, OWN, Joint
from stepstress.models.khamis_higgins.mixture import rate_quantiles
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.numerics.arrays import Array, join_notes
from stepstress.numerics.logs import log_abs_expm1, log_sum


class QuadraturePosterior(Posterior):
    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        shape, rates = _Shape(joint), [_Rate(joint, step) for step in (0, 1)]
        self._marginals = {"shape": shape, **dict(zip(RATES, rates, strict=True))}
        means = np.array([rate.mean() for rate in rates])
        self.note = cautions.about_sample(joint, means, shape.variance())
        """What bears on every parameter."""
        shape.note = self.note
        for step, rate in enumerate(rates):
            rate.note = join_notes(self.note, cautions.about_rate(joint, step))
            rate.moment_note = cautions.about_moments(joint, step)

    def marginal(self, parameter: Parameter) -> Marginal:
        if parameter not in PARAMETERS.values():
            raise InputError(
                f"the quadrature engine gives only {', '.join(PARAMETERS)}, not "
                f'{parameter.name!r}; use engine="importance" for any function of them'
            )
        return self._marginals[parameter.name]


class _Positive(Marginal):
    def __init__(self, joint: Joint) -> None:
        self._joint, self.size = joint, joint.size
        self._moments: dict[float, Array] = {}
        self.hpd_note = cautions.about_hpd(joint, self._order)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def log_moment(self, power: float) -> Array:
        if power not in self._moments:
            finite = self._order + power > 1e-12 * abs(power)
            self._moments[power] = self._log_moment(power, finite)
        return self._moments[power]

    def log_mgf(self, t: float) -> Array:
        return refined_log_mgf(self._log_mgf(t), t, partial(self._log_excess, t))

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        return self._table(u, rows)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        return self._table.shortest(levels)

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
        return self._joint.order

    def _tabulate(self) -> QuantileTable:
        return QuantileTable(
            self._joint.panels, np.isfinite(self._joint.log_mass), np.zeros(self.size)
        )

    def _log_moment(self, power: float, finite: Array) -> Array:
        return self._joint.log_expectation(finite, lambda z, rows, at: at[LOG_F] + power * z)

    def _log_mgf(self, t: float) -> Array:
        every = np.full(self.size, True)
        return self._joint.log_expectation(every, lambda z, rows, at: at[LOG_F] + t * np.exp(z))

    def _log_excess(self, t: float, wanted: Array) -> Array:
        return self._joint.log_expectation(
            wanted, lambda z, rows, at: at[LOG_F] + _finite_log_excess(t * np.exp(z))
        )


class _Rate(_Positive):
    def __init__(self, joint: Joint, step: int) -> None:
        self._step, self._rates = step, joint.rates
        super().__init__(joint)

    @property
    def _order(self) -> Array:
        return self._rates.order[self._step]

    def _tabulate(self) -> QuantileTable:
        return rate_quantiles(self._joint, self._step)

    def _log_moment(self, power: float, finite: Array) -> Array:
        tilted = self._rates.log_integral(self._step, power=np.where(finite, power, 0))
        return self._joint.log_expectation(
            finite, lambda z, rows, at: at[OWN] + tilted(at[LOG_TOTALS], rows)
        )

    def _log_mgf(self, t: float) -> Array:
        finite, landmark = self._where_mgf_can_exist(t)
        return self._joint.log_expectation(finite, partial(self._log_tilted, t), landmark)

    def _log_excess(self, t: float, wanted: Array) -> Array:
        integrals = [self._rates.log_integral(self._step, power) for power in (1, 2)]

        def excess(z: Array, rows: Array, at: Array) -> Array:
            first, second = (integral(at[LOG_TOTALS], rows) for integral in integrals)
            size = t * np.exp(second - first)
            series = at[OWN] + first + np.log(abs(t)) + np.clip(size, -1, 1) / 2
            direct = at[LOG_F] + _finite_log_excess(self._log_tilted(t, z, rows, at) - at[LOG_F])
            return np.where(np.abs(size) < 1e-3, series, direct)

        landmark = self._where_mgf_can_exist(t)[1]
        return self._joint.log_expectation(wanted, excess, landmark=landmark)

    def _log_tilted(self, t: float, z: Array, rows: Array, at: Array) -> Array:
        """The log density of z, times the mean of exp(t rate) given z."""
        log_totals = np.array(self._rates.log_totals(at[LOG_D], self._step, t))
        return at[OWN] + self._joint.over_rates(log_totals, rows)

    def _where_mgf_can_exist(self, t: float) -> tuple[Array, Array | None]:
        """The samples whose exposure and prior oppose exp(t rate) at every shape.

        If that takes the exposure's help, also the z at which it is least.
        """
        exposure, shortfall = self._joint.exposure, t - self._rates.bounds[self._step][1]
        if self._step == 1 and shortfall == 0:
            # D2 vanishes with the shape, and everywhere if no unit entered step 2.
            return np.where(exposure.units[1], self._joint.order, 0) > self._rates.pole, None
        if self._step == 1 or shortfall <= 0:
            return np.full(self.size, shortfall <= 0), None
        steps = list(self._rates.opposing_rate1)

        def log_inverse(z: Array, rows: Array) -> Array:
            return -log_sum(exposure.log(z, rows)[steps], axis=0)

        least = mesh.peak(log_inverse, np.zeros(self.size), -20.0, 20.0)[0]
        log_least = -log_inverse(least[:, None], np.arange(self.size)[:, None])[:, 0]
        return log_least > np.log(shortfall), least


def _finite_log_excess(x: Array) -> Array:
    """Kept finite, as the mesh fits polynomials to it."""
    return np.maximum(log_abs_expm1(x), np.log(1e-300))
