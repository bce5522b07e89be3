"""A family that is given by its cumulative hazard alone. All else is found numerically."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from stepstress.errors import in_rows
from stepstress.inference.results import Truth
from stepstress.models.lifetimes.base import Lifetime, Shape
from stepstress.numerics.arrays import Array
from stepstress.numerics.logs import log_sum
from stepstress.numerics.newton import Jet, differences
from stepstress.numerics.roots import solve_bracketed

_RUNGS = np.append(2.0 ** np.arange(-4, 10), 700)
_LADDER = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
_CERTAIN_FAILURE = 20.0  # A cumulative hazard that 2 units in a billion outlive.

_GAUSS, _GAUSS_WEIGHT = np.polynomial.legendre.leggauss(10)


class Numerical(Lifetime):
    """`cumulative_hazard(exposure, **shapes)` takes (cases, entries), and each shape as (cases, 1).

    The private methods take the shapes' values as (cases, shapes).
    """

    exact = False

    def __init__(
        self, cumulative_hazard: Callable[..., Array], shapes: Mapping[str, Shape], survival: str
    ) -> None:
        self._cumulative_hazard, self.shapes, self.survival = cumulative_hazard, shapes, survival

    def log_hazard(self, u: Array, truth: Truth) -> Array:
        return self._by_case(self._log_hazard, u, truth)

    @np.errstate(divide="ignore")
    def log_exposure_at(self, hazard: Array, truth: Truth) -> Array:
        return self._by_case(self._log_exposure_at, np.log(hazard), truth)

    def log_mean(self, truth: Truth) -> Array:
        return self._by_case(lambda _, shapes: self._log_mean(shapes)[:, None], 0.0, truth)

    def jets(self, z: Array, shapes: Array, free: Sequence[int], finely: bool) -> tuple[Jet, Jet]:
        """Difference ln H, which is nearly straight, over spans that shrink as it grows steep."""
        scales, (offsets, weights) = (
            [shape.scale for shape in self.shapes.values()],
            _stencil(finely),
        )

        def log_hazard(u: Array, move: Array) -> Array:
            moved = shapes.copy()
            moved[list(free)] += move[:, None]
            values = [scale.natural(row) for scale, row in zip(scales, moved, strict=True)]
            return self._log_hazard(u.T, np.reshape(values, shapes.shape).T).T

        below, above = log_hazard(z[0] + np.array([[-1e-3], [1e-3]]), np.zeros(len(free)))
        steepness = np.fmax(np.nan_to_num((above - below) / 2e-3, posinf=1), 1)
        beside = (z + offsets[:, None, None] / steepness).reshape(len(offsets) * len(z), z.shape[1])
        factors = steepness ** np.arange(1, 4)[:, None, None]

        def after(move: Array) -> tuple[Array, ...]:
            """Return ln H, the log of its rise in z, and two derivatives of that in z."""
            found = log_hazard(beside, move).reshape(len(offsets), *z.shape)
            rise, second, third = factors * np.einsum("dm,m...->d...", weights, found)
            bend = second / rise
            return found[len(offsets) // 2], np.log(rise), bend, third / rise - bend**2

        (value, log_rise, bend, twist), first, second = differences(
            lambda moves: np.array([after(move) for move in moves.T]), len(free), finely
        )
        rise, log_rise = np.exp(log_rise), np.fmax(log_rise, -1e3)
        of_hazard = _joint(
            value, rise, rise * bend, first[:, 0], rise * first[:, 1], second[:, :, 0]
        )
        of_rise = _joint(log_rise, bend, twist, first[:, 1], first[:, 2], second[:, :, 1])
        return of_hazard, Jet(*(a + b for a, b in zip(of_hazard, of_rise, strict=True)))

    def _by_case(
        self, function: Callable[[Array, Array], Array], values: ArrayLike, truth: Truth
    ) -> Array:
        """Call one of the private methods on `values`, broadcast against the truth."""
        truths = np.broadcast_shapes(*(np.shape(value) for value in truth.values()))
        whole = np.broadcast_shapes(truths, np.shape(values))
        if not math.prod(whole):
            return np.empty(whole)
        cases = (whole[0], 1) if truths[1:] == (1,) and np.ndim(values) else whole
        shapes: Array = np.empty((math.prod(cases), len(self.shapes)))
        for at, name in enumerate(self.shapes):
            shapes[:, at] = np.broadcast_to(truth[name], cases).ravel()
        if np.ndim(values):
            entries = np.broadcast_to(values, whole).reshape(len(shapes), -1)
            return function(entries, shapes).reshape(whole)
        # The points of a difference mostly have the same shapes as the first of them.
        shapes = shapes.reshape(math.prod(whole[:-1]), math.prod(whole[-1:]), len(self.shapes))
        same = (shapes[:, None] == shapes).all(axis=(2, 3)) | np.eye(len(shapes), dtype=bool)
        distinct, which = np.unique(same.argmax(axis=1), return_inverse=True)
        shapes = shapes[distinct].reshape(len(distinct) * shapes.shape[1], len(self.shapes))
        found = function(np.full((len(shapes), 1), values), shapes)
        return found.reshape(len(distinct), -1)[which].reshape(whole)

    @np.errstate(all="ignore")
    def _log_hazard(self, u: Array, shapes: Array) -> Array:
        named = dict(zip(self.shapes, shapes.T[:, :, None], strict=True))
        exposure = np.exp(np.broadcast_to(u, (len(shapes), np.shape(u)[-1])))
        return np.log(self._cumulative_hazard(exposure, **named))

    @np.errstate(all="ignore")
    def _log_exposure_at(self, log_hazard: Array, shapes: Array) -> Array:
        """Invert `_log_hazard`: infinite if H never gets there, and NaN if it breaks off."""
        wanted = np.broadcast_to(log_hazard, (len(shapes), np.shape(log_hazard)[-1]))
        ladder = _filled(self._log_hazard(_LADDER, shapes))
        rung = (np.maximum.accumulate(ladder, axis=1)[:, None] < wanted[..., None]).sum(axis=2)
        found = np.where(rung == 0, -np.inf, np.inf)
        found[np.isnan(wanted + ladder[:, [len(_RUNGS)]])] = np.nan
        case, entry = np.nonzero((rung > 0) & (rung < len(_LADDER)) & ~np.isnan(found))
        wanted, ends = wanted[case, entry], rung[case, entry] + np.array([[-1], [0]])
        met_nan = np.zeros(len(case), dtype=bool)

        def excess(u: Array, which: Array) -> Array:
            with in_rows(case[which]):
                reached = self._log_hazard(u[:, None], shapes[case[which]])[:, 0]
            met_nan[which] |= np.isnan(reached)
            return np.clip(np.where(np.isnan(reached), np.inf, reached) - wanted[which], -1e3, 1e3)

        at_ends = np.clip(ladder[case, ends] - wanted, -1e3, 1e3)
        found[case, entry] = solve_bracketed(excess, _LADDER[ends], at_ends)
        if met_nan.any():
            case, entry = case[met_nan], entry[met_nan]
            with in_rows(case):
                broken = self._breaks_off(found[case, entry], shapes[case])
            found[case[broken], entry[broken]] = np.nan
        return found

    def _breaks_off(self, u: Array, shapes: Array) -> Array:
        """Whether H turns to NaN at `u` while units are still alive.

        NaN is harmless past the end of all lives, where H has a pole, as -ln(1 - e) has at 1.
        """
        nearby = u[:, None] + np.array([-1e-2, -1e-3, -1e-4, 1e-4])
        far, near, at_edge, beyond = np.exp(self._log_hazard(nearby, shapes)).T
        # Towards a pole H gains as much in each tenfold approach, and otherwise a tenth as much.
        pole = at_edge - near > (near - far) / 2
        return np.isnan(beyond) & ~(pole | (at_edge > _CERTAIN_FAILURE))

    def _log_mean(self, shapes: Array) -> Array:
        """Infinite if the tail is too heavy for a mean, and NaN if that is in doubt."""
        # Few formulas hold far into the tail, so go there only if the mean is decided there.
        mean = self._log_mean_to(30, shapes)
        if len(doubtful := np.flatnonzero(np.isnan(mean) & np.isfinite(shapes).all(axis=1))):
            with in_rows(doubtful):
                unsure, deepest = shapes[doubtful], np.log([[500.0]])
                holds = self._log_hazard(self._log_exposure_at(deepest, unsure), unsure) - deepest
                mean[doubtful] = np.where(
                    abs(holds[:, 0]) < 1e-6, self._log_mean_to(500, unsure), np.nan
                )
        return mean

    @np.errstate(all="ignore")
    def _log_mean_to(self, depth: float, shapes: Array) -> Array:
        """The integral of e(H) exp(-H) over H: by Gauss's rule in ln H to `depth`, then a tail."""
        edges = np.array([-32, -18, -9, -4, -1.5, 0.3, 1.5, *np.arange(2.5, np.log(depth), 0.5)])
        half = np.diff(edges, append=np.log(depth))[:, None] / 2
        nodes = (edges[:, None] + half * (1 + _GAUSS)).ravel()
        log_weights = np.log(half * _GAUSS_WEIGHT).ravel() + nodes - np.exp(nodes)
        last = depth - np.array([10, 5, 0])
        u, tail = np.hsplit(self._log_exposure_at(np.append(nodes, np.log(last)), shapes), [-3])
        # In the tail u is taken as linear in H, as it is if survival falls like a power.
        earlier, later = (np.diff(tail) / np.diff(last)).T
        body = log_sum(u + log_weights, axis=1)
        rough, mean = (
            np.logaddexp(body, tail[:, -1] - depth - np.log1p(-slope)) for slope in (earlier, later)
        )
        endless = np.isposinf(tail[:, -1]) | (later > np.maximum(earlier - 1e-6, 1 - 1e-9))
        return np.where(endless, np.inf, np.where(np.abs(rough - mean) < 1e-9, mean, np.nan))


