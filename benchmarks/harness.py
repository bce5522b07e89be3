"""What the benchmarks share. Each module has `run()`, which yields one `Figure` a line."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Figure:
    """One measurement, with its error against a reference and its goal where it has them."""

    case: str
    measured: str
    error: float | None = None
    goal: str = ""


def cpu_seconds(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least CPU time of `repeats` calls, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result
