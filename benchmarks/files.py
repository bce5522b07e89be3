"""Reading files: ten times the rows should cost about ten times the time and memory."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, cpu_seconds
from stepstress.errors import InputError
from stepstress.io import files
from stepstress.io.tables import SIZE_LIMIT

Writer = Callable[[pd.DataFrame, Path], None]

FORMS: dict[str, tuple[str, int, Writer]] = {
    "CSV": ("life.csv", 10_000, lambda frame, path: frame.to_csv(path, index=False)),
    "UTF-16, semicolons, decimal commas": (
        "life.txt",
        10_000,
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    ),
    "xlsx": ("life.xlsx", 3_000, lambda frame, path: frame.to_excel(path, index=False)),
}


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for form, (name, rows, write) in FORMS.items():
            few, many = (_cost(Path(folder, name), size, write) for size in (rows, 10 * rows))
            yield Figure(
                f"read {form}, {10 * rows:,} rows",
                f"{many[0]:.2f} s, {many[1] / 1e6:.0f} MB",
                error=many[2],
            )
            yield Figure(
                f"read {form}, ten times the rows",
                f"{many[0] / few[0]:.1f} times the time, {many[1] / few[1]:.1f} times the memory",
                goal="about 10 times at most",
            )
        seconds, _ = cpu_seconds(partial(_refuse, Path(folder, "large.csv")))
        yield Figure("refuse a file past the size limit", f"{seconds * 1e3:.2f} ms", goal="at once")


def _cost(path: Path, rows: int, write: Writer) -> tuple[float, int, float]:
    """CPU seconds, peak bytes allocated by Python, and the largest error in a time."""
    random = np.random.default_rng(0)
    time = np.round(1 + random.exponential(500, rows), 2)
    write(pd.DataFrame({"Time (h)": time, "Status": random.choice(["F", "S"], rows)}), path)
    seconds, test = cpu_seconds(partial(files.read, path))
    tracemalloc.start()
    files.read(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak, float(np.abs(test.time - time).max())


def _refuse(path: Path) -> None:
    with path.open("wb") as stream:
        stream.truncate(SIZE_LIMIT + 1)
    try:
        files.read(path)
    except InputError:
        return
    raise AssertionError("a file past the size limit was read")
