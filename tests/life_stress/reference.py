"""The likelihood straight from its definition, maximised slowly from many starts."""

import math
from dataclasses import dataclass
from functools import cached_property

import mpmath
import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, log_ndtr, ndtri

from stepstress.data.design import Design


@dataclass
class Reference:
    """One sample of a model with a log-linear law. A point is (intercept, slope, ln shape)."""

    model: str
    design: Design
    time: np.ndarray
    failed: np.ndarray
    count: np.ndarray

    @cached_property
    def x(self):
        return np.array(self.design.stress, dtype=float)

    @cached_property
    def in_steps(self):
        edges = np.array([0, *self.design.changes, math.inf])
        return np.diff(np.minimum(self.time[:, None], edges))

    @cached_property
    def step(self):
        return (self.in_steps > 0).sum(axis=1) - 1

    @property
    def has_shape(self):
        return self.model in ("weibull", "lognormal")

    @np.errstate(all="ignore")
    def log_likelihood(self, intercept, slope, log_shape=0.0):
        log_rate = -intercept - slope * self.x
        if abs(log_shape) > 18 or np.abs(log_rate).max() > 700:  # Past what doubles resolve.
            return -1e300
        exposure, log_rate = self.in_steps @ np.exp(log_rate), log_rate[self.step]
        if self.model == "geometric":
            rate = np.exp(log_rate)
            passed = self.in_steps - self.failed[:, None] * np.eye(len(self.x))[self.step]
            log_survival = -passed @ np.exp(-intercept - slope * self.x)
            total = self.count @ (log_survival + np.where(self.failed, np.log(-np.expm1(-rate)), 0))
        else:
            log_exposure = np.log(exposure)
            z = math.exp(log_shape) * log_exposure
            total = self._total(z, log_shape + log_rate - log_exposure)
        return total if np.isfinite(total) else -1e300

    def _total(self, z, log_dz_dt):
        if self.model == "lognormal":
            density, survival = -z * z / 2 - math.log(2 * math.pi) / 2, log_ndtr(-z)
        else:
            density, survival = z - np.exp(z), -np.exp(z)
        return self.count @ np.where(self.failed, density + log_dz_dt, survival)

    def starts(self, slopes):
        """For each slope, the intercept and shape that match the moments of log exposure."""
        for slope in slopes:
            y = np.log(self.in_steps @ np.exp(-slope * self.x))
            yield np.array([y.mean(), slope, -math.log(y.std() + 1e-7)])

    def spread_starts(self):
        return list(self.starts(np.array([-40, -12, -4, 0, 4, 12]) / np.ptp(self.x)))

    def maximum(self):
        size = 3 if self.has_shape else 2
        starts = [start[:size] for start in self.spread_starts()]
        return _climb(lambda point: self.log_likelihood(*point), starts)

    def profile(self, name, value, near):
        """The maximum with parameter `name` held at `value`, searched from `near` too."""
        fixed = {"slope": 1, "shape": 2, "sigma": 2}.get(name, 0)
        free = [index for index in range(3 if self.has_shape else 2) if index != fixed]

        def constrained(values):
            point = np.zeros(3)
            point[free] = values
            if abs(point[2]) > 18:
                return -1e300
            point[fixed] = self._solve(name, value, point[1], math.exp(-point[2]))
            return self.log_likelihood(*point)

        starts = list(self.starts([value])) if name == "slope" else self.spread_starts()
        return _climb(constrained, [start[free] for start in [*starts, near]])

    def _solve(self, name, value, slope, sigma):
        """The coordinate that `name` = `value` fixes."""
        stem, _, argument = name.rstrip(")").partition("(")
        if stem in ("intercept", "slope"):
            return value
        if stem in ("shape", "sigma"):
            return math.log(value) * (1 if stem == "shape" else -1)
        normal = self.model == "lognormal"
        if stem == "p" or (stem == "mean" and self.model == "geometric"):
            log_scale = -math.log(-math.log1p(-(value if stem == "p" else 1 / value)))
        elif stem == "mean":
            log_scale = math.log(value) - (sigma**2 / 2 if normal else gammaln(1 + sigma))
        elif stem == "scale":
            log_scale = math.log(value)
        else:
            time, alive = (value, 1 - float(argument)) if stem == "life" else (argument, value)
            z = -ndtri(alive) if normal else math.log(-math.log(alive))
            log_scale = math.log(float(time)) - sigma * z
        return log_scale - slope * self.design.use

    @np.errstate(all="ignore")
    def at_steep_slope(self, sign):
        """The maximum at a slope as good as infinite, from exposures in 200 digits."""
        slope = sign * 250 / np.ptp(self.x[: self.step.max() + 1])
        with mpmath.workdps(200):
            rates = [mpmath.exp(-mpmath.mpf(slope) * x) for x in self.x]
            y = np.array([mpmath.log(mpmath.fdot(row, rates)) for row in self.in_steps])
            first = min(y[self.failed])
            width = max(y) - first
            standard = ((y - first) / width).astype(float)
            log_dz_dt = -slope * self.x[self.step] - (y + mpmath.log(width)).astype(float)

        def value(point):
            total = self._total(point[0] + np.exp(point[1]) * standard, point[1] + log_dz_dt)
            return total if np.isfinite(total) else -1e300

        return _climb(value, [np.array([-2.0, 1.0])])


def _climb(function, starts):
    def descend(start, tolerance):
        simplex = start + 0.3 * np.vstack([np.zeros(len(start)), np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 100 * tolerance, "fatol": tolerance}
        return minimize(lambda p: -function(p), start, method="Nelder-Mead", options=options)

    best = min((descend(start, 1e-3) for start in starts), key=lambda found: found.fun)
    return -descend(descend(best.x, 1e-6).x, 1e-9).fun
