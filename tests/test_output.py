"""A command whose output nobody reads."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support import COMMAND

pytestmark = pytest.mark.usefixtures("scratch")
PLAN = "plan --model=geometric --n=20 --end=10 --assume=p1=0.05 --assume=p2=0.2 --replicates=100"


def status_with_no_reader(words):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
        done = subprocess.run([*COMMAND, *words], stdout=closed, stderr=closed, env=unbuffered)
    return done.returncode


def test_a_plan_is_still_written():
    assert status_with_no_reader([*PLAN.split(), "--write-campaign=plan.yaml"]) == 0
    assert "geometric" in Path("plan.yaml").read_text()


def test_a_fit_still_gives_its_verdict_as_its_status():
    Path("test.csv").write_text("time\n2\n4\n")
    fit = "fit test.csv --model=geometric --n=6 --w1=3 --w2=6 --require=p1<0.001"
    assert status_with_no_reader(fit.split()) == 3


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_one_plain_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (2, b"error: [Errno 28] No space left on device\n")
