"""A plan's figures: its schedule, its neighbours, and what more units would buy."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stepstress.planning.curves import Landscape, by_units, failures_by, landscape
from stepstress.planning.planner import Planner
from stepstress.planning.results import Trial
from stepstress.report.drawing import (
    BLACK,
    BLUE,
    GREY,
    RED,
    Chart,
    Style,
    key,
    log_scale,
    segments,
    sentences,
    sheet,
)
from stepstress.report.plan_summary import unit, variance_subject
from stepstress.wording import percent

_EXCESS = (1.05, 1.25, 1.5, 2, 3, 5, 10)
_BLUES = ("#4f9fd0", "#74b3da", "#94c4e2", "#b0d3e9", "#c8e0f0", "#dcebf6", "#eef5fa")
_THIS: Style = {"marker": "o", "color": RED, "linestyle": "", "markersize": 7, "clip_on": False}
_BEST: Style = {"marker": "+", "color": BLACK, "linestyle": "", "markersize": 9, "clip_on": False}
_FORMULA: Style = {"color": GREY, "linestyle": "--"}
_SIMULATED: Style = {"color": BLUE, "marker": "o"}


def plan_charts(planner: Planner) -> list[Chart]:
    return [_schedule(planner), _neighbours(planner), _units(planner)]


def _schedule(planner: Planner) -> Chart:
    plan, span = planner.findings, planner.problem.span
    times, failed = failures_by(planner)
    figure, (left, right) = sheet(2, 2, 2.0)
    levels = plan.stress or list(plan.implied.values())
    left.stairs(levels, [0, *plan.changes, times[-1]], baseline=None, color=BLUE, linewidth=1.6)
    if span:
        left.axhline(span.use, color=GREY, linestyle=":")
        left.annotate("use", (0, span.use), (4, 3), textcoords="offset points", color=GREY)
    label = f"stress{unit(planner.problem)}" if span else "chance of failing in a cycle"
    left.set(xlabel="time", ylabel=label, xlim=(0, times[-1]))
    right.plot(times, failed, color=BLUE)
    for change in plan.changes:
        right.axvline(change, color=GREY, linestyle=":")
    right.set(xlabel="time", ylabel="failures so far", xlim=(0, times[-1]), ylim=(0, None))
    caption = (
        f"The stress through the test, and the failures to expect among the {plan.n:,} units. "
        "If the real failures stray far from this curve, the assumptions were wrong."
    )
    return Chart("schedule", "The stress and the failures", caption, figure)


def _neighbours(planner: Planner) -> Chart:
    plan, problem, title = planner.findings, planner.problem, "Precision of other schedules"
    land = landscape(planner)
    if land is None or len(land.changes) < 2:
        return Chart("precision", title, "It needs two steps, with a choice of when to change.")
    marks = [(plan, "this plan", _THIS), (plan.best, "the best plan", _BEST)]
    top = plan.best.stress[-1] if plan.best and plan.best.stress else None
    shown = [
        (own, label, style)
        for own, label, style in marks
        if own and len(own.changes) == 1 and (top is None or top == (own.stress or [top])[-1])
    ]
    legend: list[Artist] = [key(label, **style) for _, label, style in shown]
    risky = land.risk > problem.max_empty
    if risky.any():
        label = f"chance of an empty step above {percent(problem.max_empty)}"
        legend.append(Patch(facecolor="none", edgecolor=GREY, hatch="///", label=label))
    figure, (axes,) = sheet(1, 1, 3.2, legend)
    if problem.span:
        _contours(axes, land, problem.max_empty)
        axes.set_ylabel(f"low stress{unit(problem)}")
    else:
        axes.plot(land.changes, land.excess[0], color=BLUE, marker="." * (len(land.changes) < 40))
        style: Style = {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "linewidth": 0}
        height = min(1.1 * land.excess.max(), 5)
        axes.fill_between(land.changes, 0, height, where=risky[0].tolist(), step="mid", **style)
        axes.set(ylabel="multiple of the least", ylim=(0.9, height))
    for own, _, style in shown:
        y = own.stress[0] if own.stress else np.interp(own.changes[0], land.changes, land.excess[0])
        axes.plot(own.changes[0], y, **style)
    axes.set_xlabel("time of the change")
    what = f"large-sample variance of {variance_subject(problem)}"
    if plan.bayes_risk is not None:
        what = "Bayes risk"
    elif plan.corners:
        what = "worst loss of efficiency over the ranges"
    caption = sentences(
        f"The {what}, for tests of two steps, as a multiple of its least value.",
        problem.span and f"The second step is at {problem.span.law.words(problem.span.top)}.",
        plan.bayes_risk is None and "A schedule marked 2 needs twice the units.",
    )
    return Chart("precision", title, caption, figure)


def _contours(axes: Axes, land: Landscape, max_empty: float) -> None:
    grid, excess = (land.changes, land.lows), np.minimum(land.excess, 1e3)
    axes.contourf(*grid, excess, levels=(0, *_EXCESS), colors=_BLUES)
    lines = axes.contour(*grid, excess, levels=_EXCESS, colors="#33556b", linewidths=0.5)
    axes.clabel(lines, fmt="%g", fontsize=8)
    if (land.risk > max_empty).any():
        risky = axes.contourf(*grid, land.risk, (max_empty, 2), colors="none", hatches=["//"])
        risky.set(edgecolor=GREY, linewidth=0.6)


def _units(planner: Planner) -> Chart:
    plan, problem = planner.findings, planner.problem
    trials = by_units(planner)
    run = [(own.n, own.simulated) for own in trials if own.simulated]
    sizes, n = np.array([own.n for own in trials]), [size for size, _ in run]
    source = "simulated" if plan.simulated.replicates else "enumerated, or simulated if large"
    legend = [key(source, **_SIMULATED), key("large-sample formula", **_FORMULA)]
    figure, (axes,) = sheet(1, 1, 2.6, [*legend, key("this plan", **_THIS)])
    if problem.requirement:
        title, label = "The chance of passing", f"chance of showing {problem.requirement}"
        formula = [own.large_sample_pass for own in trials]
        values = np.array([own.pass_chance for _, own in run], float)
        errors = 2 * np.array([own.pass_mcse for _, own in run], float)
        segments(axes, (n, n), (values - errors, values + errors), color=BLUE)
        axes.axhline(problem.settings.assurance, color=BLACK, linestyle=":", linewidth=0.8)
        axes.set_ylim(0, 1)
        caption = (
            "A test with no MLE does not pass. Bars are two Monte Carlo errors, and the dotted "
            "line is the assurance."
        )
    else:
        title, label = "Precision against units", f"sd of {variance_subject(problem)}"
        formula = [np.sqrt(own.variance) for own in trials]
        values = np.array([_sd(own) for own in trials if own.simulated])
        caption = (
            "The points are over the tests that have an estimate, which flatters a test so small "
            "that it often has none."
        )
    axes.plot(sizes, np.array(formula, float), **_FORMULA)
    axes.plot(n, values, **_SIMULATED)
    axes.plot(plan.n, values[n.index(plan.n)], **_THIS)
    axes.set(xlabel="units on test", ylabel=label, ylim=(0, None))
    if sizes.max() > 10 * sizes.min():
        log_scale(axes, "x", sizes)
    chosen = planner.kept.chooses and "The schedule is chosen afresh for each number of units."
    return Chart("units", title, sentences(caption, chosen), figure)


def _sd(trial: Trial) -> float:
    assert trial.simulated
    spreads = trial.simulated.parameters.values()
    return float(np.sqrt(sum(spread.sd**2 for spread in spreads))) or np.nan
