"""The information and the best schedules, against reference values and slow definitions.

The first three are constant-stress examples from the manuals of Minitab and SurPyval. The rest
were computed independently, from the formulas, by adaptive quadrature and bracketed searches.
"""

import math

import numpy as np
import pytest
from pytest import approx

from stepstress import plan
from stepstress.models.geometric.priors import Dirichlet
from stepstress.planning.bayes_risk import bayes_risk
from stepstress.planning.information import Schedules, empty_step
from stepstress.planning.problem import Problem
from stepstress.planning.search import best_groups
from tests.planning import reference
from tests.planning.cases import (
    GEOMETRIC,
    LOGNORMAL,
    QUICK,
    REQUIRED,
    SCHEDULE,
    STANDARD,
    WEIBULL,
    one_unit,
    searched,
)

FREE = {"max_empty": 1, "round": False, "n": 20, **QUICK}


def test_minitabs_standard_error():
    keys = {"model": "exponential", "law": "arrhenius", "temperature": "celsius", "use": 45}
    keys |= {"assume": {"intercept": -8, "slope": 0.5 * 11605}}
    keys |= {"stress": [85, 105, 125], "changes": [3657.767, 3834.558]}
    chances, _, variance = one_unit(keys)
    assert chances == approx([0.633333, 0.0395833, 0.327084], rel=3e-6)
    assert variance == approx(12.78781, rel=1e-6)
    hazard = 1000 / math.exp(-8 + 0.5 * 11605 / 318.15)
    working = one_unit(keys | {"parameter": "survival(1000)"})[2]
    assert hazard * math.exp(-hazard) * math.sqrt(working / 100) == approx(0.0123437, abs=5e-8)


def test_surpyvals_single_stress():
    keys = {"model": "weibull", **STANDARD, "end": 500, "n": 30}
    lives = Problem(keys | {"assume": {"shape": 2, "scale": 1000, "slope": -1}}).centre.lives
    information = lives.information(Schedules.one([0], [500]))[0][::2, ::2]
    gradient = lives.gradients[0, ::2]
    variance = gradient @ np.linalg.solve(information, gradient)
    assert variance == approx(1.812817, rel=1e-6)
    assert math.exp(1.959964 * math.sqrt(variance / 30)) == approx(1.618982, rel=1e-6)


def test_surpyvals_two_groups():
    keys = {"model": "weibull", "law": "power", "use": 10, "top": 60, "end": 1000, "n": 30}
    problem = Problem(keys | {"assume": {"shape": 2, "intercept": math.log(1e6), "slope": -2}})
    low, share, variance = best_groups(problem.centre.lives, problem.span, 1000, 30, 1)
    assert (low, share) == approx((24.8854, 0.775429), rel=1e-4)
    assert variance == approx(5.434680, rel=1e-6)


def exponential(**keys):
    slope = math.log(150 / 1300) / 0.4
    assume = {"intercept": math.log(150) - slope, "slope": slope}
    return {"model": "exponential", **STANDARD, "stress": [0.6, 1], "assume": assume} | keys


CHANCES = {"fail_at_use": 0.02, "fail_at_top": 0.95}
TWO_DIPS = {"model": "lognormal", **STANDARD, "end": 1000, "stress": [0.2, 1]}
TWO_DIPS["assume"] = {"sigma": 0.4, "fail_at_use": 0.001, "fail_at_top": 0.9999}


@pytest.mark.parametrize(
    ("keys", "low", "change", "variance"),
    [
        (exponential(), 0.6, 1275.078, 16.0),
        (exponential(end=1000), 0.6, 768.678, 19.17152),
        (exponential(end=1000, stress=[0.4, 1], assume=CHANCES), 0.4, 912.347, 24.02843),
        (WEIBULL, 90.4264, 899.981, 39.58928),
        (LOGNORMAL, 16.0790, 460.481, 8.501421),
        (TWO_DIPS, 0.2, 978.149, 9.433999),
    ],
)
def test_best_schedules(keys, low, change, variance):
    found = plan(**keys, **FREE)
    assert (found.stress[0], *found.changes) == approx((low, change), rel=1e-4)
    assert 20 * found.variance == approx(variance, rel=1e-6)


def test_the_other_dip_is_a_minimum_too():
    early, at, late = (one_unit(TWO_DIPS | {"changes": [t]})[2] for t in (790, 791.291, 792.5))
    assert early > at < late
    assert at == approx(16.44062, rel=1e-6)


def test_the_chance_of_an_empty_step_at_an_optimum():
    found = plan(**exponential(end=1000, stress=[0.4, 1], assume=CHANCES), **FREE)
    assert found.empty_step == approx(0.0764299, rel=1e-6)


THREE_STEPS = LOGNORMAL | {"stress": [16, 22, 30], "changes": [380, 470]}


