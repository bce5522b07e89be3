"""What `fit` says: the test as it was understood, the model, the results, then any warnings."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from stepstress.data.censoring import Irregular, TypeI
from stepstress.inference.methods import Method
from stepstress.numerics.arrays import NOTE_SEPARATOR
from stepstress.report.formats import aligned, show_cell
from stepstress.report.labels import method_label
from stepstress.schema import show
from stepstress.store.query import Rows
from stepstress.study.describe import remarks
from stepstress.study.fitting import Fitted


@dataclass(frozen=True)
class Summary:
    test: list[str]
    steps: Rows
    model: list[str]
    results: Rows
    warnings: list[str]
    """Numbered from 1 in the results."""

    def __str__(self) -> str:
        warnings = [f"[{number}] {text}" for number, text in enumerate(self.warnings, 1)]
        blocks = [
            "\n".join(self.test),
            aligned(self.steps),
            "\n".join(self.model),
            aligned(self.results),
            "\n".join(["Warnings", *warnings]) if warnings else "",
        ]
        return "\n\n".join(block.rstrip() for block in blocks if block)


def summarise(fitted: Fitted) -> Summary:
    records = fitted.rows.records()
    order = {name: at for at, name in enumerate(dict.fromkeys(r["parameter"] for r in records))}
    records.sort(key=lambda record: order[record["parameter"]])
    notes: list[list[str]] = [
        record["note"].split(NOTE_SEPARATOR) if record["note"] else [] for record in records
    ]
    warnings = list(dict.fromkeys(note for own in notes for note in own))

    model = [f"Model {records[0]['model']}: {fitted.model.formula}"]
    model += [f"  {name}: {fitted.parameter(name).description}" for name in order]
    for record in records:
        if record["log_likelihood"] is not None:
            measures = (show_cell(record[name], 8) for name in ("log_likelihood", "aic"))
            model.append("Log-likelihood {}, AIC {}".format(*measures))
            break
    priors = {record["prior"] for record in records} - {None}
    if len(priors) == 1:
        model.append(f"Prior: {show_cell(*priors)}")
    results = [
        _result(record, len(priors) > 1)
        | {"warnings": " ".join(f"[{warnings.index(note) + 1}]" for note in own) or None}
        for record, own in zip(records, notes, strict=True)
    ]
    return Summary(_test(fitted), _steps(fitted), model, _filled(results), warnings)


def _test(fitted: Fitted) -> list[str]:
    design, units = fitted.design, fitted.units
    failed, survived = (int(units.count[which].sum()) for which in (units.failed, ~units.failed))
    counts = f"{design.n:,} units, {failed:,} failed, {survived:,} survived"
    if missed := design.n - failed - survived:
        counts += f", {missed:,} with no time recorded"
    stop = f"stopped at {show(design.end)}" if math.isfinite(design.end) else ""
    if isinstance(design.censoring, Irregular):
        scheme = f"survivors left at different times{stop and ', '}{stop}"
    elif isinstance(design.censoring, TypeI):
        scheme = stop or "run until all failed"
    else:
        scheme = (
            f"censoring {design.censoring.label()}{stop and ', end '}{stop and show(design.end)}"
        )
    source = f"{show_cell(fitted.origin.data)}: " if fitted.origin.data else ""
    understood = remarks(fitted.origin, fitted.scenario)
    return [f"{source}{counts}; {scheme}", *(f"  {show_cell(text)}" for text in understood)]


def _steps(fitted: Fitted) -> Rows:
    design, units = fitted.design, fitted.units
    last = units.time[units.count > 0].max()
    ends = np.append(design.changes, math.inf)
    failures, survivors = units.failures(design.changes)[0], units.survivors(design.changes)[0]
    return _filled(
        [
            {
                "step": step + 1,
                "stress": design.stress and design.stress[step],
                "from": float(start),
                "to": float(min(ends[step], last)) if start < last else None,
                "failed": int(failures[step]),
                "survived": int(survivors[step]),
                "": None if start < last else "never reached",
            }
            for step, start in enumerate(design.starts)
        ]
    )


def _result(record: dict[str, Any], with_prior: bool) -> dict[str, Any]:
    method = Method(**{field.name: record[field.name] for field in fields(Method)})
    variance, draws = record["posterior_variance"], record["effective_draws"]
    return {
        "parameter": record["parameter"],
        "method": method_label(method),
        "prior": record["prior"] if with_prior else None,
        "estimate": record["estimate"],
        "lower": None if record["bound"] == "upper" else record["lower"],
        "upper": None if record["bound"] == "lower" else record["upper"],
        "posterior sd": variance and math.sqrt(variance),
        "chi-squared": record["statistic"],
        "p-value": record["p_value"],
        "effective draws": draws and round(draws),
    }


def _filled(records: list[dict[str, Any]]) -> Rows:
    """Without the columns that are empty throughout."""
    names = [name for name in records[0] if any(record[name] is not None for record in records)]
    return Rows(names, [[record[name] for name in names] for record in records])
