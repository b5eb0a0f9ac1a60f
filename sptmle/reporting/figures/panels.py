"""What the performance plots show, apart from how they are drawn.

Positions are fractions of a panel, so that matplotlib and the page draw the same picture.
"""

from dataclasses import dataclass
from itertools import groupby, pairwise
from math import isfinite, isnan, log, nan, sqrt
from operator import itemgetter
from statistics import median_low
from typing import NamedTuple

from sptmle.reporting.figures.axes import LARGEST, SMALLEST, Axis, linear_axis, log_axis
from sptmle.reporting.formatting import compact, mcse_of
from sptmle.reporting.measure_names import MEASURES, Look
from sptmle.reporting.stored.csv_tables import Row, group_by
from sptmle.reporting.stored.study_record import StudyRecord

ERROR_BAR = 1.96
# A value this many times farther out than the typical estimator's does not set the axis.
_WILD_LINEAR = 10
_WILD_LOG = 20
# Of the labels at a panel's edge, as fractions of the panel.
_CHARACTER_WIDTH = 0.033
_LINE_HEIGHT = 0.075
_MAX_LABEL_LINES = 3


class Point(NamedTuple):
    x: float
    y: float
    low: float
    high: float


class Series(NamedTuple):
    """Points joined by a line. `estimator` is a place in the study's list."""

    estimator: int
    points: list[Point]


class OffScale(NamedTuple):
    """A value beyond the axis, written at its edge. The efficiency bound has no estimator.

    The estimator's marker stands at `x`, since colour alone is lost in print, and the text follows.
    """

    estimator: int | None
    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Panel:
    look: Look
    x_label: str
    x_axis: Axis
    y_axis: Axis
    series: list[Series]
    references: list[list[tuple[float, float]]]
    off_scale: list[OffScale]

    @property
    def title(self) -> str:
        return self.look.label

    @property
    def why_empty(self) -> str | None:
        return None if self.series or self.off_scale else self.look.absent


