"""The three integrals over the ratio a = rate1 / rate2 that the `ordered-gamma` prior needs.

Each is the integral of the weight a^(p - 1) (1 - a)^(q - 1) times a factor with one argument, x:

    BOTH_OUT    (1 + a (e^x - 1))^-k           both rates are integrated out
    RATE1_OUT   exp(-a e^x)                    rate2 is held
    RATE2_OUT   a^-k exp(-e^x (1 - a) / a)     rate1 is held; its `p` is given as p - k

They are the hypergeometric functions 2F1, 1F1 and U, whose library versions overflow or lose their
digits in these ranges. Here they are integrated over w = logit(a), and kept as logs.
"""

import math

import numpy as np

from stepstress.models.khamis_higgins.mesh import UNKNOWN, lay, refine
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel
from stepstress.numerics.exponentials import quick_log_add

BOTH_OUT, RATE1_OUT, RATE2_OUT = range(3)
INTEGRAL = [("kind", np.int64), ("p", float), ("q", float), ("k", float)]
"""The fields of the record that names an integral."""


@kernel
def log_integral(integral: Record, x: float, panels: Array) -> float:
    """`panels` is room to work in."""
    kind, p, q, k = integral["kind"], integral["p"], integral["q"], integral["k"]
    peak, width = _peak(integral, x)
    edges = peak - 9 * width, peak - 2 * width, peak + 3 * width, peak + 11 * width
    count, done = lay(panels, edges), False
    while not done:
        for panel in panels[:count]:
            if not panel["new"]:
                continue
            w, log_f = panel["x"], panel["log_f"]
            if kind != BOTH_OUT:
                for i in range(panel["points"]):
                    log_f[i] = _log_one_out(kind, p, q, x, w[i])
                continue
            # As a = e^w / (1 + e^w), the factor is ((1 + e^w) / (1 + e^(w + x)))^k.
            for i in range(panel["points"]):
                log_f[i] = p * w[i] - (p + q - k) * quick_log_add(w[i], 0.0)
            for i in range(panel["points"]):
                log_f[i] -= k * quick_log_add(w[i] + x, 0.0)
        count, log_mass, done = refine(panels, count, -math.inf, math.inf, UNKNOWN)
    return log_mass


@kernel
def _log_one_out(kind: int, p: float, q: float, x: float, w: float) -> float:
    log_rest = -quick_log_add(w, 0.0)
    log_a = w + log_rest
    exponent = x + log_a if kind == RATE1_OUT else x - w
    return p * log_a + q * log_rest - math.exp(min(exponent, 300.0))


@kernel
def _peak(integral: Record, x: float) -> tuple[float, float]:
    """The w at which the integrand peaks, and its width there, but no more than 1."""
    kind, p, q, k = integral["kind"], integral["p"], integral["q"], integral["k"]
    if kind == BOTH_OUT:
        w = likeliest_logit(x, p, q, k)
        curvature = (p + q - k) * _logistic_density(w) + k * _logistic_density(w + x)
        return w, 1 / math.sqrt(max(curvature, 1.0))
    low, high, step = -abs(x) - 100, abs(x) + 100, 0.01
    while high - low > step / 10:
        w = (low + high) / 2
        # The sign of the slope in w.
        a, rest = 1 / (1 + math.exp(-w)), 1 / (1 + math.exp(w))
        if kind == RATE1_OUT:
            rising = rest * (p - math.exp(min(x - quick_log_add(-w, 0.0), 300.0))) > q * a
        else:
            rising = p * rest + math.exp(min(x - w, 300.0)) > q * a
        low, high = (w, high) if rising else (low, w)
    drop = 0.0
    for offset, weight in ((-step, -1.0), (0.0, 2.0), (step, -1.0)):
        drop += weight * _log_one_out(kind, p, q, x, low + offset)
    return low, step / math.sqrt(max(drop, step * step))


@kernel
def likeliest_logit(x: float, p: float, q: float, k: float) -> float:
    """Where the integrand of `BOTH_OUT` peaks: the root of a quadratic in e^w."""
    near = min(max(x, -300.0), 300.0)
    falloff = math.exp(-near)
    middle = (k - q) * falloff + (p - k)
    root = abs(middle) + math.sqrt(middle * middle + 4 * p * q * falloff)
    if middle > 0:
        return math.log(root / (2 * q)) + max(near - x, 0.0)
    return math.log(2 * p / root) - x


@kernel
def _logistic_density(w: float) -> float:
    odds = math.exp(-abs(w))
    return odds / ((1 + odds) * (1 + odds))


@kernel
def bend(integral: Record) -> tuple[float, float]:
    """As a function of x, the log integral has one bend: where it is, and how wide."""
    kind, p, q, k = integral["kind"], integral["p"], integral["q"], integral["k"]
    if kind == RATE1_OUT:
        return math.log(p + q + 1), 6 / math.sqrt(p + 1)
    if kind == RATE2_OUT:
        return math.log(abs(p) + q + 1), 6 / math.sqrt(max(-p, 0.0) + 1)
    rest = max(k - p, 1.0)
    return math.log(1 + p / rest), 6 * math.sqrt((min(p, k) + 1) / ((rest + 1) * (k + 1)))


@kernel
def far_slopes(integral: Record) -> tuple[float, float]:
    """Its slope as x goes to -inf and to +inf."""
    kind, p, q, k = integral["kind"], integral["p"], integral["q"], integral["k"]
    if kind == RATE1_OUT:
        return 0.0, -p
    if kind == RATE2_OUT:
        return min(p, 0.0), -q
    return min(q - k, 0.0), -min(p, k)
