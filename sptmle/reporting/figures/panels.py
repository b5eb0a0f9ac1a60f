"""Draws one measure of one slice: as curves along its x axis, or as a dot for each estimator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from math import isnan, radians, sin
from statistics import median

from sptmle.reporting.figures.axes import LARGEST, SMALLEST, Axis, linear_axis, log_axis
from sptmle.reporting.figures.drawing import (
    FAINT,
    INK,
    Label,
    Lines,
    Mark,
    Markers,
    Point,
    text_width,
    wrapped,
)
from sptmle.reporting.figures.ranges import error_bar, needed
from sptmle.reporting.figures.slices import Slice
from sptmle.reporting.figures.styles import style
from sptmle.reporting.formatting import compact
from sptmle.reporting.measures.performance import MEASURES
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import Row

TICK_SIZE = 6.5
_NAME_LINE = 7
_SLANT = 60
_GRID = "#e6e6e6"
# Of the values written at an edge.
_EDGE_SIZE = 5.5
_EDGE_LINE = 6.5
_EDGE_LINES = 2


@dataclass(frozen=True)
class Scale:
    """A measure's axis. Outside `low` and `high` it keeps room to write the values beyond them."""

    axis: Axis
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


def scale_for(slices: Sequence[Slice], names: Sequence[str], length: float) -> Scale:
    """One scale for panels of this length. It holds whatever any of them would show alone."""
    ends = [end for each in slices for name in names for end in needed(each.rows, name)] or [0.0]
    low, high, kind = min(ends), max(ends), MEASURES[names[0]].axis
    is_upright = slices[0].x_label is not None
    # Against n, a power law is a straight line. Otherwise a log axis must be worth its trouble.
    is_log = kind == "log" and low > SMALLEST and (slices[0].x_label == "n" or high > 10 * low)
    for most_ticks in range(6, 1, -1):
        axis = (log_axis if is_log else linear_axis)(low, high, most_ticks)
        if is_upright or len(_spaced(axis.labels(), length)) == len(axis.ticks):
            break
    if len(axis.ticks) < 2 and not is_log:
        axis = linear_axis(low, high)
    if kind == "share":
        axis = replace(axis, ticks=[tick for tick in axis.ticks if 0 <= tick <= 1 + 1e-9])
    values = [row[name] for each in slices for name in names for row in each.rows]
    room = is_upright * (_EDGE_LINES * _EDGE_LINE + 1) / length
    below, above = any(v < axis.low for v in values), any(v > axis.high for v in values)
    return Scale(axis.widened(room * below, room * above), axis.low, axis.high)


def _spaced(ticks: list[tuple[float, str]], length: float) -> list[tuple[float, str]]:
    """Every so many of the ticks of a level axis, so that their labels do not collide."""
    for step in range(1, len(ticks)):
        zero = next((place for place, (_, text) in enumerate(ticks) if text == "0"), 0)
        kept = ticks[zero % step :: step]
        if all(
            (right - left) * length > text_width(one + other, TICK_SIZE) / 2 + 4.5
            for (left, one), (right, other) in pairwise(kept)
        ):
            return kept
    return sorted({ticks[0], ticks[-1]}) if ticks else []


