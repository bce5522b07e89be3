"""The maximum: that it is the global one, and the reason given when there is none."""

from dataclasses import replace

import numpy as np
import pytest

from stepstress.data.censoring import Irregular
from stepstress.data.units import Units
from stepstress.models.life_stress import notes
from tests.life_stress.cases import (
    MODELS,
    batch,
    observed,
    point,
    random_test,
    reference,
    result,
    simulate,
    steps,
)


def assert_is_the_maximum(name, design, units, fit, row=0):
    slow = reference(name, design, units, row)
    assert slow.log_likelihood(*point(fit, row)) == pytest.approx(fit.log_likelihood[row], abs=1e-7)
    assert slow.maximum() < fit.log_likelihood[row] + 1e-7
    if slow.has_shape:
        assert max(slow.at_steep_slope(-1), slow.at_steep_slope(1)) < fit.log_likelihood[row]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(6))
def test_small_samples_against_a_multi_start_search(name, seed):
    design, units = random_test(name, seed, replicates=3)
    samples = batch(name, design, units)
    reasons = samples.fit.estimate(samples.parameter("slope")).note
    for row, note in enumerate(reasons):
        slow = reference(name, design, units, row)
        if not np.isnan(samples.fit.log_likelihood[row]):
            assert_is_the_maximum(name, design, units, samples.fit, row)
        elif slow.has_shape and {notes.RUNAWAY, notes.FAILURES_AT_ONE_STRESS} & set(note):
            assert slow.maximum() < max(slow.at_steep_slope(-1), slow.at_steep_slope(1)) + 1e-5
        else:
            assert len(set(slow.step[slow.failed])) <= 1
        assert notes.UNCONVERGED not in note


AWKWARD = {
    "at a change": observed([4, 10, 13, 20, 22, 27], {30: 4}),
    "at the end": observed([4, 13, 18, 22, 30], {30: 5}),
    "first at a change": observed([10, 13, 18, 22, 24, 26, 27], {30: 3}),
    "heavy censoring": observed([7, 14, 22, 25, 29], {30: 100}),
    "none in the first step": observed([12, 17, 19, 22, 23, 26], {30: 4}),
    "none in the middle step": observed([3, 8, 21, 23, 24, 28], {30: 4}),
    "last step never reached": observed([3, 8, 11, 12, 14, 17]),
    "withdrawals, in any order": observed([22, 9, 17, 12, 26], {30: 2, 2: 1, 15: 2, 40: 0}),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_samples_fit(name, case):
    design, units = steps(censoring=Irregular()), AWKWARD[case]
    assert_is_the_maximum(name, design, units, batch(name, design, units).fit)


@pytest.mark.parametrize("name", MODELS[2:])
def test_failures_at_a_middle_stress_alone_can_fix_the_slope(name):
    units = observed([12, 15, 17], {30: 7})
    assert_is_the_maximum(name, steps(), units, batch(name, steps(), units).fit)


@pytest.mark.parametrize(
    ("names", "units", "note"),
    [
        (MODELS, observed([], {30: 10}), notes.NO_FAILURE),
        (MODELS, observed([2, 5, 10]), notes.ONE_STRESS),
        (MODELS, observed([2, 5, 9], {30: 7}), notes.FAILURES_AT_ONE_STRESS),
        (MODELS, observed([21, 22, 25], {30: 7}), notes.FAILURES_AT_ONE_STRESS),
        (MODELS[:2], observed([30], {30: 9}), notes.LAST_TIME),
        (MODELS[:2], observed([15, 15], {12: 8}), notes.LAST_TIME),
        (MODELS[:2], observed([0, 12, 25], {30: 7}), notes.FAILURE_AT_ZERO),
        (MODELS[:2], observed([10, 12, 15, 19]), notes.FIRST_FAILURE_AT_CHANGE),
        (MODELS[3:], observed([3, 8, 11, 11, 11]), notes.RUNAWAY),
    ],
)
def test_no_maximum_is_explained(names, units, note):
    for name in names:
        samples = batch(name, steps(), units, resamples=20)
        for method in ("mle", "wald", "profile", "percentile"):
            found = result(samples, "life(0.1)", method)
            assert found.pop("note") == str(note)
            assert np.isnan(list(found.values())).all()


def test_a_local_maximum_below_the_limit_is_not_an_estimate():
    design, units = steps(), observed([10, 10.3, 10.6, 11, 11.5, 12, 13, 14, 16, 19.5])
    slow = reference("weibull", design, units)
    ridge = [slow.profile("slope", slope, np.zeros(3)) for slope in (-12, -6, 0)]
    assert ridge[0] < ridge[1] > ridge[2]
    assert slow.at_steep_slope(1) > ridge[1] + 10
    assert np.isnan(batch("weibull", design, units).fit.log_likelihood)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("law", [{}, {"law": "arrhenius", "temperature": "celsius"}])
def test_warns_when_life_rises_with_stress(name, law):
    design = steps(stress=(40, 60, 80), **law)
    rising, falling = observed([1, 2, 4, 6, 8, 14, 27], {30: 3}), observed([8, 16, 21, 22, 22, 24])
    assert "life rises with stress" in result(batch(name, design, rising), "slope")["note"]
    assert "life rises with stress" not in result(batch(name, design, falling), "slope")["note"]


@pytest.mark.parametrize("name", MODELS)
def test_a_sample_does_not_depend_on_its_batch(name):
    design = steps(n=5)
    units = simulate(name, design, 12, intercept=5.0)
    together = batch(name, design, units).fit.log_likelihood
    alone = [
        batch(name, design, Units(units.time[[row]], units.failed[[row]], units.count[[row]]))
        for row in range(12)
    ]
    assert 0 < np.isnan(together).sum() < 12
    np.testing.assert_allclose(together, [one.fit.log_likelihood[0] for one in alone], rtol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_a_large_test_of_a_hundred_steps_recovers_the_truth(name):
    design = steps(20_000, tuple(range(1, 100)), 100, tuple(np.linspace(0, 1, 100)))
    truth = {"intercept": 5.0, "slope": -2.0, "shape": 1.5, "sigma": 0.7}
    samples = batch(name, design, simulate(name, design, 1, **truth))
    for parameter in samples.model.truth_names:
        found = result(samples, parameter, "wald", 0.999)
        assert found["lower"] < truth[parameter] < found["upper"] < found["lower"] + 1


@pytest.mark.parametrize("name", MODELS)
def test_the_unit_and_origin_of_stress_do_not_matter(name):
    design, units = steps(), AWKWARD["at a change"]
    moved = replace(design, stress=(1e9, 1.05e9, 1.1e9), use=0.95e9)
    for method in ("mle", "wald", "profile"):
        assert result(batch(name, moved, units), "mean", method) == pytest.approx(
            result(batch(name, design, units), "mean", method)
        )
