"""Follow the profile likelihood of any quantity g, by pulling on it with a spring.

Whatever the anchor, the peak of log-likelihood - stiffness (g - anchor)^2 / 2 lies exactly on the
profile of g, and tells that profile's slope and curvature. So Newton's method needs no constraint,
and a search only moves the anchor to where a parabola says that it should end.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from stepstress.inference.likelihood import IDENTITY, Scale
from stepstress.inference.surface import Quantity, Surface
from stepstress.numerics.arrays import Array
from stepstress.numerics.cases import Cases, dot, in_order, take
from stepstress.numerics.newton import Jet, Summit, differences, invert, is_far, maximise, reach

_TURNS = 60
_STIFFNESS = 4.0  # Times the profile's own curvature.
_RIGID = 1e20
_COMPRESSED = Scale(lambda x: 100 * np.arcsinh(x / 100), lambda y: 100 * np.sinh(y / 100))
_SAME_POINT = 0.1  # As a share of the longest move; the scan itself is three times as coarse.


class Stop(IntEnum):
    """Why a search ended."""

    LOST = 0
    AT_FLOOR = 1
    AT_GOAL = 2
    BLOCKED = 3
    """The quantity can go no further, though the likelihood would let it."""
    ENDLESS = 4
    MERGED = 5
    """It is heading for the same point as another from a different start."""


class End(NamedTuple):
    """Where a search ended. A lost one gives the furthest g that it saw above the floor."""

    stop: Array
    g: Array
    value: Array
    point: Array


@dataclass(frozen=True)
class Search(Cases):
    """Raise g until the log-likelihood falls to the `floor`, or g reaches the `goal`.

    g is the quantity's tamed working value over `unit`, whose sign is the way that it is to go.
    """

    surface: Surface
    quantity: Quantity
    unit: Array
    estimate: Array
    floor: Array
    goal: Array

    @classmethod
    def of(
        cls,
        surface: Surface,
        quantity: Quantity,
        centre: Array,
        error: Array,
        side: Array,
        floor: Array,
        goal: Array,
    ) -> Self:
        """From the estimate, its standard `error` and the `goal`, on the working scale."""
        unit = np.where(np.isfinite(error) & (error > 0), error, 1)
        unit = np.copysign(unit if quantity.scale is IDENTITY else np.minimum(unit, 1), side)
        centre, goal = (_tamed(quantity).forward(working) / unit for working in (centre, goal))
        return cls(surface, quantity, unit, centre, floor, goal)

    def working(self, g: Array) -> Array:
        return _tamed(self.quantity).natural(g * self.unit)

    def g_near(self, point: Array, memo: Array, moves: Array) -> Array:
        working = self.surface.near(point, memo, moves, self.quantity.working)
        return _tamed(self.quantity).forward(working) / self.unit

    def g(self, point: Array, memo: Array) -> Jet:
        return differences(partial(self.g_near, point, memo), len(point))

    def at_end_of_range(self, g: Array) -> Array:
        natural = self.quantity.scale.natural
        return natural(self.working(g)) == natural(np.inf * self.unit)


def _tamed(quantity: Quantity) -> Scale:
    """A log life or a margin can grow exponentially in the coordinates, once it is huge."""
    return IDENTITY if quantity.scale is IDENTITY else _COMPRESSED


class _Pulled(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array
    log_likelihood: Array
    g: Array
    g_gradient: Array


@dataclass(frozen=True)
class _Spring(Cases):
    search: Search
    anchor: Array
    stiffness: Array

    @property
    def far(self) -> Array:
        return self.search.surface.far

    def energy(self, g: Array) -> Array:
        return self.stiffness * (g - self.anchor) ** 2 / 2

    def at(self, point: Array) -> _Pulled:
        height = self.search.surface.at(point)
        g = self.search.g(point, height.memo)
        force = self.stiffness * (g.value - self.anchor)
        bend = force * g.hessian + self.stiffness * g.gradient[:, None] * g.gradient
        return _Pulled(
            height.value - self.energy(g.value),
            height.gradient - force * g.gradient,
            height.hessian - bend,
            height.value,
            g.value,
            g.gradient,
        )


class _Foothold(NamedTuple):
    """A point on the profile, and how the log-likelihood and the point change with g there."""

    g: Array
    value: Array
    point: Array
    slope: Array
    curvature: Array
    drift: Array

    @classmethod
    def of(cls, top: Summit, spring: _Spring) -> Self:
        normal = top.last.g_gradient
        give = dot(top.covariance, normal)
        softness, g = dot(give, normal), top.last.g + dot(normal, top.step)
        slope, curvature = spring.stiffness * (g - spring.anchor), spring.stiffness - 1 / softness
        return cls(g, top.value + spring.energy(g), top.point, slope, curvature, give / softness)

    @property
    def longest_move(self) -> Array:
        return reach(self.point, self.drift)

    def move_to(self, floor: Array) -> Array:
        """Return the move to where the parabola falls through the floor, or a long one if never."""
        spare, fall = self.value - floor, -self.slope
        root = np.sqrt(np.maximum(fall**2 - 2 * self.curvature * spare, fall**2 / 4))
        return 2 * spare / np.maximum(fall + root, 1e-100)

    def after(self, move: Array) -> tuple[Array, Array, Array]:
        """Return the g, the log-likelihood and the point to expect."""
        rise = move * (self.slope + move * self.curvature / 2)
        return self.g + move, self.value + rise, self.point + move * self.drift

    def spring_for(self, search: Search, move: Array) -> _Spring:
        """Return one that balances the profile's slope after the move, and outweighs its bend."""
        stiffness = _STIFFNESS * (self.slope**2 + np.abs(self.curvature) + self.longest_move**-2)
        stretch = (self.slope + self.curvature * move) / stiffness
        return _Spring(search, self.g + move - stretch, stiffness)


