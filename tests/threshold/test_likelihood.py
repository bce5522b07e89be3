"""The likelihood and its maximum, against enumeration and a cycle-by-cycle recursion."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logit

from stepstress.data.censoring import Irregular, MultiplyTypeII, TypeI
from stepstress.data.units import Units
from tests.threshold.reference import (
    TABLE_1,
    chain_probability,
    enumerate_outcomes,
    estimate,
    grouped,
    log_coefficient,
    model_for,
    ranked,
    result,
)


def log_likelihood(batch, p, threshold):
    only = np.array([0])
    at = batch.model.likelihood(batch.samples).at(only, np.array([float(threshold)]))
    return at(np.array([[logit(p)]]), only)[0, 0]


@pytest.mark.parametrize("n", range(1, 7))
def test_every_pattern_of_missing_ranks_equals_enumeration(n):
    p, threshold = 0.37, 2
    for missing in (ranks for k in range(n) for ranks in combinations(range(1, n + 1), k)):
        outcomes = enumerate_outcomes(n, missing, p, threshold, last=6)
        model = model_for(n, MultiplyTypeII(missing=missing))
        time = np.array([[x for x in seen if x] for seen in outcomes], dtype=float)
        samples = model.summarise(Units(time, time > 0, np.ones(time.shape, int)))
        every = np.arange(len(time))
        at = model.likelihood(samples).at(every, np.full(len(time), threshold))
        found = at(np.full((len(time), 1), logit(p)), every)[:, 0]
        found += [log_coefficient(seen) for seen in outcomes]
        np.testing.assert_allclose(np.exp(found), list(outcomes.values()), rtol=1e-12)


def test_ties_make_the_product_form_wrong():
    times = [None, 2, None, 3, None]
    exact, product = (
        np.exp(log_likelihood(ranked(times, form), 0.5, 1) + log_coefficient(times))
        for form in ("exact", "closed-product")
    )
    assert exact == pytest.approx(0.07568359375, rel=1e-12)
    assert product == pytest.approx(0.26367188, abs=1e-8)


@pytest.mark.parametrize("p", [1e-6, 0.003, 0.05, 0.4])
def test_long_gaps_lose_nothing_by_skipping_unlikely_ties(p):
    lives = 1000 + np.sort(np.random.default_rng(1).geometric(p, 160)) - 1
    times = [int(x) if rank in (50, 51, 100, 110) else None for rank, x in enumerate(lives, 1)]
    for other in (p / 2, p, 2 * p):
        found = log_likelihood(ranked(times), other, 1000) + log_coefficient(times)
        assert found == pytest.approx(np.log(chain_probability(times, other, 1000)), abs=1e-9)


def test_product_form_counts_a_gap_between_equal_times_as_ties():
    hidden, seen = (ranked([3, 5, middle, 5, 8], "product") for middle in (None, 5))
    assert log_likelihood(hidden, 0.3, 2) == pytest.approx(log_likelihood(seen, 0.3, 2))


@pytest.mark.parametrize(
    "times",
    [
        TABLE_1,
        [None] * 4 + [20, 22, None, 31, 31, None, 48, None],
        [None] * 9 + [7, 30, None],
        [5, None, None, 6, None],
    ],
)
def test_mle_is_the_best_of_every_threshold(times):
    def profile(threshold):
        best = minimize_scalar(
            lambda p: -np.log(chain_probability(times, p, threshold)),
            bounds=(0.001, 0.95),
            options={"xatol": 1e-9},
        )
        return -best.fun - log_coefficient(times), best.x, threshold

    peak, p, threshold = max(map(profile, range(1, min(filter(None, times)) + 1)))
    batch = ranked(times)
    assert estimate(batch, "threshold", "mle") == threshold
    assert estimate(batch, "p", "mle") == pytest.approx(p, rel=1e-6)
    assert result(batch, "p", "mle")["log_likelihood"] == pytest.approx(peak, abs=1e-9)


def test_a_survivor_below_the_threshold_adds_no_exposure():
    batch = grouped([(12, 1, 2), (4, 0, 50), (10, 1, 1), (15, 0, 3), (2, 1, 0)], Irregular())
    assert estimate(batch, "threshold", "mle") == 10
    assert estimate(batch, "p", "mle") == pytest.approx(3 / (3 + 2 * 2 + 3 * 6), rel=1e-14)
    assert estimate(batch, "survival(9)", "mle") == 1
    assert log_likelihood(batch, 0.2, 3) == pytest.approx(
        3 * np.log(0.2) + (2 * 9 + 50 * 2 + 7 + 3 * 13) * np.log(0.8)
    )


def test_mle_at_the_edge_or_missing_says_so():
    edge = ranked([None, 4, 4, None])
    assert [estimate(edge, name, "mle") for name in ("p", "threshold", "survival(3)")] == [1, 4, 1]
    assert "MLE of p is 1" in result(edge, "p", "mle")["note"]
    missing = result(grouped([(9, 0, 5)], TypeI(), end=9), "threshold", "mle")
    assert np.isnan(missing["estimate"])
    assert "no failure" in missing["note"]
