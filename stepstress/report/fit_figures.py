"""The figures of one fit."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from stepstress.analysis import curves
from stepstress.analysis.bands import required_points
from stepstress.analysis.empirical import observed_survival
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.life_curves import Exposures
from stepstress.analysis.predictions import Predictor
from stepstress.data.censoring import MultiplyTypeII
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.numerics.arrays import Array
from stepstress.report import marks
from stepstress.report.drawing import (
    BLACK,
    BLUE,
    HUGE,
    Chart,
    Style,
    key,
    log_scale,
    look,
    segments,
    selection,
    sentences,
    sheet,
    shorten,
)
from stepstress.report.labels import estimator_label, group_labels, stress_labels, time_label
from stepstress.report.life_figures import (
    FEW_POINTS,
    life_against_stress,
    probability_plot,
    rests_on_the_law,
)
from stepstress.report.posterior_figures import posterior_charts


def drawings(fitted: Fitted) -> dict[str, Callable[[Fitted], Chart]]:
    """What this model's fits can show, by name, the most telling first."""
    found: dict[str, Callable[[Fitted], Chart]] = {}
    if fitted.model.takes_law:
        found["probability"] = probability_plot
    if fitted.model.law.terms:
        found["life-stress"] = life_against_stress
    if curves.survival_form(fitted.model):
        found["survival"] = use_survival
    return found | {"fitted": fitted_curve, "profile": stress_profile, "residuals": residual_plot}


def fit_charts(fitted: Fitted) -> Iterator[Chart]:
    yield from (draw(fitted) for draw in drawings(fitted).values())
    yield from posterior_charts(fitted)


class _Groups:
    """The groups that are drawn, and the time axis that suits them all."""

    def __init__(self, fitted: Fitted) -> None:
        every = fitted.units.by_group()
        self.shown = marks.thin(len(every), marks.MAX_GROUPS).tolist()
        self.units = {at: every[at] for at in self.shown}
        self.last = {at: float(own.time.max()) for at, own in self.units.items()}
        self.colour = {at: look(n + (len(every) > 1))["color"] for n, at in enumerate(self.shown)}
        labels = group_labels(fitted) if len(every) > 1 else []
        self.legend = [
            key(shorten(labels[at], 40), color=self.colour[at]) for at in self.shown if labels
        ]
        self.caption = selection(len(self.shown), len(every), "groups")
        times = np.concatenate([own.time[own.time > 0] for own in self.units.values()])
        wide = max(self.last.values()) > 30 * min(self.last.values()) > 0
        self.start = times.min() / 3 if wide else 0.0

    def times(self, group: int, profile: StressProfile) -> Array:
        """Enough to draw a curve through, with both sides of each change."""
        last, changes = self.last[group], profile.starts[1:]
        even = np.geomspace(self.start, last, 500) if self.start else np.linspace(0, last, 500)
        changes = changes[(self.start < changes) & (changes < last)]
        return np.union1d(even, [changes, np.nextafter(changes, np.inf)])

    def label(self, axes: Axes, fitted: Fitted, ylabel: str) -> None:
        _time_axis(axes, fitted, ylabel)
        if self.start:
            log_scale(axes, "x", np.array([self.start, *self.last.values()]))
            axes.set_xlim(left=self.start)


def stress_profile(fitted: Fitted) -> Chart:
    design, groups = fitted.design, _Groups(fitted)
    profiles, labels = design.profiles, stress_labels(fitted.model.law)
    if not labels:
        profiles = (StressProfile.steps(design.changes, {"Step": range(1, design.steps + 1)}),)
    units = fitted.units
    kinds = {"Failures": (True, marks.FAILURE), "Survivors": (False, marks.SURVIVOR)}
    kinds = {label: x for label, x in kinds.items() if units.count[units.failed == x[0]].any()}
    alone = {} if not groups.legend else {"color": BLACK}
    legend = [key(label, **marks.DOTS | style | alone) for label, (_, style) in kinds.items()]
    height = 1.6 if labels[1:] else 2.2 if design.groups or design.changes else 0.9
    figure, panels = sheet(len(labels) or 1, 1, height, [*groups.legend, *legend])
    for column, axes in enumerate(panels):
        for at in groups.shown:
            time = groups.times(at, profiles[at])
            axes.plot(time, profiles[at].at(time)[:, column], color=groups.colour[at])
            for failed, style in kinds.values():
                own = style | ({"color": groups.colour[at]} if groups.legend else {})
                _exits(axes, groups.units[at], failed, profiles[at], column, own)
        axes.margins(0.03, 0.15)
        groups.label(axes, fitted, shorten(labels[column], 25) if labels else "Step")
        if not labels:
            axes.yaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    caption = sentences(
        "When each unit left the test. A number counts the units that left together, where there "
        "is room for it.",
        design.inspections and "A failure stands at the inspection that found it.",
        _ranks_missing(fitted) and "Failures whose times were not recorded are not shown.",
        groups.caption or selection(marks.MAX_POINTS, int(units.failed.sum()), "failure times"),
    )
    return Chart("profile", "Stress profile and failures", caption, figure)


