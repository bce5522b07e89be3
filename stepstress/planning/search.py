"""The best schedule by the large-sample variance, among those unlikely to leave a step empty."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import expit

from stepstress.numerics.arrays import Array
from stepstress.planning.assumptions import Span
from stepstress.planning.information import Lives, Schedules, empty_step
from stepstress.planning.minimise import minimise_pair

Loss = Callable[[Schedules], Array]
"""The log of something to make small."""

LOWS = np.linspace(0, 0.95, 20)
"""The first step's stress, on the standard scale."""
TIMINGS = np.linspace(-8, 10, 73)
"""The logit of the first step's share of the time, or in a long test of the failures."""
RISKY = 1000.0
"""Above the log of any variance. Adding a plan's risk to it leads a search to the safe ones."""
_REACH = 2000
_FIXED = np.zeros(1)
_MIDDLE_SHARE = 0.2
_ROUNDING_LOSS = math.log(1.01)


@dataclass(frozen=True)
class Space:
    """The schedules to choose from: two numbers, a low stress and a timing, pick one.

    Steps rise evenly on the standard scale to the top stress. Each middle step gets a fifth of
    the failures expected of `lives`. The stress changes only at an inspection, or between cycles.
    """

    lives: Lives
    span: Span | None
    steps: int
    end: float
    stress: Sequence[float] = ()
    changes: Sequence[float] = ()

    def schedules(self, low: Array, timing: Array) -> Schedules:
        stress = self._stress(low)
        if self.changes:
            return Schedules(stress, np.tile([*self.changes, self.end], (len(low), 1)))
        changes = self.on_the_clock(self._changes(stress, expit(timing)))
        return Schedules(stress, np.column_stack([changes, np.full(len(low), self.end)]))

    def best(self, loss: Loss, rounds: int = 9) -> Schedules:
        lows = _FIXED if self.stress or not self.span else LOWS
        timings = _FIXED if self.changes else TIMINGS
        low, timing = minimise_pair(lambda *at: loss(self.schedules(*at)), lows, timings, rounds)
        best = self.schedules(np.array([low]), np.array([timing]))
        return best if self.span or self.changes else self._by_cycles(best, loss)

    def _by_cycles(self, best: Schedules, loss: Loss) -> Schedules:
        """With no law every step is there for its own sake, so move each change in turn."""
        while True:
            before = loss(best)[0]
            for at in range(self.steps - 1):
                earlier, now, later = np.append(0, best.ends[0])[at : at + 3]
                near = np.arange(max(earlier + 1, now - _REACH), min(later, now + _REACH))
                tried = best.take(np.zeros(len(near), int))
                tried.ends[:, at] = near
                best = tried.take(np.argmin(loss(tried), keepdims=True))
            if not loss(best)[0] < before - 1e-12:
                return best

    def rounded(self, best: Schedules, loss: Loss) -> Schedules:
        """The roundest settings near `best` that cost under 1%, and are as safe."""
        least = loss(best)[0]
        for fineness in range(6):
            near = list(self._round_numbers(best, loss, fineness))
            losses = [loss(schedule)[0] for schedule in near]
            if near and min(losses) <= least + _ROUNDING_LOSS:
                return near[np.argmin(losses)]
        return best

    def _round_numbers(self, best: Schedules, loss: Loss, fineness: int) -> Iterator[Schedules]:
        stresses = [tuple(best.stress[0].tolist())]
        if self.span and not self.stress:
            (low, *middle, top), span = stresses[0], self.span
            digits = fineness + _digits((span.top - span.use) / 10)
            rest = (*(round(stress, digits) for stress in middle), top)
            stresses = [(max(stress, span.use), *rest) for stress in _either_side(low, digits)]
            stresses = [own for own in stresses if (np.diff(own) > 0).all()]
        for stress in stresses:
            timed = replace(self, stress=stress).best(loss)
            if self.changes or self.lives.inspections is not None:
                yield timed
                continue
            digits = fineness + _digits(timed.durations.min())
            digits = min(digits, 0) if self.lives.whole_cycles else digits
            for changes in product(*(_either_side(t, digits) for t in timed.ends[0, :-1].tolist())):
                if (np.diff([0, *changes, self.end]) > 0).all():
                    yield Schedules.one(stress, [*changes, self.end])

    def _stress(self, low: Array) -> Array:
        if self.stress or not self.span:
            return np.tile(np.array(self.stress or range(self.steps), float), (len(low), 1))
        return self.span.stress_at(np.linspace(low, 1, self.steps, axis=1))

    def _changes(self, stress: Array, share: Array) -> Array:
        lives, scales = self.lives, np.exp(self.lives.log_scale(stress))
        each = min(_MIDDLE_SHARE, 1 / self.steps)
        middle = each * np.arange(self.steps - 1)

        def changes_at(failed: Array) -> Array:
            exposures = np.diff(lives.exposure_when(np.minimum(failed, 1 - 1e-15)), prepend=0.0)
            return (exposures * scales[:, :-1]).cumsum(axis=1)

        if math.isinf(self.end):
            return changes_at(share[:, None] * (1 - middle[-1]) + middle)
        # If most units would fail without a change, a share of the time is too coarse a measure.
        failing = lives.failed_by(self.end / scales[:, :1])
        by_failures = lives.exposure_when(np.maximum(failing, 0.5) * share[:, None]) * scales[:, :1]
        first = np.where(failing > 0.5, by_failures, self.end * share[:, None])
        if self.steps == 2:
            return first
        # The middle steps' lengths depend on the share that fail in all, which depends on them.
        early = np.maximum(lives.failed_by(first / scales[:, :1]), 1e-250)
        low, high = np.log(early), np.zeros_like(early)
        for _ in range(30):
            total = np.exp((low + high) / 2)
            changes = changes_at(early + total * middle)
            exposure = (np.diff(changes, prepend=0.0, append=self.end) / scales).sum(axis=1)
            more = lives.failed_by(np.maximum(exposure[:, None], 0)) > total
            more &= changes[:, -1:] < self.end
            low, high = np.where(more, np.log(total), low), np.where(more, high, np.log(total))
        return np.minimum(changes, self.end)

    def on_the_clock(self, changes: Array) -> Array:
        times = self.lives.inspections
        if times is not None:
            nearest = np.searchsorted((times[1:] + times[:-1]) / 2, changes)
            return times[_apart(nearest, 0, len(times) - 2).astype(int)]
        return _apart(np.round(changes), 1, self.end - 1) if self.lives.whole_cycles else changes


