"""The main figure: performance.png, and performance.pdf with as many pages as it takes."""

from collections.abc import Iterable
from math import ceil, nan
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline
from matplotlib.transforms import Bbox, BboxTransformTo, TransformedBbox

from sptmle.atomic import atomic_path
from sptmle.reporting.csv_tables import read_csv
from sptmle.reporting.design import Design, read_design
from sptmle.reporting.formatting import printable, shorten
from sptmle.reporting.panels import Panel
from sptmle.reporting.strips import Strip, parameter_strips, sample_size_strips
from sptmle.reporting.styles import style

STRIPS_PER_PAGE = 5
MAX_PNG_STRIPS = 20

# In inches. A full page fits A4 and US Letter. The layout is fixed because matplotlib's layout
# engines take longer than all the drawing.
_WIDTH = 7.5
_STRIP_HEIGHT = 1.85
_PANEL_HEIGHT = 1.13
_LEGEND_LINE = 0.16
_FOOTER = 0.36

_REFERENCE_COLOUR = "#555555"
_RC = {"font.size": 7, "font.family": "DejaVu Sans", "text.parse_math": False, "pdf.fonttype": 42}


def write_figures(results: Path) -> None:
    """Write performance.png and performance.pdf from performance.csv."""
    design = read_design(results)
    rows = list(read_csv(results / "performance.csv"))
    by_size = sample_size_strips(rows, design)
    by_parameter, left_out = parameter_strips(rows, design)
    # "default" keeps a user's matplotlibrc (usetex, say) from changing or breaking the figure.
    with matplotlib.style.context(["default", _RC]):
        note = ""
        if len(by_size) > MAX_PNG_STRIPS:
            note = f"The first {MAX_PNG_STRIPS} of {len(by_size)} DGPs; the PDF has all."
        with atomic_path(results / "performance.png") as temporary:
            figure = draw_page(by_size[:MAX_PNG_STRIPS], design, note)
            figure.savefig(
                temporary,
                dpi=300 if len(by_size) <= STRIPS_PER_PAGE else 200,
                metadata={"Software": None},
            )
        note = f"{left_out} more slices of the grid are not drawn." if left_out else ""
        with (
            atomic_path(results / "performance.pdf") as temporary,
            PdfPages(temporary, metadata={"CreationDate": None}) as pdf,
        ):
            for strips, page_note in (by_size, ""), (by_parameter, note):
                for start in range(0, len(strips), STRIPS_PER_PAGE):
                    page = strips[start : start + STRIPS_PER_PAGE]
                    pdf.savefig(draw_page(page, design, page_note))


