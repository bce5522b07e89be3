"""Keep a command's results apart from other output, and its work safe from a closed pipe."""

import io
import os
import sys
from contextlib import suppress
from typing import Any


class _Pipe(io.FileIO):
    """Once the reader has gone, as `head` does, the command still writes its files."""

    def write(self, data: Any, /) -> int:
        rest = memoryview(data)
        with suppress(BrokenPipeError):
            while rest:
                rest = rest[os.write(self.fileno(), rest) :]
        return len(data)


def protect_output() -> None:
    """Reopen the standard streams, where they lead to a file or to another program."""
    results, messages = sys.stdout, sys.stderr
    if not (isinstance(results, io.TextIOWrapper) and isinstance(messages, io.TextIOWrapper)):
        return
    results.reconfigure(errors="backslashreplace")  # A name may not suit the terminal.
    if results is not sys.__stdout__ or messages is not sys.__stderr__:
        return  # Another Python program has called ours, and has its own use for them.
    if not messages.isatty():
        sys.stderr = _reopened(messages)
    if not results.isatty():
        sys.stdout = _reopened(results)
        # A plugin may call compiled code or another program, which write to the descriptor.
        os.dup2(messages.fileno(), results.fileno())


def _reopened(stream: io.TextIOWrapper) -> io.TextIOWrapper:
    """With no buffer, so that a full disk is an error at once and not again at exit."""
    pipe = _Pipe(os.dup(stream.fileno()), "w")
    return io.TextIOWrapper(pipe, stream.encoding, stream.errors, write_through=True)
