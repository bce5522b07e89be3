"""One measure against one factor of the scenarios, such as coverage against n."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.campaign.file import file_stem
from stepstress.grouping import distinct, grouped
from stepstress.numerics.arrays import Array
from stepstress.report.drawing import (
    BLACK,
    GREY,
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
from stepstress.report.labels import question_of
from stepstress.report.measure_axes import (
    AXIS_TITLES,
    NOMINAL,
    WILD,
    any_wild,
    conditional_remark,
    draw_wild,
    measured,
    scaled,
    wild_key,
)
from stepstress.report.results import Results, show_level, varied_few
from stepstress.study.cases import Case

MAX_PANELS = 6
MAX_CHOSEN_PANELS = 24
_DASHES = ("-", "--", ":", "-.")
_BAND: Style = {"facecolor": "0.9", "linewidth": 0, "zorder": 0}


def trend_chart(results: Results, measure: str, settings: FigureSettings) -> Chart | None:
    """None if the study lacks the measure, or if no `x` was chosen and no factor varies."""
    every = [case for case in results.cases if measure in case.measures]
    chosen = results.factor(settings.panels)
    free = [name for name in results.factors if name != chosen]
    x = results.factor(settings.x) or next(iter(free), None)
    if not every or x not in results.scenarios[1]:
        return None
    assert x
    name, title = file_stem(f"{measure}-by-{x}"), f"{AXIS_TITLES[measure]} against {x}"
    cases = [case for case in every if case.measures[measure].value is not None]
    if not cases:
        return Chart(name, title, "No result exists, or none has been computed yet.")
    panels, shown = split_panels(results, cases, chosen)
    cases = [case for panel in shown for case in panels[panel]]
    labels = series_labels(cases)
    looks = {label: look(at) for at, label in enumerate(distinct(labels.values()))}
    others = [name for name in free if not _follows(results, name, x)]
    lines = {case: _line_of(results, case, others, labels[case]) for case in cases}
    kinds = distinct(lines.values())
    dashes = dict(zip(kinds, _DASHES, strict=False)) if len(kinds) <= len(_DASHES) else {}
    legend: list[Any] = [key(label, **style) for label, style in looks.items()]
    legend += [key(kind, color=BLACK, ls=dash, lw=0.9) for kind, dash in dashes.items() if kind]
    banded = measure == "coverage" and not all(case.enumerated for case in cases)
    legend += [Patch(label="nominal level, with its Monte Carlo band", **_BAND)] * banded
    legend += [key("nominal level", **NOMINAL)] * (measure == "coverage" and not banded)
    legend += [wild_key()] * any_wild(cases, [measure])
    columns = min(len(shown), 2 if len(shown) in (2, 4) or len(shown) > 6 else 3)
    figure, all_axes = sheet(len(shown), columns, 1.9, legend, size=settings.size)
    for axes, panel in zip(all_axes, shown, strict=True):
        own = panels[panel]
        places = _x_axis(axes, [results.scenarios[case.scenario].get(x) for case in own])
        styles = [
            looks[labels[case]] | {"linestyle": dashes.get(lines[case], ""), "gid": lines[case]}
            for case in own
        ]
        _draw(axes, own, places, styles, measure, settings)
        axes.set(title=shorten(panel, 96 // columns), xlabel=x, ylabel=AXIS_TITLES[measure])
    barred = dashes and not banded and any(case.measures[measure].error for case in cases)
    caption = sentences(
        "A point for each scenario and method."
        if dashes
        else f"A point for each method and each setting of {', '.join(others) or 'the prior'}; "
        "a line joins their medians.",
        banded
        and "An interval that keeps its level exactly falls in the grey band 95 times in 100.",
        barred and "Bars are ±1.96 Monte Carlo standard errors.",
        not all(case.complete for case in cases) and "Hollow points are incomplete.",
        any_wild(cases, [measure]) and WILD,
        any(np.isinf(case.measures[measure].number) for case in cases)
        and "Infinite values leave gaps.",
        conditional_remark(cases),
        selection(len(shown), len(panels), "panels; the tables have them all"),
    )
    return Chart(name, title, caption, figure, results.rows(cases, [measure]))


def split_panels(
    results: Results, cases: Sequence[Case], factor: str | None
) -> tuple[dict[str, list[Case]], list[str]]:
    """Cases by the title of their panel, and the titles for which there is room."""

    def title(case: Case) -> str:
        parameter, level, null = question_of(case)
        parts: list[str | None] = [parameter, level]
        if null is not None:
            parts.append(f"against {show_level(null)}")
        of_result = {"method": case.entrant.name, "fitted_model": case.entrant.model}
        if factor in results.scenarios[case.scenario]:
            parts.append(f"{factor} = {show_level(results.scenarios[case.scenario][factor])}")
        parts.append((of_result | {"prior": case.prior or "no prior"}).get(factor or ""))
        return ", ".join(filter(None, parts))

    panels = grouped(cases, title)
    most = MAX_CHOSEN_PANELS if factor else MAX_PANELS
    titles = sorted(panels, key=lambda text: _place(cases, panels[text][0]))
    return panels, varied_few(titles, most, lambda text: panels[text][0].method.parameter)


def _place(cases: Sequence[Case], case: Case) -> int:
    """Panels of one parameter stand together."""
    return next(at for at, one in enumerate(cases) if one.method.parameter == case.method.parameter)


def series_labels(cases: Sequence[Case]) -> dict[Case, str]:
    """With more series than colours, the priors of a method share one."""
    few = len({case.entrant for case in cases}) <= 8
    return {c: (c.entrant if few else c.entrant._replace(prior=None)).label for c in cases}


def _follows(results: Results, factor: str, x: str) -> bool:
    """Whether `x` settles the factor, as n does the size of each group."""
    pairs = {(own.get(x), own.get(factor)) for own in results.scenarios.values()}
    return len(pairs) == len(dict(pairs))


def _line_of(results: Results, case: Case, others: list[str], label: str) -> str:
    """What tells this case's line from the others of its colour."""
    own = results.scenarios[case.scenario]
    parts = [f"{name} = {show_level(own.get(name))}" for name in others]
    return ", ".join(parts + [case.prior or ""] * (label != case.entrant.label))


