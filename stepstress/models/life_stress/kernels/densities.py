"""The standard laws of z = shape * ln(exposure): what a failure or a survivor at z contributes."""

import math

from stepstress.numerics.compiled import kernel

EXTREME_VALUE, GAUSSIAN = 0, 1

Derivatives = tuple[float, float, float]
"""A function's value, first derivative and second derivative."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_HIGHEST_Z = 500.0  # The likelihood is nil long before; the cap keeps sums of e^z finite.


@kernel
def log_density(family: int, z: float) -> Derivatives:
    if family == GAUSSIAN:
        return -z * z / 2 - _LOG_ROOT_TWO_PI, -z, -1.0
    hazard = math.exp(min(z, _HIGHEST_Z))
    return z - hazard, 1 - hazard, -hazard


@kernel
def log_survival(family: int, z: float) -> Derivatives:
    if family == EXTREME_VALUE:
        hazard = math.exp(min(z, _HIGHEST_Z))
        return -hazard, -hazard, -hazard
    log_height = -z * z / 2 - _LOG_ROOT_TWO_PI
    if z < 20:
        tail = math.erfc(abs(z) / math.sqrt(2)) / 2
        value = math.log(tail) if z > 0 else math.log1p(-tail)
        hazard = math.exp(log_height - value)
        return value, -hazard, -hazard * (hazard - z)
    excess = 0.0  # Of the hazard over z, by Laplace's continued fraction.
    for depth in range(10, 0, -1):
        excess = depth / (z + excess)
    return log_height - math.log(z + excess), -z - excess, -(z + excess) * excess


@kernel
def log_chance_between(family: int, lower: float, upper: float) -> float:
    """From the smaller tail, where the two probabilities keep their digits."""
    if family == GAUSSIAN and lower + upper < 0:
        lower, upper = -upper, -lower
    if family == EXTREME_VALUE and upper < -40:  # The chance of failing by z is e^z.
        return upper + math.log(-math.expm1(lower - upper))
    before, after = log_survival(family, lower)[0], log_survival(family, upper)[0]
    return before + math.log(-math.expm1(after - before))


@kernel
def log_mean(family: int, sigma: float) -> Derivatives:
    """ln(mean / scale), as a function of sigma = 1 / shape."""
    if family == GAUSSIAN:
        return sigma * sigma / 2, sigma, 1.0
    # ln gamma(1 + sigma). Its derivatives recur up to where their asymptotic series hold.
    digamma = trigamma = 0.0
    for shift in range(1, 21):
        digamma -= 1 / (sigma + shift)
        trigamma += 1 / (sigma + shift) ** 2
    r = 1 / (sigma + 21)
    digamma += -math.log(r) - r / 2 - r**2 / 12 + r**4 / 120 - r**6 / 252
    trigamma += r + r**2 / 2 + r**3 / 6 - r**5 / 30 + r**7 / 42
    if sigma < 1e-5:  # 1 + sigma would round it away.
        return sigma * (digamma - sigma * trigamma / 2), digamma, trigamma
    return math.lgamma(1 + sigma), digamma, trigamma
