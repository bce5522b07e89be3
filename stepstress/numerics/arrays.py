"""Array types, and the notes that travel beside batched results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

Record = Any
"""One element of a structured array. A kernel reads and writes its fields in place."""

Notes = NDArray[np.object_] | str
"""A reason or warning for each sample, or one for all; empty where there is nothing to say.

Keep numbers that vary by sample out of a note: a campaign counts samples by its text.
"""

NOTE_SEPARATOR = " | "


def note_where(condition: ArrayLike, text: str) -> Notes:
    return np.array(["", text], dtype=object).take(np.asarray(condition, dtype=np.intp))


def join_notes(*notes: Notes) -> Notes:
    """Each sample's notes, one after another."""
    arrays = [np.asarray(note, dtype=object) for note in notes]
    joined = np.full(np.broadcast(*arrays).shape, "", dtype=object)
    blank = True
    # Most notes are empty for every sample, and joining text is slow.
    for added in filter(np.count_nonzero, arrays):
        if blank:
            joined[...], blank = added, False
        else:
            joined += note_where(joined.astype(bool) & added.astype(bool), NOTE_SEPARATOR)
            joined += added
    return joined


def slices(length: int, width: int, cells: int = 250_000) -> Iterator[slice]:
    """Cut `length` rows, each `width` wide, into pieces of about `cells` numbers."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))
