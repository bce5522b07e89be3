"""Tables as LaTeX that fits A4 with margins of an inch, in type of 8 pt or more."""

import re
from collections.abc import Iterator

from stepstress.report.arrange import GUTTER, Panel, Shown, arrange, lines_of, span_width, width
from stepstress.report.tex_text import joined, tex

TEXT_WIDTH = 448
"""In points. Those margins leave 452."""
PAGE_LINES = 48
"""The lines in a tabular, which cannot run over the end of a page."""


def long_table(table: Shown, label: str) -> str:
    """A longtable for each panel, all under one number."""
    size, panels = _fit(table)
    name = re.sub(r"[^A-Za-z0-9.-]", lambda mark: f"-{ord(mark[0]):x}", label.replace("_", "-"))
    lines = [r"\setlength{\LTcapwidth}{\linewidth}"]
    for at, panel in enumerate(panels):
        caption = tex(table.title)
        again = r"\caption[]{(continued)} \\"
        lines += [
            *([r"\addtocounter{table}{-1}"] if at else []),
            rf"\begin{{longtable}}{{{_columns(panel)}}}",
            again if at else rf"\caption{{{caption}}}\label{{tab:{name}}} \\",
            *_head(panel),
            r"\endfirsthead",
            again,
            *_head(panel),
            r"\endhead",
            r"\bottomrule",
            r"\endfoot",
            *(line for line, _ in _body(panel, r"\\*")),
            r"\end{longtable}",
        ]
    return _file("booktabs,longtable", size, lines)


def tabular(table: Shown) -> str:
    """With no caption, for a float of the author's own. What no page would hold is split."""
    size, panels = _fit(table)
    lines: list[str] = []
    for panel in panels:
        for rows in _pages(panel):
            lines += [
                *([r"\par\bigskip"] if lines else []),
                rf"\noindent\begin{{tabular}}{{{_columns(panel)}}}",
                *_head(panel),
                *rows,
                r"\bottomrule",
                r"\end{tabular}",
            ]
    return _file("booktabs", size, lines)


def _fit(table: Shown) -> tuple[int, list[Panel]]:
    """The size of the type, and the panels: 9 pt, unless 8 pt changes how they are arranged."""
    panels = arrange(table, TEXT_WIDTH / 8)
    return 9 if all(panel.width <= TEXT_WIDTH / 9 for panel in panels) else 8, panels


def _file(packages: str, size: int, lines: list[str]) -> str:
    start = [
        rf"% Needs \usepackage{{{packages}}}",
        rf"\begingroup\fontsize{{{size}}}{{{size + 2}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{size * GUTTER / 2:g}pt}}",
    ]
    return "\n".join([*start, *lines, r"\endgroup", ""])


def _columns(panel: Panel) -> str:
    return "@{}" + ("".join("r" if right else "l" for right in panel.numeric) or "l") + "@{}"


def _cell(text: str, room: float, side: str = r"\raggedright", base: str = "t") -> str:
    if width(text) <= room + 1e-9:
        return tex(text)
    # LaTeX's own em varies with the font, so the unit is the gutter, which is set in points.
    return (
        rf"\parbox[{base}]{{{2 * room / GUTTER:.1f}\tabcolsep}}{{{side}\strut {tex(text)}\strut}}"
    )


def _head(panel: Panel) -> Iterator[str]:
    yield r"\toprule"
    for row in panel.head[:-1]:
        cells, rules, start = [], [], 0
        for text, span in row:
            stop = start + span
            if text:
                box = _cell(text, span_width(panel.widths[start:stop]), r"\centering", "b")
                edges = "@{}" * (start == 0), "@{}" * (stop == len(panel.widths))
                cells.append(rf"\multicolumn{{{span}}}{{{'c'.join(edges)}}}{{{box}}}")
                trim = "l" * (not edges[0]) + "r" * (not edges[1])
                rules.append(rf"\cmidrule({trim}){{{start + 1}-{stop}}}")
            else:
                cells += [""] * span
            start = stop
        yield " & ".join(cells) + r" \\"
        yield "".join(rules)
    last = zip(panel.head[-1], panel.widths, panel.numeric, strict=True)
    cells = [
        _cell(text, room, r"\raggedleft" if right else r"\raggedright", "b")
        for (text, _), room, right in last
    ]
    yield " & ".join(cells) + r" \\"
    yield r"\midrule"


def _body(panel: Panel, after_heading: str = r"\\") -> Iterator[tuple[str, int]]:
    """Each line of source, and how many lines it takes on the page."""
    for at, (shared, rows) in enumerate(panel.groups):
        if shared:
            text = joined((joined(pair, ": ") for pair in shared), "; ")
            box = _cell(text, panel.width)
            heading = rf"\multicolumn{{{len(panel.widths)}}}{{@{{}}l@{{}}}}{{\itshape {box}}}"
            space = r"\addlinespace " if at else ""
            yield f"{space}{heading} {after_heading}", lines_of(text, panel.width) + 1
        for row in rows:
            cells = list(map(_cell, row, panel.widths))
            yield " & ".join(cells) + r" \\", max(map(lines_of, row, panel.widths), default=1)


def _pages(panel: Panel) -> Iterator[list[str]]:
    page: list[str] = []
    used = 0
    for line, height in _body(panel):
        if page and used + height > PAGE_LINES:
            yield page
            page, used = [], 0
        page.append(line)
        used += height
    yield page
