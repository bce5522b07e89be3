"""Which failures a second run would get past."""

import signal

import pytest

from stepstress.campaign import workers


@pytest.mark.parametrize(
    ("function", "argument", "recurs"),
    [
        ("math:sqrt", -1, True),
        ("os:_exit", 3, True),
        ("signal:raise_signal", signal.SIGKILL, False),
    ],
)
def test_only_a_job_killed_from_outside_may_succeed_next_time(function, argument, recurs, tmp_path):
    with pytest.raises(workers.JobError) as raised:
        workers.call(function, argument)
    raised.value.write(tmp_path / "job.log")
    read = workers.JobError.read(tmp_path / "job.log")
    assert (read.reason, read.details) == (raised.value.reason, raised.value.details)
    assert read.recurs is recurs
