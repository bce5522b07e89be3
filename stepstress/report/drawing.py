"""The look that all figures share. Margins are set in inches, since layout engines are slow."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    SymmetricalLogLocator,
)

from stepstress.numerics.arrays import Array
from stepstress.report.formats import show_cell
from stepstress.report.recording import recorded
from stepstress.store.query import Rows

Style = dict[str, Any]

WIDTH = 7.0
LETTER = 0.066
"""A generous width for one character, in inches."""
LINE = 0.17
HUGE = 1e100
"""Values past this are drawn as if infinite, since Matplotlib's own arithmetic would overflow."""
# Okabe and Ito's palette, with grey for its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9", "#808080")
BLUE, RED, GREEN, BLACK, *_, GREY = COLOURS
_MARKERS = "os^DvPX<>ph*d"
_DENSE = 1500  # Past this many points, a bitmap is lighter on the page than the shapes.

_STYLE: Style = {
    "font.size": 8,
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titleweight": "normal",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "stepstress",
    "savefig.dpi": 200,
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are built and saved inside this, whatever the user's own Matplotlib settings."""
    with (
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
    ):
        # A browser draws these characters from its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@dataclass(frozen=True)
class Chart:
    """A figure and its caption; or, without a figure, the reason that there is none."""

    name: str
    title: str
    caption: str
    figure: Figure | None = None
    points: Rows | None = None
    """What is drawn, with all that says where each point is from."""

    def export(self) -> tuple[bytes, bytes]:
        """The figure as PDF, and as SVG."""
        assert self.figure
        strokes = recorded(self.figure)
        dense = [
            artist
            for axes in self.figure.axes
            if sum(np.size(line.get_xdata()) for line in axes.lines) > _DENSE
            for artist in (*axes.lines, *axes.collections)
        ]
        for artist in dense:
            artist.set_rasterized(artist.get_clip_on())
        # A bitmap cannot be made from the strokes, so a figure that needs one is drawn again.
        return _saved(strokes, "pdf"), _saved(self.figure if dense else strokes, "svg")


def _saved(figure: Figure, kind: Literal["pdf", "svg"]) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata=_UNDATED[kind])
    return content.getvalue()


def sheet(
    panels: int,
    columns: int,
    height: float,
    legend: Sequence[Artist] = (),
    *,
    left: float = 0.75,
    bottom: float = 0.5,
    gaps: tuple[float, float] = (0.8, 0.75),
    size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Panels in rows, each `height` high, under a legend that has room of its own.

    With a `size` for the whole figure, the panels take the height that it leaves.
    """
    full = size[0] if size else WIDTH
    labels = [
        textwrap.fill(show_cell(entry.get_label()), int(95 * full / WIDTH)) for entry in legend
    ]
    widest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    across = max(1, int((full - 0.2) / (0.55 + LETTER * widest)))
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / across)
    rows, top = math.ceil(panels / columns), 0.4 + LINE * lines
    if size:
        height = max((size[1] - top - bottom + gaps[1]) / rows - gaps[1], 0.3)
    total = top + rows * (height + gaps[1]) - gaps[1] + bottom
    width = max((full - left - 0.2 + gaps[0]) / columns - gaps[0], 0.3)
    full = max(full, round(left + 0.2 + columns * (width + gaps[0]) - gaps[0], 9))
    figure = Figure((full, total))
    for row, column in (divmod(at, columns) for at in range(panels)):
        x, y = left + column * (width + gaps[0]), total - top - height - row * (height + gaps[1])
        axes = figure.add_axes((x / full, y / total, width / full, height / total))
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        axes.yaxis.set_label_coords(-0.57 / width, 0.5)
        _tick(axes.xaxis, MaxNLocator(max(3, int(1.5 * width)), steps=[1, 2, 5, 10]))
        _tick(axes.yaxis, MaxNLocator(5 if height < 2 else 7, steps=[1, 2, 5, 10]))
    if legend:
        figure.legend(legend, labels, loc="upper center", ncols=across, columnspacing=1.5)
    return figure, figure.axes


def log_scale(axes: Axes, which: Literal["x", "y"], values: Array) -> None:
    """`values` are positive."""
    axes.set(**{f"{which}scale": "log"})
    short = values.max() < 100 * values.min()
    locator = LogLocator(subs=(1, 3) if short else (1,), numticks=12 if short else 5)
    narrow = values.max() < 10 * values.min()
    _tick(getattr(axes, f"{which}axis"), MaxNLocator(5, steps=[1, 2, 5, 10]) if narrow else locator)


def log_scale_if_wide(axes: Axes, which: Literal["x", "y"], values: Array) -> bool:
    values = values[np.isfinite(values)]
    wide = bool(len(values) and 1 / HUGE < 30 * values.min() < values.max())
    if wide:
        log_scale(axes, which, values)
    return wide


def signed_log_scale_if_wide(axes: Axes, values: Array) -> None:
    """For a y axis on which a few huge values, of either sign, would flatten all the rest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and sizes.max() > 100 * np.median(sizes):
        linear = 10 ** np.ceil(np.log10(np.median(sizes)))
        decades = np.log10(sizes.max() / linear)
        axes.set_yscale("symlog", linthresh=linear, linscale=max(1, decades / 3))
        locator = SymmetricalLogLocator(linthresh=linear, base=10)
        locator.set_params(numticks=6)
        _tick(axes.yaxis, locator)


def _tick(axis: Axis, locator: Any) -> None:
    axis.set_major_locator(locator)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_tick_label))


def _tick_label(x: float, _: int | None) -> str:
    """Short, unless that would make close ticks read the same."""
    text = f"{x + 0:g}" if math.isclose(float(f"{x:g}"), x, rel_tol=1e-12) else f"{x:.12g}"
    return text.replace("-", "\N{MINUS SIGN}")


def look(number: int) -> Style:
    """A colour and a marker, so that neither alone has to tell series apart."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def key(label: str, **style: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **style)


def segments(axes: Axes, x: Iterable[Any], y: Iterable[Any], **style: Any) -> None:
    """Lines from each (x[0], y[0]) to its (x[1], y[1]), as one path: far quicker than errorbar."""
    ends = np.broadcast_arrays(*np.atleast_1d(*x, np.nan, *y, np.nan))
    axes.plot(np.column_stack(ends[:3]).ravel(), np.column_stack(ends[3:]).ravel(), **style)


def shorten(text: str, length: int) -> str:
    """Cut from the middle, since labels tend to differ at their ends."""
    text = show_cell(text)
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def sentences(*parts: Any) -> str:
    """Those of `parts` that apply."""
    return " ".join(part for part in parts if part)


def selection(shown: int, total: int, what: str) -> str:
    if shown >= total:
        return ""
    return f"This is a selection: {shown:,} of the {total:,} {what}."
