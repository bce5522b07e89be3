"""The schedule for a number of units: what is given of it is kept, and the rest is chosen."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stepstress.errors import InputError
from stepstress.numerics.arrays import Array
from stepstress.planning import bayes_risk
from stepstress.planning.information import Schedules, empty_step
from stepstress.planning.minimise import fewest
from stepstress.planning.problem import Problem
from stepstress.planning.search import (
    Loss,
    Space,
    WorstInefficiency,
    constrained,
    least_risk,
    log_variance,
)
from stepstress.planning.settings import MAX_UNITS
from stepstress.schema import show
from stepstress.wording import percent

ALLOWANCE = 1.5
"""If no schedule meets the default limit on an empty step, the limit is the least risk times this.
The very safest schedule has hardly two different stresses, and so is useless."""
_SECONDS_FOR_BAYES_RISK = 20.0


class Chooser:
    def __init__(self, problem: Problem, space: Space, loss: Loss) -> None:
        self.problem, self.space, self.loss = problem, space, loss

    @classmethod
    def pair(cls, problem: Problem) -> tuple["Chooser", "Chooser"]:
        """One that keeps what is given, and one that is free; the same one if nothing is given."""
        settings, span = problem.settings, problem.span
        steps = 2 if span else problem.steps
        space = Space(problem.centre.lives, span, steps, problem.end)
        free = cls(problem, space, _loss(problem, space))
        if not (settings.stress or settings.changes or problem.steps != steps):
            return free, free
        kept = replace(space, steps=problem.steps, stress=settings.stress, changes=settings.changes)
        return cls(problem, kept, free.loss), free

    @property
    def chooses(self) -> bool:
        return not self.space.changes or bool(self.space.span and not self.space.stress)

    @cached_property
    def unconstrained(self) -> Schedules:
        return self.space.best(self.loss)

    def schedule(self, n: int) -> Schedules:
        """The best for `n` units, rounded if the settings say so."""
        space, limit = self.space, self.limit(n)
        if not self.chooses:
            return self.unconstrained
        if self.by_bayes_risk(n):
            every = Schedules.one(range(2), [1, space.end]).take(np.zeros(int(space.end) - 1, int))
            every.ends[:, 0] = np.arange(1, space.end)
            loss = constrained(lambda own: np.log(self.bayes_risk(own, n)), space.lives, n, limit)
            return every.take(np.argmin(loss(every), keepdims=True))
        loss, best = constrained(self.loss, space.lives, n, limit), self.unconstrained
        if self.risk(best, n) > limit:
            best = space.best(loss)
        return space.rounded(best, loss) if self.problem.settings.round else best

    def limit(self, n: int) -> float:
        """The largest chance of an empty step that the schedule for `n` units may have."""
        wanted = self.problem.max_empty
        if not self.chooses or self.can_be_safe(n):
            return wanted
        if self.problem.strict:
            raise InputError(self.why_unsafe(n), key="max_empty")
        return min(1.0, ALLOWANCE * least_risk(self.space, n))

    def can_be_safe(self, n: int) -> bool:
        limit = self.problem.max_empty
        return self.risk(self.unconstrained, n) <= limit or least_risk(self.space, n) <= limit

    def why_unsafe(self, n: int) -> str:
        enough = fewest(self.can_be_safe, 2 * n, n, MAX_UNITS)
        cure = f"n = {enough:,} would do" if enough else "lengthen the test or raise its stress"
        limit = percent(self.problem.max_empty)
        if not self.chooses:
            return f"to bring it down to {limit}, {cure}"
        given = " with the settings given" * bool(self.space.changes or self.space.stress)
        return (
            f"no schedule{given} keeps the chance of an empty step to {limit} at n = {n:,}, where "
            f"the least is {percent(least_risk(self.space, n))}; {cure}"
        )

    def risk(self, schedule: Schedules, n: int) -> float:
        return float(empty_step(self.space.lives.chances(schedule), n)[0])

    def by_bayes_risk(self, n: int) -> bool:
        quick = bayes_risk.seconds(n, self.space.end) < _SECONDS_FOR_BAYES_RISK
        return self.problem.prior is not None and quick

    def bayes_risk(self, schedules: Schedules, n: int) -> Array:
        prior, names = self.problem.prior, tuple(own.name for own in self.problem.parameters)
        assert prior
        ends = schedules.ends.astype(int).tolist()
        return np.array([bayes_risk.bayes_risk(prior, n, w1, w2, names) for w1, w2 in ends])


def _loss(problem: Problem, space: Space) -> Loss:
    if len(problem.beliefs) == 1:
        return log_variance(problem.centre.lives)
    loss = WorstInefficiency([own.lives for own in problem.beliefs], space)
    for belief, least in zip(problem.beliefs, loss.least, strict=True):
        if np.isinf(least):
            raise InputError(
                f"with {show(belief.assumed)}, no step test of this length can estimate the "
                "model; narrow the ranges, with a pilot test if need be",
                key="assume",
            )
    return loss
