"""Life-stress studies of 30 units, each with the MLE of B10 and its 90% lower profile bound."""

from typing import Any

BOUND: dict[str, Any] = {
    "parameters": "life(0.1)",
    "intervals": "profile",
    "bound": "lower",
    "level": 0.9,
}
TRUTH = {"intercept": 2.4, "slope": -3, "shape": 1.5}
THREE_STEPS: dict[str, Any] = {"n": 30, "changes": [4, 6], "end": 7, "stress": [1, 1.5, 2]}
LAW: dict[str, Any] = {"law": "power", "use": 0.7}

_WEIBULL: dict[str, Any] = {"model": "weibull", "truth": TRUTH} | LAW | BOUND
STEPS = _WEIBULL | THREE_STEPS
CONSTANT: dict[str, Any] = _WEIBULL | {
    "end": 7,
    "groups": [{"n": 10, "stress": x} for x in (1, 1.5, 2)],
}
RAMP = _WEIBULL | {"n": 30, "end": 7}
RAMP["profiles"] = [{"duration": 7, "volts_start": 1, "volts_end": 2}]
TWO_STRESSES = _WEIBULL | {
    "law": {"a": "power", "b": "power"},
    "use": {"a": 0.7, "b": 0.7},
    "truth": {"intercept": 2.4, "slope(a)": -2, "slope(b)": -1.5, "shape": 1.5},
    "end": 7,
    "groups": [
        {"n": 15, "changes": [3, 5], "stress": {"a": [1, 2, 2], "b": [1, 1, 2]}},
        {"n": 15, "changes": [3, 5], "stress": {"a": [1, 1, 1.5], "b": [1, 2, 2]}},
    ],
}
