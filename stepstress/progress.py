"""What slow work is doing, on the standard error stream.

A loop at any depth calls `advance`. That says nothing unless a caller has opened a `task`, as a
single fit does and a campaign's worker does not.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stepstress.wording import percent

PATIENCE = 3.0
"""Work that takes fewer seconds than this is done in silence."""

_LOG_PAUSE = 5.0  # The least time between the lines of a log.
_SETTLED = 1.0  # Seconds of work from which its pace is judged.


class Line:
    """A terminal gets one running line. A log gets a line now and then, if the work is slow."""

    def __init__(self) -> None:
        self.live = bool(sys.stderr and sys.stderr.isatty())
        self._began = self._spoke = time.monotonic()
        self._running, self._last = False, ""

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def due(self) -> bool:
        """Whether an update would be shown. A log gets one for each further tenth of the time."""
        return self.live or time.monotonic() - self._spoke > max(_LOG_PAUSE, self.elapsed / 10)

    def announce(self, text: str) -> None:
        """Write a line that stays."""
        self.clear()
        print(text, file=sys.stderr, flush=True)
        self._spoke, self._last = time.monotonic(), text

    def update(self, text: str) -> None:
        if self.live:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
            self._running = bool(text)
        elif self.due and text != self._last:
            self.announce(text)

    def clear(self) -> None:
        if self._running:
            self.update("")


def duration(seconds: float) -> str:
    """Return a wait, to the few digits that an estimate can vouch for.

    >>> duration(7.6), duration(4000)
    ('about 8 s', 'about 67 min')
    """
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 1):.0f} s"


class _Task:
    def __init__(self, what: str, steps: float) -> None:
        self.line, self._what, self._steps = Line(), what, steps
        self._done, self._announced = 0, False

    def advance(self, steps: int) -> None:
        self._done += steps
        elapsed = self.line.elapsed
        share = min(self._done / max(self._steps, 1), 0.95)  # A search may need more than is usual.
        total = elapsed / share
        if self._announced:
            self.line.update(f"{percent(share, 0)} done, {duration(total - elapsed)} left")
        elif elapsed >= _SETTLED and total >= PATIENCE:
            self.line.announce(f"{self._what} will take {duration(total)}.")
            self._announced = True


_task: ContextVar[_Task | None] = ContextVar("task", default=None)


@contextmanager
def task(what: str, steps: float) -> Iterator[None]:
    """Report on work that should `advance` by about this many steps, if it proves to be slow."""
    opened = _Task(what, steps)
    token = _task.set(opened)
    try:
        yield
    finally:
        _task.reset(token)
        opened.line.clear()


def advance(steps: int) -> None:
    """Count work that has just been done: one step for each resample that was fitted."""
    if steps and (current := _task.get()):
        current.advance(steps)
