import math

import numpy as np
import pytest

from stepstress.wording import percent, rounded, stated_percent


@pytest.mark.parametrize("digits", range(1, 9))
def test_a_number_below_one_never_reads_as_one_and_keeps_its_digits(digits):
    for value in 1 - 10 ** np.random.default_rng(digits).uniform(-12, -0.1, 300):
        read = float(rounded(value, digits))
        assert read < 1 and read == pytest.approx(value, abs=0.5001 * 10.0**-digits)


@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_what_is_merely_rare_or_likely_is_never_0_or_100_percent(decimals):
    for rare in 10 ** np.random.default_rng(decimals).uniform(-12, -0.1, 300):
        assert not {percent(rare, decimals), percent(1 - rare, decimals)} & {"0%", "100%"}


def test_the_ends_and_numbers_that_are_not_finite():
    assert [percent(x) for x in (0, 0.001, 0.999, 1 - 2e-16, 1.2)] == ["0%", "0.1%", "99.9%", "100%", "120%"]  # fmt: skip
    assert [rounded(x) for x in (0, -12345.6, 3e15, math.inf, math.nan)] == ["0", "-12350", "3e+15", "inf", "nan"]  # fmt: skip
    assert stated_percent(0.99999985) == "99.999985%"