def make_panel(
    rows: list[Row], study: StudyRecord, measure: str, x_label: str, x_axis: Axis
) -> Panel:
    """`rows` are those of performance.csv, each with its value on the x axis as `x`."""
    rows = sorted((row for row in rows if not isnan(row[measure])), key=lambda row: row["x"])
    references = _references(rows, study, measure)
    y_axis = _y_axis(rows, measure, [y for line in references for _, y in line])
    rows = _side_by_side(rows, study, measure, x_axis)
    for row in rows:
        row["shown"] = y_axis.low <= row[measure] <= y_axis.high
    beyond = [row for row in rows if not row["shown"]]
    far = [(x, y) for line in references for x, y in line if not y_axis.low <= y <= y_axis.high]
    if far:
        x, y = far[len(far) // 2]
        beyond.append({"index": None, "at": x_axis.position(x), measure: y})
    # Error bars stop short of the labels at the edges.
    floor, ceiling = y_axis.low, y_axis.high
    off_scale, y_axis = _write_at_edges(beyond, measure, y_axis)

    def point(row: Row) -> Point:
        low, high = _error_bar(row, measure)
        heights = row[measure], max(low, floor), min(high, ceiling)
        return Point(row["at"], *map(y_axis.position, heights))

    series = [
        Series(index, [point(row) for row in stretch])
        for index, group in sorted(group_by(rows, "index").items())
        for shown, stretch in groupby(group, itemgetter("shown"))
        if shown
    ]
    lines = [[(x_axis.position(x), y_axis.position(y)) for x, y in line] for line in references]
    # A reference that does not vary spans the panel, so that it shows at a single x too.
    lines = [
        [(0.0, line[0][1]), (1.0, line[0][1])] if len({y for _, y in line}) == 1 else line
        for line in lines
    ]
    return Panel(MEASURES[measure], x_label, x_axis, y_axis, series, lines, off_scale)


def _side_by_side(rows: list[Row], study: StudyRecord, measure: str, x_axis: Axis) -> list[Row]:
    """Adds each estimator's `index`, and a position `at` that keeps error bars apart."""
    indices = {name: index for index, name in enumerate(study.estimators)}
    present = sorted(group_by(rows, "estimator"), key=indices.__getitem__)
    places = sorted({x_axis.position(row["x"]) for row in rows})
    gap = min((right - left for left, right in pairwise(places)), default=1.0)
    step = min(0.55 * gap / max(len(present), 1), 0.03 if len(places) > 1 else 0.08)
    if MEASURES[measure].steep and len({row["n"] for row in rows}) > 1:
        # On a steep line, a shift to the right would pass for a higher value.
        step /= 5
    shifts = {name: step * (rank - (len(present) - 1) / 2) for rank, name in enumerate(present)}
    return [
        {
            **row,
            "index": indices[row["estimator"]],
            "at": x_axis.position(row["x"]) + shifts[row["estimator"]],
        }
        for row in rows
    ]


def _write_at_edges(rows: list[Row], measure: str, axis: Axis) -> tuple[list[OffScale], Axis]:
    """Labels for values beyond the axis, and the axis with room made for them."""
    labels = []
    # For the top and the bottom edge, where the text on each line ends.
    ends: dict[bool, list[float]] = {True: [], False: []}
    for row in sorted(rows, key=itemgetter("at")):
        above = row[measure] > axis.high
        value = "bound" if row["index"] is None else compact(float(f"{row[measure]:.2g}"))
        text = ("↑" if above else "↓") + value
        half = _CHARACTER_WIDTH * (len(text) + 1.5) / 2
        x = min(max(row["at"], half), 1 - half)
        taken = ends[above]
        line = next((line for line, end in enumerate(taken) if end < x - half), len(taken))
        if line >= _MAX_LABEL_LINES:
            line, x, half, text = _MAX_LABEL_LINES, row["at"], _CHARACTER_WIDTH, ""
        taken[line : line + 1] = [x + half]
        inset = _LINE_HEIGHT * (line + 0.6)
        start = x - half + _CHARACTER_WIDTH
        labels.append(OffScale(row["index"], start, 1 - inset if above else inset, text))
    return labels, axis.widened(_LINE_HEIGHT * len(ends[False]), _LINE_HEIGHT * len(ends[True]))


def _error_bar(row: Row, measure: str) -> tuple[float, float]:
    value, mcse = row[measure], mcse_of(row, measure)
    reach = ERROR_BAR * mcse if isfinite(mcse) else 0
    if MEASURES[measure].axis == "share":
        return max(value - reach, 0), min(value + reach, 1)
    return value - reach, value + reach


def _references(
    rows: list[Row], study: StudyRecord, measure: str
) -> list[list[tuple[float, float]]]:
    kind = MEASURES[measure].reference
    if kind in ("bound", "root_bound"):
        bounds = {row["x"]: row["efficiency_bound"] / row["n"] for row in rows}
        line = [(x, bound) for x, bound in bounds.items() if SMALLEST < bound < LARGEST]
        line = line if kind == "bound" else [(x, sqrt(bound)) for x, bound in line]
        return [line] if line else []
    nominal = sorted({study.level(row["estimator"]) for row in rows})
    levels = {
        "level": nominal,
        "size": [1 - level for level in nominal],
        "zero": [0.0],
        "one": [1.0],
        None: [],
    }[kind]
    return [[(rows[0]["x"], level)] for level in levels] if rows else []


def _y_axis(rows: list[Row], measure: str, references: list[float]) -> Axis:
    """An axis for the references and every value but the wild ones."""
    rows = [row for row in rows if abs(row[measure]) < LARGEST]
    positive = [row for row in rows if row[measure] > SMALLEST]
    look = MEASURES[measure]
    if look.axis == "log" and positive:
        ends = []
        for group in group_by(positive, "x").values():
            typical = median_low(row[measure] for row in group)
            for row in group:
                if look.wide or abs(log(row[measure] / typical)) <= log(_WILD_LOG):
                    low, high = _error_bar(row, measure)
                    # A bar that nears zero has no end on a log axis.
                    ends += [max(low, row[measure] / 2), min(high, row[measure] * 3)]
        # Under weak overlap the bound can dwarf every variance.
        ends += [y for y in references if min(ends) / _WILD_LOG <= y <= max(ends) * _WILD_LOG]
        return log_axis(min(ends), max(ends))
    centre = references[0] if references else 0.0
    reaches = [
        max(abs(end - centre) for row in group for end in _error_bar(row, measure))
        for group in group_by(rows, "estimator").values()
    ]
    # The upper quartile, since half of a study's models may be wrong on purpose.
    usual = sorted(reaches)[3 * (len(reaches) - 1) // 4] if reaches else nan
    # Of two estimators neither is typical, so it takes a far larger gap to cut one off.
    limit = (_WILD_LINEAR if len(reaches) > 2 else _WILD_LOG) * usual
    limit = LARGEST if look.axis == "share" or not limit else limit
    shown = [row for row in rows if abs(row[measure] - centre) <= limit]
    ends = [
        min(max(end, centre - limit), centre + limit)
        for row in shown
        for end in _error_bar(row, measure)
    ]
    return linear_axis(min([centre, *references, *ends]), max([centre, *references, *ends]))
