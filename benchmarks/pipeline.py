"""Whole commands, from cold, on two cores: wall time, and the largest process's memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml

from benchmarks.harness import Figure, cpu_seconds
from stepstress.campaign import steps
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.plan import Plan
from stepstress.resources import ROOT

COMMAND = [sys.executable, "-m", "stepstress"]
STUDY = {
    "name": "study",
    "model": "geometric",
    "n": 10,
    "w1": 5,
    "w2": 10,
    "truth": {"p1": 0.05, "p2": 0.1},
    "priors": [{"family": "dirichlet", "lambda": 43, "alpha": [0.05, 0.05, 0.9]}],
    "estimators": ["squared", "entropy", "relative-squared"],
    "intervals": ["equal-tailed"],
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.megabytes:.0f} MB"


def run() -> Iterator[Figure]:
    yield _fit_command()
    for name, goal in (("config.yaml", "90 s"), ("papers.yaml", "300 s")):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            yield Figure(f"config/{name}", str(_campaign(ROOT / "config" / name)), goal=goal)
    yield _tenfold("100,000 and 1,000,000 replicates", {"replicates": 10**5}, {"replicates": 10**6})
    few, many = (
        {"replicates": 1000, "n": list(range(5, 15)), "w2": list(range(6, 6 + count))}
        for count in (10, 100)
    )
    yield _tenfold("100 and 1,000 scenarios", few, many)
    yield _overhead({"replicates": 400_000, "intervals": ["equal-tailed", "hpd"]})


def _fit_command() -> Figure:
    options = "--model weibull --changes 250,350,370,380,390 --stress 2,3,4,5,6,7 --law power"
    command = [*COMMAND, "fit", str(ROOT / "config/data/reliawiki_voltage.csv"), *options.split()]
    times = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run([*command, "--use", "2"], check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return Figure("`stepstress fit` on the voltage data", f"{min(times):.2f} s", goal="about 1 s")


def _tenfold(case: str, *sizes: dict[str, Any]) -> Figure:
    small, large = (_study(keys) for keys in sizes)
    measured = f"{small}; {large}; {large.seconds / small.seconds:.1f} times"
    return Figure(case, measured, goal="10 times, 1 GB")


def _overhead(keys: dict[str, Any]) -> Figure:
    by_step = {"simulate": steps.simulate, "aggregate": steps.aggregate}

    def directly() -> None:
        plan = Plan(read_campaign(_write(keys)))
        for job in plan.jobs.values():
            by_step.get(job.step, steps.analyse)(job)
        build_database(plan)

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        direct, _ = cpu_seconds(directly, repeats=1)
    cost = _study(keys)
    return Figure(
        "A long campaign, against half the CPU time of its steps called directly",
        f"{cost}, against {direct / 2:.0f} s; {2 * cost.seconds / direct:.2f} times",
        goal="1.3 times",
    )


def _write(keys: dict[str, Any]) -> Path:
    file = Path("campaign.yaml")
    file.write_text(yaml.safe_dump({"studies": [STUDY | keys]}))
    return file


def _study(keys: dict[str, Any]) -> Cost:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return _campaign(_write(keys))


def _campaign(file: Path) -> Cost:
    began, peak = time.perf_counter(), 0
    with Path("log").open("w") as log:
        main = psutil.Popen([*COMMAND, "run", str(file), "--cores", "2"], stdout=log, stderr=log)
        while main.poll() is None:
            with suppress(psutil.Error, OSError):
                peak = max(peak, *map(_peak_bytes, [main, *main.children()]))
            time.sleep(0.2)
    if main.returncode:
        raise RuntimeError(Path("log").read_text())
    return Cost(time.perf_counter() - began, peak / 1e6)


def _peak_bytes(process: Any) -> int:
    """Linux keeps each process's high-water mark; elsewhere a peak between polls is missed."""
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return process.memory_info().rss
