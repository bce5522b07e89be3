"""A few numbers of every model, recorded with its revision: python -m tests.revisions

Stored parts are reused for as long as the revision stays the same, so the two must change together.
"""

import json
import sys
from pathlib import Path

import numpy as np

from stepstress.campaign.pieces import SUMMARY_REVISION
from stepstress.inference.losses import LOSSES
from stepstress.inference.methods import METHODS, Method
from stepstress.inference.procedure import Interval
from stepstress.models import model_class
from stepstress.study.grid import expand_study
from stepstress.study.measures import performance
from stepstress.study.sampling import batch_of, make_samples

RECORD = Path(__file__).with_name("revisions.json")
LAW = {"n": 30, "changes": [10, 20], "end": 30, "stress": [1, 2, 3], "law": "power", "use": 1}
LAW["parameters"] = ["slope", "life(0.1)", "survival(9)"]
LAW["intervals"] = ["wald", "profile", "percentile", "percentile-shortest", "bootstrap-t"]
LAW["intervals"] += ["studentized", "studentized-shortest"]
LINE = {"intercept": 4, "slope": -1.5}
KH = {
    "model": "weibull-kh",
    "n": 30,
    "w1": 0.6,
    "w2": 1,
    "truth": {"shape": 2, "rate1": 1, "rate2": 2},
}
KH["priors"] = [
    {"family": "gamma", "shape": [2, 1], "rate1": [1, 1], "rate2": [1, 1]},
    {"family": "ordered-gamma", "shape": [2, 1], "rate2": [1, 1], "ratio": [1, 2]},
]
GEOMETRIC = {"model": "geometric", "n": 15, "w1": 5, "w2": 10, "truth": {"p1": 0.1, "p2": 0.2}}
CASES = {
    "geometric": GEOMETRIC | {"parameters": ["p1", "mean2", "survival2(3)"]},
    "geometric, long": GEOMETRIC | {"w1": 500, "w2": 1000, "truth": {"p1": 1e-3, "p2": 2e-3}},
    "geometric, with a law": LAW | {"model": "geometric", "truth": LINE},
    "threshold-geometric": {
        "model": "threshold-geometric",
        "n": 12,
        "censoring": {"scheme": "multiply-type-ii", "missing": [1, 5, 6, 12]},
        "truth": {"p": 0.3, "threshold": 3},
        "parameters": ["p", "threshold", "survival(5)"],
    },
    "weibull-kh": KH,
    "weibull-kh, sampled": KH | {"engine": "importance"},
    "weibull": LAW | {"model": "weibull", "truth": LINE | {"shape": 1.5}},
    "lognormal": LAW | {"model": "lognormal", "truth": LINE | {"sigma": 0.8}},
    "loglogistic": LAW | {"model": "loglogistic", "truth": LINE | {"shape": 2}},
    "exponential": LAW | {"model": "exponential", "truth": LINE},
    "exponential, no law": {
        "model": "exponential",
        **{key: LAW[key] for key in ("n", "changes", "end")},
        "truth": {"mean1": 50, "mean2": 20, "mean3": 10},
        "resamples": 99,
    },
}
CASES["weibull, small-sample bounds"] = CASES["weibull"] | {
    "parameters": ["life(0.1)"],
    "intervals": ["calibrated", "r-star"],
    "resamples": 99,
}


def current(case):
    """The sum of the model's and its methods' revisions, and the total of each method's results over two simulated samples."""
    if case == "measures":
        return {"revision": SUMMARY_REVISION, "numbers": _measures()}
    keys = CASES[case]
    model = model_class(keys["model"], "law" in keys)
    losses = [
        {"loss": name, "omega": 0.2, "c": 1 if loss.takes_c else None}
        for name, loss in LOSSES.items()
    ]
    estimators = ["mle", *(losses if model.priors else [])]
    intervals = [name for name, own in model.methods().items() if isinstance(own, Interval)]
    study = expand_study(
        {"name": case, "replicates": 2, "estimators": estimators, "intervals": intervals} | keys,
        Path(),
    )
    chunk, numbers = make_samples(study.scenarios[0], 0, 2), {}
    for analysis in study.analyses:
        results = batch_of(analysis, chunk).apply(analysis.methods)
        for method, columns in zip(analysis.methods, results, strict=True):
            numbers[method.method] = numbers.get(method.method, 0) + _total(
                x for name, x in columns.items() if name != "note"
            )
    mended = {m.method: a.model.revision_of(a.procedure(m)) for a in study.analyses for m in a.methods}  # fmt: skip
    return {"revision": model.revision + sum(mended.values()), "numbers": numbers}


def _measures():
    values = dict(
        zip(
            ["estimate", "mle", "lower", "posterior_variance"],
            np.random.default_rng(0).random((4, 9)),
            strict=True,
        )
    )
    columns = values | {
        "upper": 2 * values["lower"],
        "truth": np.full(9, 0.6),
        "weight": np.ones(9),
        "replicate": np.arange(9),
    }
    methods = [Method("p", "squared", omega=0.2), Method("p", "wald", level=0.9)]
    found = [
        performance(METHODS[method.method], method, columns, False, False)[1] for method in methods
    ]
    return {
        name: _total([measure.value, measure.mcse, measure.sd])
        for own in found
        for name, measure in own.items()
    }


def _total(arrays):
    """Each number counts alike whatever its size, and a missing one counts too."""
    return sum(
        float(np.nan_to_num(np.log1p(1e3 * np.abs(x)), nan=7, posinf=50).sum()) for x in arrays
    )


def same_numbers(found, recorded):
    """A method that is new has no stored results to go stale. One that has vanished fails."""
    totals = recorded["numbers"].items()
    return all(abs(found["numbers"].get(name, np.inf) - total) < 1e-6 for name, total in totals)


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for case in [*CASES, "measures"]:
        found = current(case)
        before = record.get(case, found)
        if found["revision"] <= before["revision"] and not same_numbers(found, before):
            sys.exit(f"{case}: the numbers have changed, so raise the revision first")
        record[case] = found
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
