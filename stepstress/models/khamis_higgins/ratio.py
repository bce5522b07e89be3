"""Integrals over the ratio a = rate1 / rate2, tabulated as they are needed.

With the weight a^(p - 1) (1 - a)^(q - 1), each depends on the shape through one argument x and on
the sample only through its failure counts. One table therefore serves many replicates. They are
hypergeometric functions, whose library versions overflow or lose their digits in these ranges.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from stepstress.models.khamis_higgins import mesh
from stepstress.numerics.arrays import Array, horner, slices
from stepstress.numerics.quadrature import LogFunction

# Cells widen geometrically away from a function's one bend. A polynomial through the ten
# nearest knots serves each, and is cut into cubic pieces, which are quicker to evaluate.
_PER_E_FOLD, _SIDE, _PIECE_BITS = 12, 336, 3
_PIECES = 2**_PIECE_BITS


def _offset(position: Array) -> Array:
    """The distance from the bend, in its widths, of a position counted in cells."""
    return np.sinh(position / _PER_E_FOLD)


_STENCIL = np.arange(-4, 6)
_KNOTS = _offset(np.arange(-_SIDE + _STENCIL[0], _SIDE + _STENCIL[-1]))
_POINTS = (np.arange(_PIECES)[:, None] + [0, 0.25, 0.75, 1]).ravel() / _PIECES
_UNFILLED = np.iinfo(np.int32).max
_LINEAR = 1e6  # Beyond this |x| a function follows its asymptote.
_EDGES = np.array([-9.0, -3, 0, 3, 9])


@cache
def _cell_points() -> tuple[Array, Array]:
    """Four points in each piece of each cell, and the matrices that interpolate knots to them."""
    cell = np.arange(2 * _SIDE)[:, None]
    knots, points = _KNOTS[cell + np.arange(len(_STENCIL))], _offset(cell - _SIDE + _POINTS)
    first, span = points[:, :1], np.ptp(points, axis=1, keepdims=True)
    at_knots, at_points = (
        polynomial.polyvander((x - first) / span, len(_STENCIL) - 1) for x in (knots, points)
    )
    return points, at_points @ np.linalg.inv(at_knots)


class RatioIntegral(ABC):
    """The log of an integral over w = logit(a), as a function of x and some parameters."""

    block: ClassVar[int] = 16
    """Cells filled together, as each call to fill some has a high fixed cost."""

    def __init__(self) -> None:
        self._slots: dict[tuple[float, ...], int] = {}
        self._moved = np.empty(0, dtype=np.int32)
        """For each slot and cell, what to add to a piece's number to find it in `_powers`."""
        self._powers, self._pieces = np.empty((0, 4)), 0
        self._values = np.empty(0)

    def __len__(self) -> int:
        return len(self._slots)

    @abstractmethod
    def log_integrand(self, w: Array, x: Array, parameters: Array) -> Array: ...

    @abstractmethod
    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        """Values of w either side of the integrand's peak."""

    @abstractmethod
    def bend(self, parameters: Array) -> tuple[Array, Array]:
        """The x at which the function bends, and the width of the bend."""

    @abstractmethod
    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        """The function's slope as x goes to -inf and to +inf."""

    def bind(self, *of_samples: Array | float) -> LogFunction:
        """The function of x with each sample's parameters."""
        parameters = np.array(np.broadcast_arrays(*of_samples), dtype=float)
        slots = self._slots
        slot = np.array([slots.setdefault(tuple(key), len(slots)) for key in parameters.T.tolist()])
        if added := len(slots) - len(self._values) // len(_KNOTS):
            self._moved = np.append(self._moved, np.full(added * 2 * _SIDE, _UNFILLED, np.int32))
            self._values = np.append(self._values, np.full(added * len(_KNOTS), np.nan))
        (centre, width), (falling, rising) = self.bend(parameters), self.slopes(parameters)

        def look_up(x: Array, rows: Array) -> Array:
            if x.max(initial=0) > _LINEAR or x.min(initial=0) < -_LINEAR:
                near = np.clip(x, -_LINEAR, _LINEAR)
                slope = np.where(x < 0, falling[rows], rising[rows])
                return look_up(near, rows) + slope * (x - near)
            offset = x - centre[rows]
            offset *= 1 / width[rows]
            position = np.arcsinh(offset, dtype=np.float32) * (_PER_E_FOLD * _PIECES)
            piece = (position + _SIDE * _PIECES).astype(np.intp)
            piece += slot[rows] * (2 * _SIDE * _PIECES)
            return self._interpolate(piece, offset)

        return look_up

    def _interpolate(self, piece: Array, offset: Array) -> Array:
        cell = piece >> _PIECE_BITS
        moved = self._moved.take(cell)
        if moved.max(initial=0) == _UNFILLED:
            blocks = np.unique(cell[moved == _UNFILLED] // self.block)
            self._fill((self.block * blocks[:, None] + np.arange(self.block)).ravel())
            moved = self._moved.take(cell)
        piece += moved
        return horner(np.moveaxis(self._powers.take(piece, axis=0), -1, 0), offset)

    def _fill(self, cells: Array) -> None:
        """Integrate at the knots round each cell, and store a cubic for each piece of it."""
        slot, cell = np.divmod(cells, 2 * _SIDE)
        knots = cell[:, None] + np.arange(len(_STENCIL))
        points, from_knots = _cell_points()
        points, values = points[cell], from_knots[cell] @ self._at_knots(slot, knots)[..., None]
        system = polynomial.polyvander(points.reshape(-1, 4), 3)
        cubics = np.linalg.solve(system, values.reshape(-1, 4, 1))[..., 0]
        start, self._pieces = self._pieces, self._pieces + len(cubics)
        if self._pieces > len(self._powers):
            self._powers = np.pad(
                self._powers[:start], ((0, self._pieces // 2 + len(cubics)), (0, 0))
            )
        self._powers[start : self._pieces] = cubics
        self._moved[cells] = start + (np.arange(len(cells)) - cells) * _PIECES

    def _at_knots(self, slot: Array, knots: Array) -> Array:
        index = slot[:, None] * len(_KNOTS) + knots
        missing = np.unique(index[np.isnan(self._values[index])])
        owner, knot = np.divmod(missing, len(_KNOTS))
        parameters = np.array(list(self._slots))[owner].T
        centre, width = self.bend(parameters)
        x = centre + width * _KNOTS[knot]
        for part in slices(len(x), 200):
            self._values[missing[part]] = self._integrate(x[part], parameters[:, part])
        return self._values[index]

    def _integrate(self, x: Array, parameters: Array) -> Array:
        def log_f(w: Array, rows: Array) -> Array:
            return self.log_integrand(w, x[rows], parameters[:, rows])

        low, high = self.bracket(x, parameters)
        mode, width = mesh.peak(log_f, (low + high) / 2, low - 1, high + 1)
        panels = mesh.between(log_f, mode[:, None] + width[:, None] * _EDGES)
        return mesh.cover(log_f, panels, len(x), (-np.inf, np.inf))[1]


class BothRatesOut(RatioIntegral):
    """The weight times (1 + a (e^x - 1))^-k; the parameters are p, q and k."""

    block = 2  # It has a table for each pair of failure counts, and needs little of each.

    def log_integrand(self, w: Array, x: Array, parameters: Array) -> Array:
        p, q, k = parameters
        return p * w - (p + q - k) * softplus(w) - k * softplus(w + x)

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        mode = likeliest_logit(x, *parameters)
        return mode, mode

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        p, _, k = parameters
        rest = np.maximum(k - p, 1)
        return np.log1p(p / rest), 2 * np.sqrt((np.minimum(p, k) + 1) / ((rest + 1) * (k + 1)))

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        p, q, k = parameters
        return np.minimum(q - k, 0), -np.minimum(p, k)


class Rate1Out(RatioIntegral):
    """The weight times exp(-a e^x); the parameters are p and q."""

    def log_integrand(self, w: Array, x: Array, parameters: Array) -> Array:
        p, q = parameters
        log_a = -softplus(-w)
        return (p + q) * log_a - q * w - np.exp(np.minimum(x + log_a, 300))

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        p, q = np.log(parameters)
        return p - np.logaddexp(q, x), np.minimum(p - q, np.where(x > p + 1, p + 1 - x, np.inf))

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        p, q = parameters
        return np.log(p + q + 1), 2 / np.sqrt(p + 1)

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        return np.zeros(parameters.shape[1]), -parameters[0]


class Rate2Out(RatioIntegral):
    """The weight times a^-k exp(-e^x (1 - a) / a); the parameters are k - p and q."""

    def log_integrand(self, w: Array, x: Array, parameters: Array) -> Array:
        m, q = parameters
        return (m - q) * softplus(-w) - q * w - np.exp(np.minimum(x - w, 300))

    def bracket(self, x: Array, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        high = np.logaddexp(x, np.log1p(np.abs(m - q))) - np.log(q)
        return x - np.log(np.maximum(m, q)), high

    def bend(self, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        return np.log(np.abs(m) + q + 1), 2 / np.sqrt(np.maximum(m, 0) + 1)

    def slopes(self, parameters: Array) -> tuple[Array, Array]:
        m, q = parameters
        return -np.maximum(m, 0), -q


class RatioTables:
    """The three integrals. Their values do not depend on what was asked before."""

    def __init__(self) -> None:
        self.both_out, self.rate1_out, self.rate2_out = BothRatesOut(), Rate1Out(), Rate2Out()

    @property
    def full(self) -> bool:
        """Whether to start afresh, so that memory stays bounded."""
        return len(self.both_out) + len(self.rate1_out) + len(self.rate2_out) > 4000


def likeliest_logit(x: Array, p: Array, q: Array | float, k: Array) -> Array:
    """Where the integrand of `BothRatesOut` peaks: the root of a quadratic in e^w."""
    near = np.clip(x, -300, 300)
    middle = (k - q) * np.exp(-near) + (p - k)
    log_sum = np.log(np.abs(middle) + np.sqrt(middle**2 + 4 * p * q * np.exp(-near)))
    return np.where(
        middle > 0, log_sum - np.log(2 * q) + np.maximum(near - x, 0), np.log(2 * p) - x - log_sum
    )


def softplus(x: Array) -> Array:
    """log(1 + e^x) to within 1e-16, at half the cost of `logaddexp`."""
    return np.maximum(x, 0) + np.log(1 + np.exp(-np.minimum(np.abs(x), 700)))
