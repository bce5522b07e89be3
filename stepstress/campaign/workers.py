"""Run jobs in separate processes that stay warm, so that imports are paid once a core.

A job that crashes takes only its own worker with it, and a worker dies with its parent.
"""

import os
import pickle
import pkgutil
import queue
import subprocess
import sys
import threading
import traceback
from typing import Any

from stepstress.errors import InputError

# A job has one core, and threaded sums would make the last digit depend on the machine.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()


class JobError(Exception):
    """A job failed. `details` is its traceback, unless the cause was the user's input."""

    def __init__(self, reason: str, details: str = "") -> None:
        super().__init__(reason, details)
        self.reason, self.details = reason, details


def call(function: str, argument: Any) -> Any:
    """Call `module:function` in a worker. Safe to use from several threads."""
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(pickle.dumps((function, argument)), worker.stdin)
        worker.stdin.flush()
        result, failure = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise JobError(
            f"its process ended with status {worker.wait()}; was memory short?"
        ) from None
    _idle.put(worker)
    if failure:
        raise JobError(*failure)
    return result


def _serve() -> None:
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
    while True:
        request, result, failure = requests.get(), None, None
        try:
            function, argument = pickle.loads(request)
            result = pkgutil.resolve_name(function)(argument)
        except (InputError, OSError) as error:
            failure = (str(error), "")
        except Exception as error:
            failure = (f"{type(error).__name__}: {error}", traceback.format_exc())
        pickle.dump((result, failure), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        _serve()
    except KeyboardInterrupt:
        os._exit(130)
