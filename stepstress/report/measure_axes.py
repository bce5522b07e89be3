"""A measure along an axis, drawn so that neither a wild mean nor a missing one misleads."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.numerics.arrays import Array
from stepstress.report.drawing import (
    BLACK,
    GREY,
    HUGE,
    Style,
    key,
    log_scale,
    log_scale_if_wide,
    signed_log_scale_if_wide,
)
from stepstress.study.cases import Case, Value
from stepstress.wording import percent

AXIS_TITLES = {
    "bias": "Bias",
    "mse": "MSE",
    "risk": "Risk",
    "coverage": "Coverage",
    "miss_low": "Truth below the interval",
    "miss_high": "Truth above the interval",
    "width": "Mean width",
    "width_median": "Median width",
    "bound_ratio_median": "Median bound / truth",
    "rejection": "Rejection rate",
    "pass": "Chance to pass",
}
SHARES = ("coverage", "miss_low", "miss_high", "rejection", "pass")
NOMINAL: Style = {"color": GREY, "linestyle": "--", "linewidth": 0.8, "zorder": 3}
CUT_SHORT = "On a log scale, an error bar that reaches towards 0 is cut short."
WILD = (
    "A star is a mean that a few replicates decide, and stands at the edge if it is off the scale; "
    "the table of such means gives its median."
)
_STAR: Style = {"marker": "*", "markersize": 8, "linestyle": "", "mfc": "white", "mew": 0.8}
_MISSING = Value(None, None)


def measured(cases: Sequence[Case | None], measure: str) -> Array:
    """Values and the half-widths of their 95% Monte Carlo intervals: NaN if missing or wild."""
    found = (case.measures.get(measure, _MISSING) if case else _MISSING for case in cases)
    pairs = [(None, None) if value.wild else value[:2] for value in found]
    return (np.array(pairs, dtype=float).reshape(-1, 2) * [1, 1.96]).T


def scaled(axes: Axes, found: Array, measure: str, look: FigureSettings) -> Array:
    """Scale the y axis for what is `measured`. Returns the values, lower ends and upper ends."""
    value, margin = np.where(np.abs(found) < HUGE, found, np.nan)
    lower, upper = value - margin, value + margin
    if measure == "bias":
        if not look.scale:
            signed_log_scale_if_wide(axes, value)
        axes.axhline(0, color=GREY, linewidth=0.6)
    elif look.scale == "log" and (positive := value[value > 0]).size:
        log_scale(axes, "y", positive)
    elif measure in SHARES:
        lower, upper = np.clip([lower, upper], 0, 1)
    elif not look.scale:
        log_scale_if_wide(axes, "y", value)
    if axes.get_yscale() == "log":
        lower = np.maximum(lower, value[value > 0].min() / 3)
    elif measure not in ("bias", "bound_ratio_median"):
        lower = np.maximum(lower, 0)
    if look.limits:
        axes.set_ylim(look.limits)
    return np.array([value, lower, upper])


def draw_wild(axes: Axes, points: Sequence[tuple[float, Case | None, str]], measure: str) -> None:
    """Of `points`, each an x, a case and a colour, the wild ones. Draw the rest first."""
    found = [(x, case.measures[measure], colour) for x, case, colour in points if case]
    wild = [(x, np.clip(one.number, -HUGE, HUGE), colour) for x, one, colour in found if one.wild]
    if not wild:
        return
    if any(abs(one.number) < HUGE and not one.wild for _, one, _ in found):
        axes.set_ylim(axes.get_ylim())
    elif axes.get_autoscaley_on():
        log_scale_if_wide(axes, "y", np.array([y for _, y, _ in wild]))
    low, high = (-HUGE, HUGE) if axes.get_autoscaley_on() else axes.get_ylim()
    for colour in dict.fromkeys(colour for *_, colour in wild):
        x, y = np.array([point[:2] for point in wild if point[2] == colour]).T
        axes.plot(x, np.clip(y, low, high), color=colour, clip_on=False, zorder=4, **_STAR)


def any_wild(cases: Sequence[Case], measures: Sequence[str]) -> bool:
    return any(case.measures[measure].wild for case in cases for measure in measures)


def wild_key() -> Line2D:
    return key("decided by a few replicates", color=BLACK, **_STAR)


def conditional_remark(cases: Sequence[Case]) -> str:
    least = min((case.defined for case in cases if case.defined), default=1)
    if least > 1 - 1e-6:
        return ""
    return (
        f"Samples where a method is undefined are left out (up to {percent(1 - least)}), so "
        "two methods' points may be over different samples."
    )
