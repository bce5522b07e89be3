"""What the figures of one fit draw alike."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stepstress.inference.procedure import Method
from stepstress.numerics.arrays import Array
from stepstress.report.drawing import BLACK, BLUE, GREY, RED, Style, key
from stepstress.report.labels import method_label

MAX_POINTS = 2000
MAX_GROUPS = 7

FAILURE: Style = {"marker": "o", "color": RED, "markeredgewidth": 0, "alpha": 0.8}
SURVIVOR: Style = {"marker": ">", "color": BLACK, "markerfacecolor": "none"}
DOTS: Style = {"linestyle": "", "markersize": 6}
GUIDE: Style = {"color": GREY, "linestyle": ":", "linewidth": 0.9}
_BOUND: Style = {"color": BLUE, "linestyle": "--", "linewidth": 1.0}
_BAND: Style = {"facecolor": BLUE, "alpha": 0.15, "linewidth": 0}


def thin(size: int, most: int = MAX_POINTS) -> Array:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def limits_key(interval: Method | None, lower: Array, upper: Array, of: str = "") -> list[Artist]:
    if not interval or np.isnan([lower, upper]).all():
        return []
    label = f"{method_label(interval)}{of}"
    return [Patch(label=label, **_BAND) if interval.bound == "two-sided" else key(label, **_BOUND)]


def draw_limits(
    axes: Axes, along: Array, lower: Array, upper: Array, sideways: bool = False
) -> None:
    """An interval is a band, and a one-sided bound a line. Set the axes' limits first."""
    low, high = axes.get_xlim() if sideways else axes.get_ylim()
    lower, upper = np.clip([lower, upper], low / 1e3 if low > 0 else -np.inf, 1e3 * high)
    if np.isnan(lower).all() or np.isnan(upper).all():
        bound = np.fmin(lower, upper)
        axes.plot(*((bound, along) if sideways else (along, bound)), **_BOUND)
    else:
        (axes.fill_betweenx if sideways else axes.fill_between)(along, lower, upper, **_BAND)


def grid(axes: Axes) -> None:
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
