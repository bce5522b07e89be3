"""The `figures` of a campaign file: which the report draws, against what, and how large."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from stepstress.errors import InputError, located, unknown
from stepstress.schema import Name, Number, Schema
from stepstress.study.scenario import Study

Inches = Annotated[Number, Field(ge=2, le=40)]
OF_A_RESULT = ("parameter", "method", "prior", "fitted_model", "level")
"""What can make panels, besides a factor of the scenarios."""


class FigureSettings(Schema):
    """A figure of the report. A measure's name draws that measure against `x`."""

    name: Literal[
        "bias-mse",
        "coverage-width",
        "estimates",
        "bias",
        "mse",
        "risk",
        "coverage",
        "miss_low",
        "miss_high",
        "width",
        "width_median",
        "bound_ratio_median",
        "rejection",
        "pass",
    ] = Field(description="Which figure.")
    study: Name | None = Field(None, description="The study that it is for. Default: each.")
    x: str | None = Field(
        None,
        description="The factor along the x axis: a key of the design or of `truth`. "
        "Default: `n` if that varies, or else the first factor that does.",
    )
    panels: str | None = Field(
        None,
        description="Give each value of this factor a panel; or of `method`, `prior` or "
        "`fitted_model`. Each parameter and level has its own panels in any case.",
    )
    size: tuple[Inches, Inches] | None = Field(None, description="Width and height, in inches.")
    limits: tuple[Number, Number] | None = Field(None, description="The range of the y axis.")
    scale: Literal["linear", "log"] | None = Field(
        None, description="Of the y axis. Default: log if the values range widely."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        takes = {"estimates": (), "coverage-width": ("panels", "limits")}.get(self.name)
        for key in ("x", "panels", "limits", "scale"):
            if takes is not None and key not in takes and getattr(self, key) is not None:
                raise ValueError(f"the figure {self.name} takes no `{key}`")
        if self.limits and not self.limits[0] < self.limits[1]:
            raise ValueError("`limits` must be [low, high], with low below high")
        if self.scale == "log" and (self.name.startswith("bias") or (self.limits or [1])[0] <= 0):
            raise ValueError("a log scale cannot show a bias, or `limits` that reach 0")
        return self


def read_figures(listed: Sequence[Any], studies: Sequence[Study]) -> tuple[FigureSettings, ...]:
    """A misspelt study or factor is refused before any job runs."""
    figures = []
    for number, entry in enumerate(listed, 1):
        with located(f"figure {number}"):
            figure = FigureSettings.parse(entry)
            own = [study for study in studies if figure.study in (None, study.name)]
            if not own:
                names = [study.name for study in studies]
                raise InputError(unknown("study", figure.study, names), key="study")
            factors = [name for study in own for name in _factors(study)]
            for key, known in (("x", factors), ("panels", [*factors, *OF_A_RESULT])):
                if (name := getattr(figure, key)) and name.removeprefix("true ") not in known:
                    raise InputError(unknown("factor", name, list(dict.fromkeys(known))), key=key)
            figures.append(figure)
    return tuple(figures)


def _factors(study: Study) -> list[str]:
    names = []
    for scenario in study.scenarios:
        names += [name for name, value in scenario.setup.columns().items() if value is not None]
        names += list(scenario.source) if isinstance(scenario.source, Mapping) else []
    return names
