import os
import random
import signal
import subprocess
import time
from contextlib import chdir
from pathlib import Path

import pytest

from tests.campaign.warm import run
from tests.support import (
    COMMAND,
    INFORMATIVE,
    UNIFORM,
    every_row,
    run_directly,
    study,
    write_campaign,
)

RESULTS = Path("results/campaign")
STUDY = study(n=[5, 6], replicates=2000, chunk_size=1000, priors=[UNIFORM, INFORMATIVE])
STUDY |= {"estimators": ["mle", "squared", "noisy"], "baseline": "mle", "parameters": ["p1"]}
PLUGIN = """
import stepstress

@stepstress.estimator("noisy", parameters=["p1"])
def noisy(test, design, rng):
    return {"p1": rng.beta(1 + test.status.sum(), design.n)}
"""
KILLS_EACH = 5


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("undisturbed")):
        Path("mine.py").write_text(PLUGIN)
        return len(run_directly(STUDY, plugins=["mine.py"]).jobs), every_row()


def parts():
    return {path: path.stat().st_mtime_ns for path in RESULTS.glob("parts/*/*.parquet")}


def kill_when(reached, delay, whole_group):
    """Start a run and kill it `delay` seconds after `reached()`. Say whether it was still going."""
    with subprocess.Popen(
        [*COMMAND, "run", "--cores", "2"], stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        while process.poll() is None and not reached():
            time.sleep(0.005)
        time.sleep(delay)
        if process.poll() is None:
            (os.killpg if whole_group else os.kill)(process.pid, signal.SIGKILL)
    return process.returncode == -signal.SIGKILL


def moments(generator, jobs):
    """Some while parts are being written, and then one while the results are put together."""
    for _ in range(KILLS_EACH - 1):
        target = min(jobs, len(parts()) + generator.randrange(jobs // KILLS_EACH))
        yield lambda target=target: RESULTS.exists() and len(parts()) >= target
    last = generator.choice([".*.tmp", ".*.tmp", "results.sqlite", "tables/*", "figures/*"])
    yield lambda: any(RESULTS.glob(last)) or any(RESULTS.glob(".state/report.*"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100 // KILLS_EACH))
def test_a_run_killed_again_and_again_resumes_to_the_same_store(scratch, undisturbed, seed):
    (jobs, expected), generator = undisturbed, random.Random(seed)
    Path("mine.py").write_text(PLUGIN)
    write_campaign(STUDY, plugins=["mine.py"])
    kept = {}
    for reached in moments(generator, jobs):
        delay = generator.choice([0, generator.uniform(0, 0.03)])
        assert kill_when(reached, delay, whole_group=generator.random() < 0.5)
        assert kept.items() <= (kept := parts()).items()
    run()
    assert every_row() == expected and expected["contrasts"]
    assert kept.items() <= parts().items() and len(parts()) == jobs
    assert not list(RESULTS.rglob("*.tmp"))
