"""What a fit says of a requirement, and whether the model that it rests on can be believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stepstress.analysis.fitting import Fitted
from stepstress.data.entries import listing
from stepstress.inference.procedure import SHOWN
from stepstress.store.query import Rows
from stepstress.study.doubts import REJECTED, Doubt
from stepstress.study.requirement import Requirement
from stepstress.study.wrong_model import is_shared
from stepstress.wording import rounded, stated_percent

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
    """The first interval and level of the first model decide, unless the data reject that model."""
    required = fitted.requirement
    if required is None:
        return None
    shown, withheld = _is_shown(fitted), _is_withheld(fitted)
    # A rival's bound is as slow to find as the fit's own, so its AIC is looked at first.
    close = (rival for rival in fitted.rivals if aic(rival) - aic(fitted) <= AS_WELL_SUPPORTED)
    opposed = [] if withheld else [rival for rival in close if _is_shown(rival) != shown]

    doubts = [text for doubt in fitted.doubts for text in _doubt_words(doubt, fitted, required)]
    doubts += [_rival_words(rival, fitted, required) for rival in opposed]
    return Verdict(shown, _sentence(fitted.deciding_row, required, withheld), tuple(doubts))


def _is_withheld(fitted: Fitted) -> bool:
    return any(doubt.withholds for doubt in fitted.doubts)


def _is_shown(fitted: Fitted) -> bool:
    return fitted.deciding_row["verdict"] == SHOWN and not _is_withheld(fitted)


def _sentence(row: dict[str, Any], required: Requirement, withheld: bool) -> str:
    bound, passes = row[required.bound], row["verdict"] == SHOWN
    kind = "probability" if row["prior"] else "confidence"
    outcome = "shown" if passes and not withheld else "not shown"
    claim = f"{required} is {outcome} with {stated_percent(row['level'])} {kind}"
    name = f"{row['method']} {required.bound} bound"
    if bound is None:
        return f"{claim}, as there is no {name} ({row['note']})."
    sentence = f"{claim}: the {name} under {row['model']} is {apart(bound, required.value)}"
    if error := row["resampling_error"]:
        close = abs(bound - required.value) < 2 * error and not withheld
        advice = ", so raise `resamples` to be sure" if close else ""
        sentence += f" (resampling error {rounded(error, 2)}{advice})"
    if withheld:
        sentence += f", {'but' if passes else 'and'} the data reject the model that it rests on"
    return f"{sentence}."


def _doubt_words(doubt: Doubt, fitted: Fitted, required: Requirement) -> Iterator[str]:
    strongly = "strongly " if doubt.p_value <= REJECTED else ""
    p_value = f"p = {rounded(doubt.p_value, 2)}" if doubt.p_value > 1e-300 else "p < 1e-300"
    yield f"The data {strongly}doubt that {doubt.check.doubt} ({p_value})."
    if doubt.check.by_mode:
        yield from _mode_words(fitted, required)


def _mode_words(fitted: Fitted, required: Requirement) -> Iterator[str]:
    """The weakest mode is the one whose own bound does least for the requirement."""
    rows = {mode: alone.deciding_row for mode, alone in fitted.modes_alone.items()}
    bounds = {mode: row[required.bound] for mode, row in rows.items()}
    if found := [mode for mode, bound in bounds.items() if bound is not None]:
        weakest = (min if required.bound == "lower" else max)(found, key=bounds.__getitem__)
        row = rows[weakest]
        meets = "meets" if row["verdict"] == SHOWN else "does not meet"
        yield (
            f"The weakest is {weakest!r}: alone, its {row['method']} {required.bound} bound is "
            f"{apart(bounds[weakest], required.value)}, which {meets} the requirement."
        )
    if missing := [repr(mode) for mode in bounds if mode not in found]:
        yield f"There is no bound for {listing(missing)} alone."


def _rival_words(rival: Fitted, fitted: Fitted, required: Requirement) -> str:
    excess, bound = aic(rival) - aic(fitted), rival.deciding_row[required.bound]
    has = "no bound" if bound is None else f"the bound {apart(bound, required.value)}"
    how = "better" if excess < -AS_WELL_SUPPORTED else "as well"
    support = f"The data support {rival.scenario.model} {how} (AIC {excess:+.1f})"
    if _is_withheld(rival):
        return f"{support}, and under it a check rejects the model."
    return f"{support}, and with {has} it gives the other verdict."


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


def apart(bound: float, required: float) -> str:
    """Return a bound with enough digits to tell it from the required value."""
    texts = (rounded(bound, digits) for digits in range(4, 16))
    return next(
        (text for text in texts if (float(text) - required) * (bound - required) > 0),
        rounded(bound, 15),
    )
