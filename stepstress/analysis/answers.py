"""Apply methods to one test, with no resampling done twice and no long wait in silence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stepstress import progress
from stepstress.inference.procedure import Columns, Method, Need, sides_of
from stepstress.models.aliases import same_parameter
from stepstress.models.batch import Batch

_TRIALS = 6  # The values that a search for one calibrated limit usually tries.


class Answers:
    """The results of one fit's resampling methods, which its rows, tables and figures share."""

    def __init__(self, model: str) -> None:
        self._model = model
        self._found: list[tuple[Any, str, Columns]] = []

    def apply(self, batch: Batch, methods: Sequence[Method]) -> list[Columns]:
        wanted: list[Method] = []
        for method in methods:
            repeated = _resamples(batch, method) and any(_alike(batch, method, x) for x in wanted)
            if not repeated and self._recall(batch, method) is None:
                wanted.append(method)
        slow = [method for method in wanted if _resamples(batch, method)]
        with progress.task(_describe(slow, self._model), _resamples_needed(batch, slow)):
            fresh = dict(zip(wanted, batch.apply(wanted), strict=True))
        self._found += [(_settings(batch, x), x.parameter, fresh[x]) for x in slow]
        return [self._recall(batch, method) or fresh[method] for method in methods]

    def _recall(self, batch: Batch, method: Method) -> Columns | None:
        if not _resamples(batch, method):
            return None
        asked = _settings(batch, method)
        for settings, parameter, columns in self._found:
            if settings == asked and same_parameter(parameter, method.parameter):
                return columns
        return None


def _resamples(batch: Batch, method: Method) -> bool:
    return Need.RESAMPLES in batch.procedures[method.method].needs


def _settings(batch: Batch, method: Method) -> Any:
    """All but the parameter that a result depends on. A requirement bears only on a clip."""
    required = method.null_value if batch.clip else None
    return batch.model.law, batch.clip, replace(method, parameter="", null_value=required)


def _alike(batch: Batch, first: Method, second: Method) -> bool:
    same_settings = _settings(batch, first) == _settings(batch, second)
    return same_settings and same_parameter(first.parameter, second.parameter)


def _describe(methods: Sequence[Method], model: str) -> str:
    names = ", ".join(dict.fromkeys(method.method for method in methods))
    parameters = list(dict.fromkeys(method.parameter for method in methods))
    subject = ", ".join(parameters) if len(parameters) < 6 else f"{len(parameters)} parameters"
    return f"Resampling for {subject} under {model} ({names})"


def _resamples_needed(batch: Batch, methods: Sequence[Method]) -> int:
    """A calibrated limit resamples at each trial value. Other methods of a family share one set."""
    searched, shared = 0, {}
    for method in methods:
        procedure = batch.procedures[method.method]
        draws = 0 if batch.refusal(method) else batch.model.draws(procedure) or 0
        if Need.PROFILE in procedure.needs:
            searched += _TRIALS * len(sides_of(method)) * draws
        elif draws:
            shared[procedure.family] = draws
    return searched + sum(shared.values())
