import math

import numpy as np
import pytest
from scipy import stats

from stepstress import InputError, LifeTest
from stepstress.data.censoring import parse_censoring
from stepstress.data.design import Design
from stepstress.data.observation import observe
from stepstress.models import build_model


def scheme(name, **settings):
    return parse_censoring({"scheme": name, **settings})[0]


def groups(units):
    return [tuple(row) for row in zip(*(x[0].tolist() for x in vars(units).values()), strict=True)]


@pytest.mark.parametrize(
    ("censoring", "end", "stop", "failures"),
    [
        (scheme("type-i"), 5, 5, 4),
        (scheme("type-ii", r=2), math.inf, 3, 3),
        (scheme("hybrid-i", r=2), 6, 3, 3),
        (scheme("hybrid-i", r=5), 6, 6, 4),
        (scheme("hybrid-ii", r=2), 6, 6, 4),
        (scheme("hybrid-ii", r=5), 6, 8, 5),
    ],
)
def test_simulated_and_observed_tests_stop_alike_and_see_ties(censoring, end, stop, failures):
    lifetimes = [1.0, 3, 3, 5, 8, 9]
    simulated = censoring.censor(np.array([lifetimes]), end)
    for units in (simulated, observe(LifeTest(lifetimes[::-1]), None, end, censoring).units):
        assert units.count[units.failed].sum() == failures and units.count.sum() == 6
        assert set(units.time[~units.failed]) == {stop}


def test_progressive_simulation_equals_withdrawing_units_at_random():
    removals, generator = (2, 0, 3), np.random.default_rng(1)
    design = Design(8, (0.3,), censoring=scheme("progressive", removals=removals))
    truth = {"shape": 1.0, "rate1": 1.0, "rate2": 1.0}
    units = build_model("weibull-kh", design).simulate(truth, generator.exponential(size=(4000, 3)))
    direct = []
    for _ in range(4000):
        alive = list(generator.exponential(size=8))
        for removed in removals:
            alive.remove(last := min(alive))
            alive = alive[removed:]
        direct.append(last)
    assert stats.ks_2samp(units.time[:, 2], direct).pvalue > 0.01
    assert groups(units)[3:] == [
        (t, False, r) for t, r in zip(units.time[0], removals, strict=False)
    ]


def test_unlisted_and_late_units_survive_to_the_end_and_it_is_said():
    seen = observe(LifeTest([2, 2, 7, 13]), 10, 7.0, None)
    assert groups(seen.units) == [(2, True, 2), (7, True, 1), (7, False, 7)]
    assert len(seen.remarks) == 2


def test_the_scheme_is_read_from_the_data():
    together = observe(LifeTest([1, 6], [1, 0], [1, 4]), None, math.inf, None)
    assert (together.censoring.scheme, together.end) == ("type-i", 6)
    assert observe(LifeTest([1, 6], [0, 1]), None, math.inf, None).censoring.scheme == "irregular"
    ranked = observe(LifeTest([9, 4], rank=[4, 2]), 5, math.inf, None)
    assert ranked.censoring.missing == (1, 3, 5) and ranked.units.time.tolist() == [[4, 9]]


@pytest.mark.parametrize(
    ("test", "n", "end", "censoring", "message"),
    [
        (LifeTest([1, 2, 3]), 2, 5, None, "list 3 units, more than n = 2"),
        (LifeTest([1, 2, 3]), 5, math.inf, None, "give w2 or end"),
        (LifeTest([1, 2]), 5, math.inf, scheme("type-ii", r=3), "list only 2"),
        (LifeTest([1, 2], [0, 1]), 5, math.inf, scheme("type-ii", r=1), "entry 1: a survivor left"),
        (LifeTest([1, 2]), 5, 4, scheme("type-ii", r=1), "no stopping time"),
        (LifeTest([1]), None, math.inf, scheme("progressive", removals=[1, 1]), "sees 2 failures"),
        (LifeTest([1, 2, 2], [1, 1, 0]), 3, math.inf, scheme("progressive", removals=[1, 0]), "not those"),
    ],
)  # fmt: skip
def test_data_that_contradict_the_design_are_refused(test, n, end, censoring, message):
    with pytest.raises(InputError, match=message):
        observe(test, n, end, censoring)
