"""The two prior families. A gamma is [shape, rate], and a Beta is [a, b]."""

import numpy as np
from pydantic import Field

from stepstress.models.base import Prior
from stepstress.schema import Positive


class Gamma(Prior):
    """Independent gamma priors on the shape and both rates."""

    family = "gamma"
    shape: tuple[Positive, Positive] = Field(description="Gamma [shape, rate] prior of shape.")
    rate1: tuple[Positive, Positive] = Field(description="Gamma [shape, rate] prior of rate1.")
    rate2: tuple[Positive, Positive] = Field(description="Gamma [shape, rate] prior of rate2.")

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        return {name: generator.standard_gamma(a) / b for name, (a, b) in self}


class OrderedGamma(Prior):
    """Gamma priors on the shape and rate2, and a Beta prior that keeps rate1 below rate2."""

    family = "ordered-gamma"
    shape: tuple[Positive, Positive] = Field(description="Gamma [shape, rate] prior of shape.")
    rate2: tuple[Positive, Positive] = Field(description="Gamma [shape, rate] prior of rate2.")
    ratio: tuple[Positive, Positive] = Field(description="Beta [a, b] prior of rate1 / rate2.")

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        shape, rate2 = (generator.standard_gamma(a) / b for a, b in (self.shape, self.rate2))
        return {"shape": shape, "rate1": generator.beta(*self.ratio) * rate2, "rate2": rate2}
