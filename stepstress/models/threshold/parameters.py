"""The quantities that can be estimated."""

from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np
from scipy.special import xlog1py

from stepstress.errors import InputError
from stepstress.inference.results import Parameter, Truth
from stepstress.numerics.arrays import Array

P = Parameter(
    "p", "probability of failing in a cycle, from the threshold on", itemgetter("p"), 0, 1
)
THRESHOLD = Parameter(
    "threshold", "first cycle in which a unit can fail", itemgetter("threshold"), low=1
)


def cycles_at_risk(time: Array | float, threshold: Array) -> Array:
    return np.maximum(time + 1 - threshold, 0)


@dataclass(frozen=True)
class Survival(Parameter):
    time: float = field(kw_only=True)

    @classmethod
    def past(cls, name: str, time: float) -> "Survival":
        if time < 1 or not time.is_integer():
            raise InputError(f"{name} needs a whole number of cycles, 1 or more")

        def value(truth: Truth) -> Array:
            return np.exp(xlog1py(cycles_at_risk(time, truth["threshold"]), -truth["p"]))

        return cls(name, f"probability of surviving cycle {time:.0f}", value, 0, 1, time=time)
