"""Run jobs in separate processes that stay warm, so that imports are paid once a core.

A job that crashes takes only its own worker with it, and a worker dies with its parent.
"""

import atexit
import gc
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from stepstress.errors import InputError

# A job has one core, and threaded sums would make the last digit depend on the machine.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# By default each large array goes back to the system, and is paid for again page by page.
_KEEP_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
_idle: list["_Worker"] = []
_started: list["_Worker"] = []
_choosing = threading.Lock()
_interrupted = threading.Event()

_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP)
_RECURS = "This job will fail in the same way until the cause is put right.\n"

Reply = tuple[Any, "JobError | None"]
"""A job's result, or else why it failed."""


class JobError(Exception):
    """A job failed. `details` is its traceback, unless the cause was the user's input.

    A job's random numbers are seeded, so its failure `recurs` unless it was killed from outside.
    """

    def __init__(self, reason: str, details: str = "", recurs: bool = True) -> None:
        super().__init__(reason, details, recurs)
        self.reason, self.details, self.recurs = reason, details, recurs

    @classmethod
    def of(cls, error: Exception) -> "JobError":
        if isinstance(error, InputError | OSError):
            found = cls(str(error))
        else:
            found = cls(
                f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
            )
        found.__cause__ = error
        return found

    def write(self, log: Path) -> None:
        """On a cluster, the log is all that the run learns of a failure."""
        log.write_text(f"{self.reason}\n{self.details}{_RECURS if self.recurs else ''}", "utf-8")

    @classmethod
    def read(cls, log: Path) -> "JobError":
        reason, _, rest = log.read_text("utf-8").partition("\n")
        return cls(reason, rest.removesuffix(_RECURS), recurs=rest.endswith(_RECURS))


class InterruptionError(Exception):
    """Ctrl-C ended the job."""


class _Worker(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as workers; workers.serve()"]
        environment = {**_KEEP_MEMORY, **os.environ, **_ONE_THREAD}
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self.modules: set[str] = set()
        """Those that it has been asked for, and so has loaded."""
        _started.append(self)

    def send(self, module: str, request: bytes | None) -> None:
        """With no request, it only imports the module."""
        assert self.stdin
        self.modules.add(module)
        pickle.dump((module, request), self.stdin)
        self.stdin.flush()


def start(count: int) -> None:
    """Have this many workers ahead of their jobs, so that their imports overlap with other work."""
    while len(_started) < count:
        _idle.insert(0, _Worker())


def load_ahead(module: str) -> None:
    """Have the worker that will be needed last import a module now."""
    if len(_idle) > 1:
        with suppress(OSError):  # Its next job will say why it ended.
            _idle[0].send(module, None)


def collect_garbage_less_often() -> None:
    """Python's default takes a quarter of the time of imports, and of building large tables."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Nor is there any point in it when the process ends.


def interrupt() -> None:
    """End every worker as Ctrl-C at a terminal would."""
    _interrupted.set()
    for worker in _started:
        worker.send_signal(signal.SIGINT)


@atexit.register
def _reap() -> None:
    """So that `time` and a cluster's accounting count the workers' CPU."""
    for worker in _started:
        worker.kill()
        worker.wait()


def call(function: str, argument: Any) -> Any:
    """Call `module:function` in a worker. Safe to use from several threads."""
    result, failure = _ask(function.partition(":")[0], pickle.dumps((function, argument)))
    if failure:
        raise failure
    return result


def _ask(module: str, request: bytes) -> Reply:
    if _interrupted.is_set():
        raise InterruptionError
    worker = _warmest(module)
    assert worker.stdout
    try:
        worker.send(module, request)
        reply = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        if (status := worker.wait()) == -signal.SIGINT:
            raise InterruptionError from None
        raise JobError(_why_it_ended(status), recurs=-status not in _FROM_OUTSIDE) from None
    with _choosing:
        _idle.append(worker)
    return reply


def _warmest(module: str) -> _Worker:
    """An idle worker that has the module, or else the one that worked last."""
    with _choosing:
        if not _idle:
            return _Worker()
        worker = max(reversed(_idle), key=lambda worker: module in worker.modules)
        _idle.remove(worker)
        return worker


def _why_it_ended(status: int) -> str:
    """Word a worker's exit status, which is minus the signal's number if one killed it."""
    if status >= 0:
        return (
            f"its process ended itself with status {status}; does a plugin, or a library that it "
            "uses, call os._exit?"
        )
    if status == -signal.SIGKILL:
        return "its process was killed; was memory short?"
    return f"its process ended on signal {-status} ({signal.strsignal(-status)})"


def serve() -> None:
    """All that a worker does."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # At once and in silence, even inside a kernel.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Anything that a job prints must stay out of the replies.
    requests: queue.SimpleQueue[tuple[str, bytes | None]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    collect_garbage_less_often()
    import_module("stepstress.campaign.steps")
    while True:
        module, request = requests.get()
        if request is None:
            with suppress(Exception):  # The job that needs it reports that.
                import_module(module)
        else:
            pickle.dump(_answer(request), replies)
            replies.flush()


def _answer(request: bytes) -> Reply:
    try:
        function, argument = pickle.loads(request)
        return pkgutil.resolve_name(function)(argument), None
    except Exception as error:
        return None, JobError.of(error)
