"""Studies, scenarios and priors as the columns that users see."""

import json
import math
from collections.abc import Mapping
from typing import Any

from stepstress.data.observation import Observation
from stepstress.models.base import Prior
from stepstress.numerics.arrays import NOTE_SEPARATOR
from stepstress.schema import show
from stepstress.study.scenario import Analysis, Scenario, Study, prior_settings


def study_columns(study: Study) -> dict[str, Any]:
    first = study.analyses[0]
    return {
        "study": study.name,
        "model": first.scenario.model,
        "options": show(first.options) or None,
        "clip": study.settings.get("clip"),
        "data": study.data,
        "settings": json.dumps(study.settings, default=str),
    }


def scenario_columns(study: Study, scenario: Scenario) -> dict[str, Any]:
    design, source = scenario.design, scenario.source
    return {
        "scenario": scenario.key,
        "n": design.n,
        "w1": _plain(design.changes[0]) if len(design.changes) == 1 else None,
        "w2": _plain(design.end) if math.isfinite(design.end) else None,
        "changes": json.dumps(list(map(_plain, design.changes))) if design.steps > 2 else None,
        "censoring": design.censoring.label(),
        "stress": design.stress and json.dumps(list(map(_plain, design.stress))),
        "law": design.law,
        "use": None if design.use is None else _plain(design.use),
        "temperature": design.temperature,
        "true_values": json.dumps(source) if isinstance(source, Mapping) else None,
        "truth_prior": study.prior_labels[source] if isinstance(source, Prior) else None,
        "given": "failures-at-each-stress" if scenario.conditional else "any",
        "sampling": scenario.sampling,
        "seed": scenario.seed,
        "samples": scenario.size,
        "remarks": NOTE_SEPARATOR.join(remarks(study, scenario)) or None,
    }


def remarks(study: Study, scenario: Scenario) -> tuple[str, ...]:
    """How observed data were read, and which units were counted as survivors."""
    source = scenario.source
    return study.remarks + source.remarks if isinstance(source, Observation) else ()


def prior_columns(study: Study, prior: Prior | None) -> dict[str, Any]:
    settings = prior_settings(prior) or {}
    return {
        "prior": prior and study.prior_labels[prior],
        "lambda": _plain(settings["lambda"]) if "lambda" in settings else None,
        "alpha": show(settings["alpha"]).strip("[]") if "alpha" in settings else None,
        "settings": json.dumps(settings),
    }


def analysis_columns(study: Study, analysis: Analysis) -> dict[str, Any]:
    return (
        study_columns(study)
        | scenario_columns(study, analysis.scenario)
        | prior_columns(study, analysis.prior)
    )


def _plain(number: float) -> float:
    """5.0 as 5, which is how SQLite returns it."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
