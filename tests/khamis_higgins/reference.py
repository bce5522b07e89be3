"""A slow posterior for one sample that shares no code, and no method, with the library.

It puts dense, even grids on the log shape and the logit of the ratio. At each grid point a rate is
gamma, so its cdf is a weighted sum of incomplete gamma functions.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve
from scipy.special import expit, gammainc, gammaln, log_expit, logsumexp, ndtri


class Reference:
    def __init__(self, time, failed, count, change, prior, points=(1001, 251)):
        kept = count > 0
        self.time, self.failed, self.count = time[kept], failed[kept], count[kept]
        self.change, self.prior = change, prior
        self.ordered = prior.family == "ordered-gamma"
        finer = 1 if self.ordered or len(self.time) > 1000 else 8
        # Scan widely, then close in on what holds any mass.
        t, s = np.linspace(-14, 3.5, 351), np.linspace(-9, 9, 181)
        for sizes in ((351, 181), points):
            log_weight = self._grid(t, s)[0]
            held = log_weight > log_weight.max() - 32
            t = _around(t, held.any(axis=1), sizes[0] * finer)
            s = _around(s, held.any(axis=0), sizes[1]) if self.ordered else s
        log_weight, self.gammas = self._grid(t, s)
        self.log_weight, self.t = log_weight - logsumexp(log_weight), t

    def _grid(self, t, s):
        """Log weights, and each rate's gamma as (shape, log rate); z = sinh(t), logit = sinh(s)."""
        z, prior = np.sinh(t)[:, None], self.prior
        shape, late = np.exp(np.maximum(z, -300)), self.time > self.change
        powers = shape * np.log(np.minimum(self.time, self.change))
        d1 = logsumexp(powers, b=self.count, axis=1, keepdims=True)
        d2 = np.full(z.shape, -np.inf)
        if late.any():
            powers = shape * np.log(self.time[late])
            powers += np.log(-np.expm1(-shape * np.log(self.time[late] / self.change)))
            d2 = logsumexp(powers, b=self.count[late], axis=1, keepdims=True)
        failures = self.count * self.failed
        n1, n2 = failures[~late].sum(), failures[late].sum()
        log_weight = (n1 + n2 + prior.shape[0]) * z + np.log(np.cosh(t))[:, None]
        log_weight += shape * (failures @ np.log(self.time) - prior.shape[1])
        d2 = np.logaddexp(d2, np.log(prior.rate2[1]))
        if not self.ordered:
            k1, k2 = n1 + prior.rate1[0], n2 + prior.rate2[0]
            d1 = np.logaddexp(d1, np.log(prior.rate1[1]))
            return log_weight - k1 * d1 - k2 * d2, {"rate1": (k1, d1), "rate2": (k2, d2)}
        w, k = np.sinh(s), n1 + n2 + prior.rate2[0]
        rate = np.logaddexp(log_expit(w) + d1, d2)
        of_ratio = (n1 + prior.ratio[0]) * log_expit(w) + prior.ratio[1] * log_expit(-w)
        log_weight = log_weight + of_ratio + np.log(np.cosh(s)) - k * rate
        return log_weight, {"rate1": (k, rate - log_expit(w)), "rate2": (k, rate)}

    def log_moment(self, name, power):
        if name == "shape":
            return logsumexp(self.log_weight + power * np.sinh(self.t)[:, None])
        k, log_rate = self.gammas[name]
        return logsumexp(self.log_weight - power * log_rate) + gammaln(k + power) - gammaln(k)

    def log_mgf(self, name, t):
        if name == "shape":
            exponent = t * np.exp(np.sinh(self.t))[:, None]
        else:
            k, log_rate = self.gammas[name]
            exponent = -k * np.log1p(-t * np.exp(-log_rate))
        return np.log1p((np.exp(self.log_weight) * np.expm1(exponent)).sum())

    def intervals(self, name, levels):
        """Equal-tailed and shortest intervals: (2 kinds, levels, 2 ends)."""
        log_x, cdf = self._shape_cdf() if name == "shape" else self._rate_cdf(name)
        inside = (cdf > 1e-9) & (cdf < 1 - 1e-9)
        probit, first = np.unique(ndtri(cdf[inside]).round(12), return_index=True)
        curve = CubicSpline(probit, log_x[inside][first]) if len(first) > 1 else np.zeros_like

        def quantile(u):
            at, least = ndtri(u), probit[0] if len(first) else np.inf
            return np.where(at < least, 0, np.exp(curve(np.clip(at, min(least, 6), 6))))

        equal, shortest = [], []
        for level in levels:
            equal.append(quantile(np.array([1 - level, 1 + level]) / 2))
            below = (1 - level) * np.append(0, expit(np.linspace(-12, 9, 20_001)))
            ends = np.array([quantile(below), quantile(below + level)])
            shortest.append(ends[:, np.argmin(ends[1] - ends[0])])
        return np.array([equal, shortest])

    def _shape_cdf(self):
        integral = CubicSpline(self.t, np.exp(self.log_weight).sum(axis=1)).antiderivative()
        return np.sinh(self.t), integral(self.t) / integral(self.t[-1])

    def _rate_cdf(self, name):
        k, log_rate = self.gammas[name]
        held = self.log_weight > -35
        weight, place = np.exp(self.log_weight[held]), np.maximum(-log_rate[held], -720)
        step = 0.01 / np.sqrt(k + 1)
        low = max(place.min() + min(np.log(k), 0) - 25 / k - 1, -721)
        y = np.arange(low, place.max() + np.log(2 * k + 40), step)
        cell, share = np.divmod((place - low) / step, 1)
        cell = cell.astype(int)
        mass = np.bincount(cell, weight * (1 - share), len(y))
        mass += np.bincount(cell + 1, weight * share, len(y))
        gap = step * np.arange(1 - len(y), len(y))
        tiny = np.exp(k * np.minimum(gap, -40) - gammaln(k + 1))
        gamma_cdf = np.where(gap < -40, tiny, gammainc(k, np.exp(np.clip(gap, -40, 40))))
        return y[y > -690], fftconvolve(gamma_cdf, mass, "valid")[y > -690]


def _around(grid, held, size):
    where = np.flatnonzero(held)
    return np.linspace(grid[max(where[0] - 1, 0)], grid[min(where[-1] + 1, len(grid) - 1)], size)
