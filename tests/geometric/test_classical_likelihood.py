import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import xlog1py, xlogy
from scipy.stats import chi2, geom, norm

from stepstress.data.design import Design
from stepstress.data.units import Units
from stepstress.inference.methods import Method
from stepstress.inference.notes import worded
from stepstress.inference.procedure import Interval
from stepstress.models import build_model
from tests.geometric.classical_reference import (
    EXAMPLE,
    batch,
    brute_force,
    limits,
    result,
    samples,
    simple,
)


def deviance(state, p):
    r, t = np.reshape(state, (-1, 2)).T
    return 2 * np.sum(
        xlogy(r, r / t) + xlog1py(t - r, -r / t) - xlogy(r, p) - xlog1py(t - r, -np.array(p))
    )


def ratio_deviance(state, ratio):
    top = min(1, 1 / ratio)
    inside = minimize_scalar(
        lambda z: deviance(state, [top * np.exp(z), min(1, ratio * top) * np.exp(z)]),
        bounds=(-30, 0),
        options={"xatol": 1e-12},
    )
    return min(inside.fun, deviance(state, [top, min(1, ratio)]))


def test_the_worked_example_from_its_failure_times():
    time = np.array([[1, 2, 3, 5, 6, 7, 8, 9, 10.0]])
    units = Units(time, time < 10, np.array([[1, 4, 1, 2, 4, 1, 1, 3, 3]]))
    names = ("mean1", "mean2", "p2", "survival2(2)", "acceleration")
    found = batch(simple(), simple().summarise(units)).apply([Method(x, "mle") for x in names])
    assert [x["estimate"][0] for x in found] == pytest.approx([10.25, 4, 0.25, 0.5625, 2.5625])

    first, second = geom(1 / 10.25), geom(0.25)
    each = np.where(time <= 5, first.logpmf(time), first.logsf(5) + second.logpmf(time - 5))
    each[0, -1] = first.logsf(5) + second.logsf(5)
    assert found[0]["log_likelihood"][0] == pytest.approx((each * units.count).sum())


@pytest.mark.parametrize(
    ("parameter", "method", "centre", "error"),
    [
        ("mean1", "wald", 10.25, 3.442609838),
        ("mean1", "wald-expected", 10.25, 3.436403574),
        ("mean2", "wald", 4, 1.154700538),
        ("mean2", "wald-expected", 4, 1.146466120),
        ("p2", "wald", 0.25, np.sqrt(0.25 * 0.75 / 36)),
        ("p2", "wald-expected", 0.25, 1.146466120 / 16),
        ("survival2(3)", "wald", 0.75**3, 3 * 0.75**2 * np.sqrt(0.25 * 0.75 / 36)),
    ],
)
def test_wald_limits_of_the_worked_example(parameter, method, centre, error):
    expected = norm.interval(0.95, centre, error)
    assert limits(simple(), EXAMPLE, parameter, method) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("step", [0, 1])
def test_expected_information_equals_brute_force(step):
    state, model = (2, 9, 1, 3), simple(4, 3, 5)
    law = brute_force(4, 3, 5, 2 / 9, 1 / 3)
    r, t = list(law.values()) @ np.array(list(law))[:, 2 * step : 2 * step + 2]
    mean = state[2 * step + 1] / state[2 * step]
    curvature = mpmath.diff(lambda x: (t - r) * mpmath.log(x - 1) - t * mpmath.log(x), mean, 2)
    normal = model.fit(samples(state)).expected_normal(model.parameter(f"mean{step + 1}"))
    assert normal.error[0] == pytest.approx(float(-curvature) ** -0.5, rel=1e-10)


def test_expected_information_that_is_not_positive_gives_no_interval():
    for method in ("wald-expected", "studentized-expected"):
        found = result(simple(10), (9, 15, 1, 5), "mean2", method)
        assert np.isnan(found["lower"])
        assert "not positive" in found["note"]


def test_wald_limits_are_clipped():
    found = result(simple(10), (2, 45, 5, 30), "mean1", "wald")
    assert found["lower"] == 1
    assert "moved in" in found["note"]
    assert limits(simple(10), (2, 45, 5, 30), "mean1", "wald", clip=(0, 200))[0] == 0


