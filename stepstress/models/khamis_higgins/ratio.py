"""Integrals over the ratio a = rate1 / rate2, tabulated as they are needed.

Each is the integral of the weight a^(p - 1) (1 - a)^(q - 1) times a factor, and depends on the
shape through one argument x, and on the sample only through its failure counts. One table therefore
serves many replicates. They are hypergeometric functions, whose library versions overflow or lose
their digits in these ranges. Here they are integrated over w = logit(a), and kept as logs.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from stepstress.models.khamis_higgins.mesh import FINE_POINTS, NEGLIGIBLE, NODES, measure
from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel
from stepstress.numerics.piecewise import PiecewiseFamily

_BOTH_OUT, _RATE1_OUT, _RATE2_OUT = range(3)
_MOST_PANELS = 2000


class _RatioIntegral(PiecewiseFamily):
    kind: ClassVar[int]

    @abstractmethod
    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """Values of w either side of the integrand's peak."""

    def exact(self, x: Array, parameters: Array) -> Array:
        cases = np.zeros((len(x), 4))
        cases[:, 0], cases[:, 1 : 1 + len(parameters)] = x, parameters.T
        return _log_integrals(self.kind, cases, *self.bracket(x, parameters))


class BothRatesOut(_RatioIntegral):
    """The factor is (1 + a (e^x - 1))^-k; the parameters are p, q and k."""

    kind = _BOTH_OUT

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        mode = likeliest_logit(x, *parameters)
        return mode, mode

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        p, _, k = parameters
        rest = np.maximum(k - p, 1)
        return np.log1p(p / rest), 2 * np.sqrt((np.minimum(p, k) + 1) / ((rest + 1) * (k + 1)))

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        p, q, k = parameters
        return np.minimum(q - k, 0), -np.minimum(p, k)


class Rate1Out(_RatioIntegral):
    """The factor is exp(-a e^x); the parameters are p and q."""

    kind = _RATE1_OUT

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        p, q = np.log(parameters)
        return p - np.logaddexp(q, x), np.minimum(p - q, np.where(x > p + 1, p + 1 - x, np.inf))

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        p, q = parameters
        return np.log(p + q + 1), 2 / np.sqrt(p + 1)

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        return np.zeros(parameters.shape[1]), -parameters[0]


class Rate2Out(_RatioIntegral):
    """The factor is a^-k exp(-e^x (1 - a) / a); the parameters are k - p and q."""

    kind = _RATE2_OUT

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        high = np.logaddexp(x, np.log1p(np.abs(m - q))) - np.log(q)
        return x - np.log(np.maximum(m, q)), high

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        return np.log(np.abs(m) + q + 1), 2 / np.sqrt(np.maximum(m, 0) + 1)

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        return -np.maximum(m, 0), -q


class RatioTables:
    """The three integrals. Their values do not depend on what was asked before."""

    def __init__(self) -> None:
        self.both_out, self.rate1_out, self.rate2_out = BothRatesOut(), Rate1Out(), Rate2Out()

    @property
    def full(self) -> bool:
        """Whether to start afresh, so that memory stays bounded."""
        return len(self.both_out) + len(self.rate1_out) + len(self.rate2_out) > 4000


def likeliest_logit(x: Array, p: Array, q: Array | float, k: Array) -> Array:
    """Where the integrand of `BothRatesOut` peaks: the root of a quadratic in e^w."""
    near = np.clip(x, -300, 300)
    middle = (k - q) * np.exp(-near) + (p - k)
    log_sum = np.log(np.abs(middle) + np.sqrt(middle**2 + 4 * p * q * np.exp(-near)))
    return np.where(
        middle > 0, log_sum - np.log(2 * q) + np.maximum(near - x, 0), np.log(2 * p) - x - log_sum
    )


@kernel
def _log_integrand(kind: int, case: Array, w: float) -> float:
    x, p, q, k = case[0], case[1], case[2], case[3]
    log_1_plus_odds = max(w, 0.0) + math.log(1 + math.exp(-abs(w)))
    log_a, log_rest = w - log_1_plus_odds, -log_1_plus_odds
    if kind == _RATE1_OUT:
        return p * log_a + q * log_rest - math.exp(min(x + log_a, 300.0))
    if kind == _RATE2_OUT:  # Its first parameter is k - p.
        return -p * log_a + q * log_rest - math.exp(min(x - w, 300.0))
    log_base = max(w + x, 0.0) + math.log(1 + math.exp(-abs(w + x))) + log_rest
    return p * log_a + q * log_rest - k * log_base


@kernel
def _log_integrals(kind: int, cases: Array, lows: Array, highs: Array) -> Array:
    """Find each integrand's one peak, and lay panels outwards from it until it has died away."""
    results = np.empty(len(cases))
    log_f, fine = np.empty((1, len(NODES))), np.empty(FINE_POINTS)
    for number in range(len(cases)):
        case, peak, high = cases[number], lows[number], highs[number]
        while high - peak > 1e-3:
            middle = (peak + high) / 2
            if _log_integrand(kind, case, middle + 1e-4) > _log_integrand(kind, case, middle):
                peak = middle
            else:
                high = middle
        top = _log_integrand(kind, case, peak)
        drop = 2 * top - _log_integrand(kind, case, peak - 0.01)
        drop -= _log_integrand(kind, case, peak + 0.01)
        width = 0.01 / math.sqrt(max(drop, 1e-4))

        total = 0.0  # In units of exp(top).
        for direction in (-1.0, 1.0):
            edge, length = peak, 4 * width
            for _ in range(_MOST_PANELS):
                for i in range(len(NODES)):
                    w = edge + direction * length * (NODES[i] + 1) / 2
                    log_f[0, i] = _log_integrand(kind, case, w)
                _, mass, least_total = measure(log_f, 0, length / 2, fine)
                if least_total > top + math.log(max(total, width)):
                    length /= 2
                    continue
                total += math.exp(mass - top)
                edge += direction * length
                if math.exp(log_f[0, -1] - top) * abs(edge - peak) < NEGLIGIBLE * total / 10:
                    break
                length *= 2.5
            else:
                total = math.nan
        results[number] = top + math.log(total)
    return results
