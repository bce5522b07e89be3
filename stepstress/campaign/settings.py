"""The keys of a campaign file, apart from those of its studies."""

from typing import Any

from pydantic import Field

from stepstress.schema import Name, Schema, Several, Whole


class CampaignSettings(Schema):
    name: Name | None = Field(
        None, description="Output goes to `results/<name>/`. Default: the file's stem."
    )
    studies: Several[Any] = Field(
        min_length=1, description="Each a study, or the path of a file that holds one or a list."
    )
    plugins: Several[str] = Field(
        [], description="Python files with your own methods or lifetimes. They are run as code."
    )
    tables: Several[Any] = Field(
        [], description="Each a table layout, or the path of a file that holds one or a list."
    )
    figures: Several[Any] = Field(
        [], description="Figures to add to the report, or to draw in another way."
    )
    published: Several[str] = Field(
        [], description="CSV files of numbers printed in papers, to compare with the results."
    )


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
