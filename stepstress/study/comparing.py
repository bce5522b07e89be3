"""How a study compares its methods: against which baseline, and how precisely."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from stepstress.schema import Number, Positive, Schema, Several, show


class Baseline(Schema):
    """A method's name, or a mapping that picks one of several with that name."""

    method: str = Field(description="The estimator or interval. `loss` is another name for it.")
    prior: str | None = Field(None, description="Its prior, as the `prior` column names it.")
    omega: Number | None = Field(None, description="Its weight on the MLE.")
    c: Number | None = Field(None, description="Its loss's shape.")
    fitted_model: str | None = Field(
        None, description="Compare every fitted model with this one. Default: each with itself."
    )

    @model_validator(mode="before")
    @classmethod
    def _spelt_as_an_estimator(cls, raw: Any) -> Any:
        if not isinstance(raw, Mapping):
            return {"method": raw}
        return {"method" if key == "loss" else key: value for key, value in raw.items()}

    def __str__(self) -> str:
        picked = self.model_dump(exclude={"method"}, exclude_none=True)
        return f"{self.method} ({show(picked)})" if picked else self.method


class Comparing(Schema):
    baseline: Several[Baseline] | None = Field(
        None,
        description="The method that the view `contrasts` compares the others with: an estimator, "
        "an interval, or a list of both.",
    )
    target_mcse: dict[str, Positive] | None = Field(
        None,
        description="The Monte Carlo error needed in each measure, such as `{coverage: 0.005}`. "
        "The run says how many replicates that takes.",
    )
