"""The fit of any likelihood surface: its highest peak, and the profile of any quantity."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stepstress.inference.holding import End, Search, Stop, follow
from stepstress.inference.likelihood import Fit, Held, Normal, Profile
from stepstress.inference.notes import Note, Notes, join_notes, note_where
from stepstress.inference.results import Estimates, Parameter, Truth
from stepstress.inference.surface import Points, Quantity, Surface
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import best_of_each, dot, in_pieces, join, take
from stepstress.numerics.newton import differences, invert, maximise, rounding

LEVEL = 1e-6
"""Log-likelihoods this close are level."""
FEW = 30
"""Likelihood-ratio limits need 20 to 30 failures to cover as their level says."""
TOLERANCE = 1e-9
"""The gain at which a climb ends. Its last step then leaves about the square of that."""

_CONFIRMED = 5e-6  # How near its cutoff the log-likelihood at a limit must be.
_BOTTOMLESS = 1e9
_DOUBTFUL_DEPTH = 8.0

Deviances = tuple[Array | float, Array | float]
_ANY = 0.0, np.inf

_HEAVY_TAIL = Note("heavy-tail", "the fitted tail is so heavy that {name} is, or may be, infinite")


class Climbs(NamedTuple):
    """Where each of some climbs ended."""

    sample: Array
    point: Array
    value: Array
    settled: Array
    loose: Array
    """For each coordinate, whether the surface fails to pin it down. At a peak none is loose."""
    covariance: Array
    memo: Array

    @property
    def is_peak(self) -> Array:
        return ~np.logical_or.reduce(self.loose)


def climb(surface: Surface, sample: Array, start: Array) -> Climbs:
    """Climb from each start. One that levels off settles too; only its curvature tells."""

    def some(cases: Array) -> Climbs:
        rough = take(surface, sample[cases])
        top, part = maximise(rough, start[:, cases], TOLERANCE), rough.refined()
        if part is not rough:
            top = maximise(part, top.point, TOLERANCE, passes=10)
        height = part.at(top.point)
        covariance, concave = invert(height.hessian)
        # The last step is untried, and along a level ridge it may have been a long one.
        held_up = top.settled & (height.value > top.value - LEVEL)
        value = np.where(held_up, height.value, top.value)
        loose = ~(np.einsum("iic->ic", covariance) < surface.loosest[:, None]) | ~held_up
        loose |= ~concave & ~loose.any(axis=0)
        return Climbs(sample[cases], top.point, value, top.settled, loose, covariance, height.memo)

    return in_pieces(some, len(sample), surface.width)


def highest(climbs: Climbs) -> Climbs:
    """Return the best climb of each sample that has any. A peak must beat a level limit."""
    merit = climbs.value + LEVEL * ~climbs.is_peak
    return take(climbs, best_of_each(climbs.sample, merit))


class SurfaceFit(Fit):
    """A fit that rests on likelihood surfaces, as those of the small-sample bounds must."""

    @abstractmethod
    def peaks(self, parameter: Parameter) -> tuple["PeakFit", Quantity]:
        """Return the fit of the surface that bears on a parameter, and the parameter there."""

    @abstractmethod
    def held(self, parameter: Parameter, working: Array, rows: Array) -> Held: ...


@dataclass(frozen=True, kw_only=True)
class _Followed(Profile):
    limits: Callable[[Array, Array], tuple[Array, Array]]

    def at_roots(self, rows: Array, roots: Array) -> Array:
        limit, fitted = np.full(len(rows), np.nan), ~np.isnan(self.peak[rows])
        limit[fitted] = self.limits(rows[fitted], roots[fitted])[0]
        return limit


class PeakFit(SurfaceFit):
    """A sample has an MLE if the best of its `climbs` ended at a peak.

    `landmarks` are further points from which a profile may have a branch of its own. The model
    then gives each sample's `failures` and `note`, and any `caution` on its profile limits.
    """

    failures: Array
    note: Notes = None
    caution: Notes = None

    def __init__(self, surface: Surface, size: int, climbs: Climbs, landmarks: Points) -> None:
        best = highest(climbs)
        best = take(best, np.flatnonzero(best.is_peak))
        self.surface, self.free_parameters = surface, len(surface.loosest)
        self.point, self.log_likelihood, self.covariance, self._memo = (
            _spread(values, best.sample, size)
            for values in (best.point, best.value, best.covariance, best.memo)
        )
        self.truth = surface.truth(self.point, self._memo)

        # Climbs that ended level with one another are taken to have ended together.
        ends = Points(climbs.sample, climbs.point, climbs.value)
        ends = take(ends, np.lexsort((-ends.value, ends.sample)))
        apart = (np.diff(ends.sample, prepend=-1) > 0) | (np.diff(ends.value, prepend=0) < -LEVEL)
        self.rivals = take(ends, np.flatnonzero(apart & (np.diff(ends.sample, prepend=-1) == 0)))
        """The distinct ends of climbs, but for each sample's highest."""
        self._landmarks = landmarks
        self._normals: dict[Quantity, Normal] = {}

    def estimate(self, parameter: Parameter) -> Estimates:
        assert isinstance(parameter, Quantity)
        with np.errstate(all="ignore"):
            working = parameter.working(self.truth)
        value = parameter.scale.natural(np.where(np.isinf(working), np.nan, working))
        return Estimates(value, self._note_on(parameter, working))

    @np.errstate(all="ignore")
    def normal(self, parameter: Parameter) -> Normal:
        assert isinstance(parameter, Quantity)
        if parameter not in self._normals:
            centre, gradient = self.gradient(parameter.working)
            error = np.sqrt(dot(dot(self.covariance, gradient), gradient))
            centre = np.where(np.isinf(centre), np.nan, centre)
            note = self._note_on(parameter, centre)
            self._normals[parameter] = Normal(parameter.scale, centre, error, note)
        return self._normals[parameter]

    def gradient(self, function: Callable[[Truth], Array]) -> tuple[Array, Array]:
        """Return a function's value at each peak and its gradient, to all printed digits."""
        near = partial(self.surface.near, self.point, self._memo, of=function)
        return differences(near, len(self.point), finely=True)[:2]

    def profile(self, parameter: Parameter) -> Profile:
        assert isinstance(parameter, Quantity)
        normal = self.normal(parameter)

        return _Followed(
            normal.scale,
            normal.centre,
            normal.error,
            partial(self.deviance, parameter),
            normal.note,
            self.caution,
            limits=partial(self.at_roots, parameter),
        )

    def deviance(
        self, quantity: Quantity, working: Array, rows: Array, between: Deviances = _ANY
    ) -> Array:
        """Return it for the best fit with that working value.

        If it is not `between` two values, the one that is returned is only on the right side.
        """
        best = self._hold(quantity, working, rows, between)
        return np.minimum(2 * (self.log_likelihood[rows] - best.value), between[1])

    def peaks(self, parameter: Parameter) -> tuple["PeakFit", Quantity]:
        assert isinstance(parameter, Quantity)
        return self, parameter

    @np.errstate(all="ignore")
    def at_roots(self, quantity: Quantity, rows: Array, roots: Array) -> tuple[Array, Array]:
        """Return the furthest working value with each signed root of the deviance, and its point.

        A root is negative below the estimate. The value is NaN if it cannot be confirmed.
        """
        floor = self.log_likelihood[rows] - roots**2 / 2
        search = self._search(quantity, rows, roots, floor, np.copysign(np.inf, roots))
        owner, ends = self._follow_all(search, rows, with_peak=True)
        # A lost search counts against a limit only if it got further.
        merit = np.where(
            ends.stop == Stop.ENDLESS, np.inf, ends.g - 1e-6 * (ends.stop == Stop.LOST)
        )
        end = take(ends, best_of_each(owner, np.where(ends.stop == Stop.MERGED, -np.inf, merit)))

        height = search.surface.at(end.point)
        spare, allowed = height.value - floor, _CONFIRMED + rounding(floor)
        g = search.g_near(end.point, height.memo, np.zeros((len(end.point), 1)))[0]
        at_limit = np.where(end.stop == Stop.AT_FLOOR, np.abs(spare) < allowed, spare > -allowed)
        confirmed = (end.stop != Stop.LOST) & at_limit & (np.abs(g - end.g) < 1e-4)
        g = np.where(end.stop == Stop.ENDLESS, np.inf, np.where(confirmed, end.g, np.nan))
        return search.working(g), end.point

    @np.errstate(all="ignore")
    def held(self, parameter: Parameter, working: Array, rows: Array) -> Held:
        assert isinstance(parameter, Quantity)
        end, surface = self._hold(parameter, working, rows, _ANY), take(self.surface, rows)
        truth = surface.truth(end.point, surface.at(end.point).memo)
        return Held(2 * (self.log_likelihood[rows] - end.value), parameter.working(truth), truth)

    @np.errstate(all="ignore")
    def _hold(self, quantity: Quantity, working: Array, rows: Array, between: Deviances) -> End:
        """Return the best fit with that working value, or one further still from the estimate.

        Its log-likelihood is -inf if there is none high enough, and NaN if the search was lost.
        """
        depth = np.minimum(between[1] / 2, _BOTTOMLESS)
        top, side = self.log_likelihood[rows], working - self.normal(quantity).centre[rows]
        search = self._search(quantity, rows, side, top - depth, working)
        each = np.arange(len(rows))
        first = _reached(self._follow(search, each, self.point[:, rows], np.ones(len(rows), bool)))

        # Only a start that is higher than that can lead to a better fit.
        floor = np.where(
            np.isfinite(first.value), first.value, top - np.minimum(depth, _DOUBTFUL_DEPTH)
        )
        floor[2 * (top - floor) < between[0]] = np.inf
        search = replace(search, floor=floor)
        owner, others = self._follow_all(search, rows, with_peak=False)
        rival_owner, rivals = _matched(self.rivals, rows, floor)
        part = take(search, rival_owner)
        g = part.g(rivals.point, part.surface.at(rivals.point).memo).value
        stop = np.where(g >= part.goal, Stop.AT_GOAL, Stop.BLOCKED)
        beyond = _reached(End(stop, g, rivals.value, rivals.point))

        ends = join([first, _reached(others), beyond])
        owner = np.concatenate([each, owner, rival_owner])
        return take(
            ends, best_of_each(owner, np.nan_to_num(ends.value, nan=-np.inf, neginf=-np.inf))
        )

    def _search(
        self, quantity: Quantity, rows: Array, side: Array, floor: Array, goal: Array
    ) -> Search:
        normal, surface = self.normal(quantity), take(self.surface, rows)
        centre, error = normal.centre[rows], normal.error[rows]
        return Search.of(surface, quantity, centre, error, side, floor, goal)

    def _follow_all(self, search: Search, rows: Array, with_peak: bool) -> tuple[Array, End]:
        """Follow from every start above the floor. Return each start's search, and its end."""
        starts = [_matched(points, rows, search.floor) for points in (self.rivals, self._landmarks)]
        is_peak = [np.full(len(owner), at == 0) for at, (owner, _) in enumerate(starts)]
        if with_peak:
            starts.append((np.arange(len(rows)), Points(rows, self.point[:, rows], search.floor)))
            is_peak.append(np.ones(len(rows), bool))
        owner, points = join(starts)
        order = np.argsort(owner, kind="stable")
        return owner[order], self._follow(
            search, *take((owner, points.point, join(is_peak)), order)
        )

    def _follow(self, search: Search, owner: Array, start: Array, is_peak: Array) -> End:
        if not len(owner):
            return End(owner, np.empty(0), np.empty(0), start)
        return in_pieces(
            lambda cases: follow(take(search, owner[cases]), *take((owner, start, is_peak), cases)),
            len(owner),
            self.surface.width,
        )

    def _note_on(self, quantity: Quantity, working: Array) -> Notes:
        lost = ~np.isfinite(working) & ~np.isnan(self.log_likelihood)
        return join_notes(self.note, note_where(lost, _HEAVY_TAIL.about(name=quantity.name)))


def _reached(end: End) -> End:
    """Give the ends of searches for a goal a value of -inf if they fell short, and NaN if lost."""
    reached = (end.stop == Stop.AT_GOAL) | (end.stop == Stop.ENDLESS)
    missed = np.where(end.stop == Stop.LOST, np.nan, -np.inf)
    return end._replace(value=np.where(reached, end.value, missed))


def _matched(points: Points, rows: Array, floor: Array) -> tuple[Array, Points]:
    """Return each of the points that is in one of the `rows` and above its floor, with that index.

    The points are in the order of their samples.
    """
    first, stop = (np.searchsorted(points.sample, rows, side) for side in ("left", "right"))
    owner = np.repeat(np.arange(len(rows)), stop - first)
    chosen = np.arange(len(owner)) + (stop - np.cumsum(stop - first))[owner]
    above = points.value[chosen] > floor[owner]
    return owner[above], take(points, chosen[above])


def _spread(values: Array, samples: Array, size: int) -> Array:
    """Return the values of some samples among NaN for the others."""
    every = np.full((*values.shape[:-1], size), np.nan)
    every[..., samples] = values
    return every
