"""Planning a Weibull test: the search, the simulation, and the search for n."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Figure, cpu_seconds
from stepstress.planning.choosing import Chooser
from stepstress.planning.problem import Problem
from stepstress.plans import plan

_ASSUMED = {"shape": 2, "life(0.1)": 10_000, "activation_energy": 0.7}
_RANGES = {"shape": "1.6..2.5", "life(0.1)": "6667..15000", "activation_energy": "0.65..0.75"}
_TEST: dict[str, Any] = {
    "model": "weibull",
    "law": "arrhenius",
    "temperature": "celsius",
    "use": 50,
    "top": 120,
    "end": 1000,
    "assume": _ASSUMED,
    "level": 0.9,
}
_LEAST_VARIANCE = 39.58928
"""For one unit, by adaptive quadrature and a bracketed search."""


def run() -> Iterator[Figure]:
    plan(**_TEST, n=10, replicates=100)  # Load the compiled kernels.

    def search() -> float:
        problem = Problem(_TEST | {"n": 20})
        return problem.centre.lives.variance(Chooser.pair(problem)[0].unconstrained).item()

    seconds, variance = cpu_seconds(search)
    yield Figure("The best two steps", f"{seconds:.2f} s", abs(variance / _LEAST_VARIANCE - 1))
    cases: dict[str, tuple[dict[str, Any], str]] = {
        "A plan for 30 units, with 2,000 simulated tests": ({"n": 30}, "about 3 s"),
        "The same, inspected 10 times": ({"n": 30, "inspect_every": 100}, ""),
        "The same, over three ranges": ({"n": 30, "assume": _RANGES}, ""),
        "A search for n": ({"require": "life(0.1) > 2500"}, "about 20 s"),
    }
    for case, (keys, goal) in cases.items():
        seconds, found = cpu_seconds(partial(plan, **_TEST | keys), repeats=1)
        yield Figure(case, f"{seconds:.1f} s" + f", n = {found.n}" * ("n" not in keys), goal=goal)
