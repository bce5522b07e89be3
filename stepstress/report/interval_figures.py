"""A study's intervals: coverage against width, or for observed data the intervals themselves."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.grouping import distinct, grouped
from stepstress.numerics.arrays import Array
from stepstress.report.drawing import (
    BLACK,
    BLUE,
    GREY,
    HUGE,
    LETTER,
    RED,
    Chart,
    Style,
    key,
    log_scale_if_wide,
    look,
    segments,
    selection,
    sentences,
    sheet,
    shorten,
)
from stepstress.report.grid_figures import MAX_PARAMETERS
from stepstress.report.labels import method_label
from stepstress.report.measure_axes import (
    AXIS_TITLES,
    CUT_SHORT,
    NOMINAL,
    conditional_remark,
    measured,
)
from stepstress.report.results import Results, varied_few
from stepstress.report.trend_figures import series_labels, split_panels
from stepstress.study.cases import Case
from stepstress.study.ranking import size_measure

MAX_ROWS = 40
_FEW_POINTS = 60
_NUMBERED = 24


def coverage_charts(results: Results, settings: FigureSettings) -> Iterator[Chart]:
    name, title = "coverage-width", "Coverage against width"
    every = [case for case in results.cases if "width" in case.measures]
    cases = [case for case in every if case.measures["coverage"].value is not None]
    if not cases:
        if every:
            yield Chart(name, title, "No interval exists, or none has been computed yet.")
        return
    panels, shown = split_panels(results, cases, results.factor(settings.panels))
    drawn = [case for panel in shown for case in panels[panel]]
    labels = series_labels(drawn)
    looks = {label: look(at) for at, label in enumerate(distinct(labels.values()))}
    legend = [key(label, linestyle="", **style) for label, style in looks.items()]
    legend.append(key("nominal level", **NOMINAL))
    if not all(case.complete for case in cases):
        legend.append(key("incomplete (hollow)", linestyle="", marker="o", color=BLACK, mfc="none"))
    columns = min(len(shown), 2)
    figure, all_axes = sheet(len(shown), columns, 2.1, legend, gaps=(0.8, 0.85), size=settings.size)
    remarks = []
    for axes, panel in zip(all_axes, shown, strict=True):
        axes.set_title(shorten(panel, 48))
        series = grouped(panels[panel], labels.__getitem__)
        remarks += _draw_coverage(axes, series, looks, numbered=len(results.scenarios) > 1)
        if settings.limits:
            axes.set_ylim(settings.limits)
    caption = sentences(
        "A point for each scenario and method; the best are narrow and on or above the line.",
        len(results.scenarios) > 1
        and "Numbers are those of the table of scenarios; among many points, only each method's "
        "lowest has one.",
        *distinct(filter(None, remarks)),
        conditional_remark(cases),
        len(every) > len(cases)
        and f"Undefined or unfinished intervals have no point: {len(every) - len(cases):,}.",
        selection(len(shown), len(panels), "panels; the tables have them all"),
    )
    sizes = distinct(size_measure(panels[panel]) for panel in shown)
    yield Chart(name, title, caption, figure, results.rows(drawn, ["coverage", *sizes]))


def _draw_coverage(
    axes: Axes, series: dict[str, list[Case]], looks: dict[str, Style], numbered: bool
) -> list[str]:
    """Returns what the caption must say of this panel."""
    cases = [case for own in series.values() for case in own]
    measure, few = size_measure(cases), len(cases) <= _FEW_POINTS
    widths = measured(cases, measure)[0]
    finite = widths[np.abs(widths) < HUGE]
    logarithmic = log_scale_if_wide(axes, "x", finite)
    endless = len(finite) < len(widths)
    cut = False
    places = _infinity_column(axes, finite, logarithmic, len(series)) if endless else widths
    axes.axhline(cases[0].method.level or np.nan, **NOMINAL)
    for (label, own), edge in zip(series.items(), places, strict=False):
        (x, across), (y, up) = measured(own, measure), measured(own, "coverage")
        x, across = np.where(np.abs(x) < HUGE, [x, across], [[edge], [np.nan]])
        complete = np.array([case.complete for case in own], dtype=bool)
        colour = looks[label]["color"]
        if few:
            left = np.maximum(x - across, x / 3 if logarithmic else np.where(x < 0, -np.inf, 0))
            cut |= logarithmic and bool((left > x - across).any())
            ends = np.clip([[*y, *y - up], [*y, *y + up]], 0, 1)
            segments(axes, (np.r_[left, x], np.r_[x + across, x]), ends, color=colour, lw=0.6)
        style: Style = looks[label] | ({} if few else {"markersize": 3, "alpha": 0.6, "mew": 0.5})
        axes.plot(x[complete], y[complete], linestyle="", **style)
        if not complete.all():
            axes.plot(x[~complete], y[~complete], linestyle="", mfc="white", **style)
        named = range(len(own)) if len(cases) <= _NUMBERED else [int(y.argmin())]
        for at in named if numbered else ():
            beside: Style = {"xytext": (3, 2), "textcoords": "offset points", "fontsize": 7}
            axes.annotate(str(own[at].scenario), (x[at], y[at]), color=colour, **beside)
    axes.set(xlabel=AXIS_TITLES[measure], ylabel="Coverage")
    errors = np.nan_to_num(measured(cases, "coverage")[1])
    bars = "Bars are ±1.96 Monte Carlo standard errors."
    return [
        "" if not errors.any() else bars if few else "The tables give the Monte Carlo errors.",
        CUT_SHORT if cut else "",
        {
            "width_median": "Where some mean width is infinite, or decided by a few replicates, "
            "a panel shows median widths.",
            "bound_ratio_median": "A one-sided bound is shown by its median ratio to the truth, "
            "which is best near 1.",
        }.get(measure, ""),
        "Infinite medians stand in the column marked infinite." if endless else "",
    ]


def _infinity_column(axes: Axes, finite: Array, logarithmic: bool, series: int) -> Array:
    """Set aside the right of a panel for infinite widths, and return a place for each series."""
    scaled = np.log(finite) if logarithmic else finite
    low, high = (scaled.min(), scaled.max()) if len(finite) else (0.0, 0.0)
    span = high - low or abs(high) or 1.0
    shares = np.r_[0.3, np.linspace(0.1, 0.5, series + 2)]
    places = np.r_[low - 0.08 * span, high + span * shares]
    left, middle, border, *inside, right = np.exp(places) if logarithmic else places
    axes.set_xlim(left if len(finite) else border, right)
    ticks = [x for x in axes.get_xticks() if len(finite) and max(left, 0) <= x <= finite.max()]
    axes.set_xticks([*ticks, middle], [*(f"{x:g}" for x in ticks), "infinite"])
    axes.axvline(border, color=GREY, linewidth=0.6, linestyle=":")
    return np.array(inside)


def observed_charts(results: Results, settings: FigureSettings) -> Iterator[Chart]:
    cases = [case for case in results.cases if case.fit and case.method.null_value is None]
    parameters = distinct(case.method.parameter for case in cases)
    shown = parameters[:MAX_PARAMETERS]
    for number, start in enumerate(range(0, len(shown), 3), 1):
        chart = _forest(results, cases, shown[start : start + 3], settings)
        caption = sentences(chart.caption, selection(len(shown), len(parameters), "parameters"))
        yield replace(chart, name=f"estimates-{number}", caption=caption)


def _forest(
    results: Results, cases: Sequence[Case], parameters: list[str], settings: FigureSettings
) -> Chart:
    name, title = "estimates", f"Estimates and intervals of {', '.join(parameters)}"
    rows: dict[tuple[int, str, Any], dict[str, Case]] = defaultdict(dict)
    for case in cases:
        if case.method.parameter in parameters:
            row = case.scenario, case.entrant.setting, replace(case.method, parameter="")
            rows[row][case.method.parameter] = case
    shown = varied_few(list(rows), MAX_ROWS, lambda row: row[2].method)
    # Each scenario and prior has a heading, and its methods follow.
    lines: list[tuple[str, dict[str, Case]]] = []
    for group in distinct(row[:2] for row in shown):
        heading = shorten("; ".join(filter(None, (results.name_of(group[0]), group[1]))), 400)
        lines += [(line, {}) for line in textwrap.wrap(heading, 95)]
        lines += [(method_label(row[2]), rows[row]) for row in shown if row[:2] == group]
    labels = {at: shorten(text, 36) for at, (text, own) in enumerate(lines) if own}
    left = 0.3 + LETTER * max(map(len, labels.values()))
    height = 0.19 * (len(lines) + 0.5)
    count = len(parameters)
    figure, panels = sheet(count, count, height, left=left, gaps=(0.35, 0), size=settings.size)
    for axes, parameter in zip(panels, parameters, strict=True):
        _draw_estimates(
            axes, {at: own[parameter] for at, (_, own) in enumerate(lines) if parameter in own}
        )
        axes.set(ylim=(len(lines) - 0.25, -0.75), yticks=[], xlabel=shorten(parameter, 22))
        axes.spines["left"].set_visible(False)
    for at, (text, own) in enumerate(lines):
        box = panels[0].get_position()
        y = box.y1 - box.height * (at + 0.75) / (len(lines) + 0.5)
        if own:
            figure.text(0.025, y, labels[at], va="center")
        else:
            figure.text(0.01, y, text, va="center", weight="bold")
    caption = sentences(
        "Points are estimates and bars are intervals. An arrow is a limit at infinity, or the open "
        "side of a bound; the table gives the reason for a result that does not exist.",
        selection(len(shown), len(rows), "results for each parameter; the table has them all"),
    )
    return Chart(name, title, caption, figure)


def _draw_estimates(axes: Axes, cases: dict[int, Case]) -> None:
    y = np.array(list(cases))
    estimate, lower, upper = (
        np.array([case.fit[name] for case in cases.values()], dtype=float)
        for name in ("estimate", "lower", "upper")
    )
    bound = np.array([case.method.bound for case in cases.values()])
    lower[(bound == "upper") & ~np.isnan(lower)] = -np.inf
    upper[(bound == "lower") & ~np.isnan(upper)] = np.inf
    for values in (estimate, lower, upper):
        values[np.abs(values) > HUGE] *= np.inf
    log_scale_if_wide(axes, "x", np.r_[estimate, lower, upper])
    axes.plot(estimate, y, "o", color=RED)
    axes.plot(np.r_[lower, upper], np.r_[y, y], "|", color=BLUE, markeredgewidth=1.3)
    axes.margins(x=0.1)
    left, right = axes.set_xlim(axes.get_xlim())
    segments(axes, (left, right), (y, y), color="0.92", linewidth=0.6, zorder=0)
    segments(axes, np.clip([lower, upper], left, right), (y, y), color=BLUE)
    for edge, marker, endless in ((left, "<", lower == -np.inf), (right, ">", upper == np.inf)):
        if endless.any():
            axes.plot([edge] * endless.sum(), y[endless], marker, color=BLUE, clip_on=False)
    for at in y[~np.isfinite(estimate) & np.isnan(lower)]:
        value = cases[at].fit["estimate"]
        text = "does not exist" if value is None else f"{value:g}"
        text = text if cases[at].complete else "incomplete"
        axes.text(
            0.5,
            at,
            text,
            transform=axes.get_yaxis_transform(),
            ha="center",
            va="center",
            color=GREY,
        )
    if not np.isfinite([estimate, lower, upper]).any():
        axes.set_xticks([])
