"""A family of lives, given only its cumulative hazard H of the exposure e.

Everything here works with u = ln e and ln H, which for most families are nearly in proportion.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, logsumexp

from stepstress.errors import in_rows
from stepstress.inference.likelihood import IDENTITY, Scale
from stepstress.numerics.arrays import Array
from stepstress.numerics.roots import solve_bracketed

_DU = 2e-3
_RUNGS = np.append(2.0 ** np.arange(-4, 10), 700)
_LADDER = np.concatenate([-_RUNGS[::-1], [0], _RUNGS])
_CERTAIN_FAILURE = 20.0  # A cumulative hazard that 2 units in a billion outlive.

_GAUSS, _GAUSS_WEIGHT = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True)
class Lifetime:
    """`cumulative_hazard(exposure, **shapes)` takes (cases, entries), and each shape as (cases, 1).

    `shapes` has the open range of each. The methods take their values as (cases, shapes).
    """

    cumulative_hazard: Callable[..., Array]
    shapes: Mapping[str, tuple[float, float]]

    @cached_property
    def scales(self) -> dict[str, Scale]:
        """From each shape's range onto the real line."""
        return {name: _scale_of(*ends) for name, ends in self.shapes.items()}

    @np.errstate(all="ignore")
    def log_hazard(self, u: Array, shapes: Array) -> Array:
        named = dict(zip(self.shapes, shapes.T[:, :, None], strict=True))
        exposure = np.exp(np.broadcast_to(u, (len(shapes), np.shape(u)[-1])))
        return np.log(self.cumulative_hazard(exposure, **named))

    @np.errstate(all="ignore")
    def log_density(self, u: Array, shapes: Array) -> Array:
        """Of the exposure at failure. Its slope is a five-point difference."""
        near = np.hstack([u + k * _DU for k in (-2, -1, 0, 1, 2)])
        far_down, down, centre, up, far_up = np.hsplit(self.log_hazard(near, shapes), 5)
        slope = (8 * (up - down) - (far_up - far_down)) / (12 * _DU)
        return centre + np.log(slope) - u - np.exp(centre)

    @np.errstate(all="ignore")
    def log_exposure_at(self, log_hazard: Array, shapes: Array) -> Array:
        """The inverse of `log_hazard`: infinite if H never gets there, and NaN if it breaks off."""
        wanted = np.broadcast_to(log_hazard, (len(shapes), np.shape(log_hazard)[-1]))
        ladder = _filled(self.log_hazard(_LADDER, shapes))
        rung = (np.maximum.accumulate(ladder, axis=1)[:, None] < wanted[..., None]).sum(axis=2)
        found = np.where(rung == 0, -np.inf, np.inf)
        found[np.isnan(wanted + ladder[:, [len(_RUNGS)]])] = np.nan
        case, entry = np.nonzero((rung > 0) & (rung < len(_LADDER)) & ~np.isnan(found))
        wanted, ends = wanted[case, entry], rung[case, entry] + np.array([[-1], [0]])
        met_nan = np.zeros(len(case), dtype=bool)

        def excess(u: Array, which: Array) -> Array:
            with in_rows(case[which]):
                reached = self.log_hazard(u[:, None], shapes[case[which]])[:, 0]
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
        far, near, at_edge, beyond = np.exp(self.log_hazard(nearby, shapes)).T
        # Towards a pole H gains as much in each tenfold approach, and otherwise a tenth as much.
        pole = at_edge - near > (near - far) / 2
        return np.isnan(beyond) & ~(pole | (at_edge > _CERTAIN_FAILURE))

    def log_mean(self, shapes: Array) -> Array:
        """Infinite if the tail is too heavy for a mean, and NaN if that is in doubt."""
        # Few formulas hold far into the tail, so go there only if the mean is decided there.
        mean = self._log_mean_to(30, shapes)
        if len(doubtful := np.flatnonzero(np.isnan(mean) & np.isfinite(shapes).all(axis=1))):
            with in_rows(doubtful):
                own, deepest = shapes[doubtful], np.log([[500.0]])
                holds = self.log_hazard(self.log_exposure_at(deepest, own), own) - deepest
                mean[doubtful] = np.where(
                    abs(holds[:, 0]) < 1e-6, self._log_mean_to(500, own), np.nan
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
        u, tail = np.hsplit(self.log_exposure_at(np.append(nodes, np.log(last)), shapes), [-3])
        # In the tail u is taken as linear in H, as it is if survival falls like a power.
        earlier, later = (np.diff(tail) / np.diff(last)).T
        body = logsumexp(u + log_weights, axis=1)
        rough, mean = (
            np.logaddexp(body, tail[:, -1] - depth - np.log1p(-slope)) for slope in (earlier, later)
        )
        endless = np.isposinf(tail[:, -1]) | (later > np.maximum(earlier - 1e-6, 1 - 1e-9))
        return np.where(endless, np.inf, np.where(np.abs(rough - mean) < 1e-9, mean, np.nan))


def _filled(ladder: Array) -> Array:
    """Fill in ln H on the `_LADDER` where a formula overflows into NaN, far from an exposure of 1.

    A hazard that had levelled off stays level. Any other is 0 far below, and infinite far above.
    """
    highest = np.fmax.accumulate(ladder, axis=1)
    last = np.maximum.accumulate(np.where(np.isnan(ladder), 0, np.arange(len(_LADDER))), axis=1)
    level = highest - np.take_along_axis(ladder, np.maximum(last - 1, 0), axis=1) < 1e-6
    guess = np.where(level & (_LADDER > 0), highest, np.sign(_LADDER) * np.inf)
    return np.where(np.isnan(ladder), guess, ladder)


def _scale_of(low: float, high: float) -> Scale:
    if np.isfinite(low) and np.isfinite(high):
        width = high - low
        return Scale(lambda x: logit((x - low) / width), lambda y: low + width * expit(y))
    if np.isfinite(low):
        return Scale(lambda x: np.log(x - low), lambda y: low + np.exp(y))
    if np.isfinite(high):
        return Scale(lambda x: -np.log(high - x), lambda y: high - np.exp(-y))
    return IDENTITY
