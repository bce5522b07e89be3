"""Pair each method of a study with its baseline."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stepstress.errors import InputError, located, unknown
from stepstress.inference.procedure import Method
from stepstress.schema import show
from stepstress.study.comparing import Baseline
from stepstress.study.measures import measure_names
from stepstress.study.scenario import Analysis, Study


@dataclass(frozen=True)
class Contrast:
    """Methods of one analysis, each with its baseline in another analysis or in the same one."""

    analysis: Analysis
    against: Analysis
    pairs: tuple[tuple[int, int], ...]
    """The position of each method, and that of its baseline."""
    baseline: Baseline


def check_comparing(study: Study) -> None:
    comparing = study.comparing
    for key in comparing.settings():
        if study.data is not None:
            raise InputError("is for a study with `truth`, not `data`", key=key)
    with located("baseline"):
        contrasts(study)
    if comparing.target_mcse:
        known = dict.fromkeys(
            name
            for analysis in study.analyses
            for method in analysis.methods
            for name in measure_names(analysis.procedure(method), method)
        )
        for name in comparing.target_mcse.keys() - known.keys():
            raise InputError(unknown("measure", name, known), key="target_mcse")


def contrasts(study: Study) -> list[Contrast]:
    """Each method meets the baseline of its own scenario, parameter, level and side."""
    found: list[Contrast] = []
    taken: dict[tuple[Any, ...], Baseline] = {}
    for baseline in study.comparing.baseline or ():
        places = _places(study, baseline)
        for question in places:
            if (other := taken.setdefault(question, baseline)) is not baseline:
                raise InputError(f"{other} and {baseline} are of one kind; give only one of them")
        for analysis in study.analyses:
            pairs = defaultdict(list)
            for at, method in enumerate(analysis.methods):
                place = places.get(_question(analysis, method, baseline))
                if place and place != (analysis, at):
                    pairs[place[0]].append((at, place[1]))
            found += [Contrast(analysis, a, tuple(own), baseline) for a, own in pairs.items()]
    return found


def _places(study: Study, baseline: Baseline) -> dict[tuple[Any, ...], tuple[Analysis, int]]:
    """The analysis and position of the baseline's answer to each question."""
    candidates = list(_results(study))
    for key, value in baseline.model_dump(exclude_none=True).items():
        offered = dict.fromkeys(show(keys[key]) for *_, keys in candidates if keys[key] is not None)
        if not (candidates := [found for found in candidates if found[2][key] == value]):
            fault = unknown(key, show(value), offered)
            raise InputError(fault if offered else f"{baseline.method} has no {key}")
    places: dict[tuple[Any, ...], tuple[Analysis, int]] = {}
    chosen: dict[tuple[Any, ...], dict[str, Any]] = {}
    for analysis, at, keys in candidates:
        question = _question(analysis, analysis.methods[at], baseline)
        if question in places:
            key = next(key for key in keys if keys[key] != chosen[question][key])
            example = f"{{method: {baseline.method}, {key}: {keys[key]!r}}}"
            raise InputError(f"{baseline} is more than one method; pick its {key}, as in {example}")
        places[question], chosen[question] = (analysis, at), keys
    return places


def _results(study: Study) -> Iterator[tuple[Analysis, int, dict[str, Any]]]:
    for analysis in study.analyses:
        prior = analysis.prior and study.prior_labels[analysis.prior]
        shared = {"prior": prior, "fitted_model": analysis.fitted_model}
        for at, method in enumerate(analysis.methods):
            yield analysis, at, shared | vars(method)


def _question(analysis: Analysis, method: Method, baseline: Baseline) -> tuple[Any, ...]:
    """What two methods must share to be compared."""
    model = None if baseline.fitted_model else analysis.fitted_model
    asked = method.parameter, method.level, method.bound, method.null_value
    return analysis.scenario, analysis.step, model, *asked
