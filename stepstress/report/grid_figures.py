"""Bias and MSE across a study's grid: points for a small grid, a nested loop plot for a large."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.grouping import distinct
from stepstress.report.drawing import (
    GREY,
    LETTER,
    WIDTH,
    Chart,
    Style,
    key,
    look,
    segments,
    selection,
    sentences,
    sheet,
    shorten,
)
from stepstress.report.measure_axes import (
    AXIS_TITLES,
    CUT_SHORT,
    WILD,
    any_wild,
    conditional_remark,
    draw_wild,
    measured,
    scaled,
    wild_key,
)
from stepstress.report.results import Results, listed, show_level, varied_few, varying
from stepstress.study.cases import Case, Entrant

MAX_PARAMETERS = 6
MAX_CELLS = 1000
_MEASURES = ("bias", "mse")
_UNFINISHED: Style = {"facecolor": "#ffe9cf", "linewidth": 0}


@dataclass(frozen=True)
class Grid:
    """Cells along the x axis, and series across them. A prior belongs to one or to the other."""

    cells: list[tuple[int, str | None]]
    factors: dict[str, list[Any]]
    series: list[Entrant]
    offered: int

    @classmethod
    def of(cls, results: Results, cases: Sequence[Case]) -> "Grid":
        series = distinct(case.entrant for case in cases)
        cells: list[tuple[int, str | None]] = [(number, None) for number in results.scenarios]
        pairs = distinct((case.scenario, case.prior) for case in cases if case.prior)
        if len(series) > 8 and len(cells) <= len(pairs) <= MAX_CELLS:
            cells, series = list(pairs), distinct(one._replace(prior=None) for one in series)
        factors = varying([results.scenarios[number] for number, _ in cells])
        settings = varying([results.priors.get(prior or "", {}) for _, prior in cells])
        if len(settings) > 2:
            factors["prior"] = [prior for _, prior in cells]
        else:
            factors |= {f"prior {name}": values for name, values in settings.items()}
        few = varied_few(series, 8 if len(cells) <= 200 else 4, lambda one: one.name.split("(")[0])
        return cls(cells, factors, few, len(series))

    def cases(self, found: dict[Any, Case], parameter: str) -> list[list[Case | None]]:
        """By series and cell. A method that takes no prior is repeated under each."""
        return [
            [
                found.get((scenario, parameter, one))
                or found.get((scenario, parameter, one._replace(prior=prior or one.prior)))
                for scenario, prior in self.cells
            ]
            for one in self.series
        ]


def estimator_charts(results: Results, settings: FigureSettings) -> Iterator[Chart]:
    cases = [case for case in results.cases if "bias" in case.measures]
    if not cases:
        return
    grid, parameters = Grid.of(results, cases), distinct(c.method.parameter for c in cases)
    found = {(case.scenario, case.method.parameter, case.entrant): case for case in cases}
    shown = parameters[:MAX_PARAMETERS]
    columns = 2 if len(grid.cells) <= 8 and _Ladder(grid, 2, settings).all_written else 1
    together = 3 if len(grid.cells) <= 16 else 1
    groups = [shown[at : at + together] for at in range(0, len(shown), together)]
    for number, group in enumerate(groups, 1):
        chart = _chart(grid, {name: grid.cases(found, name) for name in group}, columns, settings)
        drawn = [case for case in cases if case.method.parameter in group]
        chart = replace(chart, points=results.rows(drawn, _MEASURES))
        caption = sentences(chart.caption, selection(len(shown), len(parameters), "parameters"))
        yield replace(chart, name=f"bias-mse-{number}", caption=caption)


def _chart(
    grid: Grid, tables: dict[str, list[list[Case | None]]], columns: int, settings: FigureSettings
) -> Chart:
    name, title = "bias-mse", f"Bias and MSE of {', '.join(tables)}"
    cases = [case for table in tables.values() for row in table for case in row if case]
    if not any(case.defined for case in cases):
        return Chart(name, title, "No estimate exists, or none has been computed yet.")
    looped, ladder = len(grid.cells) > 16, _Ladder(grid, columns, settings)
    legend: list[Any] = [
        key(one.label, linestyle="-" if looped else "", **look(at))
        for at, one in enumerate(grid.series)
    ]
    legend += [wild_key()] * any_wild(cases, _MEASURES)
    if not all(case.complete for case in cases):
        legend.append(Patch(label="incomplete", **_UNFINISHED))
    figure, panels = sheet(
        2 * len(tables),
        columns,
        1.6 if columns == 2 or looped else 1.3,
        legend,
        bottom=ladder.height,
        gaps=(0.8, 0.2),
        size=settings.size,
    )
    undrawn = 0
    for at, axes in enumerate(panels):
        parameter, measure = list(tables)[at // 2], _MEASURES[at % 2]
        undrawn += _draw_panel(axes, tables[parameter], measure, looped, settings)
        axes.set_ylabel(f"{AXIS_TITLES[measure]} of {shorten(parameter, 18)}")
        ladder.divide(axes)
    for axes in panels[-columns:]:
        ladder.draw(axes)
    spread = "Bands" if looped else "Bars"
    caption = sentences(
        looped and "A nested loop plot: the scenarios in a row, with their settings beneath.",
        f"{spread} are ±1.96 Monte Carlo standard errors."
        if any(case.measures["bias"].error for case in cases)
        else "",
        any(axes.get_yscale() == "log" for axes in panels) and _reaches_zero(cases) and CUT_SHORT,
        any_wild(cases, _MEASURES) and WILD,
        *ladder.remarks,
        conditional_remark(cases),
        undrawn and f"Values that are undefined, infinite or unfinished leave gaps: {undrawn:,}.",
        selection(len(grid.series), grid.offered, "estimators; the tables have them all"),
    )
    return Chart(name, title, caption or "Each estimator in each scenario.", figure)


def _reaches_zero(cases: Sequence[Case]) -> bool:
    value, margin = measured(cases, "mse")
    return bool((value - margin < value / 3).any())


def _draw_panel(
    axes: Axes, table: list[list[Case | None]], measure: str, looped: bool, settings: FigureSettings
) -> int:
    """Returns how many values could not be drawn."""
    found = np.stack([measured(row, measure) for row in table], axis=1)
    value, lower, upper = scaled(axes, found, measure, settings)
    x, points = np.arange(value.shape[1]), []
    for at in range(len(table)):
        style = look(at)
        place = x + (not looped) * 0.7 * ((at + 0.5) / len(table) - 0.5)
        points += [(*point, style["color"]) for point in zip(place, table[at], strict=True)]
        if looped:
            edges = np.repeat(x, 2) + np.tile([-0.5, 0.5], len(x))
            if (upper[at] > lower[at]).any():
                band = np.repeat([lower[at], upper[at]], 2, axis=1)
                axes.fill_between(edges, *band, color=style["color"], alpha=0.2, linewidth=0)
            width = 1.0 if len(x) <= 200 else 0.5
            axes.plot(edges, np.repeat(value[at], 2), color=style["color"], linewidth=width)
            every = max(1, len(x) // 8)
            marked = x[at * every // len(table) :: every]
            axes.plot(marked, value[at, marked], linestyle="", markersize=3.5, **style)
        else:
            segments(axes, (place, place), (lower[at], upper[at]), color=style["color"], lw=0.9)
            axes.plot(place, value[at], linestyle="", markersize=4, **style)
    draw_wild(axes, points, measure)
    unfinished = [any(c and not c.complete for c in cell) for cell in zip(*table, strict=True)]
    spans = [(start - 0.5, length) for flag, start, length in _runs(unfinished) if flag]
    if spans:
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, zorder=0, **_UNFINISHED)
    axes.set(xlim=(-0.5, len(x) - 0.5), xticks=[])
    due = [[bool(case and not case.measures[measure].wild) for case in row] for row in table]
    return int((np.isnan(value) & due).sum())


class _Ladder:
    """The factors under a panel: each written out where it fits, and else drawn as steps."""

    def __init__(self, grid: Grid, columns: int, settings: FigureSettings) -> None:
        factors, size = grid.factors, len(grid.cells)
        width = settings.size[0] if settings.size else WIDTH
        self._letters = max(int(((width - 0.15) / columns - 0.8) / LETTER), 3)
        self._runs = dict(
            sorted(((name, _runs(x)) for name, x in factors.items()), key=lambda it: len(it[1]))
        )
        self._written = {
            name: len(runs) <= 24
            and all(len(show_level(x)) + 0.5 <= self._letters * n / size for x, _, n in runs)
            for name, runs in self._runs.items()
        }
        self.all_written = all(self._written.values())
        self.remarks: list[str] = []
        self.height = 0.15 + sum(map(self._depth, self._runs))

    def _depth(self, name: str) -> float:
        return 0.21 if self._written[name] else 0.42

    def divide(self, axes: Axes) -> None:
        """Faint lines between the blocks of the innermost factor that has few of them."""
        few = [runs for runs in self._runs.values() if len(runs) <= 16]
        x = [start - 0.5 for runs in few[-1:] for _, start, _ in runs[1:]]
        across = axes.get_xaxis_transform()
        segments(axes, (x, x), (0, 1), transform=across, color="0.88", lw=0.6, zorder=0.5)

    def draw(self, axes: Axes) -> None:
        inches = blended_transform_factory(axes.transData, axes.figure.dpi_scale_trans)
        line: Style = {"transform": inches, "clip_on": False, "color": GREY, "linewidth": 0.7}
        top = self.height - 0.05
        for name, runs in reversed(self._runs.items()):
            values, start, length = zip(*runs, strict=True)
            left, right = np.subtract(start, 0.5), np.add(start, length) - 0.5
            if self._written[name]:
                label = f"{shorten(name if len(name) < 12 else name.removeprefix('prior '), 11)} "
                axes.text(-0.5, top - 0.1, label, transform=inches, ha="right", va="center")
                for value, middle in zip(values, (left + right) / 2, strict=True):
                    text = shorten(show_level(value), self._letters)
                    axes.text(middle, top - 0.1, text, transform=inches, ha="center", va="center")
                gap = right[-1] / 200
                segments(axes, (left + gap, right - gap), (top - 0.18, top - 0.18), **line)
            else:
                levels = distinct(values)
                if not any(x is None or isinstance(x, str) for x in levels):
                    levels.sort()
                text = f"{name}: {listed(levels)}"
                if len(text) > self._letters:
                    self.remarks.append(f"From the lowest step up, {text}.")
                text = shorten(text, self._letters)
                axes.text(-0.5, top - 0.1, text, transform=inches, va="center")
                rank = {value: at / (len(levels) - 1) for at, value in enumerate(levels)}
                y = top - 0.38 + 0.19 * np.repeat([rank[value] for value in values], 2)
                axes.plot(np.column_stack([left, right]).ravel(), y, scaley=False, **line)
            top -= self._depth(name)


def _runs(values: Sequence[Any]) -> list[tuple[Any, int, int]]:
    """Each run of equal values: the value, where it starts, and its length."""
    runs, start = [], 0
    for value, run in groupby(values):
        runs.append((value, start, len(list(run))))
        start += runs[-1][2]
    return runs
