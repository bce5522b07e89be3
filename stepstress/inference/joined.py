"""Fit several surfaces of one form together, with some of their coordinates shared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepstress.inference.peaks import TOLERANCE
from stepstress.inference.surface import Surface
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases
from stepstress.numerics.newton import Jet, maximise


@dataclass(frozen=True)
class _Layout:
    places: Array
    """Where each coordinate of each part is in the joint point: (parts, coordinates)."""
    far: Array


@dataclass(frozen=True)
class _Sum(Cases):
    parts: tuple[Surface, ...]
    included: Array
    layout: _Layout

    @property
    def far(self) -> Array:
        return self.layout.far

    def at(self, point: Array) -> Jet:
        size, cases = point.shape
        value, gradient, hessian = (
            np.zeros(cases),
            np.zeros((size, cases)),
            np.zeros((size, size, cases)),
        )
        for part, included, places in zip(
            self.parts, self.included, self.layout.places, strict=True
        ):
            height = part.at(point[places])
            value += np.where(included, height.value, 0)
            gradient[places] += np.where(included, height.gradient, 0)
            hessian[np.ix_(places, places)] += np.where(included, height.hessian, 0)
        return Jet(value, gradient, hessian)


def highest_together(
    parts: Sequence[Surface], included: Sequence[Array], shared: Array, starts: Sequence[Array]
) -> tuple[Array, list[Array]]:
    """Return the greatest sum of the parts that each sample includes, and each one's point there.

    The sum is NaN if it has no top. A `shared` coordinate starts at the mean of the parts' own.
    """
    own_count = np.count_nonzero(~shared)
    order = np.where(shared, np.cumsum(shared), shared.sum() + np.cumsum(~shared)) - 1
    places = order + np.outer(np.arange(len(parts)), ~shared) * own_count
    far = np.empty((2, places.max() + 1))
    far[:, places] = parts[0].far[:, None]

    total, count = np.zeros((2, far.shape[1], len(included[0])))
    for start, counts, place in zip(starts, included, places, strict=True):
        total[place] += np.where(counts, start, 0)
        count[place] += counts
    joint = _Sum(tuple(parts), np.array(included), _Layout(places, far))
    top = maximise(joint, total / np.maximum(count, 1), TOLERANCE)
    return np.where(top.settled, top.value, np.nan), [top.point[place] for place in places]
