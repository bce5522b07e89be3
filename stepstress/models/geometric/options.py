"""The study keys of the geometric model."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from stepstress.models.options import BootstrapOptions
from stepstress.schema import Flag, Schema


class GeometricOptions(Schema):
    resamples: Annotated[int | Literal["exact"], Flag("N")] = Field(
        1000,
        description="Bootstrap resamples, or `exact` for the ideal bootstrap, which has no "
        "resampling error.",
    )

    @field_validator("resamples", mode="before")
    @classmethod
    def _count_or_exact(cls, value: Any) -> Any:
        try:
            return value if value == "exact" else BootstrapOptions(resamples=value).resamples
        except ValueError:
            raise ValueError(
                f"must be a whole number from 20 to 1,000,000, or exact; got {value!r}"
            ) from None