def _x_axis(axes: Axes, values: list[Any]) -> Array:
    """Numbers stand at their values, and anything else in the campaign file's order."""
    levels = distinct(values)
    if all(isinstance(level, int | float) for level in levels):
        places = np.array(values, dtype=float)
        log_scale_if_wide(axes, "x", places)
        if len(levels) <= 6:
            axes.set_xticks(levels)
        return places
    letters = max(4, int(axes.bbox.width / axes.figure.dpi * 15 / len(levels)))
    axes.set_xticks(range(len(levels)), [shorten(show_level(x), letters) for x in levels])
    return np.array([levels.index(value) for value in values], dtype=float)


def _draw(
    axes: Axes,
    cases: list[Case],
    x: Array,
    styles: list[Style],
    measure: str,
    settings: FigureSettings,
) -> None:
    value, lower, upper = scaled(axes, measured(cases, measure), measure, settings)
    if measure == "coverage":
        _draw_level(axes, cases)
    series = grouped(range(len(cases)), lambda at: (styles[at]["color"], styles[at]["marker"]))
    x = x.copy()
    along = axes.xaxis.get_transform()
    spread = along.transform(x)
    step = min(np.diff(np.unique(spread)).min(initial=np.inf) / 3, (np.ptp(spread) or 1) / 25)
    for turn, (style, own) in enumerate(series.items()):
        # The series stand a little apart, so that equal values hide none.
        x[own] = along.inverted().transform(spread[own] + step * ((turn + 0.5) / len(series) - 0.5))
        colour, marker = style
        if not styles[own[0]]["linestyle"]:
            columns = sorted(grouped(own, x.__getitem__).items())
            medians = [_median(value[ats]) for _, ats in columns]
            axes.plot([place for place, _ in columns], medians, color=colour, zorder=3)
            axes.plot(x[own], value[own], marker, color=colour, markersize=2, alpha=0.4, mew=0)
            continue
        for line in grouped(own, lambda at: styles[at]["gid"]).values():
            line.sort(key=x.__getitem__)
            axes.plot(x[line], value[line], linewidth=1, **styles[line[0]])
        if measure != "coverage":
            segments(axes, (x[own], x[own]), (lower[own], upper[own]), color=colour, linewidth=0.7)
    unfinished = [at for at, case in enumerate(cases) if not case.complete]
    if unfinished:
        axes.plot(x[unfinished], value[unfinished], "o", color=GREY, mfc="white", zorder=4)
    colours = [style["color"] for style in styles]
    draw_wild(axes, list(zip(x, cases, colours, strict=True)), measure)


def _median(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _draw_level(axes: Axes, cases: list[Case]) -> None:
    """The band is that of the fewest results, so that it is too narrow for none."""
    level = cases[0].method.level or np.nan
    axes.axhline(level, **NOMINAL)
    if counts := [case.answers for case in cases if not case.enumerated]:
        margin = 1.96 * np.sqrt(level * (1 - level) / min(counts))
        axes.axhspan(max(level - margin, 0), min(level + margin, 1), **_BAND)
