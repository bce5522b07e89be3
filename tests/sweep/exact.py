"""The log-likelihood at one point in 400 digits, with no care for rounding and no Gauss rule.

A fit that the search finds is held against the package only once it has been confirmed here.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import mpmath as mp

DIGITS = 400

_WEIBULL = (lambda e, k: mp.exp(-(e**k)), lambda e, k: k * e ** (k - 1) * mp.exp(-(e**k)))
# The survival and the density of an exposure e. The lognormal's k is 1 / sigma.
FAMILIES = {
    **dict.fromkeys(("weibull", "own-weibull", "exponential", "geometric"), _WEIBULL),
    "lognormal": (
        lambda e, k: mp.ncdf(-k * mp.log(e)),
        lambda e, k: mp.npdf(k * mp.log(e)) * k / e,
    ),
    "loglogistic": (lambda e, k: 1 / (1 + e**k), lambda e, k: k * e ** (k - 1) / (1 + e**k) ** 2),
    "exponentiated": (
        lambda e, k: 1 - (-mp.expm1(-e)) ** k,
        lambda e, k: k * (-mp.expm1(-e)) ** (k - 1) * mp.exp(-e),
    ),
}


@dataclass(frozen=True)
class Witness:
    log_likelihood: float
    coefficients: dict

    def __str__(self):
        point = ", ".join(f"{name} = {value}" for name, value in self.coefficients.items())
        return f"the log-likelihood is {self.log_likelihood:.7f} at {point}"


@mp.workdps(DIGITS)
def witness(likelihood, fit):
    """Return the first of the reference's fits as coefficients, with its true log-likelihood."""
    problem = likelihood.problem
    if not math.isfinite(fit.value[0]):
        return Witness(-math.inf, {})
    slopes, shape = [mp.mpf(slope) for slope in fit.slopes[0].tolist()], mp.mpf(float(fit.shape[0]))
    power = shape if likelihood.family.has_power else 1

    exposures = {}
    for number, group in enumerate(problem.groups):
        times = {time for own, time in likelihood.marks if own == number}
        cuts = {segment.start for segment in group.segments if segment.start < max(times)}
        total = mp.mpf(0)
        for start, stop in pairwise(sorted(times | cuts)):
            total += _integral(problem.stresses, slopes, group, start, stop)
            exposures[number, stop] = total
    intercept = (
        mp.log(exposures[likelihood.marks[likelihood.anchor]]) - float(fit.offset[0]) / power
    )
    factor, (survival, density) = mp.exp(-intercept), FAMILIES[problem.model]

    def alive(group, time):
        if not time:
            return 1
        exposure = factor * exposures[group, time]
        return survival(exposure, shape) if power * mp.log(exposure) < 1000 else 0

    value = 0
    for (group, after, by), count in likelihood.outcomes.items():
        if by == after:
            rate = factor * _rate(problem.stresses, slopes, _segment(problem.groups[group], by), by)
            chance = density(factor * exposures[group, by], shape) * rate
        else:
            chance = alive(group, after) - (alive(group, by) if by else 0)
        value += count * mp.log(chance)

    coefficients = {"intercept": intercept, **dict(zip(problem.slope_names, slopes, strict=True))}
    if problem.shape_name:
        coefficients[problem.shape_name] = 1 / shape if problem.shape_name == "sigma" else shape
    digits = 15 + max(0, int(mp.log10(power)))  # A large power magnifies any rounding.
    return Witness(float(value), {name: mp.nstr(x, digits) for name, x in coefficients.items()})


def _segment(group, time):
    return next(segment for segment in group.segments if time <= segment.stop)


def _rate(stresses, slopes, segment, time):
    """Return 1 / scale, but for the intercept."""
    share = (mp.mpf(time) - segment.start) / (mp.mpf(segment.stop) - segment.start)
    log_scale = 0
    for stress, slope, first, last in zip(
        stresses, slopes, segment.first, segment.last, strict=True
    ):
        value = first + (last - first) * share
        if stress.law == "power":
            log_scale += slope * mp.log(value)
        elif stress.law == "log-linear":
            log_scale += slope * value
        elif stress.law == "reciprocal":
            log_scale += slope / value
        else:
            kelvin = value + mp.mpf("273.15")
            log_scale += slope / kelvin - (mp.log(kelvin) if stress.law == "eyring" else 0)
    return mp.exp(-log_scale)


def _integral(stresses, slopes, group, start, stop):
    segment, length = _segment(group, stop), mp.mpf(stop) - start
    size = _rate(stresses, slopes, segment, stop)
    if segment.first == segment.last:
        return length * size
    if start == 0 and stresses[0].law == "power" and segment.first[0] == 0:
        return length * size / (1 - slopes[0])
    with mp.workdps(20):  # The pieces are summed in full, so each needs few digits.
        mean = mp.quad(
            lambda u: _rate(stresses, slopes, segment, start + u * length) / size, [0, 1]
        )
    return length * size * mean
