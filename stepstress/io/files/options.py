"""What the user may say about a file where it cannot speak for itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from stepstress.errors import InputError
from stepstress.schema import Flag, Schema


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
    failed: Annotated[Label, Flag("VALUE")] = Field(
        None, description="The status that means a failure."
    )
    decimal: Annotated[Literal[".", ","] | None, Flag("MARK")] = Field(
        None, description="The decimal mark."
    )
    encoding: str | None = Field(None, description="The text encoding, such as `cp1252`.")
    sheet: Label = Field(None, description="The sheet of a workbook.")

    def refuse(self, *names: str, because: str) -> None:
        """Refuse options that would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"the option `{name}` does not apply: {because}")
