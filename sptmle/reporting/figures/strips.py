"""Lays out each slice as a strip of panels, one for each measure, on axes that the strips share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import ceil

from sptmle.reporting.figures.drawing import (
    Drawing,
    Label,
    side_by_side,
    text_width,
    wrapped,
)
from sptmle.reporting.figures.panels import Panel, Scale, names_height, scale_for
from sptmle.reporting.figures.slices import Slice
from sptmle.reporting.formatting import evenly_split, in_words, printable, shorten, spaced_name
from sptmle.reporting.measures.performance import MEASURES
from sptmle.reporting.stored import caveats
from sptmle.reporting.stored.study_record import StudyRecord

_TITLE_SIZE = 7.5
_LINE = 8.5
# Of a panel of curves, with its margins.
_CURVE_WIDTHS = (120, 250)
_CURVE_MARGIN = 31
# Of a panel of dots, with the gap before it.
_DOT_WIDTHS = (68, 160)
_DOT_GAP = 12
_NAMES_WIDTHS = (135, 180, 230)
_MOST_ACROSS = 3


@dataclass(frozen=True)
class Strip:
    """`lines` are its lines of drawings. `flag` stands beside the title."""

    title: str
    flag: str
    estimand: str
    panels: list[Panel]
    lines: list[list[Drawing]]

    @property
    def has_legend(self) -> bool:
        return self.panels[0].is_upright

    @property
    def width(self) -> float:
        return max(sum(drawing.width for drawing in line) for line in self.lines)


@dataclass(frozen=True)
class FigureLayout:
    """For a sheet of this width. `legible` makes a name fit for the font."""

    study: StudyRecord
    width: float
    legible: Callable[[str], str] = printable

    def strips(self, slices: Sequence[Slice], measures: Sequence[str]) -> list[Strip]:
        """A measure has one axis in all the slices of an estimand, unless the study frees it."""
        shapes = {
            is_dots: (self._dots if is_dots else self._curves)(alike, measures)
            for is_dots in (True, False)
            if (alike := [each for each in slices if (each.x_label is None) == is_dots])
        }
        free = self.study.figure.get("free_axes") or ()
        places = {name: place for place, name in enumerate(self.study.estimators)}

        @cache
        def shared_scale(estimand: str, names: tuple[str, ...], length: float) -> Scale:
            return scale_for([each for each in slices if each.estimand == estimand], names, length)

        strips = []
        for each in map(self._with_legible_names, slices):
            shape, panels = shapes[each.x_label is None], []
            width, height = shape.plot_size(each)
            length = width if each.x_label is None else height
            for name in measures:
                names = _on_one_axis(name, measures)
                if free is True or name in free:
                    scale = scale_for([each], names, length)
                else:
                    scale = shared_scale(each.estimand, names, length)
                panels.append(Panel(each, name, scale, width, height, places))
            lines = [shape.draw(run) for run in evenly_split(panels, shape.columns)]
            flag = caveats.flag(each.rows, self.study)
            strips.append(Strip(self.legible(each.title), flag, each.estimand, panels, lines))
        return strips

    def _with_legible_names(self, each: Slice) -> Slice:
        if each.x_label is None:
            return each
        names = [shorten(self.legible(name), 18) for name in each.x_axis.names]
        label = shorten(self.legible(each.x_label), 24)
        return replace(each, x_label=label, x_axis=replace(each.x_axis, names=names))

    def _share(self, slices: Sequence[Slice], narrowest: float) -> float:
        """The width for one strip. Narrow ones stand side by side, in lines alike in length."""
        most = min(max(int(self.width // narrowest), 1), _MOST_ACROSS)
        return self.width / len(evenly_split(slices, most)[0])

    def _curves(self, slices: Sequence[Slice], measures: Sequence[str]) -> "_Curves":
        narrowest, widest = _CURVE_WIDTHS
        columns = len(evenly_split(measures, 4)[0])
        room = self._share(slices, narrowest * len(measures))
        return _Curves(columns, min(room / columns, widest))

    def _dots(self, slices: Sequence[Slice], measures: Sequence[str]) -> "_Dots":
        """Long names and panels compete for the width. The least tall outcome wins."""
        return min(
            (self._dots_beside(width, slices, measures) for width in _NAMES_WIDTHS),
            key=lambda dots: (
                (dots.plot_size(slices[0])[1] + 30) * ceil(len(measures) / dots.columns)
            ),
        )

    def _dots_beside(
        self, width: float, slices: Sequence[Slice], measures: Sequence[str]
    ) -> "_Dots":
        names = {
            name: wrapped(shorten(self.legible(spaced_name(name)), 100), width)
            for name in {name for each in slices for name in each.x_axis.names}
        }
        margin = 6 + max(text_width(line) for lines in names.values() for line in lines)
        narrowest, widest = _DOT_WIDTHS
        room = self._share(slices, margin + 1.3 * narrowest * len(measures)) - margin - 8
        columns = len(evenly_split(measures, int(room // narrowest))[0])
        return _Dots(columns, min(room / columns, widest), margin, names)


def _on_one_axis(name: str, measures: Sequence[str]) -> tuple[str, ...]:
    first = MEASURES[name].beside or name
    return tuple(each for each in measures if first in (each, MEASURES[each].beside))


@dataclass(frozen=True)
class _Curves:
    """Panels with n or a parameter on the x axis. `pitch` is the width of each."""

    columns: int
    pitch: float

    def plot_size(self, _: Slice) -> tuple[float, float]:
        width = self.pitch - _CURVE_MARGIN - 5
        return width, max(0.66 * width, 76)

    def draw(self, panels: Sequence[Panel]) -> list[Drawing]:
        return [self._one(panel) for panel in panels]

    def _one(self, panel: Panel) -> Drawing:
        title, x_label = MEASURES[panel.measure].label, panel.slice.x_label or ""
        bottom = panel.height + 16 + names_height(panel.slice.x_axis, panel.width)
        marks = [Label((panel.width / 2, -7), title, size=_TITLE_SIZE), *panel.marks()]
        marks += [Label((panel.width / 2, bottom), x_label)] * bool(panel.rows)
        moved = [mark.moved(_CURVE_MARGIN, 13) for mark in marks]
        return Drawing(self.pitch, bottom + 22, moved, f"{title} against {x_label}")


@dataclass(frozen=True)
class _Dots:
    """Panels with a line for each estimator, whose `names` stand once, in the `margin`."""

    columns: int
    pitch: float
    margin: float
    names: dict[str, list[str]]

    def plot_size(self, each: Slice) -> tuple[float, float]:
        lines, count = max(map(len, self.names.values())), len(each.x_axis.names)
        return self.pitch - _DOT_GAP, max(3 + 7.5 * lines, min(60 / count, 16)) * count

    def draw(self, panels: Sequence[Panel]) -> list[Drawing]:
        labels = [MEASURES[panel.measure].label for panel in panels]
        titles = [wrapped(label, self.pitch - 4, _TITLE_SIZE) for label in labels]
        top, height = 4 + _LINE * max(map(len, titles)), panels[0].height
        margin = Drawing(self.margin - _DOT_GAP / 2, top + height + 17)
        for at, name in panels[0].slice.x_axis.labels():
            for place, line in enumerate(self.names[name]):
                y = top + at * height + 7.5 * (place - (len(self.names[name]) - 1) / 2)
                margin.marks.append(Label((self.margin - 4, y), line, "end"))
        drawings = [margin]
        for panel, label, title in zip(panels, labels, titles, strict=True):
            marks = panel.marks()
            for place, line in enumerate(reversed(title)):
                marks.append(Label((panel.width / 2, -7 - _LINE * place), line, size=_TITLE_SIZE))
            moved = [mark.moved(_DOT_GAP / 2 + 2, top) for mark in marks]
            drawings.append(Drawing(self.pitch, 0, moved, f"{label} of each estimator"))
        return [side_by_side([*drawings, Drawing(_DOT_GAP / 2 + 6)])]


def key_to_panels(strips: Sequence[Strip], study: StudyRecord) -> str:
    """Sentences on the bars, the dashed lines, log axes and arrows, and any caveats."""
    panels = [panel for strip in strips for panel in strip.panels if panel.rows]
    ideals = [MEASURES[panel.measure].ideal for panel in panels if panel.ideal_lines()]
    parts = {
        "Bars": ["±1.96 Monte Carlo SEs"],
        "Dashed lines": [ideal.meaning for ideal in ideals if ideal],
        "Log axes": [MEASURES[each.measure].label for each in panels if each.scale.axis.log],
        "Arrows": ["beyond the axis" for panel in panels if panel.has_arrows],
    }
    key = [
        f"{name}: {in_words([*dict.fromkeys(items)])}." for name, items in parts.items() if items
    ]
    rows = [row for strip in strips for row in strip.panels[0].slice.rows]
    measures = list(dict.fromkeys(panel.measure for panel in panels))
    return " ".join([*key, *caveats.sentences(rows, measures, study, spaced_name)])
