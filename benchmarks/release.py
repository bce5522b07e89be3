"""This tree beside the last release, through commands that both have. It needs a git clone."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stepstress
from benchmarks.commands import COMMAND, Cost, cost_of, released_tree, scratch, write_study
from benchmarks.harness import Figure
from stepstress.resources import ROOT

RELEASE = "77bd616"
_LAW: dict[str, Any] = {
    "law": "power",
    "use": 2,
    "stress": [3, 4, 6],
    "changes": [150, 220],
    "end": 260,
}
_FIT = ("--model", "weibull", "--law", "power", "--use", "2", "--stress", "3,4,6")
_TRUTH = {"intercept": 9.84, "slope": -4, "shape": 2.68}
_FLAT = [1e-4, 1e-4]
REPLICATES: dict[str, dict[str, Any]] = {
    "A Dirichlet HPD interval": {
        "model": "geometric",
        "n": 20,
        "w1": 5,
        "w2": 10,
        "truth": {"p1": 0.05, "p2": 0.1},
        "priors": {"family": "dirichlet", "lambda": 43, "alpha": [0.05, 0.05, 0.9]},
        "estimators": [],
        "intervals": "hpd",
        "replicates": 100_000,
    },
    "A Khamis-Higgins replicate under the ordered prior, with intervals": {
        "model": "weibull-kh",
        "n": 40,
        "w1": 0.6,
        "w2": 0.8,
        "truth": {"shape": 2, "rate1": 0.833, "rate2": 2.222},
        "priors": {"family": "ordered-gamma", "shape": _FLAT, "rate2": _FLAT, "ratio": [1, 1]},
        "estimators": "squared",
        "intervals": ["equal-tailed", "hpd"],
        "level": [0.9, 0.95, 0.99],
        "replicates": 20_000,
    },
    "A Weibull replicate with a profile bound; three steps, n = 30": _LAW
    | {
        "model": "weibull",
        "n": 30,
        "truth": _TRUTH,
        "parameters": "life(0.1)",
        "bound": "lower",
        "level": 0.9,
        "replicates": 20_000,
    },
}


def run() -> Iterator[Figure]:
    with released_tree(RELEASE) as released:
        beside = partial(_beside, released)
        for case, study in REPLICATES.items():
            _replicate(study | {"replicates": 10}, ROOT)  # Compiles.
            goal = "12 times" if study["model"] == "weibull" else "4 times"
            yield beside(case, partial(_replicate, study), "CPU µs", goal)
        yield beside("`fit` on the voltage data", _voltage, "CPU s", "under 1.5 s")
        yield beside("`fit` on a million rows, reading included", _million_rows, "CPU s", "5 times")


def _beside(
    released: Path, case: str, work: Callable[[Path], float], unit: str, goal: str
) -> Figure:
    before, now = work(released), work(ROOT)
    measured = f"{now:.4g} {unit} against {before:.4g}: {before / now:.1f} times as fast"
    return Figure(case, measured, goal=goal)


def _command(tree: Path, *arguments: str | Path) -> Cost:
    return cost_of(*COMMAND, *arguments, PYTHONPATH=str(tree))


def _replicate(study: dict[str, Any], tree: Path) -> float:
    """The workers' own time in its estimates and intervals."""
    query = "SELECT sum(seconds) FROM job WHERE step IN ('estimate', 'interval')"
    with scratch():
        _command(tree, "run", write_study(study), "--cores", "1", "--until", "database")
        with closing(sqlite3.connect("results/benchmark/results.sqlite")) as store:
            return 1e6 * store.execute(query).fetchone()[0] / study["replicates"]


def _voltage(tree: Path) -> float:
    steps = ("--changes", "250,350,370,380,390", "--stress", "2,3,4,5,6,7")
    with scratch():
        fit = ("fit", ROOT / "config/data/reliawiki_voltage.csv", *_FIT[:-2], *steps)
        return min(_command(tree, *fit).cpu for _ in range(5))


def _million_rows(tree: Path) -> float:
    design = {key: value for key, value in _LAW.items() if key != "end"}
    test = stepstress.simulate("weibull", _TRUTH, n=10**6, **design)
    with scratch():
        rows = np.column_stack([np.minimum(test.time, 260), test.time < 260])
        np.savetxt("test.csv", rows, ["%.9g", "%d"], ",", header="time,status", comments="")
        return min(
            _command(tree, "fit", "test.csv", *_FIT, "--changes", "150,220").cpu for _ in "12"
        )
