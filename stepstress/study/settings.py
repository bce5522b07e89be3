"""The keys of a study and of a fit. Arguments, flags and the reference all come from these."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from stepstress.inference.methods import Bound
from stepstress.io.files.options import Options
from stepstress.schema import (
    Count,
    Flag,
    Limit,
    Name,
    Number,
    Probability,
    Schema,
    Several,
    Whole,
    as_list,
)
from stepstress.study.comparing import Comparing
from stepstress.study.requirement import Requirement

MAX_REPLICATES = 10_000_000


def _values_by_name(raw: Any) -> dict[Any, list[Any]]:
    """From a mapping, `NAME=VALUE`, a bare name, or a list of those."""
    tests: dict[Any, list[Any]] = {}
    for entry in as_list(raw):
        if not isinstance(entry, Mapping):
            name, equals, value = str(entry).partition("=")
            entry = {name.strip(): value.strip() if equals else []}
        for name, values in entry.items():
            tests.setdefault(name, []).extend(as_list(values))
    return tests


Tests = Annotated[dict[str, list[Number]], BeforeValidator(_values_by_name)]


class PluginSettings(Schema):
    plugins: Annotated[Several[Any], Flag("FILE.py", "repeated", "plugin")] = Field(
        [], description="Python files with your own methods or lifetimes. They are run as code."
    )


class DataSettings(Options):
    path: str = Field(description="The data file, relative to the file that names it.")


class LossSettings(Schema):
    loss: str = Field(description="The loss function.")
    omega: Annotated[Number, Field(ge=0, lt=1)] = Field(
        0.0, description="The weight on the MLE in the balanced loss."
    )
    c: Number | None = Field(None, description="The shape of `general-entropy` and `linex`.")


class FitSettings(Schema):
    """What to find out from each sample, and by which methods."""

    model: str = Field(description="The lifetime model.")
    priors: Annotated[Several[dict[str, Any]], Flag("MAPPING", "repeated", "prior", yaml=True)] = (
        Field([], description="Each with `family`, that family's keys, and optionally `name`.")
    )
    parameters: Annotated[Several[str] | None, Flag("NAME", "repeated", "parameter")] = Field(
        None, min_length=1, description="What to estimate, such as `life(0.1)` or `p1`."
    )
    estimators: Annotated[Several[Any] | None, Flag("NAME", "repeated", "estimator", yaml=True)] = (
        Field(None, description="`mle`, a loss, or a mapping such as `{loss: linex, c: 1}`.")
    )
    intervals: Annotated[Several[str] | None, Flag("NAME", "repeated", "interval")] = Field(
        None, description="The interval methods, such as `profile`, `wald` or `hpd`."
    )
    level: Annotated[Several[Probability], Flag("L", "repeated")] = Field(
        [0.95], min_length=1, description="Confidence or credible levels."
    )
    bound: Annotated[Several[Bound], Flag("SIDE", "repeated")] = Field(
        ["two-sided"], min_length=1, description="Two-sided intervals, or one-sided bounds."
    )
    tests: Annotated[Tests, Flag("NAME[=VALUE]", "repeated", "test")] = Field(
        {},
        description="Likelihood-ratio tests that parameters have stated values, such as `slope=0`; "
        "and with a law the checks `goodness-of-fit`, `law`, `common-shape` and `common-modes`.",
    )
    require: Annotated[str | None, Flag("'NAME > VALUE'")] = Field(
        None,
        description="A requirement, such as `life(0.1) > 350`, to be shown by a bound at `level`. "
        "A fit gives a verdict, and a simulated study the measure `pass`.",
    )
    checks: Annotated[bool, Flag("", "off", "no-checks")] = Field(
        True,
        description="A requirement on an observed test also checks the model, and is not shown if "
        "the data reject it.",
    )
    clip: Annotated[tuple[Limit, Limit] | None, Flag("LOW,HIGH", "commas")] = Field(
        None,
        description="`[low, high]` to keep limits in. A low of 0 lets a mean life go below 1.",
    )
    seed: Annotated[Whole, Flag("N")] = Field(
        0, lt=2**63, description="Seeds simulation, bootstraps and samplers."
    )

    @property
    def requirement(self) -> Requirement | None:
        return None if self.require is None else Requirement.parse(self.require)

    @property
    def truth_from_prior(self) -> bool:
        return False

    @property
    def repeated(self) -> bool:
        """Whether methods are judged over many samples, and not just applied to one."""
        return False

    @model_validator(mode="after")
    def _clip_in_order(self) -> Self:
        if self.clip and self.clip[0] >= self.clip[1]:
            raise ValueError("clip: must be [low, high], with low below high")
        return self


class StudySettings(Comparing, FitSettings):
    name: Name = Field(description="Any text, different for each study.")
    analyse_as: Several[str] | None = Field(
        None, min_length=1, description="The models to fit to the samples. Default: `model`."
    )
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
    given: Literal["any", "failures-at-each-stress"] = Field(
        "any", description="The event that simulated or enumerated samples are conditioned on."
    )
    audit: Whole = Field(
        0, le=1000, description="Samples of each scenario and prior to recompute in mpmath."
    )
    chunk_size: Count | None = Field(
        None,
        description="Replicates in a job, rounded up to whole batches. It never changes a result. "
        "Default: seconds of work, or minutes on a cluster.",
    )

    @property
    def truth_from_prior(self) -> bool:
        return isinstance(self.truth, str) and self.truth == "prior"

    @property
    def repeated(self) -> bool:
        return self.data is None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.truth is None) == (self.data is None):
            raise ValueError("give either `truth`, to simulate, or `data`, an observed test")
        if self.data is not None and (self.replicates is not None or self.given != "any"):
            raise ValueError("`replicates` and `given` are for a study with `truth`, not `data`")
        return self
