import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.support import COMMAND, INFORMATIVE, UNIFORM, command, every_row, run_directly, study

RESULTS = Path("results/campaign")
STUDY = study(n=[5, 6], replicates=2000, chunk_size=1000, priors=[UNIFORM, INFORMATIVE])


def parts():
    return {path: path.stat().st_mtime_ns for path in RESULTS.glob("parts/*/*.parquet")}


def kill_when(reached, delay, whole_group):
    """Start a run and kill it `delay` seconds after `reached()`. Say whether it was still going."""
    with subprocess.Popen(
        [*COMMAND, "run"], stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while run.poll() is None and not reached():
            time.sleep(0.001)
        time.sleep(delay)
        if run.poll() is None:
            (os.killpg if whole_group else os.kill)(run.pid, signal.SIGKILL)
    return run.returncode == -signal.SIGKILL


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_killed_run_resumes_to_the_same_store(scratch, seed):
    jobs = len(run_directly(STUDY).jobs)
    expected = every_row()
    shutil.rmtree("results")

    generator = random.Random(seed)
    finished = generator.randrange(1, jobs)
    moments = {
        0: lambda: RESULTS.exists(),
        1: lambda: any(RESULTS.glob(".*.tmp")),  # The database is being built.
        2: lambda: any(RESULTS.glob(".*.tmp")),
        3: lambda: any(RESULTS.glob("tables/*")),
    }
    reached = moments.get(seed, lambda: len(parts()) >= finished)
    delay = 0 if seed in (1, 2) else generator.uniform(0, 0.05)
    assert kill_when(reached, delay, whole_group=seed % 2)

    before = parts()
    command("run")
    assert every_row() == expected
    assert before.items() <= parts().items() and len(parts()) == jobs
    assert not list(RESULTS.rglob("*.tmp"))
