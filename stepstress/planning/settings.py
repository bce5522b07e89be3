"""The keys of a plan. The Python arguments and the command's flags come from these."""

import math
from typing import Annotated, Any

from pydantic import Field

from stepstress.data.temperature import Temperature
from stepstress.models.law import Law
from stepstress.schema import Count, Flag, Limit, Number, Positive, Probability, Schema, Whole

MODELS = ("weibull", "lognormal", "exponential", "geometric")
MAX_UNITS = 10_000
MAX_STEPS = 20
MAX_CHOSEN_STEPS = 6


class PlanSettings(Schema):
    """What is given of `n`, `stress` and `changes` is kept, and the rest is chosen."""

    model: str | None = Field(None, description=f"One of {', '.join(MODELS)}.")
    law: Law | None = Field(None, description="The life-stress law; geometric needs none.")
    temperature: Temperature | None = Field(None, description="The unit of a thermal stress.")
    use: Annotated[Number | None, Flag("S")] = Field(None, description="The use stress.")
    top: Annotated[Number | None, Flag("S")] = Field(
        None, description="The highest stress at which units still fail as they do in use."
    )
    end: Annotated[Limit, Flag("TIME")] = Field(
        math.inf, gt=0, description="When the test stops. With `inf` it runs until all fail."
    )
    w2: Annotated[Positive | None, Flag("TIME")] = Field(None, description="The same as `end`.")
    assume: Annotated[dict[str, Any], Flag("NAME=VALUE", "pairs")] = Field(
        {},
        description="What you believe, each a number or a range LOW..HIGH: `shape` or `sigma`, and "
        "two of `fail_at_use`, `fail_at_top`, `life(q)`, `mean`, `activation_energy`, "
        "`acceleration`, `intercept` and `slope`. With no law, `p1`, `p2` and so on.",
    )
    from_fit: Annotated[Any, Flag("FILE.json")] = Field(
        None,
        description="An earlier fit, from `fit --format json`, which gives the model, the law and "
        "whatever is not in `assume`.",
    )
    prior: Annotated[dict[str, Any] | None, Flag("MAPPING", yaml=True)] = Field(
        None, description="For geometric with no law: plan for the least Bayes risk under it."
    )
    n: Annotated[Count | None, Flag("N")] = Field(
        None, ge=2, le=MAX_UNITS, description="Units on test. Else `require` or `within` sets it."
    )
    stress: Annotated[tuple[Number, ...], Flag("S1,S2", "commas")] = Field(
        (), max_length=MAX_STEPS, description="The stress in each step, if you have chosen them."
    )
    changes: Annotated[tuple[Positive, ...], Flag("T1,T2", "commas")] = Field(
        (), max_length=MAX_STEPS - 1, description="When the stress changes, if you have chosen."
    )
    w1: Annotated[Positive | None, Flag("TIME")] = Field(
        None, description="The same as `changes`, for one change."
    )
    steps: Annotated[Count | None, Flag("K")] = Field(
        None,
        ge=2,
        le=MAX_CHOSEN_STEPS,
        description="How many steps to choose; by default 2. A third checks the law.",
    )
    inspections: Annotated[tuple[Positive, ...], Flag("T1,T2", "commas")] = Field(
        (), description="Failures are found only at these times, and at the end."
    )
    inspect_every: Annotated[Positive | None, Flag("TIME")] = Field(
        None, description="The same, at even intervals."
    )
    parameter: str | None = Field(
        None,
        description="What to plan for. By default that of `require`, or else `life(0.1)`, or with "
        "no law the sum of the variances of `p1`, `p2` and so on.",
    )
    require: Annotated[str | None, Flag("'NAME > VALUE'")] = Field(
        None, description="What the test has to show, such as `life(0.1) > 2000`."
    )
    level: Annotated[Probability, Flag("L")] = Field(
        0.95, gt=0.5, description="The confidence level of the bound."
    )
    assurance: Annotated[Probability, Flag("P")] = Field(
        0.8, ge=0.5, le=0.99, description="The chance of passing that `n` should give."
    )
    within: Annotated[Number | None, Flag("FACTOR")] = Field(
        None,
        gt=1,
        description="In place of `n`: the factor between the estimate and its bound that half of "
        "all tests should keep within.",
    )
    interval: str | None = Field(
        None,
        description="The bound to simulate; by default `profile`, or with a prior `equal-tailed`.",
    )
    resamples: Annotated[Count | None, Flag("N")] = Field(
        None, description="Resamples for a bound that takes them, as in `fit`."
    )
    max_empty: Annotated[Number, Flag("P")] = Field(
        0.05,
        ge=1e-6,
        le=1,
        description="The largest chance that some step has no failure; 1 lifts the limit.",
    )
    round: bool = Field(True, description="Round what is chosen to usable settings.")
    replicates: Annotated[Count, Flag("N")] = Field(
        2000, ge=100, le=1_000_000, description="How many tests to simulate."
    )
    seed: Annotated[Whole, Flag("N")] = Field(0, lt=2**63, description="Seeds the simulation.")
