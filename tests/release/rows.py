"""Each life-stress family, by each method, on each kind of design, through the public interface.

d7334e3/rows.csv is what that release gave: python -m tests.release.rows FILE. Never make it again.
"""

import sys
from pathlib import Path

import pandas as pd

import stepstress

PLUGINS = Path(__file__).with_name("d7334e3") / "lifetimes.py"
FAMILIES = {
    "weibull": {"shape": 1.5},
    "lognormal": {"sigma": 0.7},
    "exponential": {},
    "geometric": {},
    "loglogistic": {"shape": 2},
}
LINE = {"intercept": 4, "slope": -1.5}
POWER = {"law": "power", "use": 1}
STEPS = POWER | {"n": 30, "changes": [10, 20], "stress": [1, 2, 3]}
RAMPS = [
    {"profile": "slow", "duration": 60, "volts_start": 0, "volts_end": 3},
    {"profile": "fast", "duration": 25, "volts_start": 1, "volts_end": 5},
]
TWO_STRESSES = [
    {"n": 20, "changes": [12], "stress": {"a": [1, 3], "b": [1, 1]}},
    {"n": 20, "changes": [12], "stress": {"a": [1.5, 1.5], "b": [1, 3]}},
]
DESIGNS = {
    "steps": (STEPS | {"end": 30}, LINE),
    "type-ii": (STEPS | {"censoring": {"scheme": "type-ii", "r": 24}}, LINE),
    "down": (STEPS | {"end": 40, "stress": [2, 3, 1.5]}, LINE),
    "inspected": (STEPS | {"end": 30, "inspect_every": 2}, LINE),
    "groups": (POWER | {"end": 60, "groups": [{"n": 12, "stress": x} for x in (1.5, 2, 3)]}, LINE),
    "ramps": (POWER | {"profiles": RAMPS, "groups": [{"n": 15, "profile": x} for x in ("slow", "fast")]}, LINE),
    "eyring": (
        {"law": "eyring", "temperature": "celsius", "use": 40, "n": 30, "changes": [20], "end": 35, "stress": [60, 100]},
        {"intercept": -2.2, "slope": 4000},
    ),
    "two stresses": (
        {"law": {"a": "power", "b": "reciprocal"}, "use": {"a": 1, "b": 1}, "end": 30, "groups": TWO_STRESSES},
        {"intercept": 2.5, "slope(a)": -1.5, "slope(b)": 1.5},
    ),
}  # fmt: skip
BOOTSTRAPS = ["percentile", "percentile-shortest", "studentized", "studentized-shortest", "bootstrap-t"]  # fmt: skip
KEYS = ["family", "design", "analysis", "parameter", "method"]
NUMBERS = ["estimate", "lower", "upper", "statistic", "p_value", "log_likelihood"]


def analyses(family, truth):
    """The settings of each fit of one test, by a name. Each is one that the release allowed."""
    slopes = [name for name in truth if name.startswith("slope")]
    b10 = {"parameters": "life(0.1)", "estimators": [], "level": 0.9}
    found = {
        "likelihood": {
            "parameters": [*truth, "life(0.1)", "mean", "survival(9)"],
            "intervals": ["wald", "profile"],
            "tests": {slopes[0]: 0.8 * truth[slopes[0]], "survival(9)": 0.9},
        },
        "bootstrap": b10 | {"intervals": BOOTSTRAPS, "resamples": 40},
        "known": b10 | {
            "fix": {name: value for name, value in truth.items() if name != "intercept"},
            "intervals": ["chi-square", "profile"],
        },
    }  # fmt: skip
    if family != "loglogistic":
        found["small sample"] = b10 | {"intervals": ["r-star", "calibrated"], "bound": "lower", "resamples": 39}  # fmt: skip
        found["checks"] = b10 | {"intervals": [], "tests": ["goodness-of-fit", "law", "common-shape"], "resamples": 39}  # fmt: skip
    if family not in ("loglogistic", "geometric") and len(slopes) == 1:
        prior = {"family": "ranges", "slope": sorted([0.2 * truth["slope"], 2 * truth["slope"]])}
        found["ranges"] = b10 | {"priors": prior, "estimators": "absolute", "intervals": "equal-tailed"}  # fmt: skip
    return found


def rows(family, design):
    """The first row is the simulated test's total time, which pins the seed."""
    settings, line = DESIGNS[design]
    truth = line | FAMILIES[family]
    if family == "loglogistic":
        settings = settings | {"plugins": PLUGINS}
    test = stepstress.simulate(family, truth, seed=5, **settings)
    frames = [pd.DataFrame([{"analysis": "simulate", "parameter": "time", "method": "total", "estimate": test.time @ test.count}])]  # fmt: skip
    for name, asked in analyses(family, truth).items():
        frame = stepstress.fit(test, family, **settings, **asked).to_frame()
        frames.append(frame[["parameter", "method", *NUMBERS]].assign(analysis=name))
    table = pd.concat(frames).assign(family=family, design=design)
    return table.set_index(KEYS)[NUMBERS].astype(float)


if __name__ == "__main__":
    tables = [rows(family, design) for family in FAMILIES for design in DESIGNS]
    pd.concat(tables).to_csv(sys.argv[1], float_format="%.10g")
