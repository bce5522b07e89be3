"""The posterior by importance sampling: Algorithms 4.1 and 4.2 of Ganguly, Kundu and Mitra.

The shape is proposed from the gamma with its posterior mean and variance. The paper does so only
in 4.1; its proposal in 4.2 misses most of the posterior. The rates follow given the shape.
"""

import numpy as np
from scipy.special import expit

from stepstress.inference.atoms import Atoms
from stepstress.inference.notes import Note, Notes, join_notes, note_where
from stepstress.inference.posterior import Marginal, Posterior
from stepstress.inference.results import Parameter
from stepstress.inference.streams import Streams
from stepstress.models.khamis_higgins.parameters import PARAMETERS
from stepstress.models.khamis_higgins.posterior import QuadraturePosterior
from stepstress.models.khamis_higgins.rates import Rates
from stepstress.models.khamis_higgins.ratio import likeliest_logit
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.logs import softplus

FEW_DRAWS = 400

_FEW_EFFECTIVE = Note(
    "few-effective-draws",
    "the effective sample size is low, so the sampler's results are unreliable: raise draws or "
    "use the quadrature engine",
)
_UNDEFINED = Note("function-undefined", "no result: the function is undefined at some of the draws")


class ImportancePosterior(Posterior):
    def __init__(self, exact: QuadraturePosterior, draws: int, streams: Streams) -> None:
        joint, shape = exact.joint, exact.marginal(PARAMETERS["shape"])
        rate = shape.mean() / shape.variance()
        order = shape.mean() * rate
        logs, self._weights = np.zeros((3, joint.size, draws)), np.zeros((joint.size, draws))
        self.effective_draws = np.full(joint.size, np.nan)
        draw = _ordered_rates if joint.rates.ordered else _independent_rates
        for row, generator in enumerate(streams.generators("importance")):
            if np.isnan(rate[row]):
                continue
            z = _log_gamma_draws(order[row], draws, generator) - np.log(rate[row])
            log_d, sample = joint.exposure.log(z[None], np.array([[row]]))[:, 0], joint.samples[row]
            logs[0, row], (logs[1:, row], log_weight) = z, draw(joint.rates, row, log_d, generator)
            log_weight += (sample["order"] - order[row]) * z
            log_weight += (sample["slope"] + rate[row]) * np.exp(z)
            self._weights[row] = weight = np.exp(log_weight - log_weight.max())
            self.effective_draws[row] = _effective(weight)
        with np.errstate(over="ignore"):
            self._draws = dict(zip(PARAMETERS, np.exp(logs, out=logs), strict=True))
        self._exact = exact
        self._note = note_where(self.effective_draws < max(FEW_DRAWS, draws / 10), _FEW_EFFECTIVE)

    def marginal(self, parameter: Parameter) -> Marginal:
        with np.errstate(all="ignore"):
            values = parameter.value(self._draws)
        if parameter in PARAMETERS.values():
            return _Own(values, self._weights, self._note, self._exact.marginal(parameter))
        undefined = (np.isnan(values) & (self._weights > 0)).any(axis=1)
        note = note_where(undefined, _UNDEFINED)
        return _Derived(values, self._weights, join_notes(self._exact.note, self._note, note))


def _independent_rates(
    rates: Rates, row: int, log_d: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Both log rates for each of one sample's shapes, and their log importance weights."""
    log_totals, counts = np.logaddexp(log_d, np.log(rates.bounds)[:, 1:]), rates.count[:, row]
    log_gammas = [_log_gamma_draws(count, log_d.shape[1], generator) for count in counts]
    return log_gammas - log_totals, -counts @ log_totals


def _ordered_rates(
    rates: Rates, row: int, log_d: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The same, with the logit of the ratio proposed from a Student's t fitted to its peak."""
    (p, k), q, draws = rates.count[:, row], rates.q, log_d.shape[1]
    log_total = np.logaddexp(log_d[1], np.log(rates.bounds[1][1]))
    x = softplus(log_d[0] - log_total)
    mode = _likeliest_logits(x, p, q, k)
    curvature = (p + q - k) * expit(mode) * expit(-mode) + k * expit(mode + x) * expit(-mode - x)
    scale = np.maximum(curvature, (1 + x) ** -2) ** -0.5
    student = generator.standard_t(4, draws)
    w = mode + scale * student
    log_proposal = -2.5 * np.log1p(student**2 / 4) - np.log(scale)
    log_target = p * w - (p + q - k) * softplus(w) - k * softplus(w + x) - k * log_total
    second = _log_gamma_draws(k, draws, generator) - log_total - softplus(w + x) + softplus(w)
    return np.array([second - softplus(-w), second]), log_target - log_proposal


@kernel
def _likeliest_logits(x: Array, p: float, q: float, k: float) -> Array:
    logits = np.empty(len(x))
    for i in range(len(x)):
        logits[i] = likeliest_logit(x[i], p, q, k)
    return logits


def _log_gamma_draws(shape: float, count: int, generator: np.random.Generator) -> Array:
    """Logs of standard gamma variates, which for a small shape would themselves underflow."""
    boosted = generator.standard_gamma(shape + 1, count)
    return np.log(boosted) - generator.standard_exponential(count) / shape


class _Own(Atoms):
    """The sampler gives the paper's summaries. Other losses rest on tails that draws can miss."""

    def __init__(self, values: Array, weights: Array, note: Notes, exact: Marginal) -> None:
        super().__init__(values, weights, join_notes(exact.note, note))
        self._exact, self.moment_note, self.hpd_note = exact, exact.moment_note, exact.hpd_note

    def log_moment(self, power: float) -> Array:
        return self._exact.log_moment(power)

    def log_mgf(self, t: float) -> Array:
        return self._exact.log_mgf(t)


class _Derived(Atoms):
    """With only draws to go by, a moment that a few of them dominate is taken not to exist."""

    why_no_moment = Note(
        "unsampled-moment",
        "no estimate: a posterior moment that this loss needs is infinite, or rests on a few draws",
    )

    def mean(self) -> Array:
        return np.where(self._dominated(self._log_size), np.inf, super().mean())

    def variance(self) -> Array:
        return np.where(self._dominated(2 * self._log_size), np.nan, super().variance())

    def log_moment(self, power: float) -> Array:
        return np.where(self._dominated(power * self._log_size), np.inf, super().log_moment(power))

    def log_mgf(self, t: float) -> Array:
        return np.where(self._dominated(t * self.values), np.inf, super().log_mgf(t))

    @property
    def _log_size(self) -> Array:
        return np.log(np.maximum(np.abs(self.values), 1e-300))

    @np.errstate(all="ignore")
    def _dominated(self, log_terms: Array) -> Array:
        terms = self.weights * np.exp(log_terms - log_terms.max(axis=1, keepdims=True))
        # The terms that count grow in proportion to the draws, unless the tail is too heavy.
        draws = _effective(self.weights)
        return _effective(terms) < np.minimum(5 * np.sqrt(draws), draws / 4)


def _effective(weights: Array) -> Array:
    return weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights)
