"""Planning problems that several tests share, and ways to look inside them."""

import numpy as np

from stepstress.planning.choosing import Chooser
from stepstress.planning.information import Schedules
from stepstress.planning.problem import Problem

HEATED = {"law": "arrhenius", "temperature": "celsius", "use": 50, "top": 120, "end": 1000}
WEIBULL = {
    "model": "weibull",
    **HEATED,
    "assume": {"shape": 2, "life(0.1)": 10_000, "activation_energy": 0.7},
}
LOGNORMAL = {
    "model": "lognormal",
    **{"law": "power", "use": 10, "top": 30, "end": 500},
    "assume": {"sigma": 0.6, "fail_at_use": 0.001, "fail_at_top": 0.99},
}
GEOMETRIC = {"model": "geometric", "w2": 10, "n": 10, "assume": {"p1": 0.05, "p2": 0.1}}
STANDARD = {"law": "log-linear", "use": 0, "top": 1}
"""The stress is its own standard scale."""
SCHEDULE = {"stress": [90, 120], "changes": [900]}
REQUIRED = {"require": "life(0.1) > 2500", "level": 0.9}
QUICK = {"replicates": 100}


def one_unit(keys):
    """The chances of failing in each step, the information and the variance of a given schedule."""
    problem = Problem({"n": 2} | keys)
    lives = problem.centre.lives
    stress = keys.get("stress") or range(problem.steps)
    schedule = Schedules.one(stress, [*keys["changes"], problem.end])
    return lives.chances(schedule)[0], lives.information(schedule)[0], lives.variance(schedule)[0]


def searched(keys):
    """The problem, and the schedule that the search finds, without any simulation."""
    problem = Problem({"round": False} | keys)
    return problem, Chooser.pair(problem)[0].schedule(keys["n"])


def random_problem(seed):
    rng = np.random.default_rng(seed)
    model = ["weibull", "lognormal", "exponential", "geometric"][seed % 4]
    shape = {"weibull": {"shape": rng.uniform(0.6, 5)}, "lognormal": {"sigma": rng.uniform(0.2, 2)}}
    laws = [
        {"law": "power", "use": 10, "top": rng.uniform(15, 80)},
        {"law": "arrhenius", "temperature": "celsius", "use": 40, "top": rng.uniform(80, 200)},
        STANDARD,
    ]
    chances = {
        "fail_at_use": 10 ** rng.uniform(-4, -1),
        "fail_at_top": 1 - 10 ** rng.uniform(-5, -0.3),
    }
    return {
        "model": model,
        **laws[rng.integers(3)],
        "end": int(10 ** rng.uniform(1.3, 3.5)),
        "n": int(10 ** rng.uniform(1.1, 2.3)),
        "parameter": f"life({rng.choice([0.01, 0.1, 0.5])})",
        "assume": shape.get(model, {}) | chances,
    }
