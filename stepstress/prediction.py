"""What `Result.life` and `Result.survival` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stepstress.analysis.fitting import Fitted
from stepstress.analysis.service import Stem, predict
from stepstress.numerics.arrays import Array
from stepstress.report.labels import method_label
from stepstress.report.summary import Section, section

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Prediction:
    """What `Result.life` and `Result.survival` return: an `estimate` and its limits, by `method`.

    They are numbers if one value was asked for, and otherwise arrays of the shape that was. What
    does not exist is NaN, with the reason in `warnings`; so is a bound's open side.

    >>> from stepstress import fit
    >>> times = [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385]
    >>> steps = {"changes": [250, 350, 370, 380], "stress": [2, 3, 4, 5, 6]}
    >>> b10 = fit(times, "weibull", law="power", use=2, bound="lower", level=0.9, **steps).life()
    >>> round(b10.estimate), round(b10.lower), b10.upper
    (508, 336, nan)
    """

    estimate: float | Array
    lower: float | Array
    upper: float | Array
    method: str
    warnings: tuple[str, ...]
    _table: Section = field(repr=False)

    @classmethod
    def _of(cls, fitted: Fitted, stem: Stem, values: Any, stress: Any, profile: Any) -> Self:
        asked, found, methods = predict(fitted, stem, values, stress, profile)
        shape, method = next(iter(asked.values())).shape, ", ".join(map(method_label, methods))
        columns = asked | {stem: found.estimate, "lower": found.lower, "upper": found.upper}
        columns["resampling error"] = found.resampling_error
        records = [
            {name: None if np.isnan(x) else x for name, x in zip(columns, row, strict=True)}
            | {"method": method}
            for row in np.column_stack([x.ravel() for x in columns.values()]).tolist()
        ]
        estimate, lower, upper = (
            x.reshape(shape) if shape else x.item()
            for x in (found.estimate, found.lower, found.upper)
        )
        return cls(estimate, lower, upper, method, tuple(found.all_notes), section(stem, records))

    def to_frame(self) -> "DataFrame":
        """A row for each value that was asked for."""
        assert self._table.rows
        return self._table.rows.to_frame()

    def __float__(self) -> float:
        return float(self.estimate)

    def __repr__(self) -> str:
        return "\n".join([str(self._table), *(f"Warning: {text}" for text in self.warnings)])
