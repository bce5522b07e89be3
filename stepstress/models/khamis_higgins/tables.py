"""The integrals of ratio.py as polynomial pieces in x, each fitted when it is first needed.

An integral depends on the sample only through its failure counts, so one table serves many
replicates. A value never depends on what was asked for before.

Pieces are narrowest at the function's bend. Going outwards, every two of them double the distance.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from stepstress.models.khamis_higgins.mesh import PANEL, ROOM
from stepstress.models.khamis_higgins.ratio import INTEGRAL, bend, far_slopes, log_integral
from stepstress.numerics.arrays import Array, Record
from stepstress.numerics.compiled import kernel

_TERMS = 10
_KNOTS = chebyshev.chebpts1(_TERMS)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_KNOTS, _TERMS - 1))
_SIDE = 40  # The pieces on each side of the bend. The outermost is a straight line without end.
_WIDEST = 1.2
_MOST_TABLES = 4000

_TABLE = np.dtype(
    [
        *INTEGRAL,
        ("centre", float),
        ("per_width", float),
        ("fitted", np.int8, 2 * _SIDE),
        ("start", float, 2 * _SIDE),
        ("middle", float, 2 * _SIDE),
        ("powers", float, (2 * _SIDE, _TERMS)),  # Coefficients, for x less the piece's middle.
    ]
)


class RatioTables:
    def __init__(self) -> None:
        self._slots: dict[tuple[int, float, float, float], int] = {}
        self.array = np.zeros(0, _TABLE)
        """Every table so far. Read it after calling `slots`, which may replace it."""

    @property
    def full(self) -> bool:
        """Whether to start afresh, so that memory stays bounded."""
        return len(self._slots) > _MOST_TABLES

    def slots(self, kind: int, p: Array, q: float, k: Array) -> Array:
        """The place in `array` of the integral with each sample's `p` and `k`."""
        slots, known = self._slots, len(self._slots)
        pairs, sample = np.unique(p + 1j * k, return_inverse=True)
        found = [slots.setdefault((kind, x.real, q, x.imag), len(slots)) for x in pairs.tolist()]
        if len(slots) > len(self.array):
            longer = np.zeros(2 * len(slots), _TABLE)
            longer.view(np.uint8)[: self.array[:known].nbytes] = self.array[:known].view(np.uint8)
            self.array = longer
        for (name, _), values in zip(INTEGRAL, (kind, pairs.real, q, pairs.imag), strict=True):
            self.array[name][found] = values
        _centre(self.array[known : len(slots)])
        return np.array(found)[sample]


@kernel
def _centre(tables: Array) -> None:
    for table in tables:
        centre, width = bend(table)
        table["centre"], table["per_width"] = centre, 1 / min(width, _WIDEST)


@kernel
def look_up(table: Record, panel: Record, low: float, high: float) -> None:
    """Set a panel's `result` at each of its `argument`s, which lie between `low` and `high`.

    Each piece is evaluated at all the nodes, as that is quicker than choosing one for each.
    """
    first, argument, result = _piece(table, low), panel["argument"], panel["result"]
    for piece in range(first, _piece(table, high) + 1):
        if not table["fitted"][piece]:
            _fit(table, piece)
        start = -math.inf if piece == first else table["start"][piece]
        middle = table["middle"][piece]
        c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = _coefficients(table["powers"][piece])
        for i in range(panel["points"]):
            x = argument[i] - middle
            square = x * x
            # Pairs of terms that do not wait for each other are quicker than Horner's rule.
            lower = (c0 + x * c1) + square * (c2 + x * c3)
            upper = (c4 + x * c5) + square * ((c6 + x * c7) + square * (c8 + x * c9))
            value = lower + square * square * upper
            result[i] = result[i] if argument[i] < start else value


@kernel
def _coefficients(c: Array) -> tuple[float, ...]:
    return c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9]


@kernel
def _piece(table: Record, x: float) -> int:
    offset = (x - table["centre"]) * table["per_width"]
    # A float's leading bits are its exponent and its first binary place, so they count the pieces.
    bits = int(np.float64(1 + abs(offset)).view(np.int64))
    steps = min((bits >> 51 & 4095) - 2046, _SIDE - 1)
    return _SIDE - 1 - steps if offset < 0 else _SIDE + steps


@kernel
def _fit(table: Record, piece: int) -> None:
    side, steps = (-1, _SIDE - 1 - piece) if piece < _SIDE else (1, piece - _SIDE)
    width = 1 / table["per_width"]
    half = width * (1 << steps // 2) / 4
    middle = table["centre"] + side * ((5 + 2 * (steps % 2)) * half - width)

    c, panels, first = table["powers"][piece], np.empty(ROOM, PANEL), 0.0
    for knot in range(_TERMS):
        value = log_integral(table, middle + half * _KNOTS[knot], panels)
        first = value if knot == 0 else first
        for power in range(_TERMS):  # Differences from the first value keep more digits.
            c[power] += (value - first) * _TO_POWERS[power, knot]
    c[0], scale = c[0] + first, 1.0
    for power in range(1, _TERMS):
        scale = scale / half if steps < _SIDE - 1 else 0.0
        c[power] *= scale
    if steps == _SIDE - 1:
        c[1] = far_slopes(table)[0 if side < 0 else 1]
    table["start"][piece], table["middle"][piece] = middle - half, middle
    table["fitted"][piece] = True
