"""Batches of like problems. Every array has the cases along its last axis."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from stepstress.numerics.arrays import Array, slices

T = TypeVar("T")

_CACHED_NUMBERS = 120_000

# Once a block this large has been freed, glibc stops handing every large temporary array back to
# the system, which would cost a fifth of the time.
np.empty(30_000_000, dtype=np.uint8)


class Cases:
    """A dataclass whose arrays hold one entry for each case. Its other fields serve them all."""


def take(batch: T, cases: Array) -> T:
    """Return some cases of an array, or of a tuple or `Cases` of such things."""
    if isinstance(batch, np.ndarray):
        return batch.take(cases, axis=-1)  # type: ignore[return-value]
    if isinstance(batch, tuple | Cases):
        return _rebuilt(batch, [take(part, cases) for part in _parts(batch)])
    return batch


def join(batches: Sequence[T]) -> T:
    """Return the cases of each batch in turn."""
    first = batches[0]
    if len(batches) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(batches, axis=-1)  # type: ignore[arg-type, return-value]
    if isinstance(first, tuple | Cases):
        return _rebuilt(first, [join(parts) for parts in zip(*map(_parts, batches), strict=True)])
    return first


def in_order(finished: Sequence[tuple[Array, T]]) -> T:
    """Return results that came a few cases at a time, each with its cases' numbers, in order."""
    cases, results = join(finished)
    return results if len(finished) == 1 else take(results, np.argsort(cases))


def in_pieces(solve: Callable[[Array], T], count: int, width: int) -> T:
    """Solve `count` cases, each of `width` numbers, few enough at a time to stay in the cache."""
    cases = np.arange(count)
    pieces = [cases[piece] for piece in slices(count, width, _CACHED_NUMBERS)]
    return join([solve(piece) for piece in pieces or [cases]])


def dot(left: Array, right: Array) -> Array:
    """Return the sum of products along the axis before the cases."""
    return np.einsum("...ic,...ic->...c", left, right)


def accumulate(terms: Array) -> Array:
    """Turn terms into their running sums along the axis before the cases, in place."""
    count, cases = terms.shape[-2:]
    if cases < count:
        return np.cumsum(terms, axis=-2, out=terms)
    for at in range(1, count):  # `cumsum` would take the cases one at a time.
        terms[..., at, :] += terms[..., at - 1, :]
    return terms


def best_of_each(owner: Array, merit: Array) -> Array:
    """Return the index of the greatest merit among each owner's, in the order of the owners."""
    order = np.lexsort((-merit, owner))
    return order[np.diff(owner[order], prepend=-1) > 0]


def _parts(batch: Any) -> Any:
    return batch if isinstance(batch, tuple) else vars(batch).values()


def _rebuilt(like: Any, parts: list[Any]) -> Any:
    return tuple(parts) if type(like) is tuple else type(like)(*parts)