@pytest.mark.parametrize(
    ("keys", "chances", "criteria", "empty"),
    [
        (WEIBULL | SCHEDULE, [0.1949377, 0.2359888], [39.62795, 0.008544324, 168.5417], 0.01765870),
        (WEIBULL | SCHEDULE | {"inspect_every": 100}, [0.1949377, 0.2359888], [40.14629, 0.008035984, 172.6015], 0.01765870),
        (THREE_STEPS, [0.1092870, 0.2209961, 0.1767723], [15.88523, 0.02558690, 108.0121], 0.1244573),
    ],
)  # fmt: skip
def test_given_schedules(keys, chances, criteria, empty):
    found, information, variance = one_unit(keys)
    assert found == approx(chances, rel=1e-6)
    others = [np.linalg.det(information), np.trace(np.linalg.inv(information))]
    assert [variance, *others] == approx(criteria, rel=1e-6)
    assert empty_step(found[None], 20) == approx([empty], rel=1e-6)


def test_the_large_sample_pass_and_units():
    found = plan(**WEIBULL, **SCHEDULE, **REQUIRED, **QUICK, n=20)
    assert found.large_sample_pass == approx(0.3833468, rel=1e-6)
    assert found._planner.large_sample_units() == approx(92.95257, rel=1e-6)


def test_geometric_is_enumerated():
    found = plan(**GEOMETRIC, max_empty=1)
    assert (found.changes, found.simulated.replicates) == ((4,), None)
    assert found.variance == approx(0.003638584, rel=1e-6)
    assert 1 - found.empty_step == approx(0.8635457, rel=1e-6)
    assert found.simulated.no_mle == approx(found.empty_step, rel=1e-10)

    def mse(own):
        return sum(spread.mse for spread in own.simulated.parameters.values())

    assert mse(found) == approx(0.004257125, rel=1e-6)
    assert mse(found) < min(mse(plan(**GEOMETRIC, w1=w1)) for w1 in (3, 5))


def test_the_geometric_root():
    lives = Problem(GEOMETRIC).centre.lives
    changes = 3.604894 * np.array([1 - 1e-4, 1, 1 + 1e-4])
    early, at, late = (lives.variance(Schedules.one([0, 1], [t, 10]))[0] for t in changes)
    assert early > at < late


def test_the_least_bayes_risk():
    prior = {"family": "dirichlet", "lambda": 43, "alpha": [0.05, 0.05, 0.9]}
    found = plan("geometric", n=10, w2=10, w1=4, prior=prior, **QUICK)
    assert found.bayes_risk == approx(0.001488688, rel=1e-6)
    assert found.best.changes == (3,)
    assert found.best.bayes_risk == approx(0.001488552, rel=1e-6)
    assert found.assumed == approx({"p1": 0.05, "p2": 0.1})


def test_bayes_risk_against_every_outcome():
    prior = Dirichlet.parse({"lambda": 10, "alpha": [0.2, 0.3, 0.5]})
    slow = reference.bayes_risk(lambda p1, p2: p1 * (p2 - p1) ** 2 * (1 - p2) ** 4, 3, 2, 5)
    assert bayes_risk(prior, 3, 2, 5, ("p1", "p2")) == approx(slow, rel=1e-10)


@pytest.mark.parametrize("inspections", [None, [20, 45, 60, 90, 100]])
@pytest.mark.parametrize(
    ("model", "shape", "log_sigma"),
    [("weibull", {"shape": 0.8}, [-math.log(0.8)]), ("lognormal", {"sigma": 0.5}, [math.log(0.5)]), ("exponential", {}, [])],
)  # fmt: skip
def test_information_is_the_variance_of_the_score(model, shape, log_sigma, inspections):
    stress, ends = [0.5, 1, 0.7], [50, 70, 100]  # It steps down, and between two inspections.
    keys = {"model": model, **STANDARD, "stress": stress, "changes": ends[:-1], "end": 100}
    keys |= {"assume": {"intercept": 6, "slope": -2.5, **shape}, "inspections": inspections}
    point = np.array([6, -2.5, *log_sigma])
    slow = reference.information(model, point, stress, ends, inspections)
    assert one_unit(keys)[1] == approx(slow, rel=2e-6)


def test_geometric_with_a_law_is_an_exponential_inspected_each_cycle():
    keys = {"model": "geometric", **STANDARD, "stress": [0.4, 1], "changes": [7], "end": 10}
    found = one_unit(keys | {"assume": {"intercept": 4, "slope": -3.5}})[1]
    cycles = list(range(1, 11))
    slow = reference.information("exponential", np.array([4, -3.5]), [0.4, 1], [7, 10], cycles)
    assert found == approx(slow, rel=1e-7)


def test_the_eyring_offset_is_in_every_life():
    problem, schedule = searched(WEIBULL | SCHEDULE | {"law": "eyring", "n": 20})
    lives = problem.centre.lives
    kelvin, truth = np.array([363.15, 393.15]), problem.centre.truth
    log_scale = truth["intercept"] + truth["slope"] / kelvin - np.log(kelvin)
    assert lives.log_scale(schedule.stress)[0] == approx(log_scale)
    assert problem.implied["life(0.1)"] == approx(10_000)
