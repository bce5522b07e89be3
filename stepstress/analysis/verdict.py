"""What a fit says of a requirement, and whether the choice of distribution decides it."""

import math
from dataclasses import dataclass
from typing import Any

from stepstress.analysis.fitting import Fitted
from stepstress.inference.procedure import SHOWN
from stepstress.schema import significant
from stepstress.store.query import Rows
from stepstress.study.wrong_model import is_shared

AS_WELL_SUPPORTED = 2.0
"""The data support another model as well if its AIC is at most this much higher."""


@dataclass(frozen=True)
class Verdict:
    shown: bool
    sentence: str
    doubts: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.shown

    def __str__(self) -> str:
        return " ".join((self.sentence, *self.doubts))


def verdict_of(fitted: Fitted) -> Verdict | None:
    """The first interval and level of the first model decide."""
    required = fitted.requirement
    if required is None:
        return None
    row = _deciding(fitted)
    shown, bound = row["verdict"] == SHOWN, row[required.bound]
    kind = "probability" if row["prior"] else "confidence"
    claim = f"{required} is {row['verdict']} with {100 * row['level']:.10g}% {kind}"
    name = f"{row['method']} {required.bound} bound"
    if bound is None:
        return Verdict(shown, f"{claim}, as there is no {name} ({row['note']}).", ())
    sentence = f"{claim}: the {name} under {row['model']} is {_apart(bound, required.value)}"
    if error := row["resampling_error"]:
        close = abs(bound - required.value) < 2 * error
        advice = ", so raise `resamples` to be sure" * close
        sentence += f" (resampling error {_rounded(error, 2)}{advice})"
    doubts = []
    for rival in fitted.rivals:
        if (excess := aic(rival) - aic(fitted)) <= AS_WELL_SUPPORTED:
            other = _deciding(rival)
            if other["verdict"] != row["verdict"]:
                found = other[required.bound]
                has = "no bound" if found is None else f"the bound {_apart(found, required.value)}"
                how = "better" if excess < -AS_WELL_SUPPORTED else "as well"
                doubts.append(
                    f"The data support {other['model']} {how} "
                    f"(AIC {excess:+.1f}), and with {has} it gives the other verdict."
                )
    return Verdict(shown, f"{sentence}.", tuple(doubts))


def comparison(fitted: Fitted) -> Rows | None:
    """Each named model's AIC, with its estimate and first interval of each shared parameter."""
    if not fitted.others:
        return None
    models = [(own, own.rows.records()) for own in (fitted, *fitted.others)]
    names = [row["parameter"] for row in models[0][1]]
    shared = [n for n in dict.fromkeys(names) if is_shared(n)] or list(dict.fromkeys(names))
    columns = ("model", "parameter", "aic", "estimate", "lower", "upper", "verdict")
    table = []
    for name in shared:
        for own, records in models:
            if rows := [row for row in records if row["parameter"] == name]:
                estimate = next((row["estimate"] for row in rows if row["level"] is None), None)
                interval = next((row for row in rows if row["bound"]), dict.fromkeys(rows[0]))
                ends = [
                    interval[end] if interval["bound"] in (end, "two-sided") else None
                    for end in ("lower", "upper")
                ]
                value = aic(own)
                table.append(
                    [
                        own.scenario.model,
                        name,
                        None if math.isnan(value) else value,
                        estimate,
                        *ends,
                        interval["verdict"],
                    ]
                )
    return Rows(columns, table)


def aic(fitted: Fitted) -> float:
    """NaN without an MLE."""
    return float(fitted.batch(None).fit.aic[0])


def _deciding(fitted: Fitted) -> dict[str, Any]:
    return next(row for row in fitted.rows.records() if row["verdict"])


def _apart(bound: float, required: float) -> str:
    """With enough digits to tell it from the required value."""
    texts = (_rounded(bound, digits) for digits in range(4, 16))
    return next(
        (text for text in texts if (float(text) - required) * (bound - required) > 0),
        _rounded(bound, 15),
    )


def _rounded(value: float, digits: int) -> str:
    """1300 rather than 1.3e+03."""
    return str(significant(value, digits)).removesuffix(".0")
