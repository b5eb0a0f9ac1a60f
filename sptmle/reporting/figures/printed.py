"""The main figure: performance.png, and performance.pdf with as many pages as it takes."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import ceil, nan
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, BboxTransformTo, TransformedBbox

from sptmle.atomic import atomic_path
from sptmle.reporting.figures.panels import Panel
from sptmle.reporting.figures.strips import (
    Strip,
    key_to_panels,
    parameter_strips,
    sample_size_strips,
)
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import evenly_split, printable, shorten, spaced_name
from sptmle.reporting.stored.csv_tables import read_csv
from sptmle.reporting.stored.study_record import StudyRecord, read_study_record

# Rows of panels.
ROWS_PER_PAGE = 5
MAX_PNG_ROWS = 40
# In a figure taller than a page, so that a legend is always in sight.
_ROWS_PER_LEGEND = 4
MAX_PNG_DGPS = 20

# In inches. A full page fits A4 and US Letter. The layout is fixed because matplotlib's layout
# engines take longer than all the drawing.
_WIDTH = 7.5
_PAGE_HEIGHT = 11
_TITLE_HEIGHT = 0.2
_ROW_HEIGHT = 1.65
_PANEL_HEIGHT = 1.13
_LEGEND_LINE = 0.15
_LEGEND_KEY = 0.47
_FOOTER_LINE = 0.115

_REFERENCE_COLOUR = "#555555"
_RC = {"font.size": 7, "font.family": "DejaVu Sans", "text.parse_math": False, "pdf.fonttype": 42}


def write_figures(results: Path) -> None:
    """Write performance.png and performance.pdf from performance.csv."""
    study = read_study_record(results)
    rows = list(read_csv(results / "performance.csv"))
    by_size = sample_size_strips(rows, study)
    by_parameter, left_out = parameter_strips(rows, study)
    # "default" keeps a user's matplotlibrc (usetex, say) from changing or breaking the figure.
    with matplotlib.style.context(["default", _RC]):
        _write_png(results / "performance.png", by_size, study)
        note = f"{left_out} more slices of the grid are not drawn." if left_out else ""
        with (
            atomic_path(results / "performance.pdf") as temporary,
            PdfPages(temporary, metadata={"CreationDate": None}) as pdf,
        ):
            for strips, page_note in (by_size, ""), (by_parameter, note):
                for page in _pages(strips, study):
                    pdf.savefig(draw_page(page, study, page_note))


def _write_png(path: Path, strips: list[Strip], study: StudyRecord) -> None:
    """The first DGPs, with every estimand of each."""
    dgps = len(study.dgps)
    most = min(MAX_PNG_DGPS, max(MAX_PNG_ROWS * dgps // _rows(strips), 1))
    shown = [strip for group in _by_estimand(strips) for strip in group[:most]]
    note = f"The first {most} of {dgps} DGPs; the PDF has all." if dgps > most else ""
    with atomic_path(path) as temporary:
        dpi = 300 if _rows(shown) <= ROWS_PER_PAGE else 200
        draw_page(shown, study, note).savefig(temporary, dpi=dpi, metadata={"Software": None})


def _rows(strips: Sequence[Strip]) -> int:
    return sum(len(strip.rows) for strip in strips)


def _by_estimand(strips: Sequence[Strip]) -> list[list[Strip]]:
    return [list(group) for _, group in groupby(strips, attrgetter("estimand"))]


def _runs(strips: Sequence[Strip], most_rows: int) -> Iterator[Sequence[Strip]]:
    """Runs of whole strips, each for one estimand."""
    for group in _by_estimand(strips):
        yield from evenly_split(group, max(most_rows // len(group[0].rows), 1))


def _pages(strips: Sequence[Strip], study: StudyRecord) -> Iterable[Sequence[Strip]]:
    room = _PAGE_HEIGHT - _legend(study).height - 4 * _FOOTER_LINE
    most = min(ROWS_PER_PAGE, int(room / (_TITLE_HEIGHT + _ROW_HEIGHT)))
    return [strips] if 0 < _rows(strips) <= most else _runs(strips, most)


class _Legend(NamedTuple):
    names: list[str]
    columns: int

    @property
    def height(self) -> float:
        return 0.12 + _LEGEND_LINE * ceil(len(self.names) / self.columns)


def _legend(study: StudyRecord) -> _Legend:
    """In as many columns as fit across the page."""
    names = [_label(spaced_name(name), 100) for name in study.estimators]
    font = FontProperties(family="DejaVu Sans", size=7)
    points = [text_to_path.get_text_width_height_descent(name, font, False)[0] for name in names]
    for columns in range(min(len(names), 6), 1, -1):
        widths = [column.max() / 72 + _LEGEND_KEY for column in np.array_split(points, columns)]
        if sum(widths) <= _WIDTH:
            return _Legend(names, columns)
    return _Legend(names, 1)


def draw_page(strips: Sequence[Strip], study: StudyRecord, note: str = "") -> Figure:
    legend = _legend(study)
    runs = [strips] if _rows(strips) <= ROWS_PER_PAGE else list(_runs(strips, _ROWS_PER_LEGEND))
    footer = _footer(strips, study, note)
    height = legend.height * len(runs) + sum(map(_height, strips))
    height += 0.13 + _FOOTER_LINE * len(footer)
    figure = Figure(figsize=(_WIDTH, height))
    top = height
    for run in runs:
        _draw_legend(figure, top, *legend)
        top -= legend.height
        for strip in run:
            _draw_strip(figure, top, strip)
            top -= _height(strip)
    figure.text(0.012, 0.07 / height, "\n".join(footer), size=6.5, color="#444444", va="bottom")
    return figure


def _height(strip: Strip) -> float:
    return _TITLE_HEIGHT + _ROW_HEIGHT * len(strip.rows)


def _footer(strips: Sequence[Strip], study: StudyRecord, note: str) -> list[str]:
    caption = study.caption(*dict.fromkeys(strip.estimand for strip in strips))
    paragraphs = f"{caption}. Bars: ±1.96 Monte Carlo SEs.", key_to_panels(strips), note
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 155)]


def _draw_legend(figure: Figure, top: float, names: list[str], columns: int) -> None:
    legend = figure.legend(
        [Line2D([], [], **_line_style(index, 1.3)) for index in range(len(names))],
        ["name"] * len(names),
        loc="upper center",
        bbox_to_anchor=(0.5, top / figure.get_figheight()),
        ncols=columns,
        frameon=False,
    )
    # Set afterwards, because some versions of matplotlib drop a label with a leading underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _draw_strip(figure: Figure, top: float, strip: Strip) -> None:
    """`top` is in inches from the bottom of the figure."""
    height = figure.get_figheight()
    title = _label(spaced_name(strip.title), 90 - len(strip.caveat))
    figure.text(0.012, (top - 0.15) / height, title, size=8.5, weight="bold")
    if strip.caveat:
        figure.text(
            0.992, (top - 0.15) / height, strip.caveat, size=6.5, ha="right", color="#8a3c00"
        )
    pitch = 0.992 / len(strip.rows[0])
    for row, panels in enumerate(strip.rows):
        bottom = top - _TITLE_HEIGHT - row * _ROW_HEIGHT - 0.17 - _PANEL_HEIGHT
        for column, panel in enumerate(panels):
            box = (0.064 + column * pitch, bottom / height, pitch - 0.064, _PANEL_HEIGHT / height)
            _draw_panel(figure, Bbox.from_bounds(*box), panel)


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
    tick = 0.0037 / box.width
    ticks = [[(x, 0), (x, -0.025)] for x, _ in x_ticks] + [[(0, y), (-tick, y)] for y, _ in y_ticks]
    draw([[(0, 1), (0, 0), (1, 0)], *ticks], False, color="black", linewidth=0.6)
    for x, text in x_ticks:
        write(x, -0.085, text, size=6.5)
    for y, text in y_ticks:
        write(-1.75 * tick, y, text, size=6.5 if len(text) < 8 else 5, ha="right")
    write(0.5, -0.19, _label(panel.x_label, 28))
    draw(panel.references, True, color=_REFERENCE_COLOUR, linewidth=0.7, dashes=(4, 2))
    size = 1.0 if len({series.estimator for series in panel.series}) <= 6 else 0.75
    for index, points in panel.series:
        bars = [[(point.x, point.low), (point.x, point.high)] for point in points]
        draw(bars, True, color=style(index).colour, linewidth=0.6, solid_capstyle="butt")
        draw([[(point.x, point.y) for point in points]], True, **_line_style(index, size))
    for mark in panel.off_scale:
        colour = _REFERENCE_COLOUR
        if mark.estimator is not None:
            colour = style(mark.estimator).colour
            draw([[(mark.x, mark.y)]], False, **_line_style(mark.estimator, 0.75))
        write(mark.x + tick, mark.y, mark.text, color=colour, size=5, ha="left")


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
