"""Draw a figure once, and write its strokes as both PDF and SVG.

Laying out ticks, legends and text takes Matplotlib longer than writing either file.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform

_POINTS_PER_INCH = 72
_Stroke = Callable[[Any, GraphicsContextBase], None]


def recorded(figure: Figure) -> Figure:
    """A figure of the same size, which only repeats the strokes of `figure` when it is saved."""
    figure.set_dpi(_POINTS_PER_INCH)
    recorder = _Recorder(figure)
    figure.draw(recorder)
    replay = Figure((figure.get_figwidth(), figure.get_figheight()), frameon=False)
    replay.add_artist(_Replay(recorder.strokes))
    return replay


class _Recorder(RendererBase):
    """Matplotlib turns every other shape into calls of these three methods."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self._size = figure.bbox.width, figure.bbox.height
        self.strokes: list[tuple[GraphicsContextBase, _Stroke]] = []

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def draw_path(self, gc: Any, path: Path, transform: Transform, rgbFace: Any = None) -> None:
        shape = path, transform.frozen(), rgbFace
        self._keep(gc, lambda renderer, pen: renderer.draw_path(pen, *shape))

    def draw_markers(
        self,
        gc: Any,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        shapes = marker_path, marker_trans.frozen(), path, trans.frozen(), rgbFace
        self._keep(gc, lambda renderer, pen: renderer.draw_markers(pen, *shapes))

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        def write(renderer: Any, pen: GraphicsContextBase) -> None:
            if renderer.flipy():  # Of the two, only SVG measures down from the top.
                renderer.draw_text(pen, x, self._size[1] - y, s, prop, angle, ismath, mtext)
                return
            # Many journals refuse Type 3 fonts, and embedding a TrueType one takes longer than all
            # the drawing. Outlines need no font.
            scale = prop.get_size_in_points() / text_to_path.FONT_SCALE
            place = Affine2D().scale(scale).rotate_deg(angle).translate(x, y)
            pen.set_linewidth(0)
            renderer.draw_path(pen, _outline(s, prop, ismath), place, pen.get_rgb())

        self._keep(gc, write)

    def _keep(self, gc: GraphicsContextBase, stroke: _Stroke) -> None:
        pen = GraphicsContextBase()
        pen.copy_properties(gc)
        self.strokes.append((pen, stroke))


@lru_cache(maxsize=1000)
def _outline(text: str, font: FontProperties, is_math: bool) -> Path:
    vertices, codes = text_to_path.get_text_path(font, text, is_math)
    return Path(np.reshape(vertices, (-1, 2)), codes)


class _Replay(Artist):
    def __init__(self, strokes: list[tuple[GraphicsContextBase, _Stroke]]) -> None:
        super().__init__()
        self._strokes = strokes

    def draw(self, renderer: RendererBase) -> None:
        for recorded_pen, stroke in self._strokes:
            pen = renderer.new_gc()
            pen.copy_properties(recorded_pen)
            stroke(renderer, pen)
            pen.restore()
