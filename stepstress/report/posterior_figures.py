"""One fit's prior and posterior densities, with the credible intervals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from stepstress.analysis import curves
from stepstress.analysis.fitting import Fitted
from stepstress.inference.methods import Method
from stepstress.inference.notes import as_array
from stepstress.models.base import Prior
from stepstress.report.drawing import (
    BLACK,
    BLUE,
    Chart,
    Style,
    key,
    log_scale,
    look,
    selection,
    sentences,
    sheet,
    shorten,
)
from stepstress.report.labels import method_label

MAX_PRIORS = 4
MAX_PARAMETERS = 9
MAX_INTERVALS = 4

_UNDRAWABLE = "it is a single point, or spans too many powers of ten"


def posterior_charts(fitted: Fitted) -> Iterator[Chart]:
    priors = list(dict.fromkeys(a.prior for a in fitted.analyses if a.prior))
    for number, prior in enumerate(priors[:MAX_PRIORS], 1):
        chart = _densities(fitted, prior)
        caption = sentences(chart.caption, selection(MAX_PRIORS, len(priors), "priors are drawn"))
        yield replace(chart, name=f"{chart.name}-{number}", caption=caption)


def _densities(fitted: Fitted, prior: Prior) -> Chart:
    title, batch = f"Prior and posterior: {fitted.origin.prior_labels[prior]}", fitted.batch(prior)
    methods = [m for a in fitted.analyses if a.prior == prior for m in a.methods]
    methods = [m for m in methods if not batch.refusal(m)]
    names = list(dict.fromkeys(method.parameter for method in methods))
    found = {n: curves.posterior_density(batch.marginal(n)) for n in names[:MAX_PARAMETERS]}
    drawn = {name: density for name, density in found.items() if density}
    lost = [
        f"The posterior of {name} cannot be drawn: "
        f"{next(iter(as_array(batch.marginal(name).note).item()), _UNDRAWABLE)}."
        for name in found
        if name not in drawn
    ]
    if not drawn:
        return Chart("posterior", title, sentences(*lost))
    credible = [replace(m, parameter="") for m in methods if m.level]
    credible = list(dict.fromkeys(credible))
    intervals = credible[:MAX_INTERVALS]
    dashed: Style = {"color": BLACK, "linestyle": "--", "linewidth": 0.9}
    draws = curves.prior_draws(fitted.model, prior)
    priors = {name: batch.parameter(name).value(draws) for name in drawn} if draws else {}
    priors = {name: values for name, values in priors.items() if not np.isnan(values).all()}
    legend = [key("Posterior", color=BLUE), *[key("Prior", **dashed)] * bool(priors)]
    legend += [key(method_label(m), **_bar(at)) for at, m in enumerate(intervals)]
    figure, panels = sheet(len(drawn), 3 if len(drawn) % 3 == 0 else min(2, len(drawn)), 2, legend)
    for axes, (name, density) in zip(panels, drawn.items(), strict=True):
        top = _draw_posterior(axes, density)
        if name in priors:
            height = density.histogram(priors[name])
            axes.stairs(height, density.edges, baseline=None, zorder=3, **dashed)
            top = max(top, min(height.max(), 2 * top))
        _draw_intervals(axes, fitted, prior, [replace(m, parameter=name) for m in intervals], top)
        axes.set_xlabel(shorten(name, 30))
    caption = sentences(
        "The central 99.8% of each posterior, with the credible intervals beneath it.",
        priors
        and f"The prior is a histogram of {curves.PRIOR_DRAWS:,} draws, over the same range.",
        len(priors) < len(drawn) and "A prior that is improper has no density to draw.",
        any(density.binned for density in drawn.values())
        and "A posterior of whole numbers, of draws or with a point mass is shown in bins.",
        selection(len(found), len(names), "parameters"),
        selection(len(intervals), len(credible), "intervals"),
        *lost,
    )
    return Chart("posterior", title, caption, figure)


def _draw_posterior(axes: Axes, density: curves.Density) -> float:
    """Returns the height that the panel needs; a spike at an end of the range may run past it."""
    if density.logarithmic:
        log_scale(axes, "x", density.edges)
    if density.whole:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    per_decade = "Density per decade" if density.logarithmic else "Density"
    axes.set_ylabel("Probability" if density.whole else per_decade)
    if density.binned:
        axes.stairs(density.height, density.edges, fill=True, color=BLUE, alpha=0.15)
        axes.stairs(density.height, density.edges, color=BLUE, linewidth=1.3)
        return density.height.max()
    axes.fill_between(density.x, density.height, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(density.x, density.height, color=BLUE)
    third = len(density.x) // 3
    return min(density.height.max(), 1.5 * density.height[third:-third].max())


def _draw_intervals(
    axes: Axes, fitted: Fitted, prior: Prior, methods: list[Method], top: float
) -> None:
    left, right = axes.get_xlim()
    for at, columns in enumerate(fitted.batch(prior).apply(methods)):
        # A limit off the panel takes its marker with it, so the bar is seen to run on.
        ends = np.clip(
            [columns["lower"][0], columns["upper"][0]],
            left / 2 if left > 0 else 2 * left - right,
            2 * right - left,
        )
        axes.plot(ends, [-0.07 * top * (at + 1)] * 2, **_bar(at))
    axes.set(xlim=(left, right), ylim=(-0.07 * top * (len(methods) + 0.8), 1.05 * top))
    axes.set_yticks([y for y in axes.get_yticks() if 0 <= y <= 1.05 * top])


def _bar(number: int) -> Style:
    return look((1, 2, 4, 5)[number])
