"""What a whole command costs: wall time, all its processes' CPU, and the largest one's memory."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml

from stepstress.resources import ROOT

COMMAND = [sys.executable, "-m", "stepstress"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu:.1f} CPU s, {self.megabytes:.0f} MB"


@contextmanager
def scratch() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


@contextmanager
def released_tree(commit: str) -> Iterator[Path]:
    """The files of a commit of this git clone, to run through PYTHONPATH."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(Path(folder, "stepstress"), quiet=1)
        yield Path(folder)


def write_study(study: dict[str, Any], **keys: Any) -> Path:
    file = Path("benchmark.yaml")
    file.write_text(yaml.safe_dump({"studies": [{"name": "study"} | study]} | keys))
    return file


def cost_of(*command: Any, status: int = 0, **variables: Any) -> Cost:
    began, spent, peak = time.perf_counter(), _children_cpu(), 0
    seen: dict[int, float] = {}  # The system counts only the workers that their parent waits for.
    with Path("log").open("w") as log:
        main = psutil.Popen(command, stdout=log, stderr=log, env=os.environ | variables)
        while main.poll() is None:
            with suppress(psutil.Error, OSError):
                for process in (main, *main.children(recursive=True)):
                    peak = max(peak, _peak_bytes(process))
                    seen[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.02 if time.perf_counter() - began < 5 else 0.2)
    if main.wait() != status:
        raise RuntimeError(Path("log").read_text())
    cpu = max(_children_cpu() - spent, sum(seen.values()))
    return Cost(time.perf_counter() - began, cpu, peak / 1e6)


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def _peak_bytes(process: Any) -> int:
    """Linux keeps each process's high-water mark; elsewhere a peak between polls is missed."""
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return process.memory_info().rss
