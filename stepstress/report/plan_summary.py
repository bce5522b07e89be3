"""What `plan` says: the schedule, the assumptions, what to expect, advice, and the next command."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepstress.inference.likelihood import IDENTITY
from stepstress.planning.beliefs import working_scale
from stepstress.planning.planner import Planner
from stepstress.planning.problem import Problem
from stepstress.planning.results import Findings, Trial
from stepstress.planning.settings import MAX_UNITS
from stepstress.planning.simulation import Simulated, Spread
from stepstress.report.formats import aligned
from stepstress.schema import show, significant
from stepstress.store.query import Rows
from stepstress.wording import percent, rounded, stated_percent

_WIDTH = 96


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[str] = ()
    table: Rows | None = None
    command: str | None = None

    def __str__(self) -> str:
        lines = [
            textwrap.fill(line, _WIDTH - 2, subsequent_indent="  ", break_on_hyphens=False)
            for line in self.lines
        ]
        table = [aligned(self.table).rstrip()] if self.table else []
        body = "\n".join([*lines, *table, *filter(None, [self.command])])
        return f"{self.title}\n{textwrap.indent(body, '  ')}"


def summarise(planner: Planner) -> list[Section]:
    plan, problem = planner.findings, planner.problem
    sections = [
        _schedule(plan, problem),
        _assumed(plan, problem),
        Section("What to expect", list(_expected(plan, problem))),
    ]
    if plan.best:
        sections.append(_beside_best(plan, plan.best))
    if plan.corners:
        sections.append(_over_ranges(plan))
    if plan.advice:
        sections.append(Section("Advice", plan.advice))
    lines = ["Put the time of each failure in data.csv, under the heading 'time', and run:"]
    return [*sections, Section("Afterwards", lines, command=plan.fit_command)]


def unit(problem: Problem) -> str:
    """Of the stress, for a heading."""
    name = problem.span.law.unit.strip() if problem.span else ""
    return name and f" ({name})"


def variance_subject(problem: Problem) -> str:
    first, *others = problem.parameters
    if others:
        return f"{', '.join(own.name for own in problem.parameters)}, summed"
    scale = working_scale(first)
    if scale is IDENTITY:
        return first.name
    return f"ln {first.name}" if scale.forward is np.log else f"{first.name} on its fitting scale"


def _schedule(plan: Findings, problem: Problem) -> Section:
    settings = problem.settings
    stop = f"Stop at {show(plan.end)}" if math.isfinite(plan.end) else "Stop when all have failed"
    lines = [f"Start {plan.n:,} units together. Times are from the start. {stop}."]
    if problem.inspections is None:
        lines.append(f"Record the {'cycle' if problem.model.discrete else 'time'} of each failure.")
    elif settings.inspect_every:
        lines.append(f"Count the failures every {show(settings.inspect_every)}, and at the end.")
    else:
        lines.append(f"Count the failures at {show(problem.inspections.tolist())[1:-1]}.")
    columns = {
        "step": range(1, len(plan.failures) + 1),
        f"stress{unit(problem)}": plan.stress,
        "from": (0, *plan.changes),
        "to": (*plan.changes, plan.end),
        "failures to expect": [round(count, 1) for count in plan.failures],
    }
    given = {name: column for name, column in columns.items() if column}
    return Section("Schedule", lines, Rows(list(given), list(zip(*given.values(), strict=True))))


def _assumed(plan: Findings, problem: Problem) -> Section:
    span, ranges = problem.span, problem.ranges
    model = f"The {problem.settings.model} model"
    if span:
        model += f" and the {span.law.name} law, with use at {span.law.words(span.use)}"
        model += f" and the top at {span.law.words(span.top)}"
    stated = (f"{name} {'..'.join(map(rounded, dict.fromkeys(x)))}" for name, x in ranges.items())
    lines = [f"{model}: {', '.join(stated)}."]
    known = {name for name, (low, high) in ranges.items() if low == high}
    if others := {name: x for name, x in plan.implied.items() if name not in known}:
        values = ", ".join(f"{name} {rounded(value)}" for name, value in others.items())
        lines.append(f"{'At the centre' if plan.corners else 'That means'}: {values}.")
    if problem.prior:
        lines.append(f"The prior is {problem.prior.family}({show(problem.prior.settings())}).")
    return Section("Assumed", lines)


def _expected(plan: Findings, problem: Problem) -> Iterator[str]:
    simulated, required = plan.simulated, problem.requirement
    source = "every possible test"
    if simulated.replicates:
        source = f"{simulated.replicates:,} simulated tests"
    kind = "interval" if problem.bound == "two-sided" else f"{problem.bound} bound"
    centre = " at the centre of the ranges" * bool(plan.corners)
    yield f"From {source}{centre}, with the {stated_percent(plan.level)} {plan.interval} {kind}."
    if required:
        yield (
            f"Chance of showing {required}: {_passing(simulated)}. The large-sample formula "
            f"says {percent(plan.large_sample_pass or 0)}."
        )
    yield from _on_units(plan, problem)
    empty = f"Chance of a step with no failure: {percent(plan.empty_step)}"
    if problem.prior:
        yield f"{empty}."
    else:
        fails = ", which is no pass" * bool(required)
        yield f"{empty}; of no MLE{fails}: {percent(simulated.no_mle)}."
    for name, spread in simulated.parameters.items():
        yield _on_estimate(name, spread, kind)
    line = f"Large-sample variance of {variance_subject(problem)}: {rounded(plan.variance)}"
    if len(simulated.parameters) == 1 and not problem.prior:
        (spread,) = simulated.parameters.values()
        line += f"; among the tests with an MLE it is {rounded(spread.sd**2)}"
    yield f"{line}."
    if plan.bayes_risk is not None:
        yield f"Bayes risk, the posterior variance to expect: {rounded(plan.bayes_risk)}."


def _on_units(plan: Findings, problem: Problem) -> Iterator[str]:
    settings, needed = problem.settings, plan.needed
    goal = f"a chance of {percent(settings.assurance)}"
    if settings.within:
        yield (
            f"{plan.n:,} is about the fewest units for which half of all tests have their bound "
            f"within a factor of {show(settings.within)} of the estimate."
        )
    elif not settings.n:
        yield f"{plan.n:,} is about the fewest units that give {goal}."
    elif needed:
        same = (needed.stress, needed.changes) == (plan.stress, plan.changes)
        how = "" if same else f", with {_settings(needed)}"
        source = "" if needed.simulated else ", by the formula alone; give `assurance` to simulate"
        yield f"For {goal}, test about {needed.n:,} units{how}{source}."
    elif problem.requirement:
        yield f"No number of units up to {MAX_UNITS:,} gives {goal}."


def _on_estimate(name: str, spread: Spread, kind: str) -> str:
    text = (
        f"{name} is {rounded(spread.truth)}. Its estimate has median {rounded(spread.median, 3)}, "
        f"and 90% lie from {rounded(spread.low, 3)} to {rounded(spread.high, 3)}. The {kind} "
    )
    if spread.bound is not None:
        text += f"has median {rounded(spread.bound, 3)}, and "
    return f"{text}is right in {percent(spread.coverage)} of the tests that have one."


def _beside_best(plan: Findings, best: Trial) -> Section:
    if (best.stress, best.changes) == (plan.stress, plan.changes):
        return Section("Beside the best plan", ["This is the best plan, to rounding."])
    rows = [
        {"plan": label, "stress": own.stress and _list(own.stress), "changes": _list(own.changes)}
        | _merits(own)
        for label, own in (("this", plan), ("best", best))
    ]
    lines = []
    if plan.bayes_risk is None and not plan.corners:
        ratio = best.variance / plan.variance
        share = percent(ratio, 0)
        lines = [f"This plan is {share} as efficient as the best, by the large-sample variance."]
        if ratio > 1:
            lines = ["This plan has the smaller variance, but is not among those searched."]
        if ratio > 1 and plan.empty_step > best.empty_step:
            lines = ["This plan has the smaller variance, but is likelier to have an empty step."]
    return Section("Beside the best plan", lines, _table(rows))


def _over_ranges(plan: Findings) -> Section:
    varied = [name for name in plan.assumed if len({c.assumed[name] for c in plan.corners}) > 1]
    trials = [plan, *plan.corners]
    rows = [
        {name: significant(own.assumed[name], 4) for name in varied}
        | {"failures": ", ".join(f"{count:.1f}" for count in own.failures)}
        | _merits(own)
        | {"efficiency": percent(own.efficiency or 0, 0)}
        for own in trials
    ]
    worst = min(own.efficiency or 0 for own in trials)
    line = (
        "The centre, then each corner. Efficiency is against the best two steps for those "
        f"values; the worst is {percent(worst, 0)}."
    )
    return Section("Over the ranges", [line], _table(rows))


def _merits(trial: Trial) -> dict[str, Any]:
    simulated, formula = trial.simulated, trial.large_sample_pass
    passing = None
    if formula is not None:
        passing = _passing(simulated) if simulated else f"{percent(formula)} by formula"
    return {
        "variance": significant(trial.variance, 3),
        "Bayes risk": trial.bayes_risk,
        "empty step": percent(trial.empty_step),
        "pass": passing,
    }


def _passing(simulated: Simulated) -> str:
    error = f" ± {100 * simulated.pass_mcse:.1f}" if simulated.pass_mcse else ""
    return f"{percent(simulated.pass_chance or 0)}{error}"


def _settings(trial: Trial) -> str:
    stress = f"stress {_list(trial.stress)} and " if trial.stress else ""
    return f"{stress}change{'s' * (len(trial.changes) > 1)} at {_list(trial.changes)}"


def _list(values: Sequence[float]) -> str:
    return ", ".join(rounded(value, 6) for value in values)


def _table(rows: list[dict[str, Any]]) -> Rows:
    names = [name for name, value in rows[0].items() if value is not None]
    return Rows(names, [[row[name] for name in names] for row in rows])
