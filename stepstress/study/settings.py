"""Every key of a campaign file, declared once. The config reference is generated from these."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from stepstress.data.design import Law, Temperature
from stepstress.inference.methods import Bound
from stepstress.schema import Count, Number, Positive, Probability, Schema, Whole, as_list, to_limit

MAX_REPLICATES = 10_000_000

T = TypeVar("T")
Several = Annotated[list[T], BeforeValidator(as_list)]
Limit = Annotated[float, BeforeValidator(to_limit)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]


class CampaignSettings(Schema):
    name: Name | None = Field(
        None, description="Output goes to `results/<name>/`. Default: the file's stem."
    )
    studies: Several[Any] = Field(
        min_length=1, description="Each a study, or the path of a file that holds one or a list."
    )
    tables: Several[Any] = Field(
        [], description="Each a table layout, or the path of a file that holds one or a list."
    )
    published: Several[str] = Field(
        [], description="CSV files of numbers printed in papers, to compare with the results."
    )


class DesignSettings(Schema):
    """Any of these may be a list, which fans out; `changes` and `stress` as a list of lists."""

    n: Count | None = Field(
        None, description="Units on test. With `data`, by default the units listed."
    )
    w1: Positive | None = Field(None, description="When the stress changes, if it does so once.")
    changes: tuple[Positive, ...] = Field((), description="When the stress changes, in order.")
    w2: Positive | None = Field(None, description="When the test stops.")
    end: Positive | None = Field(None, description="The same as `w2`.")
    censoring: Any = Field(None, description="A censoring scheme. Default: Type-I.")
    stress: tuple[Number, ...] = Field((), description="The stress in each step.")
    law: Law | None = Field(None, description="The life-stress law.")
    use: Number | None = Field(None, description="The use stress, at which life is estimated.")
    temperature: Temperature | None = Field(None, description="The unit of an Arrhenius stress.")


class DataSettings(Schema):
    path: str = Field(description="The data file, relative to the file that names it.")
    time_column: str | None = Field(None, description="The column of times.")
    status_column: str | None = Field(None, description="The column that says which failed.")
    count_column: str | None = Field(None, description="The column of counts.")
    rank_column: str | None = Field(None, description="The column of ranks.")
    failed: str | None = Field(None, description="The status that means a failure.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="The text encoding, such as `cp1252`.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")


class LossSettings(Schema):
    loss: str = Field(description="The loss function.")
    omega: Annotated[Number, Field(ge=0, lt=1)] = Field(
        0.0, description="The weight on the MLE in the balanced loss."
    )
    c: Number | None = Field(None, description="The shape of `general-entropy` and `linex`.")


class StudySettings(Schema):
    name: Name = Field(description="Any text, different for each study.")
    model: str = Field(description="The lifetime model.")
    designs: Several[dict[str, Any]] = Field(
        [{}], min_length=1, description="Mappings of design keys, for a grid that is not a product."
    )
    truth: Any = Field(
        None,
        description="The true parameters, a list of such mappings, or `prior` to draw them anew "
        "for each replicate.",
    )
    data: Any = Field(
        None, description="In place of `truth`: a data file's path, or a mapping with `path`."
    )
    replicates: Any = Field(
        None, description="How many samples to simulate, or `exact` to enumerate them all."
    )
    seed: Whole = Field(0, lt=2**63, description="Seeds simulation, bootstraps and samplers.")
    given: Literal["any", "failures-at-each-stress"] = Field(
        "any", description="The event that simulated or enumerated samples are conditioned on."
    )
    priors: Several[dict[str, Any]] = Field(
        [], description="Each with `family`, that family's keys, and optionally `name`."
    )
    parameters: Several[str] | None = Field(None, min_length=1, description="What to estimate.")
    estimators: Several[Any] | None = Field(
        None, description="`mle`, a loss, or a mapping with `loss`."
    )
    intervals: Several[str] | None = Field(None, description="The interval methods.")
    level: Several[Probability] = Field(
        [0.95], min_length=1, description="Confidence or credible levels."
    )
    bound: Several[Bound] = Field(
        ["two-sided"], min_length=1, description="Two-sided intervals, or one-sided bounds."
    )
    tests: dict[str, Several[Number]] = Field(
        {}, description="Likelihood-ratio tests of stated values: `{acceleration: 2}`."
    )
    clip: tuple[Limit, Limit] | None = Field(
        None,
        description="`[low, high]` to keep limits in. A low of 0 lets a mean life go below 1.",
    )
    audit: Whole = Field(
        0, le=1000, description="Samples of each scenario and prior to recompute in mpmath."
    )
    chunk_size: Count | None = Field(
        None,
        description="Replicates in a job, rounded up to whole batches. It never changes a result. "
        "Default: a few seconds' work.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.truth is None) == (self.data is None):
            raise ValueError("give either `truth`, to simulate, or `data`, an observed test")
        if self.data is not None and (self.replicates is not None or self.given != "any"):
            raise ValueError("`replicates` and `given` are for a study with `truth`, not `data`")
        if self.clip and self.clip[0] >= self.clip[1]:
            raise ValueError("clip: must be [low, high], with low below high")
        return self


class Layout(Schema):
    """A table: the rows of a query, pivoted. Rows and columns keep the query's order."""

    name: Name = Field(description="The stem of the table's files.")
    title: str = Field("", description="The caption.")
    query: str = Field(description="One SELECT on the store.")
    rows: Several[str] = Field([], description="Result columns that tell the table's rows apart.")
    columns: Several[str] = Field([], description="Result columns to spread across the table.")
    values: Several[str] = Field(min_length=1, description="Result columns that fill the cells.")
    each: str | None = Field(None, description="Make one table for each value of this column.")
    fold: bool = Field(
        False, description="Move row keys that never vary into the caption, and drop empty columns."
    )
    decimals: Whole | None = Field(
        None, le=15, description="Decimal places. Default: five significant digits."
    )
