"""The marginal posteriors of the three parameters, by quadrature."""

from functools import cached_property

import numpy as np

from stepstress.errors import InputError
from stepstress.inference.notes import join_notes
from stepstress.inference.posterior import Marginal, Posterior, refined_log_mgf
from stepstress.inference.results import Parameter
from stepstress.models.khamis_higgins import cautions
from stepstress.models.khamis_higgins.exposure import RATES
from stepstress.models.khamis_higgins.joint import Joint
from stepstress.models.khamis_higgins.mixture import rate_quantiles
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.models.khamis_higgins.quantiles import QuantileTable
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum
from stepstress.numerics.roots import solve_increasing


class QuadraturePosterior(Posterior):
    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        shape, rates = _Marginal(joint, None), [_Marginal(joint, step) for step in (0, 1)]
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


class _Marginal(Marginal):
    """Of the rate of `step`, or of the shape if that is None."""

    def __init__(self, joint: Joint, step: int | None) -> None:
        self._joint, self._step, self.size = joint, step, joint.size
        self._order = joint.order if step is None else joint.rates.order[step]
        self._moments: dict[float, Array] = {}
        self.hpd_note = cautions.about_hpd(joint, self._order)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, np.inf

    def log_moment(self, power: float) -> Array:
        if power not in self._moments:
            finite = self._order + power > 1e-12 * abs(power)
            self._moments[power] = self._joint.log_moment(self._step, power, finite)
        return self._moments[power]

    def log_mgf(self, t: float) -> Array:
        joint, step, (finite, landmark) = self._joint, self._step, self._where_mgf_can_exist(t)
        rough = joint.log_mgf(step, t, finite, landmark)
        return refined_log_mgf(rough, t, lambda wanted: joint.log_excess(step, t, wanted, landmark))

    def quantile(self, u: Array, rows: Array) -> tuple[Array, Array]:
        return self._table.quantile(u, rows)

    def shortest(self, levels: Array) -> tuple[Array, Array]:
        return self._table.shortest(levels)

    @cached_property
    def _table(self) -> QuantileTable:
        if self._step is None:
            return QuantileTable.of(self._joint.meshes)
        return rate_quantiles(self._joint, self._step)

    def _where_mgf_can_exist(self, t: float) -> tuple[Array, Array | None]:
        """The samples whose exposure and prior oppose exp(t rate) at every shape.

        If that takes the exposure's help, also the z at which it is least.
        """
        if self._step is None:
            return np.full(self.size, True), None
        exposure, rates = self._joint.exposure, self._joint.rates
        shortfall = t - rates.bounds[self._step][1]
        if self._step == 1 and shortfall == 0:
            # D2 vanishes with the shape, and everywhere if no unit entered step 2.
            return np.where(exposure.units[1], self._joint.order, 0) > rates.pole, None
        if self._step == 1 or shortfall <= 0:
            return np.full(self.size, shortfall <= 0), None

        def log_opposing(z: Array, rows: Array) -> Array:
            return log_sum(exposure.log(z, rows[:, None])[: 1 + rates.ordered], axis=0)

        def slope(z: Array, rows: Array) -> tuple[Array, Array]:
            below, at, above = log_opposing(z[:, None] + [-0.01, 0, 0.01], rows).T
            return (above - below) / 0.02, (above + below - 2 * at) / 0.01**2

        least = np.nan_to_num(solve_increasing(slope, np.zeros(self.size), -20.0, 20.0, 0.03))
        return log_opposing(least[:, None], np.arange(self.size))[:, 0] > np.log(shortfall), least
