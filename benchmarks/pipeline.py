"""Installing, the first run, and `fit` on long files."""

import shutil
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import stepstress
from benchmarks.commands import COMMAND, Cost, cost_of, scratch
from benchmarks.harness import Figure
from stepstress.resources import ROOT

VOLTAGE: dict[str, Any] = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7]}
VOLTAGE |= {"law": "power", "use": 2}
VOLTAGE_TRUTH = {"intercept": 9.84, "slope": -4.0, "shape": 2.68}
FIT = ["fit", "--model=weibull", *(f"--{key}={value}" for key, value in VOLTAGE.items())]


def run() -> Iterator[Figure]:
    yield from first_and_later()
    with scratch():
        yield _long_files()


def first_and_later() -> Iterator[Figure]:
    """In a new environment, where nothing is compiled yet."""
    with scratch():
        venv.create("env", with_pip=True)
        install = ["env/bin/pip", "install", "--constraint", ROOT / "constraints.txt", ROOT]
        yield Figure("`pip install`", str(cost_of(*install)))
        fit = [*FIT, ROOT / "config/data/reliawiki_voltage.csv"]
        for case, words in (("`fit` on the voltage data", fit), ("The default campaign", ["run"])):
            costs = []
            for _ in range(2):
                shutil.rmtree("results", ignore_errors=True)
                costs.append(cost_of("env/bin/stepstress", *words, NUMBA_CACHE_DIR=str(words[0])))
            yield Figure(f"{case}: the first time, and later", "; ".join(map(str, costs)))


def _long_files() -> Figure:
    costs = []
    for rows in (100_000, 1_000_000):
        test = stepstress.simulate("weibull", VOLTAGE_TRUTH, n=rows, **VOLTAGE)
        times = np.random.default_rng(0).permutation(test.time)
        np.savetxt("times.csv", times, "%.9g", header="time", comments="")
        costs.append(_command(*FIT, "times.csv"))
    small, large = costs
    return Figure(
        "`stepstress fit` on 100,000 and 1,000,000 rows, with five profile intervals",
        f"{small}; {large}; {large.seconds / small.seconds:.1f} times",
        goal="10 times",
    )


def _command(*arguments: str | Path) -> Cost:
    return cost_of(*COMMAND, *arguments)
