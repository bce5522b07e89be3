"""Whole commands, from cold, on two cores: wall time, and the largest process's memory."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import yaml

import stepstress
from benchmarks.harness import Figure, cpu_seconds
from stepstress.campaign import steps
from stepstress.campaign.collect import build_database
from stepstress.campaign.file import read_campaign
from stepstress.campaign.jobs import JobGraph
from stepstress.resources import ROOT

COMMAND = [sys.executable, "-m", "stepstress"]
VOLTAGE: dict[str, Any] = {"changes": [250, 350, 370, 380, 390], "stress": [2, 3, 4, 5, 6, 7]}
VOLTAGE |= {"law": "power", "use": 2}
VOLTAGE_TRUTH = {"intercept": 9.84, "slope": -4.0, "shape": 2.68}
FIT = ["fit", "--model=weibull", *(f"--{key}={value}" for key, value in VOLTAGE.items())]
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
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield _fit_command()
        yield _long_files()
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
    seconds = min(
        _command(*FIT, ROOT / "config/data/reliawiki_voltage.csv").seconds for _ in range(5)
    )
    return Figure("`stepstress fit` on the voltage data", f"{seconds:.2f} s", goal="about 1 s")


def _long_files() -> Figure:
    costs = []
    for rows in (100_000, 1_000_000):
        test = stepstress.simulate("weibull", VOLTAGE_TRUTH, n=rows, **VOLTAGE)
        times = np.random.default_rng(0).permutation(test.time)
        np.savetxt("times.csv", times, "%.9g", header="time", comments="")
        costs.append(_command(*FIT, "times.csv"))
    small, large = costs
    return Figure(
        "`stepstress fit` on 100,000 and 1,000,000 rows, with five profile intervals",
        f"{small}; {large}; {large.seconds / small.seconds:.1f} times",
        goal="10 times",
    )


def _tenfold(case: str, *sizes: dict[str, Any]) -> Figure:
    small, large = (_study(keys) for keys in sizes)
    measured = f"{small}; {large}; {large.seconds / small.seconds:.1f} times"
    return Figure(case, measured, goal="10 times, 1 GB")


def _overhead(keys: dict[str, Any]) -> Figure:
    by_step = {"simulate": steps.simulate, "aggregate": steps.aggregate}

    def directly() -> None:
        plan = JobGraph(read_campaign(_write(keys)))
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
    return _command("run", file, "--cores", "2")


def _command(*arguments: str | Path) -> Cost:
    began, peak = time.perf_counter(), 0
    with Path("log").open("w") as log:
        main = psutil.Popen([*COMMAND, *arguments], stdout=log, stderr=log)
        while main.poll() is None:
            with suppress(psutil.Error, OSError):
                peak = max(peak, *map(_peak_bytes, [main, *main.children()]))
                main.wait(0.2)
    if main.wait():
        raise RuntimeError(Path("log").read_text())
    return Cost(time.perf_counter() - began, peak / 1e6)


def _peak_bytes(process: Any) -> int:
    """Linux keeps each process's high-water mark; elsewhere a peak between polls is missed."""
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return process.memory_info().rss
