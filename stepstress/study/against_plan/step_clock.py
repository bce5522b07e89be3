"""Times that start again in each step."""

import numpy as np

from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from stepstress.io.files.further import Further
from stepstress.study.against_plan.circumstances import Circumstances
from stepstress.study.against_plan.schedule import Schedule


def on_test_clock(test: LifeTest, given: Circumstances) -> LifeTest:
    """With each time counted from the start of the test."""
    if not (schedule := Schedule.of(test, given)):
        raise InputError("needs the test's steps: give `changes` or `profiles`", key="clock")
    found = []
    for column in Further.all_of(test):
        for planned, values in schedule.readings(column):
            if (starts := schedule.starts_of(planned, values)) is not None:
                found.append((column, starts, planned.heads(column)))
                break
    found = [own for own in found if own[2]] or [own for own in found if own[0].kinds > 1]
    if not found or any(not np.array_equal(own[1], found[0][1]) for own in found):
        raise InputError(
            "needs one column that tells the step in every row: by its number from 1, headed "
            "'step', or by a stress that only that step has",
            key="clock",
        )
    column, (start, length) = found[0][:2]
    message = "the time {} is longer than its step; check the plan, and the option `clock`"
    test.origin.require(test.time <= length * (1 + 1e-12), test.time, message)
    # A sum that rounds past the end of its step would be put in the next one.
    time = schedule.snapped(start + test.time)
    lower = None if test.lower is None else schedule.snapped(start + test.lower)
    remarks = (*test.remarks, f"times start again in each step, which {column} gives")
    return test.changed(time=time, lower=lower, clock="test", remarks=remarks)
