"""Each sample's own coordinates for the terms of ln(scale) whose slopes are to be estimated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stepstress.models.life_stress.stretches import turned
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases, dot


@dataclass(frozen=True)
class Frame(Cases):
    """The model's slopes are `known` + `axes` @ the coordinates.

    x is measured from the failures' mean, and the stresses that the sample reached have a range of
    1 on each axis. The units of stress then make no difference to a search. One axis is that along
    which the failures' stresses differ least, since a narrow second peak is most often there.
    Terms that are constant for a unit come first, and have axes apart from those that vary.
    """

    origin: Array
    known: Array
    axes: Array
    """(terms, coordinates, samples). An axis along which nothing differs is 0."""
    varied: Array
    """Whether each term that is to be estimated took two values."""
    independent: Array
    """Whether none of them is a linear function of the others."""

    @classmethod
    def of(
        cls, x: Array, seen: Array, share: Array, known: Array, blocks: tuple[Array, Array]
    ) -> Self:
        """From x as (terms, points, samples), which points were `seen`, and each block's terms.

        The first points have each a `share` of the failures.
        """
        origin = dot(x[:, : len(share)], share)
        x = np.where(seen, x, x[:, :1])  # The first always is.
        span = np.ptp(x, axis=1)
        found = [_principal_axes(x, seen, span, block) for block in blocks]
        independent = found[0][1] & found[1][1]
        free = np.concatenate(blocks)
        if all(map(len, blocks)):
            independent = _principal_axes(x, seen, span, free)[1]
        axes = np.concatenate([_along_failures(axes, x, share) for axes, _ in found], axis=1)
        return cls(origin, known, axes, (span[free] > 0).all(axis=0), independent)


def _principal_axes(x: Array, seen: Array, span: Array, terms: Array) -> tuple[Array, Array]:
    """Return the axes of some terms, and whether there is a range along each of them."""
    inverse_span = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    axes = np.eye(len(x))[:, terms, None] * inverse_span[terms]
    if len(terms) < 2:
        return axes, span[terms].min(axis=0, initial=1) > 0
    x = turned(axes, x - x[:, :1])
    centred = (x - (dot(x, seen) / seen.sum(axis=0))[:, None]) * seen
    return _rotated(axes, x, np.einsum("ipc,jpc->cij", centred, centred))


def _along_failures(axes: Array, x: Array, share: Array) -> Array:
    """Return the axes turned to the principal ones of the failures."""
    if axes.shape[1] < 2:
        return axes
    x = turned(axes, x - x[:, :1])
    centred = x[:, : len(share)] - dot(x[:, : len(share)], share)[:, None]
    tie_breaker = 1e-8 * np.diag(np.arange(len(x)))  # Rounding must not choose the axes.
    return _rotated(axes, x, np.einsum("ipc,jpc->cij", centred * share, centred) + tie_breaker)[0]


def _rotated(axes: Array, x: Array, scatter: Array) -> tuple[Array, Array]:
    """Return the axes of a `scatter` matrix with a range of 1, and whether each has a range."""
    rotation = np.linalg.eigh(scatter)[1].transpose(1, 2, 0)
    span = np.ptp(turned(rotation, x), axis=1)
    rotation = rotation * np.divide(1, span, out=np.zeros_like(span), where=span > 1e-9)
    return np.einsum("tic,ijc->tjc", axes, rotation), span.min(axis=0) > 1e-9