def _exits(
    axes: Axes, units: Units, failed: bool, profile: StressProfile, column: int, style: Style
) -> None:
    time, tie = np.unique(units.time[units.failed == failed], return_inverse=True)
    count = np.bincount(tie, units.count[units.failed == failed])
    level, shown = profile.at(time)[:, column], marks.thin(len(time))
    axes.plot(time[shown], level[shown], **marks.DOTS | style)
    clear = np.diff(time, prepend=-np.inf) > units.time.max() / 50
    for at in np.flatnonzero((count > 1) & clear):
        axes.annotate(
            f"{count[at]:,.0f}",
            (time[at], level[at]),
            (-3, 9 if failed else -9),
            textcoords="offset points",
            ha="right",
            va="center",
            color=style["color"],
        )


def fitted_curve(fitted: Fitted) -> Chart:
    design, model, groups = fitted.design, fitted.model, _Groups(fitted)
    obstacle, by_rank = curves.why_no_mle(fitted), _ranks_missing(fitted)
    dotted = by_rank or fitted.units.lower is not None
    seen: Style = {"color": BLACK, "linewidth": 1.0}
    seen |= {"marker": "o", "linestyle": ""} if dotted else {}
    changes = [] if groups.legend else design.profiles[0].starts[1:].tolist()
    changes = [time for time in changes if time < groups.last[0] and len(changes) <= 50]
    estimate = "1 - rank / n" if by_rank else "Turnbull" if dotted else "Kaplan-Meier"
    legend = [*groups.legend, key(estimate, **seen)]
    if not obstacle:
        legend.append(key("Fitted (MLE)", color=BLACK if groups.legend else BLUE, linestyle="--"))
    legend += [key("Stress change", **marks.GUIDE)] * bool(changes)
    figure, (axes,) = sheet(1, 1, 2.6, legend)
    segments(axes, (changes, changes), (0, 1), transform=axes.get_xaxis_transform(), **marks.GUIDE)
    for at in groups.shown:
        drops, colour = observed_survival(design, groups.units[at]), groups.colour[at]
        time, after = (x[marks.thin(len(x))] for x in (drops.time, drops.after))
        if not dotted:
            time = np.r_[groups.start, time, groups.last[at]]
            after = np.r_[1, after, after.min(initial=1)]
        axes.step(time, after, where="post", **seen | ({"color": colour} if groups.legend else {}))
        if not obstacle:
            time = groups.times(at, design.profiles[at])
            time = np.unique(np.floor(time)) if model.discrete else time
            style = "steps-post" if model.discrete else "default"
            survival = curves.survival_on_test(fitted, at, time)
            axes.plot(time, survival, "--", color=colour, drawstyle=style)
    groups.label(axes, fitted, "Survival on test")
    if not fitted.units.count[fitted.units.failed].any():
        axes.set_ylim(0, 1.05)
    caption = sentences(
        f"Survival under {'each group' if groups.legend else 'the test'}'s own stress profile.",
        by_rank
        and "Some failure times were not recorded, so the points come from the ranks that were; "
        "an unrecorded failure tied with one would put it lower.",
        obstacle and f"There is no fitted curve. {obstacle}",
        groups.caption,
    )
    return Chart("fitted", "Fitted and observed survival", caption, figure)


