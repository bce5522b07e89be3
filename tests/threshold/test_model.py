"""Simulation, and what the model refuses."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from stepstress.data.censoring import Irregular, MultiplyTypeII, Progressive, TypeI
from stepstress.data.design import Design
from stepstress.errors import InputError
from stepstress.models import build_model
from stepstress.models.threshold.priors import BetaPrior
from tests.threshold.reference import enumerate_outcomes, estimate, grouped, model_for, ranked

MODEL = model_for(5, TypeI())


def test_simulated_outcomes_have_their_enumerated_probabilities():
    replicates, model = 50_000, model_for(4, MultiplyTypeII(missing=[1, 3]))
    exponentials = np.random.default_rng(5).standard_exponential((replicates, 4))
    time = model.simulate({"p": 0.4, "threshold": 3}, exponentials).time
    counts = Counter((None, low, None, high) for low, high in time.tolist())
    outcomes = enumerate_outcomes(4, (1, 3), 0.4, 3, last=6)
    seen, expected = [counts[key] for key in outcomes], replicates * np.array([*outcomes.values()])
    test = stats.chisquare([*seen, replicates - sum(seen)], [*expected, replicates - sum(expected)])
    assert test.pvalue > 0.001


def test_only_a_bounded_threshold_and_positive_shapes_are_proper():
    assert BetaPrior.parse({"p": [1, 1], "threshold": 3}).proper
    assert not BetaPrior.parse({"p": [1, 1]}).proper
    assert not BetaPrior.parse({"p": [0, 0.5], "max_threshold": 3}).proper


def test_threshold_one_is_a_valid_truth():
    MODEL.check_truth({"p": 0.3, "threshold": 1.0})
    assert MODEL.parameter("survival(2)").value({"p": 0.3, "threshold": 1}) == pytest.approx(0.49)


def many_early_survivors():
    rows = [(time, 0, 1) for time in range(1, 502)]
    return estimate(grouped([*rows, (2000, 1, 1)], Irregular()), "p")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: build_model("threshold-geometric", Design(5, (3.0,), 9)), "one stress"),
        (lambda: model_for(3, Progressive(removals=[1, 0])), "not defined under progressive"),
        (lambda: model_for(3000, MultiplyTypeII(missing=range(2, 2003))), "2,000 ranks in a row"),
        (lambda: model_for(5, TypeI(), likelihood="approximate"), "likelihood"),
        (lambda: MODEL.check_truth({"p": 0.3, "threshold": 2.5}), "whole number"),
        (lambda: MODEL.check_truth({"p": 0.3, "threshold": 0}), "whole number"),
        (lambda: MODEL.check_truth({"p": 1, "threshold": 2}), "truth.p"),
        (lambda: MODEL.parameter("survival(2.5)"), "whole number"),
        (lambda: BetaPrior.parse({"p": [1, 1], "threshold": 2, "max_threshold": 3}), "not both"),
        (lambda: BetaPrior.parse({"p": [-1, 1]}), "greater than or equal to 0"),
        (lambda: ranked([4, None, 3]), "must not decrease"),
        (lambda: ranked([2.5, 3]), "2.5 is not a cycle"),
        (lambda: ranked([0, 3]), "0 is not a cycle"),
        (lambda: ranked([1, 1e16]), "limit"),
        (many_early_survivors, "500 times"),
    ],
)
def test_refusals_name_their_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
