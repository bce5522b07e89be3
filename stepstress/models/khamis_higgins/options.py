"""The study keys of the `weibull-kh` model."""

from typing import Annotated, Literal

from pydantic import Field

from stepstress.models.options import BootstrapOptions
from stepstress.schema import Count, Flag


class KhamisHigginsOptions(BootstrapOptions):
    engine: Literal["quadrature", "importance"] = Field(
        "quadrature",
        description="How posteriors are found: deterministic quadrature, or importance sampling.",
    )
    draws: Annotated[Count, Flag("N")] = Field(
        8000, ge=100, le=1_000_000, description="Draws for each sample, with the importance engine."
    )
