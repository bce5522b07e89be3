"""Array types, and the cutting of large arrays into pieces."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

Record = Any
"""One element of a structured array. A kernel reads and writes its fields in place."""


def slices(length: int, width: int, cells: int = 250_000) -> Iterator[slice]:
    """Cut `length` rows, each `width` wide, into pieces of about `cells` numbers."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))
