"""A constant-stress replicate beside a loop of R's `survreg`, on the same samples."""

import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.commands import scratch
from benchmarks.harness import Figure, cpu_seconds
from benchmarks.studies import CONSTANT
from stepstress.data.units import Units
from stepstress.numerics.arrays import Array
from stepstress.plugins.registry import Plugins
from stepstress.study.grid import expand_study
from stepstress.study.sampling import Chunk, batch_of, make_samples, units_of
from stepstress.study.scenario import Study

_SAMPLES = 2000
_CASE = "A constant-stress replicate: B10 with our profile bound, or with R's standard error"


def run() -> Iterator[Figure]:
    """The error is the largest relative difference in B10."""
    keys = CONSTANT | {"name": "benchmark", "replicates": _SAMPLES}
    study = expand_study(keys, Path(), Plugins.of([]))
    chunk = make_samples(study.scenarios[0], 0, _SAMPLES)
    ours, b10 = cpu_seconds(partial(_analyse, study, chunk), repeats=5)
    measured = f"{1e6 * ours / _SAMPLES:.0f} µs"
    if not _has_survreg():
        yield Figure(_CASE, f"{measured}; install R and its package `survival` to compare")
        return
    units = units_of(study.scenarios[0], chunk)
    theirs, *other = min(_survreg(units) for _ in range(3))
    measured += f" against {1e6 * theirs / _SAMPLES:.0f}: {theirs / ours:.0f} times as fast"
    yield Figure(_CASE, measured, float(np.abs(b10 / other - 1).max()))


def _analyse(study: Study, chunk: Chunk) -> Array:
    """Apply every method, and return the estimates."""
    estimate, interval = study.analyses
    found = []
    for samples in chunk.batches(estimate.batch_size):
        batch = batch_of(estimate, samples)
        found.append(batch.apply(estimate.methods)[0]["estimate"])
        batch.apply(interval.methods)
    return np.concatenate(found)


def _has_survreg() -> bool:
    command = ["Rscript", "-e", "library(survival)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, check=False).returncode


def _survreg(units: Units) -> list[float]:
    """Return the loop's CPU seconds, and then each sample's B10."""
    stress = np.array([group["stress"] for group in CONSTANT["groups"]])[units.group]
    columns = np.indices(stress.shape)[0], units.time, units.failed, stress
    rows = np.column_stack([np.repeat(column, units.count.ravel()) for column in columns])
    script = Path(__file__).with_suffix(".R")
    with scratch():
        np.savetxt("units.csv", rows, "%.17g", ",", header="sample,time,failed,stress", comments="")
        output = subprocess.check_output(["Rscript", script, "units.csv", str(CONSTANT["use"])])
    return [float(line) for line in output.split()]
