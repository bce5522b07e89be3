import os
import random
import signal
import subprocess
import time
from contextlib import chdir
from pathlib import Path

import pytest

from stepstress.store.parts import contents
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


def campaign(*sizes):
    """One study has many small jobs, and the other's scenarios share theirs."""
    return STUDY, study(name="shared", n=list(sizes), replicates=300)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("undisturbed")):
        Path("mine.py").write_text(PLUGIN)
        graph = run_directly(*campaign(7, 8, 9), plugins=["mine.py"])
        return set(graph.work.pieces), len(parts()), every_row()


def parts():
    return list(RESULTS.glob("parts/*/*.parquet"))


def finished(wanted):
    """The wanted pieces that are stored, and the age of each part that holds nothing else."""
    held = contents(parts())
    pieces = {name for names in held.values() for name in names if name in wanted}
    whole = (path for path, names in held.items() if wanted.issuperset(names))
    return pieces, {(path, path.stat().st_mtime_ns) for path in whole}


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


def moments(generator, count):
    """While a part is cut, while a kernel compiles, among the jobs, and among the final rules."""
    yield lambda: any(RESULTS.glob("unused/*/*")), generator.uniform(0, 0.01)
    yield lambda: any(Path("code").rglob("*.lock")), generator.uniform(0, 0.6)
    for _ in range(KILLS_EACH - 3):
        target = min(count, len(parts()) + generator.randrange(count // 3))
        yield lambda target=target: len(parts()) >= target, generator.uniform(0, 0.03)
    last = generator.choice([".*.tmp", ".*.tmp", "results.sqlite", "tables/*", "figures/*"])
    yield lambda: any(RESULTS.glob(last)) or any(RESULTS.glob(".state/report.*")), 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100 // KILLS_EACH))
def test_a_run_killed_again_and_again_resumes_to_the_same_store(
    scratch, undisturbed, seed, monkeypatch
):
    (wanted, count, expected), generator = undisturbed, random.Random(seed)
    run_directly(campaign(7, 8, 10)[1])
    (RESULTS / "results.sqlite").unlink()
    Path("mine.py").write_text(PLUGIN)
    write_campaign(*campaign(7, 8, 9), plugins=["mine.py"])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(scratch / "code"))
    kept = finished(wanted)
    for reached, delay in moments(generator, count):
        assert kill_when(reached, delay, whole_group=generator.random() < 0.5)
        before, kept = kept, finished(wanted)
        assert all(map(set.issubset, before, kept))
    run()
    assert every_row() == expected and expected["contrasts"]
    assert kept[1] <= finished(wanted)[1] and not list(RESULTS.rglob("*.tmp"))
    assert sorted(name for names in contents(parts()).values() for name in names) == sorted(wanted)
