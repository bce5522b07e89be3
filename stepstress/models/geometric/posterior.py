"""Marginal posteriors of p1 and p2, from n_k failures and d_k cycles survived at stress k.

Under the Dirichlet prior, Arefi, Razmkhah and Mohtashami Borzadaran give each as an alternating
series, which cancels to nonsense in floating point. Substituting p2 = p1 + (1 - p1) v, or
p1 = r p2, gives Beta mixtures with positive weights instead.
"""

import numpy as np
from scipy.special import expit, log_expit

from stepstress.inference.notes import Note, note_where
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Parameter
from stepstress.inference.stacked import Stacked
from stepstress.models.base import Samples
from stepstress.models.beta_mixture import BetaMixture, MixtureMarginal
from stepstress.models.geometric.parameters import StepParameter
from stepstress.models.geometric.priors import Dirichlet, IndependentBetas
from stepstress.models.probability import PowerMarginal
from stepstress.numerics.arrays import Array, slices
from stepstress.numerics.quadrature import Quadrature

MAX_COMPONENTS = 3000
"""The mixture of p2 has d1 + 1 components. Past this many, quadrature is the cheaper way."""

_Laws = list[tuple[Array, "BetaMixture | _SecondByQuadrature"]]
"""The law of logit(p) for groups of samples, each with the samples' numbers."""

_NO_FAILURE = Note(
    "prior-weighs-at-stress", "no unit failed at stress {stress}, so the prior weighs heavily"
)


class GeometricPosterior(Posterior):
    def __init__(self, samples: Samples, prior: Dirichlet | IndependentBetas) -> None:
        self._failures = samples["failures"].astype(float)
        self._survived = samples["exposure"] - self._failures
        self._prior = prior
        self._laws: dict[int, _Laws] = {}

    def marginal(self, parameter: Parameter) -> Marginal:
        assert isinstance(parameter, StepParameter)
        parts: list[tuple[Array, Marginal]] = []
        if parameter.step not in self._laws:
            self._laws[parameter.step] = self._laws_of_step(parameter.step)
        for rows, law in self._laws[parameter.step]:
            if isinstance(law, BetaMixture):
                parts.append((rows, MixtureMarginal(law, parameter.power)))
            else:
                parts.append((rows, PowerMarginal(law, parameter.power, law.a, law.b)))
        marginal = Stacked(parts)
        marginal.note = note_where(
            self._failures[:, parameter.step] == 0, _NO_FAILURE.about(stress=parameter.step + 1)
        )
        return marginal

    def _laws_of_step(self, step: int) -> _Laws:
        failures, survived, prior = self._failures, self._survived, self._prior
        every = np.arange(len(failures))
        if isinstance(prior, IndependentBetas):
            a, b = (prior.p1, prior.p2)[step]
            single = np.zeros((len(every), 1))
            return [(every, BetaMixture(a + failures[:, step], b + survived[:, step], single))]
        if step == 0:
            return [(every, _first(prior.shapes, *failures.T, *survived.T))]
        short = survived[:, 0] <= MAX_COMPONENTS
        return [
            (rows, build(prior.shapes, *failures[rows].T, *survived[rows].T))
            for rows, build in ((every[short], _second), (every[~short], _SecondByQuadrature))
            if len(rows)
        ]


def _first(shapes: tuple[float, ...], n1: Array, n2: Array, d1: Array, d2: Array) -> BetaMixture:
    """Component j has k = n2 - j, and the coefficient C(n2, k) B(a2 + k, a3 + d2)."""
    a1, a2, a3 = shapes
    j = np.arange(n2.max())
    k = np.maximum(n2[:, None] - j, 1)
    ratios = k / (j + 1) * (a2 + (k - 1) + a3 + d2[:, None]) / (a2 + (k - 1))
    return BetaMixture(a1 + n1, a2 + a3 + d1 + d2 + n2, _log_coefficients(ratios, n2))


def _second(shapes: tuple[float, ...], n1: Array, n2: Array, d1: Array, d2: Array) -> BetaMixture:
    """Component k has the coefficient C(d1, k) B(a1 + n1, a2 + k)."""
    a1, a2, a3 = shapes
    k = np.arange(d1.max())
    ratios = np.maximum(d1[:, None] - k, 1) / (k + 1) * (a2 + k) / (a1 + n1[:, None] + a2 + k)
    return BetaMixture(a1 + a2 + n1 + n2, a3 + d2 + d1, _log_coefficients(ratios, d1))


def _log_coefficients(ratios: Array, last: Array) -> Array:
    """From each coefficient's ratio to the one before, which keeps more digits than log-gammas."""
    logs = np.cumsum(np.log(np.hstack([np.ones((len(last), 1)), ratios])), axis=1)
    return np.where(np.arange(logs.shape[1]) <= last[:, None], logs, -np.inf)


class _SecondByQuadrature(Quadrature):
    """logit(p2), integrating over r = p1/p2 in place of the sum over d1 + 1 components."""

    def __init__(self, shapes: tuple[float, ...], n1: Array, n2: Array, d1: Array, d2: Array):
        a1, a2, a3 = shapes
        self.a, self.b = a1 + a2 + n1 + n2, a3 + d2

        def log_density(z: Array, rows: Array) -> Array:
            flat, owner = z.ravel(), np.broadcast_to(rows, z.shape).ravel()
            inner = np.empty(len(flat))
            for part in slices(len(flat), 300):
                inner[part] = _log_ratio_integral(
                    flat[part], a1 + n1[owner[part]], a2, d1[owner[part]]
                )
            return (
                self.a[rows] * log_expit(z) + self.b[rows] * log_expit(-z) + inner.reshape(z.shape)
            )

        # p2 follows its own data, or else clings to p1, where it may have a narrow second mode.
        own, pooled = np.log((a2 + n2) / self.b), np.log(self.a / (self.b + d1))
        landmarks = pooled[:, None] + np.array([-8, -3, 0, 3, 8]) / np.sqrt(1 + self.a[:, None])
        super().__init__(log_density, np.maximum(own, pooled), (1 + a2 + n2) ** -0.5, landmarks)


def _log_ratio_integral(z: Array, a: Array, b: float, d: Array) -> Array:
    """log of the integral over r in (0, 1) of r^(a-1) (1-r)^(b-1) (1 - r p)^d, p = expit(z)."""
    p, log_q = expit(z), log_expit(-z)

    def log_integrand(y: Array, rows: Array) -> Array:
        log_r = log_expit(y)
        rp = np.exp(log_r) * p[rows]
        log_rest = np.log1p(-np.minimum(rp, 0.5))
        high = rp > 0.5
        log_rest[high] = np.logaddexp(log_expit(-y[high]), (log_r + log_q[rows])[high])
        return a[rows] * log_r + b * (log_r - y) + d[rows] * log_rest

    # In y = logit(r) the integrand has one mode, at the smaller root of a quadratic.
    linear = a + b + p * (a + d)
    r = 2 * a / (linear + np.sqrt(np.maximum(linear**2 - 4 * a * p * (a + b + d), 0)))
    r = np.minimum(r, 1 - 1e-15)
    scale = 1 / np.sqrt(np.maximum(a * (1 - r) ** 2 + b * r**2, 1))
    return Quadrature(log_integrand, np.log(r) - np.log1p(-r), scale).log_mass
