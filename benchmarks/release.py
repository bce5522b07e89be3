"""Life-stress work beside the last release, through what both have. It needs a git clone."""

import compileall
import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stepstress
from benchmarks import studies
from benchmarks.commands import COMMAND, Cost, cost_of, released_tree, scratch, write_study
from benchmarks.harness import Figure
from stepstress.resources import ROOT

RELEASE = "d7334e3"
REPLICATES: dict[str, tuple[dict[str, Any], float]] = {
    "three steps": (studies.STEPS | {"replicates": 12_000}, 5),
    "constant stresses": (studies.CONSTANT | {"replicates": 20_000}, 8),
    "two stresses": (studies.TWO_STRESSES | {"replicates": 2_000}, 8),
    "a plugin lifetime": (studies.STEPS | {"model": "own-weibull", "replicates": 1_000}, 15),
    "a ramp": (studies.RAMP | {"replicates": 2_000}, 1),
}
"""Each study, and how many times as fast as the release it is meant to be."""

_TURNS = 3
_PLUGIN = """
import stepstress

@stepstress.lifetime("own-weibull", shapes={"shape": (0, float("inf"))})
def own_weibull(exposure, shape):
    return exposure**shape
"""
_WEIBULL = ("--model", "weibull", "--law", "volts=power", "--use", "2")
_VOLTAGE = (
    *("fit", str(ROOT / "config/data/reliawiki_voltage.csv"), *_WEIBULL),
    *("--changes", "250,350,370,380,390", "--stress", "2,3,4,5,6,7"),
)
_README = (
    *(*_VOLTAGE, "--time-unit", "hours", "--require", "B10 > 350", "--level", "0.9"),
    *("--report", "voltage.html"),
)
_NOT_SHOWN = 3  # The exit status of the README's command.


def run() -> Iterator[Figure]:
    compileall.compile_dir(ROOT / "stepstress", quiet=1)  # As pip does.
    with released_tree(RELEASE) as released:
        yield from commands(released)
        yield from replicates(released)


def commands(released: Path) -> Iterator[Figure]:
    beside = partial(_beside, released)
    yield beside("`fit` on the voltage data, for the first time", _first_run, "CPU s", 30, turns=1)
    yield beside("`fit` on the voltage data", partial(_seconds, _VOLTAGE), "CPU s", 2, turns=10)
    readme = partial(_seconds, _README, status=_NOT_SHOWN)
    yield beside("The README's `fit --require --report`", readme, "CPU s", 2.5)
    yield beside("One call of `stepstress.fit`", _one_call, "CPU ms", 0.4)
    yield from _million_rows(released)


def replicates(released: Path) -> Iterator[Figure]:
    for case, (study, goal) in REPLICATES.items():
        work = partial(_replicate, study)
        yield _beside(released, f"A campaign replicate, {case}", work, "CPU µs", goal)


def _beside(
    released: Path,
    case: str,
    work: Callable[[Path], float],
    unit: str,
    goal: float,
    turns: int = _TURNS,
) -> Figure:
    """The trees take turns, to meet the same load. The least time leaves out any compiling."""
    before, now = np.min([(work(released), work(ROOT)) for _ in range(turns)], axis=0)
    return _compared(case, now, before, unit, goal)


def _compared(case: str, now: float, before: float, unit: str, goal: float) -> Figure:
    measured = f"{now:.4g} {unit} against {before:.4g}: {before / now:.2f} times as fast"
    return Figure(case, measured, goal=f"{goal} times")


def _command(tree: Path, *arguments: str | Path, **keys: Any) -> Cost:
    return cost_of(*COMMAND, *arguments, PYTHONPATH=str(tree), **keys)


def _seconds(arguments: tuple[str, ...], tree: Path, status: int = 0) -> float:
    with scratch():
        return _command(tree, *arguments, status=status).cpu


def _first_run(tree: Path) -> float:
    with scratch():
        return _command(tree, *_VOLTAGE, NUMBA_CACHE_DIR=str(Path("empty").absolute())).cpu


def _one_call(tree: Path) -> float:
    with scratch():
        cost_of(sys.executable, ROOT / "benchmarks/one_call.py", PYTHONPATH=str(tree))
        return 1e3 * float(Path("log").read_text().split()[-1])


def _replicate(study: dict[str, Any], tree: Path) -> float:
    """The workers' own time to simulate, fit, bound and store."""
    query = "SELECT sum(seconds) FROM job WHERE step IN ('simulate', 'estimate', 'interval')"
    with scratch():
        Path("lifetime.py").write_text(_PLUGIN)
        file = write_study(study, plugins=["lifetime.py"])
        _command(tree, "run", file, "--cores", "1", "--until", "database")
        with closing(sqlite3.connect("results/benchmark/results.sqlite")) as store:
            return 1e6 * store.execute(query).fetchone()[0] / study["replicates"]


def _million_rows(released: Path) -> Iterator[Figure]:
    truth = {"intercept": 9.84, "slope": -4, "shape": 2.68}
    design: dict[str, Any] = {"law": "power", "use": 2, "stress": [3, 4, 6], "changes": [150, 220]}
    test = stepstress.simulate("weibull", truth, n=10**6, **design)
    fit = ("fit", "test.csv", *_WEIBULL, "--stress", "3,4,6", "--changes", "150,220")
    with scratch():
        rows = np.column_stack([np.minimum(test.time, 260), test.time < 260])
        np.savetxt("test.csv", rows, ["%.9g", "%d"], ",", header="time,status", comments="")
        turns = [[_command(tree, *fit) for tree in (released, ROOT)] for _ in range(_TURNS)]
    before, now = (min(costs, key=lambda cost: cost.cpu) for costs in zip(*turns, strict=True))
    case = "`fit` on a million rows, reading included"
    yield _compared(case, now.cpu, before.cpu, "CPU s", 1)
    memory = f"{now.megabytes:.0f} MB against {before.megabytes:.0f}"
    yield Figure(f"{case}: memory", memory, goal="no more")
