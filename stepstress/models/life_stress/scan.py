"""Where to climb from. In the slopes the likelihood may have several peaks, or none.

At fixed slopes it has one, for the built-in families. So the slopes are scanned, outwards along
the axes and diagonals, until the best fit is far below the highest and still falling.
"""

from functools import cache
from itertools import pairwise, product

import numpy as np

from stepstress.inference.peaks import Climbs
from stepstress.inference.surface import Points
from stepstress.models.life_stress.form import STEEPEST
from stepstress.models.life_stress.likelihood import Likelihood, Logs
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import dot, in_pieces, take
from stepstress.numerics.newton import maximise

_RADII = 0.8 * STEEPEST * np.sinh(np.linspace(0, 6, 16)) / np.sinh(6)
"""Evenly spaced near 0, and in even ratios far out."""
_WAVES = (1, 4, 7, 10, 16)
"""The radii between these are tried together, which spares one sample the cost of many calls."""
_DEPTH = 8.0
_RIVAL = 3.0
_ROUGHLY = 0.1
_ERRORS = np.array([-2.2, -1.5, -1, 1, 1.5, 2.2])
"""How many standard errors from a peak the second scan goes."""


def scan(likelihood: Likelihood, samples: Array) -> tuple[Points, Points]:
    """Return the points to climb from, and all that were scanned, in the order of the samples."""
    size = likelihood.form.slope_count
    if not size:
        start = first_guess(take(likelihood, samples))
        starts = Points(samples, start, np.zeros(len(samples)))
        return starts, take(starts, samples[:0])

    rays = _rays(size)
    value = np.full((len(samples), rays.shape[1], len(_RADII)), -np.inf)
    point = np.zeros((likelihood.form.slopes.stop, *value.shape))
    centre, top, level = sections(likelihood, samples, np.zeros((size, len(samples))))
    point[..., 0], value[..., 0] = centre[..., None], top[:, None]
    at, ray = np.nonzero(np.ones(value.shape[:2], dtype=bool))
    level = level[:, at]
    for first, stop in pairwise(_WAVES):
        walk, radius = np.divmod(np.arange(len(at) * (stop - first)), stop - first)
        places = at[walk], ray[walk], first + radius
        slopes = rays[:, ray[walk]] * _RADII[first + radius]
        found, value[places], level = sections(
            likelihood, samples[at[walk]], slopes, level[:, walk]
        )
        point[:, *places] = found
        last, before = value[at, ray, stop - 1], value[at, ray, stop - 2]
        going = (last > value.max(axis=(1, 2))[at] - _DEPTH) | (last > before - 0.5)
        # Along the first axis the failures differ least, and the fit can recover from any depth.
        going |= (size > 1) & (np.abs(rays[0, ray]) == 1)
        at, ray, level = at[going], ray[going], level[:, radius == stop - first - 1][:, going]
        if not len(at):
            break

    tried = np.isfinite(value)
    tried[:, 1:, 0] = False  # The rays share their centre.
    starts, landmarks = (
        Points(samples[np.nonzero(chosen)[0]], point[:, chosen], value[chosen])
        for chosen in (_worth_climbing(value), tried)
    )
    return starts, landmarks


def scan_near(likelihood: Likelihood, peaks: Climbs) -> Points:
    """Return the best points at slopes around each peak, along the axes of their covariance.

    Their value is given as infinite, so that every search for a limit starts from them too. One
    that is outside the region can still lead to a branch of it.
    """
    slopes = likelihood.form.slopes
    variances, axes = np.linalg.eigh(peaks.covariance[slopes, slopes].transpose(2, 0, 1))
    moves = np.einsum("csa,ca,r->scar", axes, np.sqrt(variances), _ERRORS)
    trials = peaks.point[slopes, :, None, None] + moves
    sample = np.repeat(peaks.sample, axes.shape[1] * len(_ERRORS))
    point = sections(likelihood, sample, trials.reshape(len(trials), -1))[0]
    return Points(sample, point, np.full(len(sample), np.inf))


