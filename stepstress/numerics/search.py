"""Batched searches of sorted rows and of ranges of integers."""

from collections.abc import Callable

import numpy as np

from stepstress.numerics.arrays import Array


def last_at_most(keys: Array, key_rows: Array, x: Array, rows: Array) -> Array:
    """The place of the last key of each of `rows` that is at most `x`, or else of its first.

    The finite `keys` are sorted by their row and then by value, as complex numbers are.
    """
    place = np.searchsorted(key_rows + 1j * keys, rows + 1j * np.nan_to_num(x), side="right") - 1
    return np.maximum(place, np.searchsorted(key_rows, rows))


def first_true(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The least integer from `low` at which each condition `holds`; `high` if none before it."""
    while (low < high).any():
        middle = (low + high) // 2
        found = holds(middle) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return low
