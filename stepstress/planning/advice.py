"""What the engineer should know before running a plan."""

from collections.abc import Iterator

import numpy as np

from stepstress.planning.choosing import Chooser
from stepstress.planning.results import Findings
from stepstress.planning.search import LOWS
from stepstress.schema import show, significant
from stepstress.wording import percent, rounded

_MUCH = 1.5
"""A ratio of variances, and so of units, that is worth a word."""
_POOR_EFFICIENCY = 0.5
_LIKELY_EMPTY = 0.2
_BRIEF = 0.02


def advise(plan: Findings, kept: Chooser, free: Chooser) -> Iterator[str]:
    yield from _on_empty_steps(plan, kept)
    yield from _on_the_schedule(plan, kept)
    yield from _on_ranges(plan, free)
    yield from _on_the_bound(plan, kept)
    yield from _on_groups(plan, kept)


def _on_empty_steps(plan: Findings, kept: Chooser) -> Iterator[str]:
    limit = kept.problem.max_empty
    if plan.empty_step > limit:
        spare_steps = plan.stress is not None and len(plan.stress) > 2  # A law needs only two.
        if kept.chooses or not spare_steps or plan.simulated.no_mle > limit:
            risk = f"The chance that some step has no failure is {percent(plan.empty_step)}"
            yield f"{risk}: {kept.why_unsafe(plan.n)}."
    elif kept.chooses and plan.bayes_risk is None and not plan.corners:
        cost = plan.n * plan.variance / kept.space.lives.variance(kept.unconstrained).item()
        if cost > _MUCH:
            yield (
                f"Keeping the chance of an empty step to {percent(limit)} "
                f"multiplies the variance by {cost:.1f}. More units, a longer test or a higher "
                "`max_empty` would lower that cost."
            )


def _on_the_schedule(plan: Findings, kept: Chooser) -> Iterator[str]:
    span = kept.problem.span
    if span and plan.stress and not kept.space.stress:
        low = float(span.standard(plan.stress[0]))
        if low < 0.005:
            yield "The low stress is at its limit, the use stress: this test is hardly accelerated."
        elif low > LOWS[-1] - 0.005:
            yield (
                "The low stress is at its limit, close to the top, so the test will say little "
                "about the slope. A longer test would allow a wider step."
            )
    durations = np.diff([*plan.changes, plan.end])
    if span and durations.min() < _BRIEF * plan.changes[-1]:
        yield (
            f"Step {durations.argmin() + 2} lasts only {rounded(durations.min())}. The plan takes "
            "a change of stress to be instant; if yours takes much of that time, give `changes`."
        )
    if kept.problem.prior and plan.bayes_risk is None:
        yield (
            "The exact Bayes risk would take too long for so many units and cycles, so the "
            "large-sample variance at the assumed values stands in for it."
        )


def _on_ranges(plan: Findings, free: Chooser) -> Iterator[str]:
    if not plan.corners:
        return
    kept_by_best = float(np.exp(-free.loss(free.unconstrained)[0]))
    if kept_by_best < _POOR_EFFICIENCY:
        yield (
            "Run a pilot test first. Over ranges this wide, no plan is sure to keep more than "
            f"{percent(kept_by_best)} of the precision that the right plan would have. A few units "
            "at the top stress would narrow them."
        )
    riskiest = max(plan.corners, key=lambda corner: corner.empty_step)
    if riskiest.empty_step > max(_LIKELY_EMPTY, free.problem.max_empty):
        yield (
            f"With {show(riskiest.assumed)}, the chance that some step has no failure is "
            f"{percent(riskiest.empty_step)}."
        )
    problem, required = free.problem, free.problem.requirement
    for belief in problem.beliefs:
        if required and belief.margin(problem.parameters[0], required) <= 0:
            yield f"With {show(belief.assumed)}, {required} is false, and no test should show it."
            break


def _on_the_bound(plan: Findings, kept: Chooser) -> Iterator[str]:
    if share := plan.simulated.shown_without_mle:
        yield (
            f"A further {percent(share)} of tests have no MLE, but a bound that meets the "
            "requirement. `fit` and a campaign count those as passes, and this plan does not."
        )
    for name, spread in plan.simulated.parameters.items():
        missed, allowed = 1 - spread.coverage, 1 - plan.level
        if missed - 2 * spread.coverage_mcse > 1.2 * allowed and not kept.problem.prior:
            better = "calibrated" if kept.problem.span else "exact-conservative"
            yield (
                f"In this test the {plan.interval} bound on {name} is wrong {percent(missed)} of "
                f"the time, not {percent(allowed)}."
                + f" Consider `interval` {better}."
                * (plan.interval != better)
            )


def _on_groups(plan: Findings, kept: Chooser) -> Iterator[str]:
    groups, span = plan.groups, kept.problem.span
    if not (groups and span):
        return
    least = min(own.variance * (own.efficiency or 1) for own in (plan, plan.best) if own)
    if (gain := least / groups.variance) > _MUCH:
        low = span.law.words(significant(groups.stress[0], 3))
        yield (
            f"Two constant-stress groups would do much better than any rising steps: "
            f"{groups.n[0]:,} units at {low} and {groups.n[1]:,} at {span.law.words(span.top)}, "
            f"side by side for the whole test. The best step test needs {gain:.1f} times the units "
            "for the same large-sample precision, but only one chamber."
        )
