"""Costly functions of one argument, replaced by polynomial pieces as these are first needed.

Each function must be smooth, with one bend and a straight asymptote on either side. Away from
the bend, two pieces double the distance. A value never depends on what was asked for before.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from stepstress.numerics.arrays import Array
from stepstress.numerics.compiled import kernel

_KNOTS = chebyshev.chebpts1(10)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_KNOTS, len(_KNOTS) - 1))
_SIDE = 48  # The pieces on each side of the bend. The outermost is the asymptote.


class PiecewiseFamily(ABC):
    """Functions of x that differ by their parameters, which come as (parameters, functions)."""

    def __init__(self) -> None:
        self._slots: dict[tuple[float, ...], int] = {}
        self.pieces = np.empty((0, 2 * _SIDE, 1 + len(_KNOTS)))
        """For each function and piece, an origin, and coefficients of the powers of x less that."""

    def __len__(self) -> int:
        return len(self._slots)

    @abstractmethod
    def exact(self, x: Array, parameters: Array) -> Array: ...

    @abstractmethod
    def bend(self, parameters: Array) -> tuple[Array, Array]:
        """The x at which the function bends, and the width of the bend."""

    @abstractmethod
    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        """The function's slope as x goes to -inf and to +inf."""

    def bind(self, *of_samples: Array | float) -> "Piecewise":
        """The function of x with each sample's parameters."""
        parameters, slots = np.array(np.broadcast_arrays(*of_samples), dtype=float), self._slots
        keys = zip(*parameters.tolist(), strict=True)
        slot = np.array([slots.setdefault(key, len(slots)) for key in keys])
        if len(slots) > len(self.pieces):
            more = np.full((len(slots), *self.pieces.shape[1:]), np.nan)
            self.pieces = np.concatenate([self.pieces, more])
        return Piecewise(self, parameters, slot, *self.bend(parameters))


@dataclass(frozen=True)
class Piecewise:
    """One function of a family for each sample."""

    family: PiecewiseFamily
    parameters: Array
    slot: Array
    centre: Array
    width: Array

    def __call__(self, x: Array, rows: Array) -> Array:
        """`x` is (cases, points), and `rows` (cases, 1) numbers the sample of each case."""
        x, rows = np.ascontiguousarray(x), rows.flatten()
        return _values(*self.covering(x, rows), x, rows)

    def covering(self, x: Array, rows: Array) -> tuple[Array, Array, Array, Array]:
        """The arguments of `value_at`, made ready for the whole range of each case's `x`."""
        pieces = self.family.pieces
        asker = np.full(pieces.shape[:2], -1)
        if _find_missing(pieces, self.slot, self.centre, self.width, x, rows, asker):
            slot, piece = np.nonzero(asker >= 0)
            pieces[slot, piece] = self._fit(piece, asker[slot, piece])
        return pieces, self.slot, self.centre, self.width

    def _fit(self, piece: Array, row: Array) -> Array:
        side, steps = np.where(piece < _SIDE, -1, 1), np.maximum(piece - _SIDE, _SIDE - 1 - piece)
        half = 2.0 ** (steps // 2) / 4 * self.width[row]
        middle = self.centre[row] + side * ((5 + 2 * (steps % 2)) * half - self.width[row])
        x, parameters = middle[:, None] + half[:, None] * _KNOTS, self.parameters[:, row]
        values = self.family.exact(x.ravel(), parameters.repeat(len(_KNOTS), 1)).reshape(x.shape)
        # The last digit of a matrix product would depend on which pieces were fitted together.
        powers = ((values - values[:, :1])[:, None] * _TO_POWERS).sum(axis=2)
        powers[:, 0] += values[:, 0]
        powers /= half[:, None] ** np.arange(len(_KNOTS))
        outermost = steps == _SIDE - 1
        powers[outermost, 1] = np.where(side < 0, *self.family.slopes(parameters))[outermost]
        powers[outermost, 2:] = 0
        return np.column_stack([middle, powers])


@kernel
def value_at(pieces: Array, slot: int, centre: float, per_width: float, x: float) -> float:
    c = pieces[np.uint64(slot), np.uint64(_piece((x - centre) * per_width))]
    x -= c[0]
    square = x * x
    # Pairs of terms that do not wait for each other are quicker than Horner's rule.
    low = (c[1] + x * c[2]) + square * (c[3] + x * c[4])
    high = (c[5] + x * c[6]) + square * ((c[7] + x * c[8]) + square * (c[9] + x * c[10]))
    return low + square * square * high


@kernel
def _piece(offset: float) -> int:
    """The piece that lies so many widths from the bend."""
    # A float's leading bits are its exponent and its first binary place, so they count the pieces.
    bits = int(np.float64(1 + abs(offset)).view(np.int64))
    steps = min((bits >> 51 & 4095) - 2046, _SIDE - 1)
    return _SIDE - 1 - steps if offset < 0 else _SIDE + steps


@kernel
def _values(
    pieces: Array, slot: Array, centre: Array, width: Array, x: Array, rows: Array
) -> Array:
    values = np.empty(x.shape)
    for case in range(len(rows)):
        row = rows[case]
        own = slot[row], centre[row], 1 / width[row]
        for i in range(x.shape[1]):
            values[case, i] = value_at(pieces, own[0], own[1], own[2], x[case, i])
    return values


@kernel
def _find_missing(
    pieces: Array, slot: Array, centre: Array, width: Array, x: Array, rows: Array, asker: Array
) -> bool:
    """Whether any piece is missing; `asker` gets a sample that needs each such piece."""
    missing = False
    for case in range(len(rows)):
        row, low, high = rows[case], np.inf, -np.inf
        for i in range(x.shape[1]):
            low, high = min(low, x[case, i]), max(high, x[case, i])
        first = _piece((low - centre[row]) * (1 / width[row]))
        for piece in range(first, _piece((high - centre[row]) * (1 / width[row])) + 1):
            if np.isnan(pieces[slot[row], piece, 0]):
                asker[slot[row], piece], missing = row, True
    return missing
