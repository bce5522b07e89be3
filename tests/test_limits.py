"""Sizes that the manual lists as limits are refused, with the limit named."""

import pytest

import stepstress
from stepstress import InputError
from tests.support import plan_of, study

PLAN = {"law": "power", "use": 1, "top": 4, "end": 2001, "n": 40}
PLAN |= {"assume": {"shape": 2, "B10": 900, "slope": -3.5}}


def stepped(steps):
    return {"changes": list(range(1, steps)), "stress": list(range(1, steps + 1)), "law": "power"}


def test_changes_count_as_segments(scratch):
    truth, refusal = {"intercept": 9, "slope": -1}, "changes: 10,001 segments are past the limit"
    assert stepstress.simulate("exponential", truth, n=5, **stepped(10_000)).n == 5
    with pytest.raises(InputError, match=refusal):
        stepstress.simulate("exponential", truth, n=5, **stepped(10_001))
    with pytest.raises(InputError, match=refusal):
        stepstress.fit([1, 2, 3], "exponential", changes=list(range(1, 10_001)))
    with pytest.raises(InputError, match=refusal):
        plan_of(study(w1=None, w2=None, changes=list(range(1, 10_001))))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicates": 1_000_001}, "replicates: .* 1000000"),
        ({"steps": 7}, "steps: .* 6"),
        ({"changes": list(range(1, 21))}, "changes: .* 19"),
        ({"inspect_every": 1}, "inspect_every: .* 2,000"),
    ],
)
def test_the_limits_of_a_plan(changes, message):
    with pytest.raises(InputError, match=message):
        stepstress.plan("weibull", **PLAN | changes)


def test_the_limit_on_resamples():
    with pytest.raises(InputError, match=r"resamples: .* 1,000,000"):
        stepstress.fit([1, 4], "geometric", n=6, w1=3, w2=6, resamples=1_000_001)
