"""Why a result is missing or doubtful. A note stays a value until it is stored or shown."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stepstress.numerics.arrays import Array

SEPARATOR = " | "


@dataclass(frozen=True)
class Note:
    """Two notes are the same if their codes and facts are, however they are worded.

    >>> empty = Note("empty-step", "no failure in step {step}")
    >>> str(empty.about(step=2)), empty.about(step=2) == empty.about(step=1)
    ('no failure in step 2', False)
    """

    code: str
    template: str = field(compare=False)
    facts: tuple[tuple[str, str | int], ...] = ()

    def about(self, **facts: str | int) -> Self:
        """Keep out numbers that vary by sample, as a campaign counts the samples of each note."""
        return replace(self, facts=tuple(sorted(facts.items())))

    def __str__(self) -> str:
        return self.template.format(**dict(self.facts))


Notes = Array | Note | None
"""An array with a tuple of notes for each sample; or one note, or none, for them all."""


def as_array(notes: Notes) -> Array:
    """Return an array of tuples. It has no axes if it is for all samples."""
    if isinstance(notes, np.ndarray):
        return notes
    array = np.empty((), dtype=object)
    array[()] = (notes,) if notes else ()
    return array


_NOTHING = as_array(None)


def no_notes(shape: int | tuple[int, ...]) -> Array:
    return np.full(shape, _NOTHING)


def is_noted(notes: Notes) -> Array:
    return as_array(notes).astype(bool)


def note_where(condition: ArrayLike, notes: Notes, otherwise: Notes = None) -> Array:
    return np.where(condition, as_array(notes), as_array(otherwise))


def first_note(*cases: tuple[ArrayLike, Notes]) -> Array:
    """Give each sample the notes of the first case whose condition holds for it."""
    found = _NOTHING
    for condition, notes in reversed(cases):
        found = note_where(condition, notes, otherwise=found)
    return found


def join_notes(*notes: Notes) -> Array:
    """Return each sample's notes, one after another."""
    arrays = [as_array(added) for added in notes]
    joined = no_notes(np.broadcast(*arrays).shape)
    for added in filter(np.count_nonzero, arrays):  # Most are empty for every sample.
        joined += added
    return joined


def in_words(notes: Iterable[Note]) -> str:
    """Return one sample's notes as the text of its row."""
    return SEPARATOR.join(map(str, notes))


def worded(notes: Array) -> Array:
    """Return the text of each sample's row."""
    texts, noted = np.empty(notes.shape, dtype=object), np.flatnonzero(notes)
    texts.fill("")
    texts.flat[noted] = np.frompyfunc(cache(in_words), 1, 1)(notes.flat[noted])
    return texts
