"""Whole commands on two cores."""

import shutil
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import stepstress
from benchmarks.commands import COMMAND, Cost, cost_of, scratch, write_study
from benchmarks.harness import Figure, cpu_seconds
from stepstress.campaign import steps, summaries
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import JobGraph
from stepstress.resources import ROOT

VOLTAGE: dict[str, Any] = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7]}
VOLTAGE |= {"law": "power", "use": 2}
VOLTAGE_TRUTH = {"intercept": 9.84, "slope": -4.0, "shape": 2.68}
FIT = ["fit", "--model=weibull", *(f"--{key}={value}" for key, value in VOLTAGE.items())]
STUDY = {
    "model": "geometric",
    "n": 10,
    "w1": 5,
    "w2": 10,
    "truth": {"p1": 0.05, "p2": 0.1},
    "priors": [{"family": "dirichlet", "lambda": 43, "alpha": [0.05, 0.05, 0.9]}],
    "estimators": ["squared", "entropy", "relative-squared"],
    "intervals": ["equal-tailed"],
}
QUERIES = {
    "each method's mean and deviation": "SELECT method, avg(estimate), stdev(estimate) "
    "FROM estimates GROUP BY method",
    "each method's median": "SELECT method, median(estimate) FROM estimates GROUP BY method",
    "the ten worst": "SELECT * FROM estimates ORDER BY abs(estimate - truth) DESC LIMIT 10",
}


def run() -> Iterator[Figure]:
    yield from first_and_later()
    with scratch():
        yield _long_files()
    yield _tenfold("100,000 and 1,000,000 replicates", {"replicates": 10**5}, {"replicates": 10**6})
    few, many = (
        {"replicates": 1000, "n": list(range(5, 15)), "w2": list(range(6, 6 + count))}
        for count in (10, 100)
    )
    yield _tenfold("100 and 1,000 scenarios", few, many)
    yield overhead()
    yield from ten_million()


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


def _tenfold(case: str, *sizes: dict[str, Any]) -> Figure:
    small, large = (_study(keys) for keys in sizes)
    measured = f"{small}; {large}; {large.seconds / small.seconds:.1f} times"
    return Figure(case, measured, goal="10 times, 1 GB")


def overhead(bare_seconds: float = 120) -> Figure:
    keys = {"intervals": ["equal-tailed", "hpd"], "n": [10, 20, 30, 40], "replicates": 5000}
    _bare_steps(keys | {"replicates": 10})  # Compiles.
    keys["replicates"] = 1000 * round(5 * bare_seconds / _bare_steps(keys))
    bare, cost = _bare_steps(keys), _study(keys)
    return Figure(
        f"A campaign whose bare steps take {bare:.0f} CPU s, against half of that",
        f"{cost}; {2 * cost.seconds / bare:.2f} times, and {cost.cpu / bare:.2f} times the CPU",
        goal="1.15 times",
    )


def _bare_steps(keys: dict[str, Any]) -> float:
    by_step = {"simulate": steps.simulate, "aggregate": summaries.aggregate}

    def directly() -> None:
        graph = JobGraph(read_campaign(write_study(STUDY | keys)))
        for job in graph.jobs.values():
            by_step.get(job.step, steps.analyse)(job)
        build_database(graph)

    with scratch():
        return cpu_seconds(directly, repeats=1)[0]


def ten_million() -> Iterator[Figure]:
    keys = {"replicates": 10**7, "parameters": ["p1"], "estimators": ["mle", "squared"]}
    with scratch():
        cost = _campaign(write_study(STUDY | keys | {"intervals": [], "baseline": "mle"}))
        yield Figure("10 million replicates of two estimators, with a baseline", str(cost))
        for case, sql in QUERIES.items():
            cost = _command("query", "--samples", sql)
            yield Figure(f"`query --samples` on them: {case}", str(cost), goal="seconds, 1 GB")


def _study(keys: dict[str, Any]) -> Cost:
    with scratch():
        return _campaign(write_study(STUDY | keys))


def _campaign(file: Path) -> Cost:
    return _command("run", file, "--cores", "2")


def _command(*arguments: str | Path) -> Cost:
    return cost_of(*COMMAND, *arguments)
