"""The study keys of the threshold geometric model."""

from typing import Literal

from pydantic import Field

from stepstress.schema import Schema


class ThresholdOptions(Schema):
    likelihood: Literal["exact", "product", "closed-product"] = Field(
        "exact",
        description="How missing ranks enter. `product` is Shah and Patel's approximation, and "
        "`closed-product` the same with ties allowed at both ends of a gap.",
    )
