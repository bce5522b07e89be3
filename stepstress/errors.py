"""The one error that users are meant to see."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A file, option or value that cannot be used. The message names the cause.

    >>> import stepstress
    >>> stepstress.fit([3, 4, 7], "weibul", w1=5)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    stepstress.errors.InputError: ...did you mean 'weibull'?...
    """

    def __init__(self, message: str, *, key: str | None = None) -> None:
        super().__init__(f"{key}: {message}" if key else message)


class SampleError(InputError):
    """A user's own code failed. `row` is the sample's place in its batch, if there was one."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


@contextmanager
def located(where: str | None) -> Iterator[None]:
    """Say where any `InputError` raised inside comes from."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), key=where) from None


def warn(message: str) -> None:
    """On stderr, every time: Python's own warnings show once, and name a line of our code."""
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def in_rows(rows: Sequence[int] | Any) -> Iterator[None]:
    """For work on only some `rows` of a batch: make a `SampleError` name the batch's row."""
    try:
        yield
    except SampleError as error:
        error.row = None if error.row is None else int(rows[error.row])
        raise


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not one of `known`, with the nearest match or else all of them."""
    choices = list(known)
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return f"unknown {kind} {name!r}; {advice}"
