"""The main figure: performance.png, and performance.pdf with as many pages as it takes."""

from itertools import groupby
from math import nan
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D

from sptmle.atomic import atomic_path
from sptmle.reporting.figures.drawing import MARKER_RADIUS, Drawing, Label, Lines
from sptmle.reporting.figures.sheets import WIDTH, Band, paginate, sheet
from sptmle.reporting.figures.slices import main_slices, parameter_slices
from sptmle.reporting.figures.strips import FigureLayout
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import printable
from sptmle.reporting.measures.performance import FIGURE_MEASURES
from sptmle.reporting.stored.csv_tables import read_performance
from sptmle.reporting.stored.study_record import read_study_record
from sptmle.reporting.tables.rounded import shown_measures

MAX_PNG_PAGES = 6

_FONT = "DejaVu Sans"
_RC = {"font.family": _FONT, "text.parse_math": False, "pdf.fonttype": 42}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


def write_figures(results: Path) -> None:
    """Write performance.png and performance.pdf from performance.csv."""
    study = read_study_record(results)
    rows = read_performance(results, study)
    layout, measures = (
        FigureLayout(study, WIDTH, legible),
        shown_measures(rows, study, FIGURE_MEASURES),
    )
    main = paginate(layout.strips(main_slices(rows, study), measures), layout) or [[]]
    slices, left_out = parameter_slices(rows, study)
    further = paginate(layout.strips(slices, measures), layout)
    note = f"{left_out} more slices of the grid are not drawn." * bool(left_out)
    # "default" keeps a user's matplotlibrc (usetex, say) from changing or breaking the figure.
    with matplotlib.style.context(["default", _RC]):
        _write_png(results / "performance.png", main, layout)
        with (
            atomic_path(results / "performance.pdf") as temporary,
            PdfPages(temporary, metadata={"CreationDate": None}) as pdf,
        ):
            for pages, page_note in (main, ""), (further, note):
                for page in pages:
                    pdf.savefig(painted(sheet([page], layout, page_note)))


def _write_png(path: Path, pages: list[list[Band]], layout: FigureLayout) -> None:
    """The first pages of every estimand."""
    most = max(MAX_PNG_PAGES // len(layout.study.estimands), 1)
    shown = pages
    if len(pages) > MAX_PNG_PAGES:
        by_estimand = groupby(pages, lambda page: page[0][0].estimand)
        shown = [page for _, own in by_estimand for page in list(own)[:most]]
    note = f"These are {len(shown)} of {len(pages)} pages; the PDF has all." * (shown != pages)
    figure = painted(sheet(shown, layout, note))
    with atomic_path(path) as temporary:
        # A taller picture than 30,000 pixels is more than most viewers open.
        dpi = min(300 if len(shown) == 1 else 200, 30_000 / figure.get_figheight())
        figure.savefig(temporary, dpi=dpi, metadata={"Software": None})


def painted(drawing: Drawing) -> Figure:
    """Straight onto the figure: a matplotlib Axes for each panel takes much longer."""
    figure = Figure(figsize=(drawing.width / 72, drawing.height / 72))
    to_shares = Affine2D().scale(1 / drawing.width, -1 / drawing.height).translate(0, 1)
    place = to_shares + figure.transFigure
    for mark in drawing.marks:
        if isinstance(mark, Label):
            figure.text(
                *mark.at,
                mark.text,
                transform=place,
                size=mark.size,
                color=mark.colour,
                weight="bold" if mark.bold else "normal",
                ha=_ALIGNMENTS[mark.anchor],
                va="center_baseline",
                rotation=mark.angle,
                rotation_mode="anchor",
            )
        elif isinstance(mark, Lines):
            # One artist for many lines: nan lifts the pen.
            points = [point for line in mark.lines for point in (*line, (nan, nan))]
            x, y = np.reshape(points, (-1, 2)).T
            line = Line2D(x, y, transform=place, color=mark.colour, linewidth=mark.width)
            line.set(solid_capstyle="butt", linestyle=(0, (4, 3)) if mark.dashed else "-")
            figure.add_artist(line)
        else:
            x, y = np.transpose(mark.points)
            figure.add_artist(Line2D(x, y, transform=place, **_marker(mark.estimator)))
    return figure


def _marker(estimator: int) -> dict:
    look = style(estimator)
    # matplotlib scales an outline to its extent; this restores the markers' equal weight.
    extent = max(abs(coordinate) for corner in look.marker for coordinate in corner)
    return {
        "linestyle": "none",
        "color": look.colour,
        "marker": MarkerStyle(Outline([*look.marker, look.marker[0]], closed=True)),
        "markersize": 2 * MARKER_RADIUS * extent,
        "markeredgewidth": 0,
    }


def legible(text: str) -> str:
    """A character that the font lacks appears as its code point, not as an empty box."""
    font = font_manager.get_font(font_manager.findfont(_FONT))
    return "".join(
        char if font.get_char_index(ord(char)) else f"(U+{ord(char):04X})"
        for char in printable(text)
    )
