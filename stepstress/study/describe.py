"""Studies, scenarios and priors as the columns that users see."""

import json
from collections.abc import Mapping
from typing import Any

from stepstress.inference.notes import SEPARATOR
from stepstress.models.base import Prior
from stepstress.schema import plain, show
from stepstress.study.scenario import Analysis, Origin, Scenario, Study, prior_settings


def study_columns(study: Study) -> dict[str, Any]:
    settings = json.dumps(study.settings, default=str)
    return _origin_columns(study, study.analyses[0]) | {"settings": settings}


def _origin_columns(origin: Origin, analysis: Analysis) -> dict[str, Any]:
    return {
        "study": origin.name,
        "model": analysis.scenario.model,
        "options": show(analysis.options) or None,
        "fix": json.dumps(analysis.options["fix"]) if "fix" in analysis.options else None,
        "clip": analysis.clip and show(analysis.clip),
        "data": origin.data,
    }


def scenario_columns(origin: Origin, scenario: Scenario) -> dict[str, Any]:
    source, seen = scenario.source, scenario.setup.observation
    return {
        "scenario": scenario.key,
        **scenario.setup.columns(),
        "true_values": json.dumps(source) if isinstance(source, Mapping) else None,
        "truth_prior": origin.prior_labels[source] if isinstance(source, Prior) else None,
        "given": "failures-at-each-stress" if scenario.conditional else "any",
        "sampling": scenario.sampling,
        "seed": scenario.seed,
        "samples": scenario.size,
        "remarks": SEPARATOR.join(seen.remarks if seen else ()) or None,
        "warnings": SEPARATOR.join(seen.warnings if seen else ()) or None,
    }


def prior_columns(origin: Origin, prior: Prior | None) -> dict[str, Any]:
    settings = prior_settings(prior) or {}
    return {
        "prior": prior and origin.prior_labels[prior],
        "lambda": plain(settings["lambda"]) if "lambda" in settings else None,
        "alpha": show(settings["alpha"]).strip("[]") if "alpha" in settings else None,
        "settings": json.dumps(settings),
    }


def analysis_columns(origin: Origin, analysis: Analysis) -> dict[str, Any]:
    return (
        _origin_columns(origin, analysis)
        | scenario_columns(origin, analysis.scenario)
        | prior_columns(origin, analysis.prior)
        | {"fitted_model": analysis.fitted_model}
    )
