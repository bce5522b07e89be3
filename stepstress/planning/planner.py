"""From a problem to a plan: choose the schedule and the units, then simulate."""

import math
from dataclasses import replace
from functools import cached_property

from scipy.special import ndtri

from stepstress.errors import InputError
from stepstress.planning.advice import advise
from stepstress.planning.beliefs import Belief, large_sample_pass
from stepstress.planning.choosing import Chooser
from stepstress.planning.exports import fit_command
from stepstress.planning.information import Schedules, empty_step
from stepstress.planning.minimise import fewest
from stepstress.planning.problem import Problem
from stepstress.planning.results import Findings, Groups, Trial
from stepstress.planning.search import WorstInefficiency, best_groups
from stepstress.planning.settings import MAX_UNITS
from stepstress.planning.simulation import seconds, simulate
from stepstress.progress import Line, duration

_QUICK = 15.0
"""Seconds. A longer simulation is announced, and is not run for a side issue."""
_USUAL_TRIES = 5
_SLACK = 0.03  # About the simulation's own error in n.
_FEWEST_FAILURES = 0.5


class Planner:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.progress = problem, Line()
        self.progress.update("Searching for the best schedule")
        self.kept, self.free = Chooser.pair(problem)
        self.trials: dict[int, Trial] = {}
        """The plan for each number of units that has been looked at."""

    @cached_property
    def findings(self) -> Findings:
        try:
            return self._findings()
        finally:
            self.progress.clear()

    def trial(self, n: int, *, must: bool) -> Trial:
        """The plan for `n` units. It is simulated if it `must` be, or if that is quick."""
        if n not in self.trials:
            self.trials[n] = self._expected(n, self.kept.schedule(n), self.problem.centre)
        if self.trials[n].simulated is None:
            self.trials[n] = self._simulated(self.trials[n], self.problem.centre, must=must)
        return self.trials[n]

    def _findings(self) -> Findings:
        problem, settings = self.problem, self.problem.settings
        self._check_informative()
        trial = self.trial(settings.n or self._fewest_units(), must=True)
        n, schedule = trial.n, _schedule(trial)
        best = None
        if self.free is not self.kept and (self.free.can_be_safe(n) or not problem.strict):
            best = self._expected(n, self.free.schedule(n), problem.centre)
            same = (best.stress, best.changes) == (trial.stress, trial.changes)
            best = trial if same else self._simulated(best, problem.centre)
        corners = [self._expected(n, schedule, belief) for belief in problem.beliefs[1:]]
        if problem.requirement:
            corners = list(map(self._simulated, corners, problem.beliefs[1:]))
        findings = Findings(
            **vars(trial),
            parameters=tuple(parameter.name for parameter in problem.parameters),
            interval=problem.interval,
            level=settings.level,
            implied=problem.implied,
            best=best,
            needed=self._needed() if settings.n and problem.requirement else None,
            corners=tuple(corners),
            groups=self._groups(n),
            advice=(),
            fit_command=fit_command(problem.fit_keys(n, trial.stress, trial.changes)),
        )
        return replace(findings, advice=tuple(advise(findings, self.kept, self.free)))

    def _expected(self, n: int, schedule: Schedules, belief: Belief) -> Trial:
        problem, required, loss = self.problem, self.problem.requirement, self.free.loss
        chances, variance = belief.lives.chances(schedule), belief.lives.variance(schedule).item()
        passing = efficiency = risk = None
        if required:
            margin = belief.margin(problem.parameters[0], required)
            passing = float(large_sample_pass(margin, variance / n, problem.settings.level))
        if isinstance(loss, WorstInefficiency):
            efficiency = loss.least[problem.beliefs.index(belief)] / variance
        if self.kept.by_bayes_risk(n):
            risk = self.kept.bayes_risk(schedule, n).item()
        return Trial(
            n=n,
            stress=tuple(schedule.stress[0].tolist()) if problem.span else None,
            changes=tuple(schedule.ends[0, :-1].tolist()),
            end=problem.end,
            assumed=dict(belief.assumed),
            failures=tuple((n * chances[0]).tolist()),
            empty_step=empty_step(chances, n).item(),
            variance=variance / n,
            bayes_risk=risk,
            large_sample_pass=passing,
            efficiency=efficiency,
            simulated=None,
        )

    def _simulated(self, trial: Trial, belief: Belief, *, must: bool = False) -> Trial:
        study = self.problem.study(trial.n, trial.stress, trial.changes, belief)
        cost = seconds(study)
        if cost > _QUICK and not must:
            return trial
        if cost > _QUICK or any(own.is_random(m) for own in study.analyses for m in own.methods):
            self.progress.announce(
                f"Simulating {study.scenarios[0].size:,} tests of {trial.n:,} units with the "
                f"{self.problem.interval} bound will take {duration(cost)}."
            )
        return replace(trial, simulated=simulate(study, self.progress))

    def _fewest_units(self) -> int:
        start = max(2, math.ceil(self.large_sample_units()))
        n = self._search(start)
        if n is None:
            problem = self.problem
            if not self.kept.can_be_safe(MAX_UNITS):
                raise InputError(self.kept.why_unsafe(MAX_UNITS), key="max_empty")
            raise InputError(
                f"would take more than {MAX_UNITS:,} units (the large-sample formula says "
                f"{start:.3g}); ask for less, lengthen the test or raise its top stress",
                key="require" if problem.requirement else "within",
            )
        return n

    def _needed(self) -> Trial | None:
        """Beside a given n. Unless it was asked for or is quick, the formula's answer has to do."""
        start = max(2, math.ceil(self.large_sample_units()))
        if start > MAX_UNITS:
            return None
        asked = "assurance" in self.problem.settings.model_fields_set
        if asked or self._seconds_to_search(start) < _QUICK:
            n = self._search(start)
            return None if n is None else self.trials[n]
        if self.problem.strict and not self.kept.can_be_safe(start):
            return None
        return self._expected(start, self.kept.schedule(start), self.problem.centre)

    def _search(self, start: int) -> int | None:
        if start > MAX_UNITS:
            return None
        if (cost := self._seconds_to_search(start)) > _QUICK:
            self.progress.announce(f"The search for n will take {duration(cost)}.")
        return fewest(self._enough, start, 2, MAX_UNITS, _SLACK)

    def _enough(self, n: int) -> bool:
        settings = self.problem.settings
        if self.kept.chooses and not self.kept.can_be_safe(n):
            return False
        simulated = self.trial(n, must=True).simulated
        assert simulated
        if settings.within:
            factors = [spread.factor or math.inf for spread in simulated.parameters.values()]
            return max(factors, default=math.inf) <= settings.within
        return (simulated.pass_chance or 0) >= settings.assurance

    def large_sample_units(self) -> float:
        problem, settings = self.problem, self.problem.settings
        if settings.within:
            ratio = ndtri(settings.level) / math.log(settings.within)
        else:
            assert problem.requirement
            margin = problem.centre.margin(problem.parameters[0], problem.requirement)
            ratio = (ndtri(settings.level) + ndtri(settings.assurance)) / margin
        return float(self._unit_variance * ratio**2)

    def _seconds_to_search(self, n: int) -> float:
        stress, ends = self.kept.unconstrained.stress[0], self.kept.unconstrained.ends[0]
        return _USUAL_TRIES * seconds(self.problem.study(n, stress.tolist(), ends[:-1].tolist()))

    @cached_property
    def _unit_variance(self) -> float:
        return self.problem.centre.lives.variance(self.kept.unconstrained).item()

    def _groups(self, n: int) -> Groups | None:
        problem, span = self.problem, self.problem.span
        if span is None:
            return None
        lives = problem.centre.lives
        low, share, variance = best_groups(lives, span, problem.end, n, problem.max_empty)
        at_low = min(max(round(n * share), 1), n - 1)
        groups = Groups((low, span.top), (at_low, n - at_low), variance / n)
        return groups if math.isfinite(variance) else None

    def _check_informative(self) -> None:
        problem, n = self.problem, self.problem.settings.n or MAX_UNITS
        chances = problem.centre.lives.chances(self.kept.unconstrained)[0]
        singular = math.isinf(self._unit_variance)
        if singular and problem.inspections is not None:
            cure = "inspect more often while units are failing"
        elif n * chances.sum() < _FEWEST_FAILURES and not problem.prior:
            cure = f"hardly one of {n:,} units would fail; lengthen the test or raise its stress"
        elif singular:
            cure = "failures have to fall at two stresses; change the stresses or the times"
        else:
            return
        raise InputError(f"this test cannot estimate the model: {cure}")


def _schedule(trial: Trial) -> Schedules:
    ends = [*trial.changes, trial.end]
    return Schedules.one(trial.stress or range(len(ends)), ends)
