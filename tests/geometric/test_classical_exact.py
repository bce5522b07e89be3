import numpy as np
import pytest

from stepstress.data.censoring import HybridI, Irregular, TypeII
from stepstress.data.design import Design
from stepstress.inference.methods import METHODS, Method
from stepstress.models import build_model
from stepstress.models.geometric.conditional import ConditionalTest
from stepstress.models.geometric.exact import MleCdf
from tests.geometric.classical_reference import (
    EXAMPLE,
    batch,
    brute_force,
    convolved_cdf,
    limits,
    result,
    samples,
    simple,
)

EXACT = ("exact", "exact-conservative")
EXPECTED_INFORMATION = ("wald-expected", "studentized-expected", "studentized-expected-shortest")


def cdf(n, widths, p, step, states, strict):
    data, rows = samples(*states), np.arange(len(states))
    own = data["failures"][:, step], data["exposure"][:, step]
    law = MleCdf(ConditionalTest(n, widths), step, *own, np.full(len(rows), p[1 - step]))
    return law(np.array([p[step]]), 0 * rows, rows, np.full(len(rows), strict))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("step", [0, 1])
@pytest.mark.parametrize(("w1", "w2", "p"), [(3, 5, (0.15, 0.3)), (1, 5, (0.6, 0.01))])
def test_cdf_equals_brute_force(w1, w2, p, step, strict):
    law = brute_force(4, w1, w2, *p)
    r, t = np.array(list(law))[:, 2 * step : 2 * step + 2].T
    below = np.outer(r, t) <= np.outer(t, r) - strict
    found = cdf(4, (w1, w2 - w1), p, step, list(law), strict)
    np.testing.assert_allclose(found, below @ list(law.values()), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("step", "expected"), [(0, (0.5024872160, 0.4848311228)), (1, (0.5340081059, 0.4962030246))]
)
def test_cdf_of_the_worked_example(step, expected):
    found = [cdf(20, (5, 5), (8 / 82, 9 / 36), step, [EXAMPLE], strict)[0] for strict in (0, 1)]
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("parameter", "level", "lower", "upper", "conservative_lower"),
    [
        ("mean1", 0.90, 6.269737051, 19.08872815, 6.196748235),
        ("mean1", 0.95, 5.771083223, 21.88684731, 5.706512867),
        ("mean2", 0.90, 2.688403461, 7.121874675, 2.626211725),
        ("mean2", 0.95, 2.505268467, 8.094802378, 2.448316810),
    ],
)
def test_limits_of_the_worked_example(parameter, level, lower, upper, conservative_lower):
    for method, expected in zip(EXACT, (lower, conservative_lower), strict=True):
        found = limits(simple(), EXAMPLE, parameter, method, level)
        assert found == pytest.approx((expected, upper), abs=1e-8)


@pytest.mark.parametrize(
    ("n", "widths", "state", "level"),
    [
        (200, (50, 50), (80, 7850, 76, 3800), 0.95),
        # The 240 delays have a total whose chance, as p goes to 0, is far below the smallest float.
        (250, (2, 60), (10, 495, 240, 470), 0.9),
        (12, (400, 7), (6, 3500, 4, 25), 0.9),
        (30, (1, 1), (9, 30, 12, 21), 0.999999),
        (20, (5, 5), EXAMPLE, 0.01),
    ],
)
def test_limits_have_their_tail_probabilities(n, widths, state, level):
    model, tail = simple(n, widths[0], sum(widths)), (1 - level) / 2
    for step in (0, 1):
        ends = limits(model, state, f"p{step + 1}", "exact-conservative", level)
        for end, strict, target in zip(ends, (False, True), (tail, 1 - tail), strict=True):
            p = [state[0] / state[1], state[2] / state[3]]
            p[step] = end
            found = convolved_cdf(n, widths, p, step, *state[2 * step : 2 * step + 2], strict)
            assert found == pytest.approx(target, abs=1e-7 * tail)


