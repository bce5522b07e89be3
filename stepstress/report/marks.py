"""What the figures of one fit draw alike."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stepstress.analysis.fitting import Fitted
from stepstress.analysis.predictions import Predictor
from stepstress.analysis.verdict import apart
from stepstress.numerics.arrays import Array
from stepstress.report.drawing import BLACK, BLUE, GREY, RED, Style, key, shorten
from stepstress.report.labels import method_label

MAX_POINTS = 2000
MAX_GROUPS = 7

FAILURE: Style = {"marker": "o", "color": RED, "markeredgewidth": 0, "alpha": 0.8}
SURVIVOR: Style = {"marker": ">", "color": BLACK, "markerfacecolor": "none"}
DOTS: Style = {"linestyle": "", "markersize": 6}
GUIDE: Style = {"color": GREY, "linestyle": ":", "linewidth": 0.9}
_BOUND: Style = {"color": BLUE, "linestyle": "--", "linewidth": 1.0}
_MARK: Style = {"linestyle": "", "markersize": 8, "zorder": 5}
_REQUIRED: Style = _MARK | {"marker": "x", "color": BLACK, "markeredgewidth": 1.6}
_DECIDING: Style = _MARK | {"marker": "o", "color": BLUE, "markerfacecolor": "none"}
_BAND: Style = {"facecolor": BLUE, "alpha": 0.15, "linewidth": 0}


def thin(size: int, most: int = MAX_POINTS) -> Array:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def limits_key(predictor: Predictor, lower: Array, upper: Array, of: str = "") -> list[Artist]:
    if not predictor.interval or np.isnan([lower, upper]).all():
        return []
    label = f"{method_label(predictor.interval)}{of}"
    if predictor.interval.bound == "two-sided":
        return [Patch(label=label, **_BAND)]
    return [key(label, **_bound_style(predictor.slow))]


def draw_limits(
    axes: Axes, along: Array, lower: Array, upper: Array, sideways: bool = False, few: bool = False
) -> None:
    """An interval is a band, and a one-sided bound a line. Set the axes' limits first.

    A bound that was found at only a `few` points shows them.
    """
    low, high = axes.get_xlim() if sideways else axes.get_ylim()
    lower, upper = np.clip([lower, upper], low / 1e3 if low > 0 else -np.inf, 1e3 * high)
    if np.isnan(lower).all() or np.isnan(upper).all():
        bound = np.fmin(lower, upper)
        axes.plot(*((bound, along) if sideways else (along, bound)), **_bound_style(few))
    else:
        (axes.fill_betweenx if sideways else axes.fill_between)(along, lower, upper, **_BAND)


def _bound_style(few: bool) -> Style:
    return _BOUND | {"marker": "o", "markersize": 3} if few else _BOUND


def requirement_keys(fitted: Fitted) -> list[Artist]:
    """For a figure that marks the requirement, and the bound that decided it if there is one."""
    required = fitted.requirement
    assert required
    keys: list[Artist] = [key(f"Required: {shorten(str(required), 40)}", **_REQUIRED)]
    if (bound := fitted.deciding_row[required.bound]) is not None:
        keys.append(key(f"Its {required.bound} bound: {apart(bound, required.value)}", **_DECIDING))
    return keys


def draw_requirement(axes: Axes, x: Sequence[float], y: Sequence[float]) -> None:
    """Each coordinate is first that of the requirement, and then that of its bound."""
    for style, *place in zip((_REQUIRED, _DECIDING), x, y, strict=True):
        axes.plot(*place, **style)


def grid(axes: Axes) -> None:
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
