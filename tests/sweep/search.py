"""A search of the reference's likelihood by brute force.

It has no derivatives and no theory of the surface: it climbs from a grid of slopes, by differences.
What it finds is only a lead, which `exact` confirms.
"""

from functools import cached_property
from itertools import pairwise, product

import numpy as np

from tests.sweep.reference import INFINITE_STEEPNESS, LEVEL, SLOPES, SPREAD, joined

# A fit this close to the best may be the supremum, for all that a search can tell.
LEVEL_WITH = 1e-3


def curvature(function, points, axes, bends):
    """Return the value, and the principal axes with the slope and the downward bend along each.

    The differences are taken along the `axes` that were last found, in steps that suit their
    `bends`. Steps along the coordinates would be too long for a narrow ridge.
    """
    steps, size = np.clip(3e-4 / np.sqrt(np.abs(bends)), 1e-11, 1e-4), axes.shape[1]
    one, other = np.triu_indices(size, 1)
    moves = steps[..., None] * axes
    moves = np.hstack([moves, moves[:, one] + moves[:, other]])
    values = function(points[:, None] + np.hstack([0 * moves[:, :1], moves, -moves]))
    centre, (up, down) = values[:, :1], np.split(values[:, 1:], 2, axis=1)
    falls = 2 * centre - up - down
    matrix = falls[:, :size, None] * np.eye(size)
    matrix[:, one, other] = matrix[:, other, one] = (
        falls[:, size:] - falls[:, one] - falls[:, other]
    ) / 2
    matrix /= steps[:, None] * steps[..., None]
    bends, rotation = np.linalg.eigh(np.where(np.abs(matrix) < 1e150, matrix, 0))
    gradient = (up - down)[:, :size] / (2 * steps)
    return centre[:, 0], rotation.mT @ axes, np.vecmat(gradient, rotation), bends


