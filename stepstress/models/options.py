"""Study keys that several models share. A model's own are in its package's options.py."""

from typing import Annotated

from pydantic import Field

from stepstress.schema import Count, Flag, Schema


class BootstrapOptions(Schema):
    resamples: Annotated[Count, Flag("N")] = Field(
        1000,
        ge=20,
        le=1_000_000,
        description="Bootstrap resamples. If not given, `calibrated` takes 1999.",
    )
