"""The study keys of the life-stress models."""

from typing import Annotated, Any

from pydantic import Field

from stepstress.models.options import BootstrapOptions
from stepstress.schema import Flag, Number


class ResamplingOptions(BootstrapOptions):
    def settings(self) -> dict[str, Any]:
        """Methods differ in their default `resamples`, so any number that is given counts."""
        given = {"resamples": self.resamples} if "resamples" in self.model_fields_set else {}
        return super().settings() | given


class LifeStressOptions(ResamplingOptions):
    fix: Annotated[dict[str, Number], Flag("NAME=VALUE", "pairs")] = Field(
        {},
        description="Known values of `shape`, `sigma`, `slope` or `activation_energy`, which are "
        "then not estimated.",
    )
