"""Arranges strips on printed pages, under a legend and over a key."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from sptmle.reporting.figures.drawing import (
    FAINT,
    Drawing,
    Label,
    Lines,
    Markers,
    side_by_side,
    stacked,
    text_width,
    wrapped,
)
from sptmle.reporting.figures.strips import FigureLayout, Strip, key_to_panels
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import evenly_split, shorten, spaced_name

# In points: 7 inches, the full width of a journal's page, and the height that its strips may take.
WIDTH = 504
MAX_HEIGHT = 680

_NARROWEST = 250
_MARGIN = 4
_TITLE_SIZE = 8
_KEY_SIZE = 6
_FLAG_COLOUR = "#8a3c00"

# Strips that stand side by side.
Band = list[Strip]


def paginate(strips: Sequence[Strip], layout: FigureLayout) -> list[list[Band]]:
    """All on one page if they fit. Otherwise each estimand has pages of its own."""
    if not strips:
        return []
    room = MAX_HEIGHT - _legend(strips, layout, WIDTH).height
    if sum(map(_height, bands := _bands(strips))) <= room:
        return [bands]
    pages = []
    for _, own in groupby(strips, attrgetter("estimand")):
        bands = _bands(list(own))
        most = max(int(room // max(map(_height, bands))), 1)
        pages += [list(page) for page in evenly_split(bands, most)]
    return pages


def sheet(pages: Sequence[list[Band]], layout: FigureLayout, note: str = "") -> Drawing:
    """Some pages, one under the other. Each keeps its legend, so that one is always in sight."""
    strips = [strip for page in pages for band in page for strip in band]
    width = max([_NARROWEST, *(sum(s.width for s in band) for page in pages for band in page)])
    parts = [
        part
        for page in pages
        for part in (_legend([s for band in page for s in band], layout, width), *map(_band, page))
    ]
    caption = layout.study.caption(*dict.fromkeys(strip.estimand for strip in strips))
    caption += f"; n = {layout.study.sample_sizes[0]}" * (len(layout.study.sample_sizes) == 1)
    key = layout.legible(f"{caption}. {key_to_panels(strips, layout.study)} {note}")
    lines = wrapped(key, width - 2 * _MARGIN, _KEY_SIZE)
    footer = Drawing(width, 7.5 * len(lines) + 5)
    for place, line in enumerate(lines):
        footer.marks.append(Label((_MARGIN, 5 + 7.5 * place), line, "start", _KEY_SIZE, FAINT))
    return stacked([Drawing(width, 2), *parts, footer])


def _bands(strips: Sequence[Strip]) -> list[Band]:
    bands: list[Band] = []
    for strip in strips:
        if not bands or sum(each.width for each in bands[-1]) + strip.width > WIDTH + 1:
            bands.append([])
        bands[-1].append(strip)
    return bands


def _height(band: Band) -> float:
    return max(_heading(strip).height for strip in band) + max(
        sum(max(drawing.height for drawing in line) for line in strip.lines) for strip in band
    )


def _band(band: Band) -> Drawing:
    headings = side_by_side([_heading(strip) for strip in band])
    bodies = side_by_side([stacked([*map(side_by_side, strip.lines)]) for strip in band])
    return stacked([headings, bodies])


def _heading(strip: Strip) -> Drawing:
    # Bold type is wider.
    room, bold_size = strip.width - 2 * _MARGIN, 1.14 * _TITLE_SIZE
    lines = wrapped(shorten(strip.title, 180), room, bold_size)
    heading = Drawing(strip.width)
    for line in lines:
        heading.height += 10
        at = _MARGIN, heading.height - 3
        heading.marks.append(Label(at, line, "start", _TITLE_SIZE, bold=True))
    if strip.flag:
        heading.height += 9 * (text_width(lines[-1], bold_size) + text_width(strip.flag) > room)
        corner = strip.width - _MARGIN, heading.height - 3
        heading.marks.append(Label(corner, strip.flag, "end", 6.5, _FLAG_COLOUR))
    heading.height += 2
    return heading


def _legend(strips: Sequence[Strip], layout: FigureLayout, width: float) -> Drawing:
    """Of the estimators that have curves here, in as many columns as fit."""
    drawn = {row["estimator"] for s in strips if s.has_legend for row in s.panels[0].slice.rows}
    entries = []
    for index, name in enumerate(layout.study.estimators):
        if name in drawn:
            lines = wrapped(shorten(layout.legible(spaced_name(name)), 100), width - 34)
            entry = Drawing(30 + max(map(text_width, lines)), 1.5 + 8.5 * len(lines))
            entry.marks += [Lines([[(4, 5), (18, 5)]], style(index).colour, 0.7)]
            entry.marks += [Markers([(11, 5)], index)]
            entry.marks += [Label((22, 5 + 8.5 * k), line, "start") for k, line in enumerate(lines)]
            entries.append(entry)
    legend = Drawing()
    for lines_each in range(1, len(entries) + 1):
        runs = evenly_split(entries, lines_each)
        columns = side_by_side([stacked(run) for run in runs])
        if columns.width <= width or len(runs) == 1:
            legend.place(columns, max(width - columns.width, 0) / 2, 2)
            break
    return legend