@cache
def _stencil(finely: bool) -> tuple[Array, Array]:
    """Return offsets in z, and the weights on them of the first three derivatives."""
    side, step = (3, 1e-2) if finely else (2, 4e-3)
    places = np.arange(-side, side + 1)
    taylor = np.linalg.inv(np.vander(places, increasing=True))[1:4]
    return step * places, taylor * [[1 / step], [2 / step**2], [6 / step**3]]


def _joint(
    value: Array,
    by_z: Array,
    by_z_twice: Array,
    by_shapes: Array,
    across: Array,
    by_shapes_twice: Array,
) -> Jet:
    """Return a jet in z and the shapes.

    Where H rounds to 0 or to infinity it is made finite, lest it spoil a sum in which it has no
    weight.
    """
    hessian = np.empty((1 + len(across), 1 + len(across), *value.shape))
    hessian[0, 0], hessian[0, 1:], hessian[1:, 0], hessian[1:, 1:] = (
        by_z_twice,
        across,
        across,
        by_shapes_twice,
    )
    gradient = np.concatenate([by_z[None], by_shapes])
    if not np.isfinite(hessian).all():
        value = np.clip(value, -1e3, 1e3)
        gradient, hessian = (np.where(np.isfinite(x), x, 0) for x in (gradient, hessian))
    return Jet(value, gradient, hessian)


def _filled(ladder: Array) -> Array:
    """Fill in ln H on the `_LADDER` where a formula overflows into NaN, far from an exposure of 1.

    A hazard that had levelled off stays level. Any other is 0 far below, and infinite far above.
    """
    highest = np.fmax.accumulate(ladder, axis=1)
    last = np.maximum.accumulate(np.where(np.isnan(ladder), 0, np.arange(len(_LADDER))), axis=1)
    level = highest - np.take_along_axis(ladder, np.maximum(last - 1, 0), axis=1) < 1e-6
    guess = np.where(level & (_LADDER > 0), highest, np.sign(_LADDER) * np.inf)
    return np.where(np.isnan(ladder), guess, ladder)