def _apart(places: Array, first: float, last: float) -> Array:
    """Whole numbers, moved so that each row increases between `first` and `last`."""
    order = np.arange(places.shape[1])
    return np.maximum.accumulate(np.clip(places - order, first, last - order[-1]), axis=1) + order


def _digits(size: float) -> int:
    """The decimal place of its leading digit."""
    return -math.floor(math.log10(max(size, 1e-300)))


def _either_side(value: float, digits: int) -> list[float]:
    nearest = round(value, digits)
    if math.isclose(nearest, value, rel_tol=1e-12):
        return [nearest]
    return [nearest, round(nearest + math.copysign(10.0**-digits, value - nearest), digits)]


def log_variance(lives: Lives) -> Loss:
    return lambda schedules: np.log(lives.variance(schedules))


class WorstInefficiency:
    """A loss over several beliefs, each against the `least` variance that `space` has under it."""

    def __init__(self, beliefs: Sequence[Lives], space: Space) -> None:
        self.beliefs = beliefs
        best = (replace(space, lives=own).best(log_variance(own), rounds=4) for own in beliefs)
        self.least = [own.variance(x).item() for own, x in zip(beliefs, best, strict=True)]

    def __call__(self, schedules: Schedules) -> Array:
        variances = np.column_stack([own.variance(schedules) for own in self.beliefs])
        return np.log((variances / self.least).max(axis=1))


def constrained(loss: Loss, lives: Lives, n: int, max_empty: float) -> Loss:
    def within_limit(schedules: Schedules) -> Array:
        risk = empty_step(lives.chances(schedules), n)
        losses, safe = RISKY + risk, risk <= max_empty
        if safe.any():
            losses[safe] = loss(schedules.take(safe))
        return losses

    return within_limit if max_empty < 1 else loss


def least_risk(space: Space, n: int) -> float:
    """The smallest chance of an empty step that any schedule has."""

    def risk(schedules: Schedules) -> Array:
        return empty_step(space.lives.chances(schedules), n)

    return float(risk(space.best(risk, rounds=4))[0])


def best_groups(
    lives: Lives, span: Span, end: float, n: int, max_empty: float
) -> tuple[float, float, float]:
    """Two constant-stress groups, side by side: the low stress, its share, and the variance."""

    def constant(stress: Array) -> Schedules:
        return Schedules(stress[:, None], np.full((len(stress), 1), end))

    top = constant(np.array([span.top]))
    at_top, spared_at_top = lives.information(top), 1 - lives.chances(top)[:, 0]

    def variance(low: Array, logit: Array) -> Array:
        lows, place = np.unique(low, return_inverse=True)
        groups, share = constant(span.stress_at(lows)), expit(logit)
        weight = share[:, None, None]
        information = weight * lives.information(groups)[place] + (1 - weight) * at_top
        none_low = (1 - lives.chances(groups)[place, 0]) ** (n * share)
        risk = 1 - (1 - none_low) * (1 - spared_at_top ** (n * (1 - share)))
        return np.where(risk <= max_empty, lives.variance_from(information), np.inf)

    low, logit = np.array(minimise_pair(variance, LOWS, np.linspace(-3, 3, 25)))[:, None]
    return float(span.stress_at(low)[0]), float(expit(logit[0])), float(variance(low, logit)[0])
