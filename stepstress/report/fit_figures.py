"""The figures of one fit."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stepstress.data.censoring import MultiplyTypeII
from stepstress.numerics.arrays import Array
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
    selection,
    sentences,
    sheet,
)
from stepstress.report.labels import method_label
from stepstress.report.posterior_figures import posterior_charts
from stepstress.schema import show
from stepstress.study import curves
from stepstress.study.fitting import Fitted

MAX_POINTS = 2000

_FAILURE: Style = {"marker": "o", "color": RED, "markeredgewidth": 0, "alpha": 0.8}
_SURVIVOR: Style = {"marker": ">", "color": BLACK, "markerfacecolor": "none"}


def fit_charts(fitted: Fitted) -> Iterator[Chart]:
    if form := curves.survival_form(fitted.model):
        yield use_survival(fitted, form)
    yield stress_profile(fitted)
    yield fitted_curve(fitted)
    yield residual_plot(fitted)
    yield from posterior_charts(fitted)


def stress_profile(fitted: Fitted) -> Chart:
    design, units = fitted.design, fitted.units
    levels = np.array(design.stress or range(1, design.steps + 1))
    last = units.time[units.count > 0].max()
    reached = max(1, int((design.starts < last).sum()))
    marks = {"Failures": (units.failed, _FAILURE), "Survivors": (~units.failed, _SURVIVOR)}
    marks = {label: mark for label, mark in marks.items() if units.count[mark[0]].any()}
    legend = [key(label, linestyle="", markersize=6, **mark[1]) for label, mark in marks.items()]
    figure, (axes,) = sheet(1, 1, 2.2 if design.changes else 0.9, legend)
    edges = np.append(design.starts[:reached], last)
    axes.stairs(levels[:reached], edges, baseline=None, color=BLUE, linewidth=1.3)
    thinned = ""
    for (label, (which, style)), side in zip(marks.items(), (1, -1), strict=False):
        present = which & (units.count > 0)
        time, group = np.unique(units.time[present], return_inverse=True)
        count = np.bincount(group, units.count[present])
        shown = _thin(len(time))
        thinned += selection(len(shown), len(time), f"times of {label.lower()}")
        level = levels[np.searchsorted(design.changes, time)]
        axes.plot(time[shown], level[shown], linestyle="", markersize=6, **style)
        for at in np.flatnonzero(count > 1) if len(time) <= 40 else ():
            axes.annotate(
                f"{count[at]:,.0f}",
                (time[at], level[at]),
                (-3, 9 * side),
                textcoords="offset points",
                ha="right",
                va="center",
                color=style["color"],
            )
    axes.margins(0.03, 0.15)
    axes.set_xlim(left=-0.02 * last or None)
    unit = fitted.model.law.unit
    _time_axis(axes, fitted, f"Stress{unit and f' ({unit.strip()})'}" if design.stress else "Step")
    if not design.stress:
        axes.set_yticks(levels[:reached][:: 1 + reached // 10])
    caption = sentences(
        "When each unit left the test. A number counts the units that left together, where there "
        "is room for it.",
        _ranks_missing(fitted) and "Failures whose times were not recorded are not shown.",
        thinned,
    )
    return Chart("profile", "Stress profile and failures", caption, figure)


def fitted_curve(fitted: Fitted) -> Chart:
    design, model, units = fitted.design, fitted.model, fitted.units
    drops, obstacle = curves.kaplan_meier(design, units), curves.why_no_mle(fitted)
    last, by_rank = units.time[units.count > 0].max(), _ranks_missing(fitted)
    changes = [time for time in design.changes if time < last]
    seen: Style = {"color": BLACK, "linewidth": 1.0} | (
        {"marker": "o", "linestyle": ""} if by_rank else {}
    )
    change: Style = {"color": GREY, "linestyle": ":", "linewidth": 0.8}
    legend = [key("1 - rank / n" if by_rank else "Kaplan-Meier", **seen)]
    legend += [key("Fitted (MLE)", color=BLUE, linestyle="--")] * (not obstacle)
    legend += [key("Stress change", **change)] * bool(changes)
    figure, (axes,) = sheet(1, 1, 2.6, legend)
    segments(axes, (changes, changes), (0, 1), transform=axes.get_xaxis_transform(), **change)
    time, after = (x[_thin(len(x))] for x in (drops.time, drops.after))
    if not by_rank:
        time, after = np.r_[0, time, last], np.r_[1, after, after.min(initial=1)]
    axes.step(time, after, where="post", **seen)
    if not obstacle:
        time = np.union1d(np.linspace(0, last, 500), changes)
        time = np.unique(np.floor(time)) if model.discrete else time
        survival = np.exp(-curves.cumulative_hazard(model, fitted.batch(None).fit.truth, time))
        style = "steps-post" if model.discrete else "default"
        axes.plot(time, survival, "--", color=BLUE, drawstyle=style)
    _time_axis(axes, fitted, "Survival on test")
    if not len(drops.time):
        axes.set_ylim(0, 1.05)
    caption = sentences(
        "Survival under the test's own stress profile.",
        by_rank
        and "Some failure times were not recorded, so the points come from the ranks that were; "
        "an unrecorded failure tied with one would put it lower.",
        obstacle and f"There is no fitted curve. {obstacle}",
    )
    return Chart("fitted", "Fitted and observed survival", caption, figure)


def residual_plot(fitted: Fitted) -> Chart:
    name, title = "residuals", "Residual probability plot"
    drops = curves.kaplan_meier(fitted.design, fitted.units)
    if obstacle := curves.why_no_mle(fitted) or ("" if len(drops.time) else "No unit failed."):
        return Chart(name, title, obstacle)
    shown = _thin(len(drops.time))
    some = curves.Drops(*(x[shown] for x in vars(drops).values()))
    expected, residual = curves.residuals(fitted.model, fitted.batch(None).fit.truth, some)
    legend = [key("Failures", linestyle="", **_FAILURE), key("A perfect fit", color=BLUE)]
    figure, (axes,) = sheet(1, 1, 2.6, legend)
    both = np.append(expected, residual)
    ends = np.array([both.min() / 4, both.max() * 4]) if np.ptp(np.log10(both)) < 1 else both
    ends = np.array([ends.min() / 1.2, ends.max() * 1.2])
    axes.plot(ends, ends, color=BLUE)
    axes.plot(expected, residual, linestyle="", markersize=6, **_FAILURE)
    log_scale(axes, "x", ends)
    log_scale(axes, "y", ends)
    axes.set(xlabel="Unit exponential quantile, allowing for censoring", ylabel="Residual")
    caption = sentences(
        "Cox-Snell residuals: the fitted cumulative hazard at each failure time. They follow the "
        "line if the model holds; the first few scatter most.",
        fitted.model.discrete and "The failures of a cycle are one point, midway through it.",
        selection(len(shown), len(drops.time), "failure times"),
    )
    return Chart(name, title, caption, figure)


def use_survival(fitted: Fitted, form: str) -> Chart:
    model = fitted.model
    if model.takes_law and model.law.use is None:
        return Chart("survival", "Survival at use stress", "Give the use stress, `use`, for this.")
    where = "the first stress" if model.design.changes else "the test's stress"
    if model.law.use is not None:
        where = f"use stress {show(model.law.use)}{model.law.unit}"
    title, band = f"Survival at {where}", curves.survival_band(fitted, form)
    notes = f"Notes: {'; '.join(band.notes)}." if band.notes else ""
    banded = np.isfinite(band.lower)
    if not (banded.any() or np.isfinite(band.estimate).any()):
        return Chart("survival", title, sentences("It cannot be estimated.", notes))
    centre = "Posterior mean" if band.prior else "MLE"
    shade: Style = {"facecolor": BLUE, "alpha": 0.2, "linewidth": 0}
    legend = [key(centre, color=BLUE)] * bool(np.isfinite(band.estimate).any())
    patches = [Patch(label=method_label(band.interval), **shade)] if band.interval else []
    figure, (axes,) = sheet(1, 1, 2.6, [*legend, *patches])
    cycles = model.discrete and (np.diff(band.time) == 1).all()
    axes.fill_between(band.time, band.lower, band.upper, step="post" if cycles else None, **shade)
    axes.plot(band.time, band.estimate, color=BLUE, drawstyle="steps-post" if cycles else "default")
    _time_axis(axes, fitted, title)
    if band.logarithmic:
        log_scale(axes, "x", band.time)
    axes.set_ylim(0, 1.02)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    caption = sentences(
        f"The parameter {form}.",
        band.interval
        and "The band holds at each time on its own, not for the whole curve at once.",
        band.interval and not banded.all() and "It is left out where it does not exist.",
        band.prior and f"Prior: {fitted.origin.prior_labels[band.prior]}.",
        model.law.use is not None and "All of it rests on the life-stress law.",
        notes,
    )
    return Chart("survival", title, caption, figure)


def _time_axis(axes: Axes, fitted: Fitted, ylabel: str) -> None:
    axes.set(xlabel="Cycles" if fitted.model.discrete else "Time", ylabel=ylabel)
    if fitted.model.discrete:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))


def _ranks_missing(fitted: Fitted) -> bool:
    censoring = fitted.design.censoring
    return isinstance(censoring, MultiplyTypeII) and bool(censoring.missing)


def _thin(size: int) -> Array:
    return np.linspace(0, size - 1, min(size, MAX_POINTS)).round().astype(int)
