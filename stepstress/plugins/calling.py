"""Call a user's function, and say where and on which sample it went wrong."""

import inspect
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

from stepstress.errors import InputError, SampleError
from stepstress.plugins.definitions import FOLDER, Definition
from stepstress.plugins.neighbours import neighbours_in

# Standard output and the table of modules belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def running(folder: Path | None) -> Iterator[None]:
    """Run a user's code with the modules in its `folder`, keeping its prints out of the results."""
    entering = folder is not None and folder != FOLDER.get()
    modules = neighbours_in(folder).importable() if entering else nullcontext()
    with _ONE_AT_A_TIME, modules, redirect_stdout(sys.stderr):
        token = FOLDER.set(folder or FOLDER.get())
        try:
            yield
        finally:
            FOLDER.reset(token)


def call(
    definition: Definition,
    function: Callable[..., Any],
    row: int | None,
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """`row` is the sample's place in its batch."""
    try:
        with running(definition.folder):
            return function(*args, **kwargs)
    except (Exception, SystemExit) as error:
        raise fault(definition, f"raised {describe(error)}", row, error) from error


def fault(
    definition: Definition, what: str, row: int | None = None, error: BaseException | None = None
) -> SampleError:
    code = getattr(inspect.unwrap(definition.function), "__code__", None)
    if code is None:
        return SampleError(f"{definition} {what}", row)
    line = last_line(error, code.co_filename) or code.co_firstlineno
    return SampleError(f"{code.co_filename}, line {line}: {definition} {what}", row)


def last_line(error: BaseException | None, file: str) -> int | None:
    """The last line of `file` that ran on the way to `error`."""
    frames = traceback.extract_tb(error.__traceback__) if error else ()
    return next((frame.lineno for frame in reversed(frames) if frame.filename == file), None)


def describe(error: BaseException) -> str:
    """On one line."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".rstrip(": ")
