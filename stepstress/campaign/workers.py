"""Run jobs in separate processes that stay warm, so that imports are paid once a core.

A job that crashes takes only its own worker with it, and a worker dies with its parent.
"""

import atexit
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

from stepstress.errors import InputError

# A job has one core, and threaded sums would make the last digit depend on the machine.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
_started: list[subprocess.Popen[bytes]] = []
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


def start(count: int) -> None:
    """Start workers ahead of their first job, so that their imports overlap with other work."""
    for _ in range(count):
        _idle.put(_new_worker())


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


def _new_worker() -> subprocess.Popen[bytes]:
    worker = subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as workers; workers.serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
    )
    _started.append(worker)
    return worker


def call(function: str, argument: Any) -> Any:
    """Call `module:function` in a worker. Safe to use from several threads."""
    result, failure = _ask(pickle.dumps((function, argument)))
    if failure:
        raise failure
    return result


def _ask(request: bytes) -> Reply:
    if _interrupted.is_set():
        raise InterruptionError
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = _new_worker()
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(request, worker.stdin)
        worker.stdin.flush()
        reply = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        if (status := worker.wait()) == -signal.SIGINT:
            raise InterruptionError from None
        raise JobError(_why_it_ended(status), recurs=-status not in _FROM_OUTSIDE) from None
    _idle.put(worker)
    return reply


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
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    import_module("stepstress.campaign.steps")
    while True:
        pickle.dump(_answer(requests.get()), replies)
        replies.flush()


def _answer(request: bytes) -> Reply:
    try:
        function, argument = pickle.loads(request)
        return pkgutil.resolve_name(function)(argument), None
    except Exception as error:
        return None, JobError.of(error)
