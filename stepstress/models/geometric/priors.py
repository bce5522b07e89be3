"""Priors for the two failure probabilities of a simple step-stress test."""

import numpy as np
from pydantic import Field, field_validator

from stepstress.models.base import Prior
from stepstress.schema import Positive, show


class Dirichlet(Prior):
    """(p1, p2 - p1, 1 - p2) is Dirichlet with shapes lambda * alpha, so that p1 < p2."""

    family = "dirichlet"
    strength: Positive = Field(alias="lambda", description="The prior's weight, in cycles.")
    alpha: tuple[Positive, Positive, Positive] = Field(
        description="The prior means of p1, p2 - p1 and 1 - p2. They sum to 1."
    )

    @field_validator("alpha")
    @classmethod
    def _sums_to_one(cls, alpha: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(alpha) - 1) > 1e-9:
            raise ValueError(
                f"must sum to 1, but {show(alpha)} sums to {sum(alpha):.10g} "
                "(fractions such as 1/3 are allowed)"
            )
        return alpha

    @property
    def shapes(self) -> tuple[float, ...]:
        return tuple(self.strength * share for share in self.alpha)

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        first, gap, _ = generator.dirichlet(self.shapes)
        return {"p1": first, "p2": min(first + gap, 1.0)}


class IndependentBetas(Prior):
    """p1 and p2 are independent, each Beta(a, b)."""

    family = "beta"
    p1: tuple[Positive, Positive] = Field(description="[a, b] of the Beta prior of p1.")
    p2: tuple[Positive, Positive] = Field(description="[a, b] of the Beta prior of p2.")

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        return {"p1": generator.beta(*self.p1), "p2": generator.beta(*self.p2)}


UNIFORM = Dirichlet.parse({"lambda": 3, "alpha": [1 / 3] * 3})