def draw_page(strips: list[Strip], design: Design, note: str = "") -> Figure:
    names = [_label(name, 48) for name in design.estimators]
    legend_columns = max(1, min(len(names), 6, 112 // (max(map(len, names)) + 7)))
    header = 0.12 + _LEGEND_LINE * ceil(len(names) / legend_columns)
    height = header + _STRIP_HEIGHT * len(strips) + _FOOTER
    figure = Figure(figsize=(_WIDTH, height))
    handles = [Line2D([], [], **_line_style(index, 1.3)) for index in range(len(names))]
    legend = figure.legend(
        handles, ["name"] * len(names), loc="upper center", ncols=legend_columns, frameon=False
    )
    # Set afterwards, because some versions of matplotlib drop a label with a leading underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    for row, strip in enumerate(strips):
        top = height - header - row * _STRIP_HEIGHT
        title = _label(strip.title, 60 if strip.caveat else 90)
        figure.text(0.012, (top - 0.15) / height, title, size=8.5, weight="bold")
        if strip.caveat:
            look: dict[str, Any] = {"size": 6.5, "ha": "right", "color": "#8a3c00"}
            figure.text(0.992, (top - 0.15) / height, strip.caveat, **look)
        bottom = top - 0.37 - _PANEL_HEIGHT
        for column, panel in enumerate(strip.panels):
            box = (0.064 + column * 0.248, bottom / height, 0.184, _PANEL_HEIGHT / height)
            _draw_panel(figure, Bbox.from_bounds(*box), panel)
    footer = (
        f"{design.caption()}. Bars: ±1.96 Monte Carlo SEs. {note}\n"
        "Dashed: no bias, the efficiency bound over n, nominal coverage. "
        "Variance and MSE have log axes."
    )
    if any(panel.off_scale for strip in strips for panel in strip.panels):
        footer += " Arrows: values beyond the axis."
    figure.text(0.012, 0.07 / height, footer, size=6.5, color="#444444", va="bottom")
    return figure


def _draw_panel(figure: Figure, box: Bbox, panel: Panel) -> None:
    """Draws straight onto the figure: a matplotlib Axes for each panel takes much longer."""
    area = TransformedBbox(box, figure.transFigure)
    place = BboxTransformTo(area)

    def write(x: float, y: float, text: str, **look: Any) -> None:
        figure.text(x, y, text, transform=place, **{"ha": "center", "va": "center", **look})

    def draw(lines: Iterable[Iterable[tuple[float, float]]], clip: bool, **look: Any) -> None:
        # One artist for many lines: nan lifts the pen.
        x, y = np.reshape([point for line in lines for point in (*line, (nan, nan))], (-1, 2)).T
        figure.add_artist(Line2D(x, y, transform=place, clip_box=area, clip_on=clip, **look))

    write(0.5, 1.07, panel.title, size=7.5)
    if panel.why_empty:
        write(0.5, 0.5, panel.why_empty, color="#666666")
        return
    x_ticks, y_ticks = panel.x_axis.labels(), panel.y_axis.labels()
    draw([[(0, y), (1, y)] for y, _ in y_ticks], False, color="#e8e8e8", linewidth=0.5)
    ticks = [[(x, 0), (x, -0.025)] for x, _ in x_ticks] + [[(0, y), (-0.02, y)] for y, _ in y_ticks]
    draw([[(0, 1), (0, 0), (1, 0)], *ticks], False, color="black", linewidth=0.6)
    for x, text in x_ticks:
        write(x, -0.085, text, size=6.5)
    for y, text in y_ticks:
        write(-0.035, y, text, size=6.5 if len(text) < 8 else 5, ha="right")
    write(0.5, -0.19, _label(panel.x_label, 28))
    draw(panel.references, True, color=_REFERENCE_COLOUR, linewidth=0.7, dashes=(4, 2))
    size = 1.0 if len({series.estimator for series in panel.series}) <= 6 else 0.75
    for index, points in panel.series:
        bars = [[(point.x, point.low), (point.x, point.high)] for point in points]
        draw(bars, True, color=style(index).colour, linewidth=0.6, solid_capstyle="butt")
        draw([[(point.x, point.y) for point in points]], True, **_line_style(index, size))
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.4}
    for mark in panel.off_scale:
        colour = _REFERENCE_COLOUR if mark.estimator is None else style(mark.estimator).colour
        write(mark.x, mark.y, mark.text, color=colour, size=5, bbox=backing)


def _line_style(index: int, size: float) -> dict:
    look = style(index)
    outline = Outline([*look.marker, look.marker[0]], closed=True)
    # matplotlib scales an outline to its extent; this restores the markers' equal weight.
    extent = max(abs(coordinate) for corner in look.marker for coordinate in corner)
    return {
        "color": look.colour,
        "linewidth": 0.8 * size,
        "marker": MarkerStyle(outline),
        "markersize": 3.2 * size * extent,
        "markeredgewidth": 0,
    }


def _label(text: str, length: int) -> str:
    """A character that the font lacks appears as its code point, not as an empty box."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    spelled = (
        char if font.get_char_index(ord(char)) else f"(U+{ord(char):04X})"
        for char in printable(text)
    )
    return shorten("".join(spelled), length)
