"""What a user's own estimator or lifetime costs in a campaign."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import stepstress
from benchmarks.harness import Figure, cpu_seconds
from stepstress.numerics.arrays import Array
from stepstress.plugins.registry import Plugins
from stepstress.study.grid import expand_study
from stepstress.study.sampling import batch_of, make_samples

GEOMETRIC = {"model": "geometric", "n": 30, "w1": 5, "w2": 10, "truth": {"p1": 0.1, "p2": 0.2}}
WEIBULL = {"model": "weibull", "n": 30, "changes": [10, 20], "end": 30, "stress": [1, 2, 3]}
WEIBULL |= {"law": "power", "use": 1, "truth": {"intercept": 4, "slope": -1.5, "shape": 2}}


@stepstress.estimator("idle")
def idle(test: Any, design: Any) -> dict[str, float]:
    return {"p1": 0.1, "life(0.1)": 20}


@stepstress.lifetime("own-weibull", shapes={"shape": (0, float("inf"))})
def own_weibull(exposure: Array, shape: float) -> Array:
    return exposure**shape


def run() -> Iterator[Figure]:
    for study, parameter in ((GEOMETRIC, "p1"), (WEIBULL, "life(0.1)")):
        asked = {"parameters": parameter, "estimators": "idle", "intervals": []}
        yield Figure(
            f"an estimator that does nothing, {study['model']}, n = 30",
            f"{_seconds(study | asked, 10_000) * 1e6:.0f} µs a replicate",
        )
    for model in ("own-weibull", "weibull"):
        asked = {"analyse_as": model, "parameters": "life(0.1)", "intervals": "profile"}
        yield Figure(
            f"the MLE and profile interval of B10 under {model}, three steps, n = 30",
            f"{_seconds(WEIBULL | asked, 250) * 1e3:.2g} ms a replicate",
        )


def _seconds(keys: dict[str, Any], replicates: int) -> float:
    """Of the analyses alone, which for an estimator include drawing its units again."""
    keys = keys | {"name": "benchmark", "replicates": replicates}
    study = expand_study(keys, Path(), Plugins.of([idle, own_weibull]))
    chunk, seconds = make_samples(study.scenarios[0], 0, replicates), 0.0
    for analysis in study.analyses:
        for part in chunk.batches(analysis.batch_size):
            work = partial(lambda a, own: batch_of(a, own).apply(a.methods), analysis, part)
            seconds += cpu_seconds(work, 2)[0]
    return seconds / replicates
