"""Each option that a refusal names, given as advised, leads to the test that was meant."""

import re

import pytest

from stepstress import InputError, LifeTest, fit
from tests.io.clean import BODY, CLEAN

PLAIN = "time,status,count,{}\n280.5,1,1,{}\n1310,1,2,{}\n4000,0,8,{}\n".format


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("time;status;count\n280,500;1;1\n1310;1;2\n4000;0;8\n", {"decimal": ","}, CLEAN),
        ("time,censored,count\n280.5,0,1\n1310,0,2\n4000,1,8\n", {"failed": 0}, CLEAN),
        ("time,status,count\n280.5,x,1\n1310,x,2\n4000,,8\n", {"failed": "x"}, CLEAN),
        ("wear,status,count\n" + BODY, {"time_column": "wear"}, CLEAN),
        (PLAIN("cycles", 10, 20, 30), {"time_column": "time"}, CLEAN),
        (PLAIN("result", "F", "F", "S"), {"status_column": "status"}, CLEAN),
        (PLAIN("entry", 100, 0, 50), {"ignore_column": "entry"}, CLEAN),
        ("time,status,kpl\n5,1,1\n7,0,8\n", {"count_column": "kpl"}, LifeTest([5, 7], [1, 0], [1, 8])),
        ("time,failed\n5,1\n6,4\n", {"count_column": "failed"}, LifeTest([5, 6], count=[1, 4])),
        ("time,failures\n5,1\n7,0\n", {"status_column": "failures", "failed": 1}, LifeTest([5, 7], [1, 0])),
        ("time,failures\n5,1\n7,0\n", {"count_column": "failures"}, LifeTest([5, 7], count=[1, 0])),
        ("order,time\n1,5\n4,7\n", {"rank_column": "order"}, LifeTest([5, 7], rank=[1, 4])),
        ("start time,end time\n5,50\n", {"lower_column": "start time"}, LifeTest([50], lower=[5])),
        ("x,time,status\n2,5,interval\n", {"lower_column": "x"}, LifeTest([5], lower=[2])),
        ("Nr,start,stop,status\n1,0,5,S\n1,5,9,F\n", {"unit_column": "Nr"}, LifeTest([9])),
        ("time,cause\n5,crack\n6,\n7,short\n", {"status_column": "none"}, LifeTest([5, 6, 7])),
        ("280,1\n400,5\n", {"decimal": ","}, LifeTest([280.1, 400.5])),
    ],
)  # fmt: skip
def test_an_option_that_is_advised(read, content, options, expected):
    with pytest.raises(InputError, match=f"`{next(iter(options))}`"):
        read(content)
    assert read(content, **options) == expected


def test_the_number_on_test_is_given_as_advised(saved):
    path = saved("hours,status,sample size\n100,F,20\n300,F,20\n")
    (advice,) = [text for text in fit(path, "exponential").warnings if "sample size" in text]
    n = re.search(r"`n` to '(\d+)', and `end`", advice)[1]
    result = fit(path, "exponential", n=n, end=500)
    assert result.get("mean1").estimate == pytest.approx((400 + 18 * 500) / 2, rel=1e-14)


def test_units_still_on_test_are_given_as_advised(saved):
    with pytest.raises(InputError, match="remove it, and give the survivors by `n` and `end`"):
        fit(saved("hours,failures,remaining\n100,2,18\n300,3,15\n"), "exponential")
    result = fit(saved("hours,failures\n100,2\n300,3\n"), "exponential", n=20, end=300)
    assert result.get("mean1").estimate == pytest.approx((200 + 18 * 300) / 5, rel=1e-14)
