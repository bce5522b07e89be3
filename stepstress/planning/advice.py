"""What the engineer should know before running a plan."""

from collections.abc import Iterator

import numpy as np

from stepstress.planning.choosing import Chooser
from stepstress.planning.results import Findings
from stepstress.planning.search import LOWS
from stepstress.planning.words import percent
from stepstress.schema import show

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
    groups, span, step_test = plan.groups, kept.problem.span, plan.best or plan
    if (
        span
        and groups
        and (gain := min(plan.variance, step_test.variance) / groups.variance) > _MUCH
    ):
        low = span.law.words(float(f"{groups.stress[0]:.3g}"))
        yield (
            f"Two constant-stress groups would do much better than any step test: {groups.n[0]:,} "
            f"units at {low} and {groups.n[1]:,} at {span.law.words(span.top)}, side by side for "
            f"the whole test. A step test needs {gain:.1f} times the units for the same "
            "large-sample precision, but only one chamber."
        )


def _on_empty_steps(plan: Findings, kept: Chooser) -> Iterator[str]:
    if plan.empty_step > kept.problem.max_empty:
        risk = f"There is a {percent(plan.empty_step)} chance that some step has no failure"
        yield f"{risk}: {kept.why_unsafe(plan.n)}."
    elif kept.chooses and plan.bayes_risk is None and not plan.corners:
        cost = plan.n * plan.variance / kept.space.lives.variance(kept.unconstrained).item()
        if cost > _MUCH:
            yield (
                f"Keeping the chance of an empty step to {percent(kept.problem.max_empty)} "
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
                "The low stress is at its limit, close to the top: few units fail even there. "
                "Lengthen the test, or raise the top stress if the failures would stay the same."
            )
    durations = np.diff([0, *plan.changes, plan.end])
    if span and np.isfinite(plan.end) and durations.min() < _BRIEF * plan.end:
        yield (
            f"Step {durations.argmin() + 1} lasts only {durations.min():.3g}. The plan takes a "
            "change of stress to be instant; if yours takes much of that time, give `changes`."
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
            f"With {show(riskiest.assumed)}, there is a {percent(riskiest.empty_step)} chance "
            "that some step has no failure."
        )
    if hopeless := [
        own for own in plan.corners if (own.large_sample_pass or 1) <= 1 - plan.level + 1e-12
    ]:
        yield (
            f"With {show(hopeless[0].assumed)}, the requirement is not met, so more units would "
            "not help there."
        )


def _on_the_bound(plan: Findings, kept: Chooser) -> Iterator[str]:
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
