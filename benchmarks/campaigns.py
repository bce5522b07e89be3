"""Whole campaigns on two cores, some of them beside a release."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.commands import COMMAND, Cost, cost_of, released_tree, scratch, write_study
from benchmarks.harness import Figure
from stepstress.resources import ROOT

RELEASE = "d7334e3"
STUDY = {
    "model": "geometric",
    "n": 10,
    "w1": 5,
    "w2": 10,
    "truth": {"p1": 0.05, "p2": 0.1},
    "priors": [{"family": "dirichlet", "lambda": 43, "alpha": [0.05, 0.05, 0.9]}],
    "estimators": ["squared", "entropy", "relative-squared"],
    "intervals": ["equal-tailed"],
    "replicates": 1000,
}
QUERIES = {
    "each method's mean and deviation": "SELECT method, avg(estimate), stdev(estimate) "
    "FROM estimates GROUP BY method",
    "each method's median": "SELECT method, median(estimate) FROM estimates GROUP BY method",
    "the ten worst": "SELECT * FROM estimates ORDER BY abs(estimate - truth) DESC LIMIT 10",
}


def run() -> Iterator[Figure]:
    with released_tree(RELEASE) as released:
        yield from beside_the_release(released)
    yield overhead()
    yield tenfold("100,000 and 1,000,000 replicates", {"replicates": 10**5}, {"replicates": 10**6})
    yield tenfold("1,000 and 10,000 scenarios", grid(1000), grid(10_000))
    yield from ten_million()


def beside_the_release(released: Path) -> Iterator[Figure]:
    """The first of these leaves the kernels compiled for the others."""
    with scratch():
        code = Path.cwd()

        def bundled(name: str, tree: Path) -> Cost:
            with scratch():
                return _campaign(tree / "config" / name, tree, NUMBA_CACHE_DIR=str(code))

        def one_study(keys: dict[str, Any], repeats: int, tree: Path) -> Cost:
            costs = (_study(keys, tree, NUMBA_CACHE_DIR=str(code)) for _ in range(repeats))
            return min(costs, key=lambda cost: cost.seconds)

        cases: list[tuple[str, Callable[[Path], Cost], float]] = [
            ("The default campaign, with nothing compiled", partial(bundled, "config.yaml"), 2.5),
            ("The default campaign, from no results", partial(bundled, "config.yaml"), 1.5),
            ("One small scenario", partial(one_study, {}, 3), 1.5),
            ("1,000 scenarios of 1,000 replicates", partial(one_study, grid(1000), 1), 3),
            ("`make papers`, from no results", partial(bundled, "papers.yaml"), 1.5),
        ]
        for case, work, goal in cases:
            before, now = work(released), work(ROOT)
            ratios = f"{before.seconds / now.seconds:.2f} times, {before.cpu / now.cpu:.2f} in CPU"
            yield Figure(case, f"{now}, against {before}: {ratios}", goal=f"{goal} times")


def grid(scenarios: int) -> dict[str, Any]:
    """A hundred designs, each under as many truths as it takes."""
    chances = [round(0.1 + step / 1000, 3) for step in range(scenarios // 100)]
    return {"n": list(range(5, 15)), "w2": list(range(6, 16)), "truth": {"p1": 0.05, "p2": chances}}


def tenfold(case: str, *sizes: dict[str, Any]) -> Figure:
    small, large = map(_study, sizes)
    ratios = f"{large.seconds / small.seconds:.1f} times, {large.cpu / small.cpu:.1f} in CPU"
    return Figure(case, f"{small}; {large}; {ratios}", goal="11 times")


def overhead(bare_seconds: float = 120) -> Figure:
    """The bare steps are the CPU time that the jobs themselves record."""
    keys = {"intervals": ["equal-tailed", "hpd"], "n": [10, 20, 30, 40]}

    def measure(replicates: int) -> tuple[float, Cost]:
        with scratch():
            cost = _campaign(write_study(STUDY | keys | {"replicates": replicates}))
            with closing(sqlite3.connect("results/benchmark/results.sqlite")) as store:
                return store.execute("SELECT sum(seconds) FROM job").fetchone()[0], cost

    bare, cost = measure(1000 * round(20 * bare_seconds / measure(20_000)[0]))
    return Figure(
        f"A campaign whose bare steps take {bare:.0f} CPU s, against half of that",
        f"{cost}; {2 * cost.seconds / bare:.2f} times, and {cost.cpu / bare:.2f} times the CPU",
        goal="1.15 times",
    )


def ten_million() -> Iterator[Figure]:
    keys = {"replicates": 10**7, "parameters": ["p1"], "estimators": ["mle", "squared"]}
    with scratch():
        cost = _campaign(write_study(STUDY | keys | {"intervals": [], "baseline": "mle"}))
        case = "10 million replicates of two estimators, with a baseline"
        yield Figure(case, str(cost), goal="1 GB")
        for case, sql in QUERIES.items():
            cost = cost_of(*COMMAND, "query", "--samples", sql)
            yield Figure(f"`query --samples` on them: {case}", str(cost), goal="seconds, 1 GB")


def _study(keys: dict[str, Any], tree: Path = ROOT, **variables: str) -> Cost:
    with scratch():
        return _campaign(write_study(STUDY | keys), tree, **variables)


def _campaign(file: Path, tree: Path = ROOT, **variables: Any) -> Cost:
    return cost_of(*COMMAND, "run", file, "--cores", "2", PYTHONPATH=str(tree), **variables)