def residual_plot(fitted: Fitted) -> Chart:
    name, title = "residuals", "Residual plot"
    if obstacle := curves.why_nothing_to_compare(fitted):
        return Chart(name, title, obstacle)
    exposures = Exposures(fitted) if fitted.design.general else None
    drops = exposures.pooled if exposures else observed_survival(fitted.design, fitted.units)
    some = drops.take(marks.thin(len(drops.time)))
    pairs = np.array(exposures.residuals(some) if exposures else curves.residuals(fitted, some))
    pairs = pairs[:, ((pairs > 1 / HUGE) & (pairs < HUGE)).all(axis=0)]
    if not pairs.size:
        return Chart(name, title, "No failure has a residual between 0 and infinity.")
    legend = [key("Failures", linestyle="", **marks.FAILURE), key("A perfect fit", color=BLUE)]
    figure, (axes,) = sheet(1, 1, 2.6, legend)
    margin = 5 if pairs.max() < 10 * pairs.min() else 1.2
    ends = np.array([pairs.min() / margin, pairs.max() * margin])
    axes.plot(ends, ends, color=BLUE)
    axes.plot(*pairs, **marks.DOTS | marks.FAILURE)
    log_scale(axes, "x", ends)
    log_scale(axes, "y", ends)
    axes.set(xlabel="Unit exponential quantile, allowing for censoring", ylabel="Residual")
    caption = sentences(
        "Cox-Snell residuals: the fitted cumulative hazard at each failure time. They follow the "
        "line if the model holds; the first few scatter most.",
        fitted.model.discrete and "The failures of a cycle are one point.",
        selection(len(some.time), len(drops.time), "failure times"),
    )
    return Chart(name, title, caption, figure)


def use_survival(fitted: Fitted) -> Chart:
    model, form = fitted.model, str(curves.survival_form(fitted.model))
    if model.takes_law and model.law.use is None:
        return Chart("survival", "Survival at use stress", "Give the use stress, `use`, for this.")
    where = "the first stress" if model.design.changes else "the test's stress"
    title = f"Survival at {model.law.use_words or where}"
    predictor = Predictor.to_draw(fitted)
    curve = curves.survival_curve(fitted, form, predictor)
    band, points = curve.band, required_points(fitted, form.partition("(")[0])
    notes = f"Notes: {'; '.join(band.notes)}." if band.notes else ""
    limited, estimated = np.isfinite(np.fmin(band.lower, band.upper)), np.isfinite(curve.estimate)
    if not (limited.any() or estimated.any()):
        return Chart("survival", title, sentences("It cannot be estimated.", notes))
    legend = [key(estimator_label(predictor.estimator), color=BLUE)] if estimated.any() else []
    limits = marks.limits_key(predictor, band.lower, band.upper)
    required = marks.requirement_keys(fitted) if points else []
    figure, (axes,) = sheet(1, 1, 2.6, [*legend, *limits, *required])
    cycles = model.discrete and (np.diff(curve.time) == 1).all()
    axes.set_ylim(0, 1.02)
    axes.plot(*_as_steps(cycles, curve.time, curve.estimate), color=BLUE)
    _time_axis(axes, fitted, shorten(title, 45))
    if curve.logarithmic:
        log_scale(axes, "x", curve.time)
    if curve.on_lives:
        axes.set_xlim(axes.get_xlim())  # A far limit must not squeeze the curve.
    edges, lower, upper = _as_steps(
        cycles and not predictor.slow, band.along, band.lower, band.upper
    )
    marks.draw_limits(axes, edges, lower, upper, sideways=curve.on_lives, few=predictor.slow)
    if points:
        marks.draw_requirement(axes, [x.time for x in points], [1 - x.failed for x in points])
    marks.grid(axes)
    caption = sentences(
        f"The parameter {form}.",
        limits and "Its limits hold at each time on its own, not for the whole curve at once.",
        limits and predictor.slow and FEW_POINTS,
        limits and not limited.all() and "They are left out where they do not exist.",
        predictor.prior and f"Prior: {fitted.origin.prior_labels[predictor.prior]}.",
        rests_on_the_law(fitted),
        notes,
    )
    return Chart("survival", title, caption, figure)


def _as_steps(cycles: bool, time: Array, *heights: Array) -> list[Array]:
    """In whole `cycles`, each value holds until the next time."""
    if not cycles:
        return [time, *heights]
    return [np.repeat(time, 2)[1:], *(np.repeat(height, 2)[:-1] for height in heights)]


def _time_axis(axes: Axes, fitted: Fitted, ylabel: str) -> None:
    axes.set(xlabel=time_label(fitted), ylabel=ylabel)
    if fitted.model.discrete:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))


def _ranks_missing(fitted: Fitted) -> bool:
    censoring = fitted.design.censoring
    return isinstance(censoring, MultiplyTypeII) and bool(censoring.missing)
