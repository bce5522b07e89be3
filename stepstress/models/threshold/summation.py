"""Sums over ranges of integers too long to visit one by one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress.numerics.arrays import Array

NODES = 12


def gauss_sum(size: Array) -> tuple[Array, Array]:
    """Nodes and weights, (len(size), NODES), that sum a smooth function over 0, ..., size - 1.

    They come from the recurrence of the discrete Chebyshev polynomials. A range of at most
    `NODES` integers is its own rule, padded with weightless nodes.
    """
    nodes = np.minimum(np.arange(NODES), size[:, None] - 1.0)
    weights = (np.arange(NODES) < size[:, None]).astype(float)
    long = size > NODES
    n, k = size[long, None], np.arange(1, NODES)
    jacobi = np.zeros((len(n), NODES, NODES))
    jacobi[:, k, k - 1] = k / 2 * np.sqrt((n**2 - k**2) / (4 * k**2 - 1))
    roots, vectors = np.linalg.eigh(jacobi)
    nodes[long], weights[long] = roots + (n - 1) / 2, n * vectors[:, 0] ** 2
    return nodes, weights


@dataclass(frozen=True, eq=False)
class IntegerRuns:
    """Each sample's range in order, cut into runs of `size` integers from `start`."""

    sample: Array
    start: Array
    size: Array

    def refined(self, at: Array, growth: Array, width: Array | float = 1.0) -> "IntegerRuns":
        """Cut finer about the places where a summand has a corner or changes fast.

        The arguments are (panels, places). Each place lies between `at` and `at` + 1, and allows
        runs as long as `width`, or as `growth` times their distance from it. What comes out is
        single integers, and runs of more than `NODES`.
        """
        at, growth, width = np.broadcast_arrays(at, growth, width)
        origin, low, high = np.arange(len(self.size)), self.start, self.start + self.size - 1
        done = [(origin[:0], low[:0], high[:0])]
        while len(origin):
            size, middle, places = high - low + 1, (low + high) // 2, at[origin]
            distance = np.maximum(low[:, None] - places, places + 1 - high[:, None])
            inside = distance <= 0
            longest = np.maximum(width[origin], growth[origin] * distance).min(axis=1)
            split = (size > 1) & (inside.any(axis=1) | (size > longest) | (size <= NODES))
            central = np.where(inside, np.abs(places - middle[:, None]), np.inf).argmin(axis=1)
            cut = np.where(inside.any(axis=1), places[np.arange(len(size)), central], middle)[split]
            done.append((origin[~split], low[~split], size[~split]))
            origin = np.tile(origin[split], 2)
            low, high = np.append(low[split], cut + 1), np.append(cut, high[split])
        origin, start, size = map(np.concatenate, zip(*done, strict=True))
        return IntegerRuns(self.sample[origin], start, size).take(np.lexsort((start, origin)))

    def take(self, which: Array) -> "IntegerRuns":
        return IntegerRuns(self.sample[which], self.start[which], self.size[which])

    @cached_property
    def rule(self) -> tuple[Array, Array, Array]:
        """The panel, position and weight of every node, in order."""
        nodes, weights = gauss_sum(self.size)
        panel, place = np.nonzero(weights)
        return panel, self.start[panel] + nodes[panel, place], weights[panel, place]