def sections(
    likelihood: Likelihood, samples: Array, slopes: Array, level: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return roughly the best point at each of the slopes, its log-likelihood and its `level`.

    A level is the shapes, less what the spread of the exposures explains. It hardly changes with
    the slopes, so it is a good start for a neighbour.
    """

    def some(cases: Array) -> tuple[Array, Array, Array]:
        section = take(likelihood, samples[cases]).section(slopes[:, cases])
        form, shift = section.form, 0.0 if level is None else level[:, cases]
        start = first_guess(section, shift)
        top = maximise(section, start, _ROUGHLY, passes=12)
        moved = shift + top.point[form.shapes] - start[form.shapes]
        found = np.where(top.settled, moved, 0)
        return np.vstack([top.point, slopes[:, cases]]), top.value, found

    return in_pieces(some, len(samples), likelihood.width)


def first_guess(section: Likelihood, level: Array | float = 0.0) -> Array:
    """Return a start at fixed slopes: by least squares, with the offset that suits a Weibull."""
    form, counts = section.form, section.counts
    assert isinstance(section.exposure, Logs)
    units = counts.lasted.copy()
    units[: len(counts.within)] += counts.within
    share = units / units.sum(axis=0)
    point, y = np.zeros((form.effects.stop, len(section.sample))), section.exposure.y[0]
    point[form.shapes] = level

    spread = dot(share, (y - dot(share, y)) ** 2) if form.free_k else 0.0
    for at, x in enumerate(section.covariates, form.effects.start):
        weighted = share * (x - dot(share, x))
        point[at] = np.nan_to_num(dot(weighted, y) / dot(weighted, x), posinf=0, neginf=0)
        y = y - point[at] * x
    if form.free_k:
        if form.effect_count:
            spread = np.maximum(dot(share, (y - dot(share, y)) ** 2), 1e-4 * spread)
        point[1] -= form.power * np.where(spread > 0, np.log(spread) / 2, 0)

    k = np.exp(section.log_k(point))
    point[form.effects] *= k
    z = k * y
    highest = z.max(axis=0)
    failures = np.maximum(counts.exact.sum(axis=0) + counts.within.sum(axis=0), 0.5)
    point[0] = np.log(failures / dot(units, np.exp(z - highest))) - highest
    return point


@cache
def _rays(size: int) -> Array:
    """Return the unit vectors along the axes and diagonals. The order reverses each of them."""
    rays = np.array([ray for ray in product((-1, 0, 1), repeat=size) if any(ray)]).T
    return rays / np.linalg.norm(rays, axis=0)


def _worth_climbing(value: Array) -> Array:
    """Return the peaks and shoulders of each line through the centre.

    The values are (samples, rays, radii).
    """
    inner, outer = _neighbours(value, -np.inf)
    chosen = (value > inner) & (value >= outer)
    gaps = np.diff(_RADII, prepend=-_RADII[1], append=2 * _RADII[-1])
    bend = (outer - value) / gaps[1:] - (value - inner) / gaps[:-1]
    depth = value.max(axis=(1, 2), keepdims=True) - value
    # A peak between two radii shows as a shoulder: the fall slackens, and then steepens again.
    for other, other_bend in zip((inner, outer), _neighbours(bend, 0), strict=True):
        shoulder = (other > value) & (other_bend > _ROUGHLY / gaps[1:]) & (bend < 0)
        chosen |= shoulder & np.isfinite(bend) & (depth < _DEPTH)
    if value.shape[1] > 2:  # A peak that lies between two lines shows as a bend in them.
        chosen |= (bend > 0) & (depth < _RIVAL)
    chosen[:, 0, 0] = chosen[..., 0].any(axis=1) | ~chosen.any(axis=(1, 2))
    chosen[:, 1:, 0] = False
    return chosen


def _neighbours(lines: Array, beyond: float) -> tuple[Array, Array]:
    """Return the values at the next radius inwards, through the centre if need be, and outwards."""
    inner = np.concatenate([lines[:, ::-1, 1:2], lines[..., :-1]], axis=2)
    return inner, np.concatenate([lines[..., 1:], np.full((*lines.shape[:2], 1), beyond)], axis=2)
