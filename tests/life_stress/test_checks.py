import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize

import stepstress
from stepstress.inference.goodness import anderson_darling
from tests.life_stress.examples import solar, voltage
from tests.support import records, run_directly

GROUPS = {"law": "power", "use": 1, "groups": [{"n": 15, "stress": volts, "end": 60} for volts in (2, 3, 5)]}  # fmt: skip
TRUTH = {"intercept": 5.5, "slope": -2, "shape": 1.5}


def check(result, name):
    return next(row for row in result.rows if row.method == name)


def test_with_exact_times_the_statistic_is_anderson_and_darlings():
    u, rank = np.sort(np.random.default_rng(0).random(12)), np.arange(1, 13)
    expected = -12 - np.mean((2 * rank - 1) * (np.log(u) + np.log1p(-u[::-1])))
    assert anderson_darling(u[None], u[None], np.ones((1, 12)))[0] == pytest.approx(expected)


def test_with_ranges_the_statistic_is_its_integral():
    low, high, count = np.array([[0, 0.1, 0.35, 0.3, 0.8], [0.2, 0.5, 0.35, 0.4, 1], [2, 1, 1, 3, 4]])  # fmt: skip

    def integrand(u):
        below = np.where(high > low, np.clip((u - low) / (high - low + 1e-300), 0, 1), u >= low)
        return (count @ below / 11 - u) ** 2 / (u * (1 - u))

    expected = 11 * quad(integrand, 0, 1, points=[*low[1:], *high[:-1]])[0]
    assert anderson_darling(low[None], high[None], count[None])[0] == pytest.approx(expected)


def test_the_likelihood_ratios_match_fits_of_each_group():
    test = stepstress.simulate("weibull", TRUTH, **GROUPS)
    result = stepstress.fit(test, "weibull", tests=["law", "common-shape"], **GROUPS)
    group = np.unique(test.profile, return_inverse=True)[1]

    def best(shapes):
        def loss(point):
            life = stats.weibull_min(np.exp(point[3:])[group % shapes], scale=np.exp(point[group]))
            return -test.count @ np.where(test.status, life.logpdf(test.time), life.logsf(test.time))  # fmt: skip

        return -minimize(loss, [3.0] * 3 + [0.0] * shapes, tol=1e-8, jac="3-point").fun

    gains = {"law": (best(1) - result.rows[0].log_likelihood, 1), "common-shape": (best(3) - best(1), 2)}  # fmt: skip
    for name, (gain, freedom) in gains.items():
        assert check(result, name).statistic == pytest.approx(2 * gain, abs=1e-6)
        assert check(result, name).p_value == pytest.approx(stats.chi2.sf(2 * gain, freedom), rel=1e-5)  # fmt: skip


@pytest.mark.parametrize(("example", "name", "cause"), [(solar, "law", "three stresses"), (voltage, "common-shape", "only one")])  # fmt: skip
def test_a_check_that_the_design_does_not_allow_says_why(example, name, cause):
    row = check(example(tests=name), name)
    assert row.p_value is None and cause in row.note


def test_stresses_with_no_failure_do_not_check_the_law():
    ovens = {"time": [90, 90, 30, 55, 70, 9, 14, 30], "status": [0, 0, *[1] * 6], "volts": [1, 1.5, 3, 3, 3, 5, 5, 5]}  # fmt: skip
    row = check(stepstress.fit(ovens, "weibull", law={"volts": "power"}, tests="law"), "law")
    assert row.p_value is None and "three stresses" in row.note


@pytest.mark.slow
@pytest.mark.parametrize("censoring", [{"end": 45}, {"censoring": {"scheme": "type-ii", "r": 15}}, {"end": 45, "inspect_every": 5}])  # fmt: skip
def test_under_the_true_model_goodness_of_fit_rejects_at_its_stated_rate(scratch, censoring):
    study = {"name": "s", "model": "weibull", "n": 20, "w1": 30, "stress": [2, 4], "law": "power", "truth": TRUTH,
             "replicates": 1000, "resamples": 39, "tests": "goodness-of-fit", "level": [0.8, 0.95], "intervals": []}  # fmt: skip
    run_directly(study | censoring)
    rows = records("SELECT level, value FROM performance WHERE measure = 'rejection'")
    assert len(rows) == 2
    for level, rate in (row.values() for row in rows):
        assert rate == pytest.approx(1 - level, abs=3 * math.sqrt(level * (1 - level) / 1000))


def test_goodness_of_fit_rejects_a_plainly_wrong_family():
    test = stepstress.simulate("weibull", TRUTH | {"shape": 4}, **GROUPS)
    right, wrong = (
        check(stepstress.fit(test, model, tests="goodness-of-fit", resamples=199, **GROUPS), "goodness-of-fit")
        for model in ("weibull", "exponential")
    )  # fmt: skip
    assert wrong.p_value == 1 / 200 and right.p_value > 0.05
