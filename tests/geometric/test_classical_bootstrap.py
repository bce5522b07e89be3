from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from stepstress.data.censoring import Irregular, TypeII
from stepstress.data.design import Design
from stepstress.errors import InputError
from stepstress.inference.bootstrap import INTERVALS
from stepstress.inference.methods import METHODS, Method
from stepstress.inference.streams import Streams
from stepstress.models import build_model
from stepstress.models.geometric.conditional import ConditionalTest
from tests.geometric.classical_reference import (
    EXAMPLE,
    batch,
    brute_force,
    limits,
    result,
    samples,
    simple,
)


@pytest.mark.parametrize("p", [(0.15, 0.3), (0.4, 1.0)])
@pytest.mark.parametrize("step", [0, 1])
def test_ideal_outcomes_equal_brute_force(step, p):
    expected = Counter()
    for state, chance in brute_force(4, 3, 5, *p).items():
        expected[state[2 * step : 2 * step + 2]] += chance
    failures, exposure, [weight] = ConditionalTest(4, (3, 2)).outcomes(step, *np.c_[list(p)])
    wanted = [expected[outcome] for outcome in zip(failures, exposure, strict=True)]
    np.testing.assert_allclose(weight, wanted, rtol=1e-12)
    assert weight.sum() == pytest.approx(1)


def test_draws_follow_the_brute_force_law():
    law, count = brute_force(4, 3, 5, 0.15, 0.3), 200_000
    test, generator = ConditionalTest(4, (3, 2)), np.random.default_rng(1)
    ((r1,), (r2,)), ((t1,), (t2,)) = test.draw(np.array([[0.15, 0.3]]), count, [generator])
    seen = Counter(zip(r1.tolist(), t1.tolist(), r2.tolist(), t2.tolist(), strict=True))
    assert seen.keys() <= law.keys()
    assert chisquare([seen[x] for x in law], count * np.array(list(law.values()))).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "mean", "deviation", "at_90", "at_95"),
    [
        ("mean1", 11.45381595, 5.203738901, (69 / 11, 97 / 5), (23 / 4, 93 / 4)),
        ("mean2", 4.210374596, 1.431187479, (5 / 2, 27 / 4), (25 / 11, 61 / 8)),
    ],
)
def test_ideal_bootstrap_of_the_worked_example(name, mean, deviation, at_90, at_95):
    model, streams = simple(resamples="exact"), Streams("unused", np.arange(1))
    [(_, [ideal])] = model.bootstrap(model.fit(samples(EXAMPLE)), [model.parameter(name)], streams)
    assert ideal.law.mean()[0] == pytest.approx(mean, abs=1e-8)
    assert np.sqrt(ideal.law.variance()[0]) == pytest.approx(deviation, abs=1e-8)
    assert limits(model, EXAMPLE, name, "percentile", 0.9) == pytest.approx(at_90)
    assert limits(model, EXAMPLE, name, "percentile", 0.95) == pytest.approx(at_95)


def test_draws_depend_only_on_the_sample_and_its_stream():
    wanted, other = Method("mean2", "studentized", level=0.9), Method("p1", "percentile", level=0.5)
    [alone] = batch(simple(), samples(EXAMPLE), [7]).apply([wanted])
    mixed = samples((0, 100, 3, 90), EXAMPLE, EXAMPLE)
    _, together = batch(simple(), mixed, [5, 6, 7]).apply([other, wanted])
    assert alone["lower"][0] == together["lower"][2] != together["lower"][1]


def test_a_test_of_billions_of_cycles_agrees_with_its_profile():
    model, state = simple(400, 10**9, 2 * 10**9), (160, 314 * 10**9, 150, 152 * 10**9)
    for name in ("mean1", "mean2"):
        expected = limits(model, state, name, "profile")
        assert limits(model, state, name, "bootstrap-t") == pytest.approx(expected, rel=0.03)


def test_other_schemes_repeat_the_test_unconditionally():
    model = build_model("geometric", Design(400, (5,), censoring=TypeII(r=300)))
    state = (164, 1640, 140, 700)
    expected = limits(model, state, "mean2", "profile")
    assert limits(model, state, "mean2", "bootstrap-t") == pytest.approx(expected, rel=0.03)
    assert "every stress" in result(model, (300, 900, 0, 0), "p1", "percentile")["note"]


def test_only_a_count_of_resamples_is_random():
    assert all(map(simple().draws, INTERVALS))
    assert not any(map(simple(resamples="exact").draws, INTERVALS))
    assert not simple().draws(METHODS["exact"])


@pytest.mark.parametrize(
    ("design", "resamples", "reason"),
    [
        (Design(20, (10**6,), 2 * 10**6), "exact", "past the limit"),
        (Design(20, (5,), censoring=TypeII(r=10)), "exact", "give a number of resamples"),
        (Design(20, (5,), 10, Irregular()), 1000, "name the censoring scheme"),
    ],
)
def test_refusals(design, resamples, reason):
    model = build_model("geometric", design, {"resamples": resamples})
    assert reason in model.refusal(METHODS["percentile"], model.parameter("p1"))


@pytest.mark.parametrize("resamples", [0, 19, 2.5, 10**7, "ideal", None, True])
def test_bad_resamples_are_refused(resamples):
    with pytest.raises(InputError, match="or exact"):
        simple(resamples=resamples)


def test_resamples_may_be_spelt_with_an_exponent():
    assert simple(resamples="1e4").options.resamples == 10_000
