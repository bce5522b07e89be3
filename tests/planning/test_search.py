import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

from stepstress import InputError, plan
from stepstress.planning.choosing import Chooser
from stepstress.planning.information import Schedules
from stepstress.planning.minimise import fewest
from stepstress.planning.problem import Problem
from tests.planning.cases import QUICK, WEIBULL, one_unit, random_problem, searched


def risk_and_variance(lives, schedules, n):
    first, second = lives.chances(schedules).T
    risk = (1 - first) ** n + (1 - second) ** n - np.maximum(1 - first - second, 0) ** n
    return risk, lives.variance(schedules)


def dense_grid(problem, points):
    span, end = problem.span, problem.end
    lows = np.linspace(span.use, float(span.stress_at(0.95)), points)
    shares = np.append(np.linspace(0, 1, points)[1:-1], expit(np.linspace(2, 9, points // 2)))
    changes = end * shares
    if problem.model.discrete:
        changes = np.unique(np.clip(np.round(changes), 1, end - 1))
    if problem.inspections is not None:
        changes = problem.inspections[:-1]
    low, change = (axis.ravel() for axis in np.meshgrid(lows, changes))
    stress, ends = np.stack([low, 0 * low + span.top], 1), np.stack([change, 0 * low + end], 1)
    return Schedules(stress, ends)


def excess_over_a_grid(keys, points):
    """The variance found, over the least on a grid, under the limit that the search used."""
    problem, schedule = searched(keys)
    lives, n = problem.centre.lives, keys["n"]
    limit = Chooser.pair(problem)[0].limit(n)
    risks, variances = risk_and_variance(lives, dense_grid(problem, points), n)
    assert limit == 0.05 or risks.min() > 0.05
    risk, variance = risk_and_variance(lives, schedule, n)
    assert risk[0] <= limit + 1e-12
    return variance[0] / np.min(variances[risks <= limit], initial=np.inf)


@pytest.mark.parametrize("seed", range(100, 108))
def test_no_grid_beats_the_search(seed):
    assert 0.9 < excess_over_a_grid(random_problem(seed), 60) < 1.02


@pytest.mark.slow
def test_no_dense_grid_beats_the_search_on_100_problems():
    assert max(excess_over_a_grid(random_problem(seed), 150) for seed in range(100)) < 1.02


@pytest.mark.parametrize("count", [7, 60])
def test_the_stress_changes_at_the_best_inspection(count):
    keys = WEIBULL | {"n": 15, "inspections": np.linspace(0, 1000, count + 1)[1:].round()}
    assert 0.9 < excess_over_a_grid(keys, 60) < 1.02
    assert searched(keys | {"round": True})[1].ends[0, 0] in keys["inspections"]


@pytest.mark.parametrize("chances", [[0.01, 0.2], [0.02, 0.05, 0.2], [0.1, 0.1, 0.15]])
def test_with_no_law_every_change_is_chosen(chances):
    assume = {f"p{step}": p for step, p in enumerate(chances, 1)}
    keys = {"model": "geometric", "end": 30, "n": 40, "max_empty": 1, "assume": assume}
    problem, schedule = searched(keys)
    changes = itertools.combinations(range(1, 30), len(chances) - 1)
    ends = np.array([[*own, 30] for own in changes], float)
    every = Schedules(np.tile(np.arange(len(chances), dtype=float), (len(ends), 1)), ends)
    lives = problem.centre.lives
    assert lives.variance(schedule)[0] == approx(lives.variance(every).min(), rel=0.005)


@pytest.mark.parametrize("seed", range(200, 206))
def test_rounding_costs_little_and_is_as_safe(seed):
    keys = random_problem(seed)
    (problem, exact), (_, rounded) = (searched(keys | {"round": x}) for x in (False, True))
    (risk, least), (rounded_risk, variance) = (
        risk_and_variance(problem.centre.lives, own, keys["n"]) for own in (exact, rounded)
    )
    assert variance <= 1.01 * least
    assert rounded_risk <= max(0.05, 1.5 * risk)
    assert all(x == float(f"{x:.5g}") for x in (rounded.stress[0, 0], rounded.ends[0, 0]))


def test_the_limit_on_an_empty_step_has_a_cost():
    problem, schedule = searched(WEIBULL | {"n": 10})
    risk, variance = risk_and_variance(problem.centre.lives, schedule, 10)
    assert risk[0] == approx(0.05, abs=1e-4)
    assert variance[0] / 39.58928 == approx(1.07, abs=0.005)


def test_a_limit_that_cannot_be_met_gives_the_units_that_would():
    # With half the units failing in each step, the chance is 2 / 2^n.
    with pytest.raises(
        InputError, match=r"at n = 4, where the least is 1[23](\.\d)?%; n = 6 would do"
    ):
        plan(**WEIBULL, n=4, max_empty=0.05)
    found = plan(**WEIBULL, **QUICK, n=4)
    assert "n = 6 would do" in found.advice[0]
    assert 0.125 < found.empty_step < 0.19


def test_three_steps_put_a_fifth_of_the_failures_halfway():
    problem, schedule = searched(WEIBULL | {"n": 50, "steps": 3, "max_empty": 1})
    lives = problem.centre.lives
    assert schedule.stress[0] == approx([89.6, 104.2, 120], abs=0.06)
    assert schedule.ends[0] == approx([836, 928, 1000], abs=0.6)
    chances = lives.chances(schedule)[0]
    assert chances[1] / chances.sum() == approx(0.2)
    assert 39.58928 / lives.variance(schedule)[0] == approx(0.78, abs=0.005)


@pytest.mark.parametrize("given", [{"stress": [85, 115]}, {"changes": [750]}])
def test_what_is_given_is_kept_and_the_rest_is_the_best(given):
    problem, schedule = searched(WEIBULL | given | {"n": 50})
    found = {"stress": schedule.stress[0].tolist(), "changes": schedule.ends[0, :-1].tolist()}
    assert found | given == found
    (name,) = found.keys() - given.keys()
    for factor in (0.995, 1.005):
        moved = found | {name: [factor * found[name][0], *found[name][1:]]}
        assert one_unit(WEIBULL | moved)[2] > problem.centre.lives.variance(schedule)[0]


def ranges(energy, factor, shape):
    life = (10_000 / factor, 10_000 * factor)
    return WEIBULL | {"assume": {"activation_energy": energy, "life(0.1)": life, "shape": shape}}


def test_ranges_give_the_plan_whose_worst_case_is_best():
    keys = ranges("0.65..0.75", 1.5, "1.6..2.5") | QUICK | {"n": 20}
    found = plan(**keys, stress=[90, 120], changes=[900], max_empty=1)
    assert len(found.corners) == 8
    assert min(own.efficiency for own in found.corners) == approx(0.67, abs=0.005)
    free = found._planner.free
    rival = Schedules.one([89, 120], [910, 1000])
    assert np.exp(-free.loss(rival)) == approx([0.77], abs=0.005)
    assert free.loss(free.unconstrained) <= free.loss(dense_grid(Problem(keys), 25)).min()
    assert free.loss(free.unconstrained) <= free.loss(rival)
    assert not any("pilot" in line for line in found.advice)


@pytest.mark.slow
def test_wide_ranges_call_for_a_pilot_test():
    found = plan(**ranges("0.6..0.8", 2, "1.5..3"), **QUICK, n=40)
    assert any(line.startswith("Run a pilot test") for line in found.advice)


@pytest.mark.parametrize("start", [1, 2, 36, 37, 38, 500, 5000])
@pytest.mark.parametrize("answer", [2, 3, 37, 1000, 1001])
def test_fewest(start, answer):
    assert fewest(lambda n: n >= answer, start, 2, 1000) == (answer if answer <= 1000 else None)