def test_p_and_survival_follow_from_mean_life():
    mean = np.array(limits(simple(), EXAMPLE, "mean2", "exact"))
    assert limits(simple(), EXAMPLE, "p2", "exact") == pytest.approx(1 / mean[::-1])
    assert limits(simple(), EXAMPLE, "survival2(3)", "exact") == pytest.approx((1 - 1 / mean) ** 3)


def test_a_sample_does_not_depend_on_its_batch():
    model = simple(6, 3, 7)
    data, _ = model.enumerate({"p1": 0.1, "p2": 0.2}, conditional=False)
    methods = [Method(name, "exact", level=0.9) for name in ("mean1", "mean2")]
    together = batch(model, data).apply(methods)
    for row in np.random.default_rng(1).choice(len(data["failures"]), 15):
        alone = batch(model, {name: x[[row]] for name, x in data.items()}).apply(methods)
        for one, many in zip(alone, together, strict=True):
            assert one["note"][0] == many["note"][row]
            for end in ("lower", "upper"):
                np.testing.assert_allclose(one[end][0], many[end][row], rtol=1e-10)


def test_one_failure_leaves_mean_life_unbounded():
    found = result(simple(10), (1, 47, 5, 35), "mean1", "exact")
    assert 1 < found["lower"] < found["upper"] == np.inf
    assert "do not bound" in found["note"]
    assert limits(simple(10), (1, 47, 5, 35), "p1", "exact")[0] == 0


def test_a_cdf_that_only_tends_to_the_tail_gives_an_infinite_limit():
    # As p1 goes to 0, the chance of a lone failure in the first of 20 cycles falls to just 0.05.
    assert limits(simple(10, 20, 25), (1, 181, 5, 35), "mean1", "exact", 0.9)[1] == np.inf


def test_a_lone_failure_at_the_change_has_no_lower_root():
    found = result(simple(10), (1, 50, 5, 35), "mean1", "exact")
    assert found["lower"] == found["upper"] == np.inf
    assert "empty" in found["note"]
    lower, upper = limits(simple(10), (1, 50, 5, 35), "mean1", "exact-conservative")
    assert 1 < lower < 50 < upper == np.inf


def test_a_mean_life_of_one_cycle_is_outside_its_own_interval():
    found = result(simple(10), (4, 42, 6, 6), "mean2", "exact")
    assert (found["lower"], found["upper"]) == pytest.approx((1.0042, 2.0374), abs=5e-5)
    assert "excludes the MLE" in found["note"]
    assert limits(simple(10), (4, 42, 6, 6), "mean2", "exact-conservative")[0] == 1


@pytest.mark.parametrize("method", [*EXACT, "wald-expected", "percentile", "bootstrap-t"])
@pytest.mark.parametrize("state", [(0, 50, 10, 10), (3, 40, 0, 35), (10, 30, 0, 0)])
@pytest.mark.parametrize("parameter", ["mean1", "mean2"])
def test_conditional_intervals_need_a_failure_at_each_stress(parameter, state, method):
    found = result(simple(10), state, parameter, method)
    assert np.isnan([found["lower"], found["upper"]]).all()
    assert "needs a failure at every stress" in found["note"]


def test_a_design_too_large_is_refused():
    model = simple(100, 10**6, 10**6 + 10)
    assert "use profile" in model.refusal(METHODS["exact"], model.parameter("p1"))
    assert model.refusal(METHODS["exact"], model.parameter("p2")) is None
    assert model.refusal(METHODS["wald-expected"], model.parameter("p1")) is None


@pytest.mark.parametrize(
    "design",
    [
        Design(10, (5,)),
        Design(10, (5,), 5),
        Design(10, (3, 6), 9),
        Design(10, (5,), censoring=TypeII(r=8)),
        Design(10, (5,), 10, HybridI(r=8)),
        Design(10, (5,), 10, Irregular()),
    ],
)
def test_other_designs_are_refused(design):
    model = build_model("geometric", design)
    for method in (*EXACT, *EXPECTED_INFORMATION):
        assert "two steps and Type-I" in model.refusal(METHODS[method], model.parameter("mean1"))
    assert model.refusal(METHODS["profile"], model.parameter("mean1")) is None
