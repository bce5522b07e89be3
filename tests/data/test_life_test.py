import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from stepstress.data.life_test import LifeTest, Origin
from stepstress.errors import InputError


def test_bare_times_are_single_failures():
    test = LifeTest([3, 1, 2])
    assert test.time.tolist() == [3.0, 1.0, 2.0]
    assert (test.time.dtype, test.status.dtype, test.count.dtype) == (float, bool, np.int64)
    assert test.status.all()
    assert (test.n, test.rank) == (3, None)


@pytest.mark.parametrize(
    "status",
    [
        [1, 0],
        [1.0, 0.0],
        [True, False],
        ["F", "s"],
        [" Failed", "Run-out"],
        ["TRUE", "0"],
        pd.Series([True, False], dtype="boolean"),
        pd.Series(["failed", "censored"], index=[7, 3], dtype="category"),
    ],
)
def test_statuses_in_any_form(status):
    assert LifeTest([5, 6], status).status.tolist() == [True, False]


def test_summary_counts_units():
    test = LifeTest([280, 310, 400, 400], [1, 1, 0, 1], [1, 2, 8, 0])
    assert repr(test) == "LifeTest(11 units: 3 failed, 8 survived; times 280 to 400)"


def test_ranked_data_in_any_order_with_ties():
    assert LifeTest([9, 2, 9], rank=[5, 1, 4]).n == 5
    test = LifeTest([2, 9], rank=[1, 4], last_rank=6)
    assert repr(test) == "LifeTest(6 units: 2 failed, 4 with no time; times 2 to 9)"


def test_frozen_and_independent_of_its_input():
    times = np.array([1.0, 2.0])
    test = LifeTest(times)
    times[0] = 7
    for held in (test, copy.deepcopy(test), pickle.loads(pickle.dumps(test))):
        assert held == LifeTest([1, 2])
        with pytest.raises(ValueError, match="read-only"):
            held.time[0] = 7
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.time = times


def test_equality_is_by_value_alone():
    test = LifeTest([1, 2], origin=Origin("life.csv, row", [4, 12]), remarks=["ignored"])
    assert {test} == {LifeTest(pd.Series([1.0, 2.0]), ["F", "F"], [1, 1])}
    assert test != LifeTest([1, 2], [1, 0])
    assert test != LifeTest([1, 2], rank=[1, 2])
    assert (test.locate(1), LifeTest([1, 2]).locate(1)) == ("life.csv, row 12", "entry 2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": []}, "no times"),
        ({"time": 5}, "flat list"),
        ({"time": [[1, 2], [3]]}, "flat list"),
        ({"time": [1, np.nan]}, "entry 2: the time is nan"),
        ({"time": [np.inf, 1]}, "entry 1: the time is inf"),
        ({"time": [1, -2]}, "entry 2: the time is -2"),
        ({"time": [1, 0]}, "greater than 0"),
        ({"time": [1, None]}, "entry 2: the time None is not a number"),
        ({"time": [True, True]}, "not bool"),
        ({"time": pd.Series(pd.to_timedelta([1, 2], unit="h"))}, "not timedelta"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"status": [1]}, "status: has 1 values, but time has 2"),
        ({"status": [1, 2]}, "entry 2: unknown status '2'"),
        ({"status": [1, np.nan]}, "entry 2: unknown status 'nan'"),
        ({"status": [1, 0.9999999]}, "entry 2: unknown status"),
        ({"count": [1, -1]}, "entry 2: the count is -1"),
        ({"count": [1.5, 1]}, "entry 1: the count is 1.5"),
        ({"count": [1, 1e30]}, "entry 2: the count 1e.30 is more than"),
        ({"count": [0, 0]}, "add up"),
        ({"rank": [0, 1]}, "entry 1: the rank is 0"),
        ({"rank": [2, 2]}, "entry 2: rank 2 is listed twice"),
        ({"rank": [3, 1]}, "entry 1: rank 3 has an earlier time"),
        ({"rank": [1, 2], "status": [1, 0]}, "entry 2: rank 2 is a survivor"),
        ({"rank": [1, 2], "count": [2, 1]}, "entry 1: the count is 2"),
        ({"last_rank": 3}, "needs ranks"),
    ],
)
def test_refusals_name_the_entry_and_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        LifeTest(**{"time": [1, 2]} | arguments)
