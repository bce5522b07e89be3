"""What a long plan is doing, on the standard error stream."""

import sys
import time

_PATIENCE = 5.0
"""Seconds that may pass without a word."""


class Progress:
    """A terminal gets one running line. A log gets a line now and then, if the work is slow."""

    def __init__(self) -> None:
        self._live = bool(sys.stderr and sys.stderr.isatty())
        self._spoke = time.monotonic()

    def announce(self, text: str) -> None:
        self.clear()
        print(text, file=sys.stderr, flush=True)
        self._spoke = time.monotonic()

    def update(self, text: str) -> None:
        if self._live:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() - self._spoke > _PATIENCE:
            self.announce(text)

    def clear(self) -> None:
        if self._live:
            self.update("")
