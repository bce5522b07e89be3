"""A Beta prior on p, with an independent uniform or known threshold."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from stepstress.models.base import Prior
from stepstress.models.threshold.samples import MAX_CYCLES
from stepstress.schema import Count, NonNegative


class BetaPrior(Prior):
    """Beta on p. The threshold is uniform up to a limit, known, or else flat without limit."""

    family = "beta"
    p: tuple[NonNegative, NonNegative] = Field(
        description="[a, b], for a density proportional to p^(a-1) (1-p)^(b-1). Either may be 0."
    )
    max_threshold: Count | None = Field(
        None, le=MAX_CYCLES, description="The threshold is uniform from 1 to this."
    )
    threshold: Count | None = Field(None, le=MAX_CYCLES, description="The threshold, if known.")

    @model_validator(mode="after")
    def _one_threshold_prior(self) -> Self:
        if self.threshold and self.max_threshold:
            raise ValueError("give a known threshold or max_threshold, not both")
        return self

    @property
    def thresholds(self) -> tuple[float, float]:
        """The least and greatest threshold allowed."""
        return self.threshold or 1, self.threshold or self.max_threshold or math.inf

    @property
    def proper(self) -> bool:
        return min(self.p) > 0 and math.isfinite(self.thresholds[1])

    def draw(self, generator: np.random.Generator) -> dict[str, float]:
        low, high = map(int, self.thresholds)
        return {
            "p": generator.beta(*self.p),
            "threshold": float(generator.integers(low, high, endpoint=True)),
        }
