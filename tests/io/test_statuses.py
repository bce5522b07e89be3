"""Headings that explain, or cast doubt on, the codes under them."""

import pytest

from stepstress.errors import InputError
from stepstress.io.files import as_life_test


@pytest.mark.parametrize(
    ("heading", "failed", "survived"),
    [
        ("status (TRUE = censored)", "FALSE", "TRUE"),
        ("Status (Y=pass)", "N", "Y"),
        ("status (censored if yes)", "no", "yes"),
        ("status (C=failed S=still running)", "C", "S"),
        ("status (failed or censored)", "failed", "censored"),
        ("failed (yes/no)", "yes", "no"),
        ("status (1/0)", "1", "0"),
        ("status (1.0=failed)", "1", "0"),
        ("status (1 if failed, 0 otherwise)", "1", "0"),
        ("status (1=observed, 0=censored)", "1", "0"),
        ("status (1=event, 0=event-free)", "1", "0"),
        ("status (0 - failed, 1 - censored)", "0", "1"),
        ("status (0-failed 1=censored)", "0", "1"),
        ("status (failed 0, censored 1)", "0", "1"),
        ("status (1 = failed, -1 = censored)", "1", "-1"),
        ("status (F=0, S=1)", "0", "1"),
        ("Status (F=failed, S=stopped before failure)", "F", "S"),
        ("Status (F=stopped running, S=suspended)", "F", "S"),
        ("Status (F=fracture, S=did not fail)", "F", "S"),
        ("Status (F/S = failed/suspended)", "F", "S"),
        ("Status (Y/N: failed/censored)", "Y", "N"),
        ("Status (0/1 = pass/fail)", "1", "0"),
        ("Status (0/1 = fail/pass)", "0", "1"),
        ("Failed (1/0 = yes/no)", "1", "0"),
        ("Failed (Y=1, N=0)", "1", "0"),
        ("Failed (Y=1, N=0)", "Y", "N"),
        ("Censored (yes=1, no=0)", "0", "1"),
        ("Failed (by 1000 h)", "yes", "no"),
        ("Failed (criterion: open circuit)", "TRUE", "FALSE"),
    ],
)
def test_codes_are_read_as_the_heading_says(heading, failed, survived):
    test = as_life_test({"time": [1, 2, 3], heading: [failed, failed, survived]})
    assert test.status.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("status (censored?)", "yes no"),
        ("status (alive)", "1 0"),
        ("status (still on test)", "yes no"),
        ("status (not failed)", "TRUE FALSE"),
        ("status (TRUE = gone)", "TRUE FALSE"),
        ("status (C = complete)", "C S"),
        ("status (1=failure-free)", "1 0"),
        ("status (1=never failed)", "1 0"),
        ("status (0=didn't fail)", "1 0"),
        ("status (1,0 = failed,censored)", "1 0"),
        ("status (TRUE/FALSE: failed)", "TRUE FALSE"),
        ("censored (failed?)", "yes no"),
        ("Censored (TRUE = test ended before failure)", "TRUE FALSE"),
    ],
)
def test_a_heading_that_leaves_a_doubt_is_refused(heading, values):
    with pytest.raises(InputError, match="set the option `failed`"):
        as_life_test({"time": [1, 2], heading: values.split()})