@dataclass(frozen=True)
class Panel:
    """The plotting area has its top left corner at the origin, and its labels lie outside it.

    `estimators` gives each estimator's place in the study's list.
    """

    slice: Slice
    measure: str
    scale: Scale
    width: float
    height: float
    estimators: Mapping[str, int]

    @property
    def rows(self) -> list[Row]:
        defined = (row for row in self.slice.rows if not isnan(row[self.measure]))
        return sorted(defined, key=lambda row: row["x"])

    @property
    def is_upright(self) -> bool:
        """The measure is on the vertical axis, as it is unless the estimators are."""
        return self.slice.x_label is not None

    @property
    def has_arrows(self) -> bool:
        ends = (end for row in self.rows for end in error_bar(row, self.measure))
        return not all(map(self.scale.holds, ends))

    def marks(self) -> list[Mark]:
        if not self.rows:
            middle = self.width / 2, self.height / 2
            return [Label(middle, MEASURES[self.measure].absent, colour=FAINT)]
        rows = self._placed()
        return [*self._axes(), *self._ideals(), *self._series(rows), *self._at_edges(rows)]

    def ideal_lines(self) -> list[list[tuple[float, float]]]:
        """As pairs of x and a value. Estimators with different levels have different lines."""
        ideal = MEASURES[self.measure].ideal
        lines = [
            [
                (x, y)
                for x, y in {row["x"]: ideal.at(row) for row in own}.items()
                if abs(y) < LARGEST
            ]
            for own in group_by(self.rows, "level").values()
            if ideal
        ]
        lines = [line[:1] if len({y for _, y in line}) == 1 else line for line in lines]
        return list({tuple(y for _, y in line): line for line in lines if line}.values())

    def _point(self, place: float, value: float) -> Point:
        """`place` is a fraction of the slice's axis. The value is held within the scale."""
        share = self.scale.axis.position(min(max(value, self.scale.low), self.scale.high))
        if self.is_upright:
            return place * self.width, (1 - share) * self.height
        return share * self.width, place * self.height

    def _axes(self) -> Iterator[Mark]:
        width, height, x_axis = self.width, self.height, self.slice.x_axis
        level, side = self.scale.axis.labels(), x_axis.labels()
        if self.is_upright:
            level, side = side, [(1 - at, text) for at, text in level]
        has_names = self.is_upright and bool(x_axis.names)
        level = level if has_names else _spaced(level, width)
        yield Lines([[(0, at * height), (width, at * height)] for at, _ in side], _GRID, 0.5)
        spine = [(0, 0 if self.is_upright else height), (0, height), (width, height)]
        ticks = [[(at * width, height), (at * width, height + 2)] for at, _ in level]
        yield Lines([spine, *ticks], INK, 0.6)
        for at, text in level:
            label = Label((at * width, height + 7), text, size=TICK_SIZE)
            if has_names and _must_slant(x_axis, width):
                yield label._replace(anchor="end", angle=_SLANT)
                continue
            lines = wrapped(text, width / len(level) - 2, TICK_SIZE) if has_names else [text]
            for place, line in enumerate(lines):
                yield label._replace(text=line).moved(0, place * _NAME_LINE)
        for at, text in side if self.is_upright else ():
            yield Label((-2.5, at * height), text, "end", min(TICK_SIZE, 28 / text_width(text, 1)))

    def _ideals(self) -> Iterator[Mark]:
        for line in self.ideal_lines():
            shown = [(self.slice.x_axis.position(x), y) for x, y in line if self.scale.holds(y)]
            if len(line) == len(shown) == 1:
                shown = [(0, line[0][1]), (1, line[0][1])]
            if shown:
                yield Lines([[self._point(*point) for point in shown]], FAINT, 0.7, dashed=True)
            if far := [y for _, y in line if not self.scale.holds(y)]:
                is_above = far[0] > self.scale.high
                text = f"{self._arrow(is_above)}bound"
                if self.is_upright:
                    yield Label((2, 2 if is_above else self.height - 4), text, "start", _EDGE_SIZE)
                else:
                    at = (self.width * is_above, 0)
                    yield Label(at, text, "end" if is_above else "start", _EDGE_SIZE)

    def _placed(self) -> list[Row]:
        """With `at`, a place on the slice's axis that keeps the estimators' bars apart."""
        position, name = self.slice.x_axis.position, self.measure
        curves = group_by(self.rows, "estimator")
        places = sorted({position(row["x"]) for row in self.rows})
        gap = min((right - left for left, right in pairwise(places)), default=1.0)
        step = min(0.6 * gap / len(curves), 4 / self.width) * self.is_upright
        slopes = [
            abs(self._point(0, other[name])[1] - self._point(0, one[name])[1]) / run / self.width
            for curve in curves.values()
            for one, other in pairwise(curve)
            if not self.slice.x_axis.names and (run := position(other["x"]) - position(one["x"]))
        ]
        # On a steep curve, a shift to the side would pass for another value.
        step /= 1 + 12 * median(slopes or [0]) ** 2
        order = sorted(curves, key=self.estimators.__getitem__)
        shifts = {each: step * (rank - (len(order) - 1) / 2) for rank, each in enumerate(order)}
        return [row | {"at": position(row["x"]) + shifts[row["estimator"]]} for row in self.rows]

    def _series(self, rows: list[Row]) -> Iterator[Mark]:
        name = self.measure
        for estimator, own in group_by(rows, "estimator").items():
            index = self.estimators[estimator]
            stretches = [
                list(stretch)
                for is_shown, stretch in groupby(own, lambda row: self.scale.holds(row[name]))
                if is_shown
            ]
            curves = [[self._point(row["at"], row[name]) for row in each] for each in stretches]
            bars = [line for each in stretches for row in each for line in self._bar(row)]
            joins = [] if self.slice.x_axis.names else curves
            if stretches:
                yield Lines([*bars, *joins], style(index).colour, 0.7)
                yield Markers([point for curve in curves for point in curve], index)

    def _bar(self, row: Row) -> Iterator[list[Point]]:
        """An end that is cut short gets an arrowhead."""
        ends = error_bar(row, self.measure)
        yield [self._point(row["at"], end) for end in ends]
        for end, inwards in zip(ends, (2, -2), strict=True):
            if not self.scale.holds(end):
                x, y = self._point(row["at"], end)
                if self.is_upright:
                    yield [(x - 1.3, y - inwards), (x, y), (x + 1.3, y - inwards)]
                else:
                    yield [(x + inwards, y - 1.3), (x, y), (x + inwards, y + 1.3)]

    def _arrow(self, is_above: bool) -> str:
        return ("↓↑" if self.is_upright else "←→")[is_above]

    def _at_edges(self, rows: list[Row]) -> Iterator[Mark]:
        """A value beyond the scale is written at the edge, after its estimator's marker."""
        # For the top and the bottom edge, where the text on each line ends.
        ends: dict[bool, list[float]] = {True: [0.0] * _EDGE_LINES, False: [0.0] * _EDGE_LINES}
        for row in sorted(rows, key=lambda row: row["at"]):
            value, index = row[self.measure], self.estimators[row["estimator"]]
            if self.scale.holds(value):
                continue
            is_above = value > self.scale.high
            text = self._arrow(is_above) + compact(float(f"{value:.2g}"))
            (x, y), colour = self._point(row["at"], value), style(index).colour
            if not self.is_upright:
                # Its line tells whose it is, and a marker might be read against the axis.
                text = text[1:] + text[0] if is_above else text
                inner = x + text_width(text, TICK_SIZE) * (-1 if is_above else 1)
                yield Lines([[(x, y), (inner, y)]], "#ffffff", TICK_SIZE)
                yield Label((x, y), text, "end" if is_above else "start", TICK_SIZE, colour)
                continue
            length, taken = 6 + text_width(text, _EDGE_SIZE), ends[is_above]
            left = min(max(x - length / 2, 0), self.width - length)
            line = next((line for line, end in enumerate(taken) if end <= left), _EDGE_LINES)
            if line < _EDGE_LINES:
                taken[line] = left + length
            else:
                # With no room for its number, it still shows which way it went.
                left, text = x - 3, text[0]
            inset = _EDGE_LINE * (line + 0.55)
            y = inset if is_above else self.height - inset
            yield Markers([(left + 3, y)], index)
            yield Label((left + 6, y), text, "start", _EDGE_SIZE, colour)


def names_height(axis: Axis, width: float) -> float:
    """What categories' names need under an axis, beyond one line: they wrap, or else slant."""
    if _must_slant(axis, width):
        return sin(radians(_SLANT)) * max(text_width(name, TICK_SIZE) for name in axis.names)
    lines = (len(wrapped(name, width / len(axis.names) - 2, TICK_SIZE)) for name in axis.names)
    return _NAME_LINE * (max(lines, default=1) - 1)


def _must_slant(axis: Axis, width: float) -> bool:
    words = (word for name in axis.names for word in name.split())
    return any(text_width(word, TICK_SIZE) > width / len(axis.names) - 2 for word in words)