def follow(search: Search, owner: Array, start: Array, is_peak: Array) -> End:
    """Follow the profile from each start, which is a peak or the best point at some slopes.

    Starts with the same `owner` are of one search.
    """
    spring, point = _set_out(search, start, is_peak)
    cases, finished, retreat = np.arange(len(is_peak)), [], None
    inside = np.full(len(cases), -np.inf)  # The furthest g that was computed to be above the floor.
    for turn in range(_TURNS):
        # One Newton step serves an early move. A search that drags on climbs with more care.
        top = maximise(spring, point, max(0.2 * 0.3**turn, 1e-10), retreat=retreat)
        search, here = spring.search, _Foothold.of(top, spring)
        computed = top.last.g, top.last.log_likelihood, top.point - top.step
        inside = np.where(computed[1] > search.floor, np.maximum(inside, computed[0]), inside)
        wanted, to_goal = _wanted_move(search, here, inside)
        move = np.copysign(np.minimum(np.abs(wanted), here.longest_move), wanted)

        stop, expected = _stop(spring, top, wanted, move, to_goal), here.after(move)
        stop[inside == np.inf] = Stop.ENDLESS
        halted = (stop == Stop.BLOCKED) | (stop == Stop.ENDLESS)
        g, value, point = (np.where(halted, *pair) for pair in zip(computed, expected, strict=True))
        aimed = (stop == Stop.LOST) & top.settled & (move == wanted)
        stop[_converging(owner[cases], point, aimed)] = Stop.MERGED
        going = (stop == Stop.LOST) & top.settled & np.isfinite(g) & (turn + 1 < _TURNS)
        end = cases, End(stop, np.where(stop == Stop.LOST, inside, g), value, point)
        if not going.any():
            finished.append(end)
            break

        spring = here.spring_for(search, move)
        retreat = computed[2], computed[1] - spring.energy(computed[0]) - 0.1
        if not going.all():
            finished.append(take(end, np.flatnonzero(~going)))
            state = spring, point, retreat, cases, inside
            spring, point, retreat, cases, inside = take(state, np.flatnonzero(going))
    return in_order(finished)


def _wanted_move(search: Search, here: _Foothold, inside: Array) -> tuple[Array, Array]:
    """Return the move in g that should end the search, and whether it ends at the goal."""
    wanted = here.move_to(search.floor)
    # A parabola that points back past a g known to be `inside` is wrong, so go half way there.
    overshoots = (here.g + wanted < inside) & (inside < here.g - 0.01)
    wanted = np.where(overshoots, (inside - here.g) / 2, wanted)
    to_goal = search.goal - here.g < wanted
    return np.where(to_goal, search.goal - here.g, wanted), to_goal


def _stop(spring: _Spring, top: Summit, wanted: Array, move: Array, to_goal: Array) -> Array:
    """Return why each search ends here. One that does not is `LOST` so far."""
    spare = top.last.log_likelihood - spring.search.floor
    still = top.settled & (dot(top.step, top.last.gradient) < 1e-7)
    arrived = still & (spring.stiffness * wanted**2 < 1e-6) & (spare > -0.01)
    escaped = is_far(top.point - top.step, spring.far) | spring.search.at_end_of_range(top.last.g)
    escaped &= top.last.g > spring.search.estimate  # Or it is far out on the other side.
    stop = np.where(arrived, np.where(to_goal, Stop.AT_GOAL, Stop.AT_FLOOR), Stop.LOST)
    stop[(spare > 0) & (still | escaped) & ~arrived & (np.abs(move) < 1e-8)] = Stop.BLOCKED
    stop[(spare > 0) & escaped & (move > 1e-8)] = Stop.ENDLESS
    return stop


def _converging(owner: Array, point: Array, aimed: Array) -> Array:
    """Return which of the `aimed` cases expect much the same end as another of their search."""
    order = np.lexsort((point[-1], owner))
    first, second = order[:-1], order[1:]
    close = reach(point[:, first], point[:, second] - point[:, first]) > 1 / _SAME_POINT
    same = np.zeros(len(owner), dtype=bool)
    same[second] = close & (owner[first] == owner[second]) & aimed[first] & aimed[second]
    return same


def _set_out(search: Search, start: Array, is_peak: Array) -> tuple[_Spring, Array]:
    """Return the first spring and point.

    A start that is no peak first moves with its slopes fixed, as it could slide past a branch.
    """
    height = search.surface.at(start)
    g = search.g(start, height.memo)
    rigid = np.diag(_RIGID * search.surface.scanned)[..., None] * ~is_peak
    give = dot(invert(height.hessian - rigid)[0], g.gradient)
    softness = dot(give, g.gradient)
    here = _Foothold(g.value, height.value, start, 0 * softness, -1 / softness, give / softness)
    to_floor = np.sqrt(2 * np.maximum(height.value - search.floor, 0) * softness)
    move = np.minimum(to_floor, search.goal - g.value)
    move = np.clip(move, -here.longest_move, here.longest_move)
    variance = dot(dot(invert(height.hessian)[0], g.gradient), g.gradient)
    return _Spring(search, g.value + move, 10 * _STIFFNESS / variance), here.after(move)[2]
