"""Newton's method for a batch of functions that have no derivatives and need not be concave.

Derivatives are finite differences along each function's own principal axes, a fixed share of a
standard error long, so that they are equally good however strongly the coordinates are correlated.
The coordinates must be scaled so that a step of 1 is a large one.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stepstress.numerics.arrays import Array

Objective = Callable[[Array, Array], Array]
"""Its value at each of some points (cases, coordinates), for the functions numbered `which`."""

_STEP = 0.01
_LONGEST_MOVE = 2.0
_FLATTEST = 1e-9
_LEAST_GAIN = 1e-9
_ROUNDING_GAIN = 1e-6  # A gain that is promised but cannot be had is put down to rounding.
_MOST_MOVES = 80


class Summit(NamedTuple):
    """Where each climb ended. It is `settled` if no more could be gained there."""

    point: Array
    value: Array
    axes: Array
    settled: Array


@np.errstate(all="ignore")
def climb(function: Objective, start: Array) -> Summit:
    count, size = start.shape
    point, value = start.copy(), function(start, np.arange(count))
    axes, settled = np.tile(0.1 * np.eye(size), (count, 1, 1)), np.zeros(count, dtype=bool)
    which = np.flatnonzero(np.isfinite(value))
    if not size:
        return Summit(point, value, axes, np.isfinite(value))
    for _ in range(_MOST_MOVES):
        if not len(which):
            break
        gradient, curvature = _differences(function, point[which], value[which], axes[which], which)
        smooth = np.isfinite(curvature).all(axis=(1, 2))
        near_edge, which = which[~smooth], which[smooth]
        axes[near_edge] /= 10
        move, axes[which] = _newton(gradient[smooth], curvature[smooth])
        gain = np.vecdot(move, gradient[smooth])
        moved = _advance(function, point, value, which, move, persist=gain > _ROUNDING_GAIN)
        settled[which] = gain < np.where(moved, _LEAST_GAIN, _ROUNDING_GAIN)
        retry = near_edge[np.abs(axes[near_edge]).max(axis=(1, 2)) > 1e-7]
        which = np.append(which[moved & ~settled[which]], retry)
    return Summit(point, value, axes, settled)


@np.errstate(all="ignore")
def curvature_at(function: Objective, point: Array, axes: Array) -> tuple[Array, Array]:
    """The gradient and minus the Hessian, to about 8 digits, by Richardson's extrapolation."""
    which = np.arange(len(point))
    value = function(point, which)
    near, far = (_differences(function, point, value, k * axes, which) for k in (1, 2))
    return (4 * near[0] - far[0]) / 3, (4 * near[1] - far[1]) / 3


def _differences(
    function: Objective, point: Array, value: Array, axes: Array, which: Array
) -> tuple[Array, Array]:
    """The gradient and minus the Hessian, from points along the axes and between each pair."""
    count, size = point.shape
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    directions = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    offsets = _STEP * np.einsum("cij,dj->dci", axes, directions)
    points = np.array([point + offsets, point - offsets]).reshape(-1, size)
    found = function(points, np.tile(which, 2 * len(directions)))
    up, down = found.reshape(2, len(directions), count)
    bend = (2 * value - up - down) / _STEP**2
    curvature = bend[:size].T[:, :, None] * unit
    for (i, j), both in zip(pairs, bend[size:], strict=True):
        curvature[:, i, j] = curvature[:, j, i] = (both - bend[i] - bend[j]) / 2
    back = np.linalg.inv(axes)
    gradient = np.einsum("ic,cij->cj", (up - down)[:size] / (2 * _STEP), back)
    return gradient, back.mT @ curvature @ back


def _newton(gradient: Array, curvature: Array) -> tuple[Array, Array]:
    """The move, which goes uphill even where the function curves upwards, and the new axes."""
    bend, vectors = np.linalg.eigh(curvature)
    bend = np.maximum(np.abs(bend), _FLATTEST)
    along = np.einsum("ci,cij->cj", gradient, vectors) / bend
    move = np.einsum("cij,cj->ci", vectors, np.clip(along, -_LONGEST_MOVE, _LONGEST_MOVE))
    return move, vectors / np.sqrt(np.maximum(bend, 1))[:, None]


def _advance(
    function: Objective, point: Array, value: Array, which: Array, move: Array, persist: Array
) -> Array:
    """Make each move in place, or with `persist` as much of it as gains. Says which were made."""
    moved, trying = np.zeros(len(which), dtype=bool), np.arange(len(which))
    for shortening in range(12):
        if not len(trying):
            break
        own = which[trying]
        trial = point[own] + move[trying] / 3**shortening
        found = function(trial, own)
        moved[trying] = better = found > value[own]
        point[own[better]], value[own[better]] = trial[better], found[better]
        trying = trying[~better & persist[trying]]
    return moved
