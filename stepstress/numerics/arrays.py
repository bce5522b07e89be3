"""Array types, and the notes that travel beside batched results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

Notes = NDArray[np.object_] | str
"""A reason or warning for each sample, or one for all; empty where there is nothing to say.

Keep numbers that vary by sample out of a note: a campaign counts samples by its text.
"""

NOTE_SEPARATOR = " | "


def note_where(condition: ArrayLike, text: str) -> Notes:
    return np.array(["", text], dtype=object)[np.asarray(condition, dtype=np.intp)]


def join_notes(*notes: Notes) -> Notes:
    """Each sample's notes, one after another."""
    joined = np.asarray("", dtype=object)
    for note in notes:
        added = np.asarray(note, dtype=object)
        gap = note_where((joined != "") & (added != ""), NOTE_SEPARATOR)
        joined = np.asarray(joined + gap + added, dtype=object)
    return joined


def horner(powers: Array, x: Array) -> Array:
    """The polynomial with coefficients `powers[0]`, ... at `x`: NumPy's, but in place."""
    value = powers[-1] * x
    for coefficient in powers[-2:0:-1]:
        value += coefficient
        value *= x
    value += powers[0]
    return value


def slices(length: int, width: int, cells: int = 250_000) -> Iterator[slice]:
    """Cut `length` rows, each `width` wide, into pieces of about `cells` numbers."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))
