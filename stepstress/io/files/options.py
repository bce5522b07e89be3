"""What the user may say about a file where it cannot speak for itself."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from stepstress.errors import InputError
from stepstress.schema import Flag, Positive, Schema, Several


def _single(value: Any) -> Any:
    if isinstance(value, list | dict):
        raise ValueError(f"must be one name or number, not {value!r}")
    return value


Label = Annotated[Any, BeforeValidator(_single)]
"""A name, or a position from 1. A DataFrame's names and statuses may be of any type."""


class Options(Schema):
    """A column or a sheet is given by its name or its position from 1. A column can be `none`."""

    time_column: Label = Field(None, description="The column of times.")
    status_column: Label = Field(None, description="The column that says which failed.")
    count_column: Label = Field(None, description="The column of counts.")
    rank_column: Label = Field(None, description="The column of ranks.")
    lower_column: Label = Field(
        None, description="The column of last inspections before each failure."
    )
    profile_column: Label = Field(None, description="The column that names each row's profile.")
    unit_column: Label = Field(
        None, description="The column that names the units, if a unit has several rows."
    )
    mode_column: Label = Field(None, description="The column of failure modes.")
    ignore_column: Annotated[Several[Label] | None, Flag("NAME", "repeated")] = Field(
        None, description="A column to leave out, with no warning."
    )
    failed: Annotated[Label, Flag("VALUE")] = Field(
        None, description="The status that means a failure."
    )
    survived: Annotated[Several[Label] | None, Flag("VALUE", "repeated")] = Field(
        None,
        description="A status or mode that means a survivor, or `blank`. The others are failures.",
    )
    failed_before: Annotated[Label, Flag("VALUE")] = Field(
        None, description="The status of a unit that failed at some time before the one listed."
    )
    survived_at: Annotated[Positive | None, Flag("TIME")] = Field(
        None, description="With no status column: units listed at this time or later survived."
    )
    failure_times: Literal["exact", "since-pass"] | None = Field(
        None,
        description="Whether a unit failed at the time listed, or at some time since its last row.",
    )
    counts: Literal["new", "running", "separate"] | None = Field(
        None,
        description="Beside the number tested: whether readouts count `new` failures or `running` "
        "totals, or each row is `separate` units.",
    )
    clock: Literal["test", "step"] | None = Field(
        None, description="With `step`, the times start again in each step."
    )
    decimal: Annotated[Literal[".", ","] | None, Flag("MARK")] = Field(
        None, description="The decimal mark."
    )
    encoding: str | None = Field(None, description="The text encoding, such as `cp1252`.")
    sheet: Label = Field(None, description="The sheet of a workbook.")


class Told(Options):
    """With the `stresses` that a law names, and any `sizes` of the test that were given as `n`."""

    stresses: tuple[str, ...] = ()
    sizes: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        settings: Mapping[str, Any],
        stresses: Collection[str] = (),
        sizes: Collection[int] = (),
    ) -> Self:
        return cls(**dict(Options.parse(settings)), stresses=tuple(stresses), sizes=tuple(sizes))

    @property
    def said(self) -> dict[str, Any]:
        """The options that were set."""
        return self.model_dump(exclude_none=True, exclude={"stresses", "sizes"})

    def refuse(self, *names: str, because: str) -> None:
        """Refuse options that would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"the option `{name}` does not apply: {because}")