@pytest.mark.parametrize(
    "method", ["wald", "wald-expected", "percentile", "studentized-expected", "bootstrap-t"]
)
def test_a_mean_life_of_one_cycle_collapses_the_interval(method):
    found = result(simple(10), (4, 42, 6, 6), "mean2", method)
    assert found["lower"] == found["upper"] == 1
    assert "collapses" in found["note"]


@pytest.mark.parametrize("state", [EXAMPLE, (1, 10**9, 3, 10**7), (4000, 10**5, 2, 3)])
def test_profile_limits_are_where_the_deviance_reaches_its_cutoff(state):
    model, cutoff = simple(), pytest.approx(chi2.ppf(0.95, 1), abs=1e-6)
    p1, p2 = state[0] / state[1], state[2] / state[3]
    for mean in limits(model, state, "mean1", "profile"):
        assert deviance(state, [1 / mean, p2]) == cutoff
    for survival in limits(model, state, "survival2(4)", "profile"):
        assert deviance(state, [p1, 1 - survival**0.25]) == cutoff
    lower, upper = limits(model, state, "acceleration", "profile")
    assert lower < p2 / p1 < upper
    assert [ratio_deviance(state, ratio) for ratio in (lower, upper)] == [cutoff] * 2


@pytest.mark.parametrize("state", [EXAMPLE, (0, 100, 3, 90), (3, 92, 0, 85), (4, 92, 16, 16)])
@pytest.mark.parametrize("ratio", [0.01, 1, 2, 40])
def test_likelihood_ratio_test_of_acceleration(state, ratio):
    found = result(simple(), state, "acceleration", "likelihood-ratio", null_value=ratio)
    assert found["statistic"] == pytest.approx(ratio_deviance(state, ratio), abs=1e-8)
    assert found["p_value"] == pytest.approx(chi2.sf(found["statistic"], 1))


def test_a_step_with_no_failure():
    model, state = simple(), (0, 100, 3, 90)
    expected = {"p1": np.nan, "survival1(2)": np.nan, "mean1": np.inf, "acceleration": np.nan}
    for name, value in expected.items():
        found = result(model, state, name, "mle")
        np.testing.assert_equal(found["estimate"], value)
        assert "no unit failed at stress 1" in found["note"]
    assert np.isnan(limits(model, state, "mean1", "wald")).all()
    bound = -np.expm1(-chi2.ppf(0.95, 1) / 200)
    assert limits(model, state, "p1", "profile") == pytest.approx((0, bound))
    assert limits(model, state, "mean1", "profile") == pytest.approx((1 / bound, np.inf))
    assert limits(model, state, "acceleration", "profile")[1] == np.inf
    assert np.isfinite(limits(model, state, "p2", "wald")).all()


def test_a_step_that_no_unit_reached():
    model, state = build_model("geometric", Design(20, (5, 10), 15)), (8, 82, 12, 30, 0, 0)
    found = result(model, state, "mean3", "mle")
    assert np.isnan(found["estimate"])
    assert "no unit reached stress 3" in found["note"]
    assert found["aic"] == pytest.approx(2 * 2 - 2 * found["log_likelihood"])
    assert np.isnan(limits(model, state, "mean3", "profile")).all()
    assert limits(model, state, "p1", "profile") == limits(simple(), EXAMPLE, "p1", "profile")


def test_acceleration_refuses_other_intervals():
    assert "only the MLE" in result(simple(), EXAMPLE, "acceleration", "wald")["note"]


@pytest.mark.parametrize("resamples", [20, "exact"])
@pytest.mark.parametrize(("n", "w1", "w2"), [(1, 2, 4), (2, 1, 2), (4, 3, 5)])
def test_every_odd_result_of_a_tiny_test_is_explained(n, w1, w2, resamples):
    model = simple(n, w1, w2, resamples=resamples)
    data, _ = model.enumerate({"p1": 0.1, "p2": 0.2}, conditional=False)
    names = ("p1", "mean1", "mean2", "survival2(3)")
    classical = [
        m.name for m in model.methods().values() if isinstance(m, Interval) and not m.bayesian
    ]
    methods = [Method(name, method, level=0.9) for name in names for method in classical]
    for found in batch(model, data).apply(methods):
        assert not (found["lower"] > found["upper"]).any()
        ordinary = (found["lower"] < found["upper"]) & np.isfinite(found["upper"])
        assert all(note and "converge" not in note for note in worded(found["note"])[~ordinary])
