"""The likelihood of any test, by quadrature along each profile and SciPy's laws."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize

GAUSS = np.polynomial.legendre.leggauss(24)
X = {
    "power": np.log,
    "arrhenius": lambda kelvin: 1 / kelvin,
    "eyring": lambda kelvin: 1 / kelvin,
    "log-linear": np.asarray,
    "reciprocal": lambda stress: 1 / stress,
}


@dataclass
class GeneralReference:
    """`settings` are those of `fit`. A point is the intercept, the slopes, and ln(shape or sigma).

    Each of those may be an array, for many points at once.
    """

    model: str
    settings: dict
    test: object

    def log_scale(self, point, stress):
        laws = self.settings["law"].items()
        terms = (slope * X[law](stress[name]) for slope, (name, law) in zip(point[1:], laws, strict=False))  # fmt: skip
        offsets = (np.log(stress[name]) for name, law in laws if law == "eyring")
        return point[0] + sum(terms) - sum(offsets)

    def rate(self, time, point, segment):
        share = (time - segment["start"]) / (segment["end"] - segment["start"])
        stress = {
            name: segment.get(name)
            or (1 - share) * segment[f"{name}_start"] + share * segment[f"{name}_end"]
            for name in self.settings["law"]
        }
        return np.exp(-self.log_scale(point, stress))

    def exposure(self, point, profile, time):
        """And its rate of growth just before `time`."""
        total, rate = np.zeros((2, *np.shape(point[0])))
        for segment in self.settings["profiles"]:
            if segment["profile"] == profile and segment["start"] < time:
                end = min(time, segment["end"])
                half = (end - segment["start"]) / 2
                for node, weight in zip(*GAUSS, strict=True):
                    total += half * weight * self.rate(end - half * (1 + node), point, segment)
                rate = self.rate(end, point, segment)
        return total, rate

    def law_of_exposure(self, point):
        family = stats.weibull_min if self.model == "weibull" else stats.lognorm
        return family, np.exp(point[-1])

    def log_likelihood(self, point):
        test, (family, shape) = self.test, self.law_of_exposure(point)
        lower = test.time if test.lower is None else test.lower
        labels = test.profile if test.profile is not None else [self.settings["profiles"][0]["profile"]] * len(lower)  # fmt: skip
        (at_end, rate), (at_start, _) = (
            np.stack([self.exposure(point, *row) for row in zip(labels, times, strict=True)], -1)
            for times in (test.time, lower)
        )
        shape = np.asarray(shape)[..., None]
        lasted, had_lasted = family.logsf(at_end, shape), family.logsf(at_start, shape)
        exact = family.logpdf(at_end, shape) + np.log(rate)
        with np.errstate(divide="ignore"):
            between = had_lasted + np.log(-np.expm1(lasted - had_lasted))
        terms = np.select([~test.status, lower == test.time], [lasted, exact], between)
        return terms @ test.count

    def log_b10(self, point):
        family, shape = self.law_of_exposure(point)
        return self.log_scale(point, self.settings["use"]) + np.log(family.ppf(0.1, shape))

    def maximum(self, start, steps, b10=None):
        """Climbing from `start` in units of `steps`, with the B10 life held if it is given."""

        def loss(move):
            point = start + steps @ move
            if b10:
                point[0] += np.log(b10) - self.log_b10(point)
            return -self.log_likelihood(point)

        with np.errstate(all="ignore"):
            return -minimize(loss, np.zeros(steps.shape[1]), method="BFGS", tol=1e-5).fun