class Search:
    """Finds the best fits of a likelihood. A `thorough` search has many times as many starts."""

    def __init__(self, likelihood, thorough=False):
        self.likelihood, self.thorough = likelihood, thorough
        self.starts = 40 if thorough else 2 + 2 * likelihood.free[SLOPES].sum()

    def climb(self, points, held=None, fixed_slopes=False, turns=None, penalty=None):
        """Return where Newton's method, made to go uphill, leads from each point."""
        likelihood, points = self.likelihood, points.copy()
        free, exposures = likelihood.free_when(held), None
        if fixed_slopes:
            free[SLOPES] = False
            exposures = likelihood.exposures(likelihood.slopes(points, held))
        lengths = np.array([3, 1, 0.2] if fixed_slopes else [8, 2.5, 1, 0.4, 0.1, 0.02, 2e-3, 1e-4])

        def values(trials):
            rows = np.repeat(active, trials.shape[1])
            known = exposures and tuple(part[rows] for part in exposures)
            fits = likelihood(trials.reshape(len(rows), -1), held, known)
            value = fits.value - penalty(fits, rows) if penalty else fits.value
            return np.where(np.isnan(value), -np.inf, value).reshape(trials.shape[:2])

        active = np.arange(len(points) if free.any() else 0)
        axes, bends = (
            np.tile(np.eye(len(free))[free], (len(points), 1, 1)),
            np.ones((len(points), free.sum())),
        )
        for turn in range(turns or (300 if self.thorough else 30)):
            if not len(active):
                break
            value, axes[active], rises, bends[active] = curvature(
                values, points[active], axes[active], bends[active]
            )
            along = np.clip(rises / (np.abs(bends[active]) + 1e-9), -1.5, 1.5)
            step = np.nan_to_num(np.vecmat(along, axes[active]))
            trials = points[active, None] + lengths[:, None] * step[:, None]
            heights = values(trials)
            gain, best = heights.max(axis=1) - value, heights.argmax(axis=1)
            points[active[gain > 0]] = trials[gain > 0, best[gain > 0]]
            # The first differences were taken blind, so a climb that gained nothing tries again.
            active = active[gain > (1e-2 if fixed_slopes else 1e-8 if turn else -np.inf)]
            steepness = likelihood.steepness(likelihood.slopes(points[active], held))
            active = active[steepness < INFINITE_STEEPNESS]
        return likelihood(points, held, exposures)

    @cached_property
    def grid(self):
        """The best fit at each slope of a grid, which has rays in every direction."""
        likelihood = self.likelihood
        free = likelihood.free[SLOPES]
        count = free.sum()
        reach, radii = {0: (0, 1), 1: (1, 20), 2: (2, 8), 3: (1, 7)}[count]
        if self.thorough:
            reach, radii = reach + count - 1, 2 * radii
        slopes = np.nan_to_num(likelihood.known_slopes)[None]
        # A stress that never differed has no direction to scan along.
        if count and likelihood.span[free].all():
            rays = [
                ray
                for ray in product(range(-reach, reach + 1), repeat=count)
                if np.gcd.reduce(ray) == 1
            ]
            _, sizes, axes = np.linalg.svd(
                likelihood.x[:, free] / likelihood.span[free], full_matrices=False
            )
            rays = (rays / np.maximum(sizes, 1e-6 * sizes[0])) @ axes / likelihood.span[free]
            rays /= np.ptp(rays @ likelihood.x[:, free].T, axis=1)[:, None]
            steepness = np.sinh(np.linspace(0, np.arcsinh(INFINITE_STEEPNESS), radii + 1)[1:])
            slopes = np.repeat(slopes, len(rays) * radii, axis=0)
            slopes[:, free] = (steepness[:, None, None] * rays).reshape(-1, count)
        return self.at_slopes(slopes)

    def at_slopes(self, slopes):
        likelihood = self.likelihood
        points = np.zeros((len(slopes), len(likelihood.free)))
        points[:, LEVEL] = np.log(
            sum(likelihood.outcomes[failure] for failure in likelihood.failures)
        )
        points[:, SLOPES] = np.arcsinh(slopes * likelihood.span)
        return self.climb(points, fixed_slopes=True, turns=25 if self.thorough else 5)

    @cached_property
    def ends(self):
        """Where the climbs end: at peaks, or on the way to some limit."""
        return self.climb(self._scattered(self.grid))

    def _scattered(self, fits):
        """Return starts: the best of `fits`, passing over those that are close to a better one."""
        fits = fits[fits.value > -np.inf].best(None)
        points, chosen = self.likelihood.points(fits), []
        distance = np.full(len(points), np.inf)
        while len(chosen) < self.starts and (distance > 0.9).any():
            chosen.append(np.argmax(distance > 0.9))
            gaps = np.abs(points[:, SLOPES] - points[chosen[-1], SLOPES]).max(axis=1)
            distance = np.minimum(distance, gaps * (2 if self.thorough else 1))
        return points[chosen]

    def held(self, working, near, floor):
        """Return the best fits with that working value, from `near` and from all fits above `floor`."""
        likelihood, known = self.likelihood, joined(self.ends, self.grid)
        points = likelihood.points(known[known.value > floor - (8 if self.thorough else 2)])
        # A held life fixes the offset, and then only a narrow range of shapes fits at all.
        shifts = np.array(
            [0, -0.5, 0.5, -1, -2, -3.5, -5] if likelihood.free_when(working)[SPREAD] else [0]
        )
        trials = np.repeat(points, len(shifts), axis=0)
        trials[:, SPREAD] += np.tile(shifts, len(points))
        best = likelihood(trials, working).value.reshape(-1, len(shifts)).argmax(axis=1)
        points[:, SPREAD] += shifts[best]
        across = self.climb(points, working, fixed_slopes=True, turns=25 if self.thorough else 4)
        return self.climb(np.vstack([likelihood.points(near), self._scattered(across)]), working)

    def pulled(self, working, centre, fits):
        """Return where `fits` go when they are drawn from `centre` to just past a working value.

        With a huge shape, the fits that hold a life lie on a ridge too narrow for differences. This
        is the method of multipliers, which stays in the free coordinates, where there is no ridge.
        """
        likelihood, aim = self.likelihood, np.ones(len(fits.value))

        def progress(fits):
            return (likelihood.working(fits) - centre) / (working - centre)

        def penalty(fits, rows):
            return 100 * (progress(fits) - aim[rows]) ** 2

        for _ in range(8 if self.thorough else 5):
            fits = self.climb(likelihood.points(fits), penalty=penalty)
            aim += 1 + 1e-6 - progress(fits)
        return fits

    def followed(self, fits, values):
        """Yield the fits as they are drawn gently to each of the working `values` after the first.

        One hard pull would drag them off a narrow ridge, and onto some lower hill.
        """
        for last, working in pairwise(values):

            def penalty(fits, rows, working=working, gap=working - last):
                return 2 * ((self.likelihood.working(fits) - working) / gap) ** 2

            fits = self.climb(self.likelihood.points(fits), turns=25, penalty=penalty)
            yield fits

    @cached_property
    def looseness(self):
        """Each coordinate's greatest variance among the fits that are level with the best."""
        floor, known = self.ends.value.max() - LEVEL_WITH, joined(self.ends, self.grid)
        level = np.flatnonzero(self.ends.value >= floor)
        variances = np.max([self._variances(self.ends[[row]]) for row in level], axis=0)
        if self.likelihood.is_infinite(known.slopes[known.value >= floor]).any():
            variances[SLOPES] = np.inf
        return variances

    def _variances(self, fit):
        """Return the variance of each coordinate at one fit. It is huge unless that is a firm peak."""
        likelihood, free = self.likelihood, self.likelihood.free
        point, axes, bends = (
            likelihood.points(fit),
            np.eye(len(free))[None, free],
            np.ones((1, free.sum())),
        )
        for _ in range(2):
            _, axes, rises, bends = curvature(
                lambda trials: likelihood(trials[0]).value[None], point, axes, bends
            )
        bends = np.where(rises**2 < 1e-5 * bends, np.maximum(bends, 1e-6), 1e-6)
        return np.vecmat(1 / bends, axes**2)[0]
