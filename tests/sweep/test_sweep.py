"""Random problems, each held against the reference; and wrong answers, which it must catch."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.sweep.answers import answer, simulate
from tests.sweep.checks import CAUSES, Judge, faults_of, report
from tests.sweep.exact import witness
from tests.sweep.problems import problem
from tests.sweep.reference import Likelihood
from tests.sweep.search import Search

QUICK, SLOW, BLOCK = 250, 2000, 25


def blocks(first, count, marks=()):
    starts = range(first, first + count, BLOCK)
    return [
        pytest.param(range(start, start + BLOCK), id=f"from-{start}", marks=marks)
        for start in starts
    ]


HARD = [
    pytest.param([2279], id="steep-ramp-from-zero"),
    pytest.param([2304], id="far-start-on-the-other-side"),
    pytest.param([3310], id="narrow-second-peak"),
    pytest.param([7627, 9596], id="peak-between-two-radii"),
    pytest.param([3464], id="level-in-the-shape"),
    pytest.param([4799, 4867], id="branch-between-the-rays", marks=pytest.mark.slow),
]


@pytest.mark.parametrize("seeds", HARD + blocks(0, QUICK) + blocks(QUICK, SLOW, pytest.mark.slow))
def test_the_reference_finds_no_fault(seeds):
    reports = [report(seed, faults) for seed in seeds if (faults := faults_of(seed))]
    assert not reports, "\n\n".join(reports)


@pytest.mark.parametrize("seed", [0, 7, 10, 16, 17, 19, 20, 23, 44, 45, 54, 64, 380])
@np.errstate(all="ignore")
def test_the_reference_in_doubles_is_the_definition(seed):
    asked = problem(seed)
    likelihood = Likelihood(asked, simulate(asked))
    for fit in (
        Search(likelihood).ends.best(),
        likelihood(likelihood.point_of(asked.truth | asked.fix)),
    ):
        assert fit.value[0] == pytest.approx(witness(likelihood, fit).log_likelihood, abs=1e-7)


@pytest.fixture(
    scope="module",
    params=[3, 11, 18, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (7, 19, 38, 64))],
)
def sound(request):
    """A problem with a firm peak and finite limits: its right answer, and the kinds of fault in any."""
    asked = problem(request.param)
    test = simulate(asked)
    judge = Judge(asked, test)
    return asked, answer(asked, test), lambda given: {fault.kind for fault in judge.faults(given)}


def test_a_limit_that_is_a_little_out_is_caught(sound):
    _, right, kinds = sound
    assert not kinds(right)
    for name in ("lower", "upper"):
        limit = getattr(right, name)
        shift = (
            0.002 * min(abs(limit - right.estimate), abs(limit)) * np.sign(limit - right.estimate)
        )
        assert kinds(replace(right, **{name: limit - shift})) == {"too narrow"}
        assert kinds(replace(right, **{name: limit + shift})) == {"too wide"}
        assert kinds(replace(right, **{name: None})) == {"no limit"}


def test_a_false_infinite_limit_is_caught(sound):
    asked, right, kinds = sound
    lowest = -math.inf if asked.quantity.kind == "slope" else 0.0
    highest = 1.0 if asked.quantity.kind == "survival" else math.inf
    assert (
        kinds(replace(right, lower=lowest))
        == kinds(replace(right, upper=highest))
        == {"not unbounded"}
    )


def test_a_wrong_peak_is_caught(sound):
    _, right, kinds = sound
    assert kinds(replace(right, log_likelihood=right.log_likelihood + 1e-4)) == {
        "wrong log-likelihood"
    }
    assert "higher peak" in kinds(replace(right, log_likelihood=right.log_likelihood - 1e-4))
    assert kinds(replace(right, estimate=right.estimate * 1.001)) == {"wrong estimate"}


def test_no_cause_excuses_a_missing_mle_that_exists(sound):
    _, right, kinds = sound
    for note in [*CAUSES, "the search for the maximum did not converge"]:
        assert kinds(replace(right, log_likelihood=None, note=note)) == {"MLE denied"}
