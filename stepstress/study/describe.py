"""Studies, scenarios and priors as the columns that users see."""

import json
from collections.abc import Mapping
from typing import Any

from stepstress.data.observation import Observation
from stepstress.models.base import Prior
from stepstress.numerics.arrays import NOTE_SEPARATOR
from stepstress.schema import plain, show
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
    source = scenario.source
    return {
        "scenario": scenario.key,
        **scenario.setup.columns(),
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
        "lambda": plain(settings["lambda"]) if "lambda" in settings else None,
        "alpha": show(settings["alpha"]).strip("[]") if "alpha" in settings else None,
        "settings": json.dumps(settings),
    }


def analysis_columns(study: Study, analysis: Analysis) -> dict[str, Any]:
    return (
        study_columns(study)
        | scenario_columns(study, analysis.scenario)
        | prior_columns(study, analysis.prior)
    )
