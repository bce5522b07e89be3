import math

import pytest

from stepstress.errors import InputError
from stepstress.store.comparison import judge, last_place

WITHIN = "within Monte Carlo error"


@pytest.mark.parametrize(
    ("printed", "unit"), [("0.1110", 1e-4), ("4", 1), ("-2.50", 0.01), ("1.2e-3", 1e-4)]
)
def test_last_place(printed, unit):
    assert last_place(printed) == unit


@pytest.mark.parametrize("printed", ["1,5", "C", "nan", "inf", "1e999", "0e999", "1/3", "1 877"])
def test_what_is_not_a_printed_number_is_refused(printed):
    with pytest.raises(InputError, match="must be a number"):
        last_place(printed)


@pytest.mark.parametrize(
    ("printed", "ours", "printed_se", "mcse", "verdict"),
    [
        ("0.12", 0.1249, 0, 0, "agrees"),
        ("0.12", 0.125, 0, 0, "agrees"),
        ("0.13", 0.125, 0, 0, "agrees"),
        ("0.120", 0.1249, 0, 0, "differs"),
        ("0.12", 0.1299, 0, 0, "last digit"),
        ("0.3", 0.2, 0, 0, "differs"),
        ("4", 3.02, 0.006, 0.004, "differs"),
        ("4", 3.0, 0, 0, "differs"),
        ("1000000000000001", 1e15, 0, 0, "differs"),
        ("1.00", 1.154, 0.03, 0.04, WITHIN),
        ("1.00", 1.156, 0.03, 0.04, "differs"),
        ("1.00", 1.154, 0, 0.04, "differs"),
        ("1.00", 1.1, None, 0.04, WITHIN),
        ("1.00", 1.2, None, 0.04, "error unknown"),
        ("1.00", 1.2, 0, None, "error unknown"),
        ("1.00", 1.001, None, None, "agrees"),
        ("54.4", math.inf, None, None, "differs"),
        ("0.1", None, 0, 0, "undefined"),
    ],
)
def test_verdict(printed, ours, printed_se, mcse, verdict):
    assert judge(printed, ours, printed_se, mcse).verdict == verdict


def test_z_is_what_rounding_leaves_in_joint_standard_errors():
    assert judge("1.00", 1.105, 0.03, 0.04).z == pytest.approx(-2)
    assert judge("1.00", 0.895, 0.03, 0.04).z == pytest.approx(2)
    assert judge("1.00", 1.004, 0.03, 0.04).z == 0
    assert judge("1.00", 1.105, 0, 0).z is None
    assert judge("1.00", 1.105, None, 0.04).z is None
