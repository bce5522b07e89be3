"""The figures that a life-stress law allows: the probability plot, and life against stress."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from stepstress.analysis import curves
from stepstress.analysis.bands import B_LIVES, life_band, required_points
from stepstress.analysis.empirical import Drops, observed_survival
from stepstress.analysis.fitting import Fitted
from stepstress.analysis.life_curves import Exposures, extrapolates
from stepstress.analysis.predictions import Predictor
from stepstress.models.base import split_name
from stepstress.models.law import Term
from stepstress.numerics.arrays import Array
from stepstress.report import marks
from stepstress.report.drawing import (
    BLUE,
    GREEN,
    HUGE,
    Chart,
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
from stepstress.study.requirement import Requirement

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 90, 99, 99.9, 99.99])
_CURVE_POINTS = 15

FEW_POINTS = "That bound is slow to find, so it is known only at the dots."


def probability_plot(fitted: Fitted) -> Chart:
    name, title = "probability", "Probability plot"
    if obstacle := curves.why_nothing_to_compare(fitted):
        return Chart(name, title, obstacle)
    predictor, law = Predictor.to_draw(fitted), fitted.model.law
    seen, profiles = Exposures.beside(fitted, predictor), fitted.design.profiles
    where = law.words(seen.reference) or "the test's stress"
    apart = 1 < len(profiles) <= marks.MAX_GROUPS and all(own.constant for own in profiles)
    if apart:
        drops = [observed_survival(fitted.design, own) for own in seen.units.by_group()]
        series = [
            (shorten(label, 40), _plottable(own), look(at + 1), profiles[at].first[0])
            for at, (label, own) in enumerate(zip(group_labels(fitted), drops, strict=True))
        ]
    else:
        series = [("Failures", _plottable(seen.pooled), marks.FAILURE, seen.reference)]
    points = required_points(fitted) or ()
    marked = [point.failed for point in points if 0 < point.failed < 1]
    marked += [B_LIVES[0] / 100] if predictor.slow else []
    failed = np.concatenate([marked, *(1 - own.position for _, own, _, _ in series)])
    ends = np.array([failed.min(initial=0.02) / 2, 1 - (1 - failed.max(initial=0.8)) / 2])
    fractions = 1 / (1 + np.geomspace(1 / ends[0] - 1, 1 / ends[1] - 1, _CURVE_POINTS))
    found = life_band(fitted, predictor.at(seen.reference), fractions)

    legend = [key(label, **marks.DOTS | style) for label, own, style, _ in series if len(own.time)]
    legend += [key(f"{'Posterior median' if seen.posterior else 'MLE'} at {where}", color=BLUE)]
    limits = marks.limits_key(predictor, found.lower, found.upper)
    required = marks.requirement_keys(fitted) if points else []
    figure, (axes,) = sheet(1, 1, 3.4, [*legend, *limits, *required])
    times = [seen.life(ends, seen.reference), np.array([point.time for point in points])]
    axes.plot(times[0], seen.paper(ends), color=BLUE)
    for _, own, style, stress in (one for one in series if len(one[1].time)):
        times += [own.time, seen.life(ends, stress)]
        axes.plot(own.time, seen.paper(1 - own.position), **marks.DOTS | style)
        if apart:
            axes.plot(times[-1], seen.paper(ends), color=style["color"], linewidth=0.8)
    _log_axis(axes, "x", np.concatenate(times), np.append(found.lower, found.upper))
    _percent_axis(axes, seen, ends)
    heights = seen.paper(found.along)
    marks.draw_limits(axes, heights, found.lower, found.upper, sideways=True, few=predictor.slow)
    if points:
        with np.errstate(divide="ignore"):  # A bound on survival can be 0 or 1.
            heights = seen.paper(np.array([point.failed for point in points]))
        marks.draw_requirement(axes, [point.time for point in points], heights.tolist())
    converted = bool(law.terms) and not apart
    axes.set_xlabel(time_label(fitted, f"Equivalent time at {where}" if converted else "Time"))
    caption = sentences(
        f"On this paper the {fitted.analyses[0].fitted_model} fit is a straight line, which the "
        "points follow if the model holds; the first few scatter most.",
        apart and "Each stress with failures has its own points and line.",
        converted
        and f"Each unit's history is turned, by the fitted law, into the time at {where} that "
        "would have aged it as much. So the plot cannot show that the law is wrong.",
        seen.units.lower is not None and "A point is the share that had failed by an inspection.",
        limits and "The limits are on the life at each percentage.",
        limits and predictor.slow and FEW_POINTS,
        rests_on_the_law(fitted),
    )
    return Chart(name, title, caption, figure)


def _plottable(drops: Drops) -> Drops:
    drops = drops.take((drops.position > 0) & (drops.time > 1 / HUGE) & (drops.time < HUGE))
    return drops.take(marks.thin(len(drops.time)))


def _percent_axis(axes: Axes, seen: Exposures, ends: Array) -> None:
    low, high = seen.paper(ends)
    heights = seen.paper(_PERCENTS / 100)
    ticks: dict[float, str] = {}
    for at in sorted(range(len(heights)), key=lambda at: _PERCENTS[at] not in (1, 10, 50, 90)):
        clear = all(abs(heights[at] - other) > (high - low) / 20 for other in ticks)
        if clear and low <= heights[at] <= high:
            ticks[heights[at]] = f"{_PERCENTS[at]:g}"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(ylim=(low, high), ylabel="Failed (%)")
    marks.grid(axes)


def _log_axis(axes: Axes, which: str, values: Array, limits: Array) -> None:
    """Limits widen it by at most a factor of 100."""
    values = values[(values > 1 / HUGE) & (values < HUGE)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    near = np.clip(limits[(limits > 0) & np.isfinite(limits)], low / 100, high * 100)
    ends = np.array([near.min(initial=low), near.max(initial=high)])
    ends *= max(ends[1] / ends[0], 5) ** np.array([-0.04, 0.04])
    log_scale(axes, "x" if which == "x" else "y", ends)
    axes.set(**{f"{which}lim": ends})


def life_against_stress(fitted: Fitted) -> Chart:
    name, title = "life-stress", "Life against stress"
    predictor, law = Predictor.to_draw(fitted), fitted.model.law
    seen, required = Exposures.beside(fitted, predictor), _required_life(fitted)
    life, words = (required.parameter,) * 2 if required else ("life(0.1)", "B10")
    curves_by_stress = [_across_stress(predictor, seen, at, life) for at in range(len(law.terms))]
    _, lives, lower, upper, _ = np.hstack(curves_by_stress)
    if np.isnan([lives, lower, upper]).all():
        return Chart(name, title, curves.why_no_mle(fitted) or "Life cannot be estimated.")
    bound = fitted.deciding_row[required.bound] if required else None
    marked = [required.value, np.nan if bound is None else bound] if required else []

    placed, units = seen.posterior or not curves.why_no_mle(fitted), seen.units
    kinds = {"Failures": (units.failed[0], marks.FAILURE)}
    kinds["Survivors"] = (~units.failed[0], marks.SURVIVOR | {"marker": "^"})
    kinds = {label: kind for label, kind in kinds.items() if placed and kind[0].any()}
    centre = estimator_label(predictor.estimator)
    legend = [key(f"Median life, {centre}", color=GREEN), key(f"{words}, {centre}", color=BLUE)]
    entries = legend if np.isfinite(lives).any() else []
    entries += [key(label, **marks.DOTS | style) for label, (_, style) in kinds.items()]
    limits = marks.limits_key(predictor, lower, upper, f" on {words}")
    verdict = marks.requirement_keys(fitted) if required else []
    use = [] if law.use is None else [key("Use", **marks.GUIDE)]
    figure, panels = sheet(len(law.terms), len(law.terms), 3.0, [*entries, *limits, *verdict, *use])
    for at, (level, lives, lower, upper, b50) in enumerate(curves_by_stress):
        axes = panels[at]
        term, moved = law.terms[at], np.tile(seen.reference, (len(seen.stress), 1))
        moved[:, at] = seen.stress[:, at]
        x, time = _place(term, level), seen.at(moved).time[0] if kinds else np.array([])
        axes.plot(x, b50, color=GREEN)
        axes.plot(x, lives, color=BLUE)
        for which, style in kinds.values():
            shown = np.flatnonzero(which & (units.count[0] > 0) & (time > 0))
            shown = shown[marks.thin(len(shown))]
            axes.plot(_place(term, moved[shown, at]), time[shown], **marks.DOTS | style)
        if use:
            place = _place(term, seen.reference[[at, at]])
            segments(axes, place, (0, 1), transform=axes.get_xaxis_transform(), **marks.GUIDE)
            if required:
                marks.draw_requirement(axes, place.tolist(), marked)
        bounds = np.append(lower, upper)
        known = np.concatenate([lives, b50, time])
        in_view = np.append(known if np.isfinite(known).any() else bounds, marked)
        _log_axis(axes, "y", in_view, bounds)
        marks.draw_limits(axes, x, lower, upper, few=predictor.slow)
        _stress_axis(axes, term, level, [seen.reference[at], *seen.tested[:, at]], len(panels))
        axes.set(xlabel=shorten(stress_labels(law)[at], 30), ylabel=time_label(fitted, "Life"))
    stepped = not all(profile.constant for profile in fitted.design.profiles)
    caption = sentences(
        "The stress axis is spaced as its law is, so that the law is straight, or nearly.",
        len(panels) > 1 and f"The other stresses are as at {law.words(seen.reference)}.",
        kinds
        and (stepped or len(panels) > 1)
        and "Each unit stands at the stress at which it left the test, and at the time that would "
        "have aged it as much there.",
        limits and predictor.slow and "The bound is slow to find, so it is drawn only at use.",
        kinds and units.lower is not None and "A failure stands at the end of its interval.",
        kinds and selection(marks.MAX_POINTS, max(x.sum() for x, _ in kinds.values()), "times"),
    )
    return Chart(name, title, caption, figure)


def _required_life(fitted: Fitted) -> Requirement | None:
    """The requirement, if it is on a time at the use stress."""
    required = fitted.requirement
    on_a_time = required and split_name(required.parameter)[0] in ("life", "mean", "scale")
    return required if on_a_time else None


def _across_stress(predictor: Predictor, seen: Exposures, at: int, life: str) -> Array:
    """Five rows: levels of stress number `at`, and there `life`, its limits and the median."""
    law, reference = seen.model.law, seen.reference[at]
    levels = _across(law.terms[at], np.append(seen.tested[:, at], reference))
    levels = np.union1d(levels[~np.isclose(levels, reference, rtol=1e-9, atol=0)], [reference])
    centre, columns = replace(predictor, interval=None), []
    for level in levels:
        stress = np.where(np.arange(len(law.terms)) == at, level, seen.reference)
        limited = not predictor.slow or (level == reference and law.use is not None)
        found = (predictor if limited else centre).at(stress)([life])
        median = centre.at(stress)(["life(0.5)"]).estimate
        columns.append(np.concatenate([[level], found.estimate, found.lower, found.upper, median]))
    return np.transpose(columns)


def _place(term: Term, stress: Array) -> Array:
    return term.direction * term.x(stress)


def _across(term: Term, stress: Array) -> Array:
    """Stresses that span those given, closer together where the law changes fastest."""
    low, high = stress.min(), stress.max()
    if low == high:
        reach = 0.1 * (abs(low) or 1 if term.law == "log-linear" else low - term.zero)
        low, high = low - reach, high + reach
    if term.law == "log-linear":
        return np.linspace(low, high, _CURVE_POINTS)
    return term.zero + np.geomspace(low - term.zero, high - term.zero, _CURVE_POINTS)


def _stress_axis(axes: Axes, term: Term, level: Array, marked: list[float], panels: int) -> None:
    """Ticks at the stresses that matter, as far as there is room."""
    low, high = _place(term, level[[0, -1]])
    ticks: dict[float, str] = {}
    for stress in (marked[0], max(marked), *sorted(marked[1:])):
        place = float(_place(term, np.array(stress)))
        if all(abs(place - other) > (high - low) * panels / 14 for other in ticks):
            ticks[place] = f"{stress:.5g}"
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(low - (high - low) / 25, high + (high - low) / 25)
    marks.grid(axes)


def rests_on_the_law(fitted: Fitted) -> str:
    law = fitted.model.law
    if law.use is None or not extrapolates(fitted):
        return ""
    return f"No unit was held at {law.use_words}, so life there rests on the law."
