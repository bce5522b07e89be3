"""Newton's method for a batch of functions, which need not be concave or have a peak.

Coordinates lie along the first axis, and must be scaled so that a move of 1 is a large one.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import numpy as np

from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import dot, in_order, take

_DIFFERENCE = 1e-3
_FLATTEST = 1e-10


class Jet(NamedTuple):
    """A function's value, gradient and Hessian. The coordinates lie along the leading axes."""

    value: Array
    gradient: Array
    hessian: Array


class Objective(Protocol):
    """A batch of functions, of which `take` can pick some."""

    @property
    def far(self) -> Array:
        """The least and the greatest value of each coordinate that is not as good as infinite."""

    def at(self, point: Array) -> Any:
        """Return something with the fields of a `Jet`."""


class Summit(NamedTuple):
    """Where each climb ended."""

    point: Array
    value: Array
    settled: Array
    """Whether no more was to be gained. The point and value then include a last, untried `step`."""
    step: Array
    last: Any
    """What the objective gave before that step."""
    covariance: Array
    """The inverse of minus its Hessian there."""


def maximise(
    objective: Objective,
    start: Array,
    tolerance: float,
    passes: int = 150,
    retreat: tuple[Array, Array] | None = None,
) -> Summit:
    """Climb until a step would gain less than `tolerance`, or a coordinate is `far`.

    A step that loses height is halved. `retreat` is a point and a value to fall back on in the
    same way, if `start` is lower than that.
    """
    cases, point, finished = np.arange(start.shape[1]), start, []
    base, height = retreat or (start, np.full(len(cases), -np.inf))
    for passes_left in reversed(range(passes)):
        here = objective.at(point)
        covariance = invert(here.hessian)[0]
        step = dot(covariance, here.gradient)
        gain = dot(step, here.gradient) / 2
        step *= np.minimum(reach(point, step), 1)
        rose = (here.value >= height - rounding(height)) & np.isfinite(here.value + gain)
        base, height = np.where(rose, point, base), np.where(rose, here.value, height)
        settled = rose & (gain < tolerance)
        done = settled | is_far(base, objective.far) | (height == -np.inf) | (not passes_left)
        # A case that is done stands still, so that no answer depends on the rest of its batch.
        point = np.where(done, base, np.where(rose, point + step, (point + base) / 2))
        if 4 * np.count_nonzero(done) < len(cases):
            continue
        step, gain = np.where(settled, step, 0), np.where(settled, gain, 0)
        summit = cases, Summit(base + step, height + gain, settled, step, here, covariance)
        if done.all():
            finished.append(summit)
            break
        finished.append(take(summit, np.flatnonzero(done)))
        going = objective, cases, point, base, height
        objective, cases, point, base, height = take(going, np.flatnonzero(~done))
    return in_order(finished)


def invert(hessian: Array) -> tuple[Array, Array]:
    """Return the inverse of minus the Hessian, and whether the function is concave.

    Where it is not, the pivots are made positive, so that Newton's step still goes uphill.
    """
    matrix, pivots = -hessian, np.empty(hessian.shape[1:])
    for at in range(len(matrix)):
        pivots[at] = matrix[at, at]
        inverse = 1 / np.maximum(np.abs(pivots[at]), _FLATTEST)
        scaled = matrix[at] * inverse
        matrix -= matrix[at, :, None] * scaled
        matrix[at] = matrix[:, at] = scaled
        matrix[at, at] = -inverse
    return -matrix, pivots.min(axis=0) > 0


def reach(point: Array, direction: Array) -> Array:
    """Return the multiple of `direction` that can be trusted. Large coordinates may move more."""
    return ((1.5 + np.abs(point) / 2) / np.abs(direction)).min(axis=0)


def is_far(point: Array, far: Array) -> Array:
    return np.logical_or.reduce((point < far[0, :, None]) | (point > far[1, :, None]))


def rounding(value: Array) -> Array:
    """Return how much of a difference in log-likelihoods may be only rounding."""
    return 1e-8 + 1e-13 * np.abs(value)


def differences(function: Callable[[Array], Array], size: int, finely: bool = False) -> Jet:
    """Differentiate in one call of `function`, which takes small moves as (size, moves).

    It gives its value after each move, along the first axis. The derivatives have about seven
    digits, or `finely` ten, for twice the moves.
    """
    moves, weights = _stencil(size, _DIFFERENCE)
    if finely:  # Richardson's extrapolation.
        (moves, near), (further, far) = (_stencil(size, k * _DIFFERENCE) for k in (3, 6))
        moves, weights = np.hstack([moves, further[:, 1:]]), np.hstack([4 * near, -far]) / 3
    values = function(moves)
    derivatives = np.einsum("dm,m...->d...", weights, values[1:] - values[0])
    hessian = derivatives[size:].reshape(size, size, *values.shape[1:])
    return Jet(values[0], derivatives[:size], hessian)


@cache
def _stencil(size: int, step: float) -> tuple[Array, Array]:
    """Return the moves of central differences, and each derivative's weights on them."""
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    ahead = np.vstack([unit, *(unit[i] + unit[j] for i, j in pairs)])
    chosen = np.eye(len(ahead))
    bends = unit[:, :, None] * chosen[:size]
    for (i, j), diagonal in zip(pairs, chosen[size:], strict=True):
        bends[i, j] = bends[j, i] = (diagonal - chosen[i] - chosen[j]) / 2
    slopes, bends = chosen[:size] / (2 * step), bends.reshape(size**2, len(ahead)) / step**2
    moves = step * np.vstack([np.zeros(size), ahead, -ahead]).T
    return moves, np.block([[slopes, -slopes], [bends, bends]])
