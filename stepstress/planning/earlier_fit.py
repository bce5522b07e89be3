"""The model and the estimates of an earlier fit, as the start of a plan."""

import contextlib
import json
import math
import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

from stepstress.errors import InputError
from stepstress.io.text import read_text

_MAX_BYTES = 10_000_000
_SHARED = ("model", "law", "temperature")


def read_fit(source: Any, model: str | None) -> tuple[dict[str, Any], dict[str, float]]:
    """The keys that the fit shares with a plan, and its MLEs of the model's own parameters.

    `source` is a `Result`, or a file from `fit --format json`. Of several models in it, the
    first is taken unless `model` names another.
    """
    rows = _rows(source)
    models = list(dict.fromkeys(str(row["model"]) for row in rows))
    if model is not None and model not in models:
        raise InputError(f"is a fit of {' and '.join(models)}, not {model}")
    rows = [row for row in rows if row["model"] == (model or models[0])]
    keys = {key: rows[0][key] for key in (*_SHARED, "use") if _present(rows[0].get(key))}
    if str(keys.get("law")).startswith("{"):
        raise InputError("has several stresses, and a plan varies only one; use `assume`")
    own = r"intercept|slope|shape|sigma" if "law" in keys else r"p\d+"
    found = {row["parameter"]: row["estimate"] for row in rows if row["method"] == "mle"}
    found = {name: x for name, x in found.items() if re.fullmatch(own, str(name))}
    if not found.keys() >= ({"intercept", "slope"} if "law" in keys else {"p1", "p2"}):
        raise InputError(
            "lacks the MLEs of the model's own parameters; run the fit again with "
            f"{'no --parameter, --estimator or --require' if 'law' in keys else 'a `law`'}"
        )
    if not all(isinstance(x, int | float) and math.isfinite(x) for x in found.values()):
        raise InputError("has no MLE, so it says too little to plan from; use `assume`")
    return keys, found


def merged(keys: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Estimates mean nothing under another law, but they hold at any use stress."""
    for key in _SHARED:
        if given.get(key) not in (None, keys.get(key)):
            raise InputError(f"has {key} {keys.get(key, 'unset')}, not {given[key]}")
    return {**keys, **given}


def _rows(source: Any) -> list[dict[str, Any]]:
    rows = None
    if hasattr(source, "to_frame"):
        rows = source.to_frame().to_dict("records")
    elif isinstance(source, str | PathLike):
        text = read_text(source, limit=_MAX_BYTES)
        with contextlib.suppress(ValueError, RecursionError):
            rows = json.loads(text)
    needed = {"model", "parameter", "method", "estimate"}
    if not isinstance(rows, list) or not rows:
        rows = [None]
    if not all(
        isinstance(row, dict) and needed <= row.keys() and isinstance(row["parameter"], str)
        for row in rows
    ):
        raise InputError("must be a file written by `stepstress fit --format json`, or a Result")
    return rows


def _present(value: Any) -> bool:
    return value is not None and value == value  # A DataFrame has NaN for None.
