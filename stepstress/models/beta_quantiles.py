"""Quantiles of z = logit(p) under a mixture of Beta(a + j, b - j), one sample at a time.

Neighbouring components' cdfs differ by a multiple of a density, so one incomplete beta function
serves the whole mixture, and either tail is a sum of positive terms.
"""

import math
from typing import NamedTuple

from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel


class Mixtures(NamedTuple):
    """A value for each sample, or a row of values for its components 0 to `last`."""

    a: Array
    b: Array
    last: Array
    weights: Array
    log_inverse_betas: Array
    spread: Array
    """Roughly the standard deviation of z."""


@kernel
def solve_quantiles(mixtures: Mixtures, rows: Array, u: Array, z: Array, log_f: Array) -> None:
    """Move each `z` from a first guess to the `u` quantile, and set the log density there.

    The log of a tail is nearly straight in z, which suits Halley's method.
    """
    a, b, last, weights, log_inverse_betas, spread = mixtures
    for case in range(len(rows)):
        row, x, upper = rows[case], z[case], u[case] > 0.5
        sign, wanted = (-1.0, 1 - u[case]) if upper else (1.0, u[case])
        own = a[row], b[row], weights[row, : last[row] + 1], log_inverse_betas[row]
        low, high, last_step = -1e15, 1e15, math.inf
        z[case] = log_f[case] = math.nan
        for _ in range(200):
            tail, density, log_slope = _tail(*own, x, upper)
            excess, slope = sign * math.log(tail / wanted), density / tail
            if math.isnan(excess):
                break
            low, high = (x, high) if excess < 0 else (low, x)
            step = -excess / slope
            step /= min(max(1 + step * (log_slope - sign * slope) / 2, 0.5), 2.0)
            if abs(step) < 1e-5 * min(spread[row], 1.0) or high - low < 1e-13 * (1 + abs(x)):
                step = min(max(step, low - x), high - x) if math.isfinite(step) else 0.0
                z[case], log_f[case] = x + step, math.log(density + 1e-300) + log_slope * step
                break
            if not (low < x + step < high and abs(step) <= 0.75 * last_step):
                step = math.sinh((math.asinh(low) + math.asinh(high)) / 2) - x
            x, last_step = x + step, abs(step)


@kernel
def _tail(
    a: float, b: float, weights: Array, log_inverse_betas: Array, z: float, upper: bool
) -> tuple[float, float, float]:
    """The probability beyond z on one side, the density there, and the slope of its log."""
    small = math.exp(-abs(z))
    log_p, log_q = min(z, 0.0) - math.log1p(small), min(-z, 0.0) - math.log1p(small)
    p, q = (small if z < 0 else 1.0) / (1 + small), (1.0 if z < 0 else small) / (1 + small)
    odds, last = p / q, len(weights) - 1

    # The cdf of component j + 1 is that of component j less a gap, which is own / (a + j) / q.
    own = first = density = moment = tail = weight_so_far = gaps_so_far = gap = 0.0
    for j in range(last + 1):
        if own > 1e-200:
            own = gap * (odds * (b - j))
        else:
            own = math.exp(log_inverse_betas[j] + (a + j) * log_p + (b - j) * log_q)
        tail += weights[j] * gaps_so_far if upper else gap * weight_so_far
        gap, first = own * (1 / (a + j)), first if j else own
        weight_so_far, gaps_so_far = weight_so_far + weights[j], gaps_so_far + gap
        density, moment = density + weights[j] * own, moment + j * (weights[j] * own)
    beyond = (b, a, q, p, first) if upper else (a + last, b - last, p, q, own)
    tail = tail / max(q, 1e-300) + _beta_cdf(*beyond)
    return tail, density, a * q - b * p + moment / (density + 1e-300)


@kernel
def _beta_cdf(a: float, b: float, x: float, y: float, density: float) -> float:
    """The cdf of Beta(a, b) at x = 1 - y, given the `density` of logit(x) there.

    SciPy's cannot be called from a cached kernel. This is the continued fraction of DiDonato and
    Morris, whose terms keep their digits however large a and b are.
    """
    reflected = a * y - b * x + y - x < 0  # Past the mean, the other tail converges faster.
    if reflected:
        a, b, x, y = b, a, y, x
    offset = a * y - b * x + 1
    value = a * offset / (a + 1)
    ratio_above, ratio_below = value, 0.0  # Of successive numerators and denominators.
    for m in range(1, 1_000_000):
        shared = m * (b - m) * x / (a + (2 * m - 1))
        numerator = shared * (a + (m - 1)) * (a + b + (m - 1)) * x / (a + (2 * m - 1))
        denominator = m + shared + (a + m) * (offset + m * (1 + y)) / (a + (2 * m + 1))
        ratio_above = denominator + numerator / ratio_above
        ratio_below = 1 / (denominator + numerator * ratio_below)
        value *= ratio_above * ratio_below
        if not abs(ratio_above * ratio_below - 1) > 1e-14:
            break
    return 1 - density / value if reflected else density / value
