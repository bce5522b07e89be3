"""The `ranges` prior, as a user writes it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from stepstress.models.base import Prior
from stepstress.schema import Probability, Schema, as_list, show, to_number

Span = float | tuple[float, float]
"""A central 99% range, or a known value."""


def _span(raw: Any) -> Span:
    ends = [to_number(end) for end in as_list(raw)]
    if len(ends) == 1 and not isinstance(raw, list | tuple):
        return ends[0]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(
            f"must be [low, high] with low below high, or one number if known; got {show(raw)}"
        )
    return ends[0], ends[1]


def _positive_span(raw: Any) -> Span:
    span = _span(raw)
    if min(as_list(span)) <= 0:
        raise ValueError(f"must be positive; got {show(raw)}")
    return span


def _by_stress(convert: Any) -> BeforeValidator:
    def each(raw: Any) -> Any:
        if isinstance(raw, Mapping):
            return {str(stress): convert(value) for stress, value in raw.items()}
        return convert(raw)

    return BeforeValidator(each)


PositiveSpan = Annotated[Span, BeforeValidator(_positive_span)]
Spans = Annotated[Span | dict[str, Span] | None, _by_stress(_span)]


class Life(Schema):
    q: Probability = Field(description="The fraction failed.")
    stress: Annotated[float | dict[str, float] | None, _by_stress(to_number)] = Field(
        None, description="Where that life is known. Default: `use`."
    )
    range: PositiveSpan = Field(description="When that fraction has failed.")


class Ranges(Prior):
    """Independent priors, each a central 99% range `[low, high]`, or one number if it is known."""

    family = "ranges"
    shape: Annotated[Span | None, BeforeValidator(_positive_span)] = Field(
        None, description="The Weibull shape, lognormal. Default: 0.2 to 25."
    )
    sigma: Annotated[Span | None, BeforeValidator(_positive_span)] = Field(
        None, description="The lognormal sigma, lognormal. Default: 0.04 to 5."
    )
    slope: Spans = Field(
        None,
        description="Normal; with several stresses, a mapping by stress. Default: life changes at "
        "most a millionfold, either way, over the planned stresses.",
    )
    activation_energy: Spans = Field(None, description="In eV, in place of a thermal slope.")
    life: Life | None = Field(
        None,
        description="`{q, stress, range}`: the time by which the fraction `q` fails at `stress` "
        "(by default `use`), lognormal. Default: flat on the intercept, which needs a failure.",
    )

    def __hash__(self) -> int:
        return hash((self.shape, self.sigma))  # The other fields may be mappings.

    @property
    def proper(self) -> bool:
        return self.life is not None

    @classmethod
    def fan_out(cls, raw: Any, key: str = "") -> list[Self]:
        """A list of numbers is one range, and a list of ranges is a prior for each."""
        return super().fan_out({name: as_list(value, 1) for name, value in raw.items()}, key)
