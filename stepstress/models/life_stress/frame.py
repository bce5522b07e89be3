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

    x is measured from the failures' mean, along the principal axes of the stresses that the sample
    reached, with a range of 1 on each. The units of stress then make no difference to a search.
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
        cls, x: Array, seen: Array, origin: Array, known: Array, blocks: tuple[Array, Array]
    ) -> Self:
        """From x as (terms, points, samples), which points were `seen`, and each block's terms."""
        x = np.where(seen, x, x[:, :1])  # The first always is.
        span = np.ptp(x, axis=1)
        found = [_principal_axes(x, seen, span, block) for block in blocks]
        independent = found[0][1] & found[1][1]
        free = np.concatenate(blocks)
        if all(map(len, blocks)):
            independent = _principal_axes(x, seen, span, free)[1]
        axes = np.concatenate([axes for axes, _ in found], axis=1)
        return cls(origin, known, axes, (span[free] > 0).all(axis=0), independent)


def _principal_axes(x: Array, seen: Array, span: Array, terms: Array) -> tuple[Array, Array]:
    """Return the axes of some terms, and whether there is a range along each of them."""
    inverse_span = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    axes = np.eye(len(x))[:, terms, None] * inverse_span[terms]
    if len(terms) < 2:
        return axes, span[terms].min(axis=0, initial=1) > 0
    x = turned(axes, x - x[:, :1])
    centred = (x - (dot(x, seen) / seen.sum(axis=0))[:, None]) * seen
    rotation = np.linalg.eigh(np.einsum("ipc,jpc->cij", centred, centred))[1].transpose(1, 2, 0)
    span = np.ptp(turned(rotation, x), axis=1)
    rotation = rotation * np.divide(1, span, out=np.zeros_like(span), where=span > 1e-9)
    return np.einsum("tic,ijc->tjc", axes, rotation), span.min(axis=0) > 1e-9
