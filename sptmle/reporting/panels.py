"""What the performance plots show, apart from how they are drawn.

Positions are fractions of a panel, so that matplotlib and the page draw the same picture.
"""

from dataclasses import dataclass
from itertools import groupby, pairwise
from math import isfinite, isnan, log, nan
from operator import itemgetter
from statistics import median_low
from typing import NamedTuple

from sptmle.reporting.axes import LARGEST, SMALLEST, Axis, linear_axis, log_axis
from sptmle.reporting.csv_tables import Row, group_by
from sptmle.reporting.design import Design
from sptmle.reporting.formatting import INTERVAL_MEASURES, LABELS, compact, mcse_of

ERROR_BAR = 1.96
_FALLING_MEASURES = ("variance", "mse", "ci_width")
_LOG_MEASURES = (*_FALLING_MEASURES, "variance_to_bound")
# A value this many times farther out than the typical estimator's does not set the axis.
_WILD_LINEAR = 4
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
    """A value beyond the axis, written at its edge. The efficiency bound has no estimator."""

    estimator: int | None
    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    x_axis: Axis
    y_axis: Axis
    series: list[Series]
    references: list[list[tuple[float, float]]]
    off_scale: list[OffScale]

    @property
    def why_empty(self) -> str | None:
        if self.series or self.off_scale:
            return None
        of_intervals = self.title in (LABELS[measure] for measure in INTERVAL_MEASURES)
        return "no intervals" if of_intervals else "not defined"


def make_panel(rows: list[Row], design: Design, measure: str, x_label: str, x_axis: Axis) -> Panel:
    """`rows` are those of performance.csv, each with its value on the x axis as `x`."""
    rows = sorted((row for row in rows if not isnan(row[measure])), key=lambda row: row["x"])
    references = _references(rows, design, measure)
    y_axis = _y_axis(rows, measure, [y for line in references for _, y in line])
    rows = _side_by_side(rows, design, measure, x_axis)
    for row in rows:
        row["shown"] = y_axis.low <= row[measure] <= y_axis.high
    beyond = [row for row in rows if not row["shown"]]
    far = [(x, y) for line in references for x, y in line if not y_axis.low <= y <= y_axis.high]
    if far:
        x, y = far[len(far) // 2]
        beyond.append({"index": None, "at": x_axis.position(x), measure: y})
    off_scale, y_axis = _write_at_edges(beyond, measure, y_axis)

    def point(row: Row) -> Point:
        return Point(row["at"], *map(y_axis.position, (row[measure], *_error_bar(row, measure))))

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
    return Panel(LABELS[measure], x_label, x_axis, y_axis, series, lines, off_scale)


def _side_by_side(rows: list[Row], design: Design, measure: str, x_axis: Axis) -> list[Row]:
    """Adds each estimator's `index`, and a position `at` that keeps error bars apart."""
    indices = {name: index for index, name in enumerate(design.estimators)}
    present = sorted(group_by(rows, "estimator"), key=indices.__getitem__)
    places = sorted({x_axis.position(row["x"]) for row in rows})
    gap = min((right - left for left, right in pairwise(places)), default=1.0)
    step = min(0.55 * gap / max(len(present), 1), 0.03 if len(places) > 1 else 0.08)
    if measure in _FALLING_MEASURES and len({row["n"] for row in rows}) > 1:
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
        half = _CHARACTER_WIDTH * len(text) / 2
        x = min(max(row["at"], half), 1 - half)
        taken = ends[above]
        line = next((line for line, end in enumerate(taken) if end < x - half), len(taken))
        if line >= _MAX_LABEL_LINES:
            line, x, text = _MAX_LABEL_LINES, row["at"], text[0]
        taken[line : line + 1] = [x + half]
        inset = _LINE_HEIGHT * (line + 0.6)
        labels.append(OffScale(row["index"], x, 1 - inset if above else inset, text))
    return labels, axis.widened(_LINE_HEIGHT * len(ends[False]), _LINE_HEIGHT * len(ends[True]))


def _error_bar(row: Row, measure: str) -> tuple[float, float]:
    value, mcse = row[measure], mcse_of(row, measure)
    reach = ERROR_BAR * mcse if isfinite(mcse) else 0
    if measure == "coverage":
        return max(value - reach, 0), min(value + reach, 1)
    return value - reach, value + reach


def _references(rows: list[Row], design: Design, measure: str) -> list[list[tuple[float, float]]]:
    if measure in ("variance", "mse"):
        bounds = {row["x"]: row["efficiency_bound"] / row["n"] for row in rows}
        line = [(x, bound) for x, bound in bounds.items() if SMALLEST < bound < LARGEST]
        return [line] if line else []
    if measure == "coverage":
        levels = sorted({design.level(row["estimator"]) for row in rows})
    else:
        levels = {"bias": [0.0], "ci_width": []}.get(measure, [1.0])
    return [[(rows[0]["x"], level)] for level in levels] if rows else []


def _y_axis(rows: list[Row], measure: str, references: list[float]) -> Axis:
    """An axis for the references and every value but the wild ones."""
    rows = [row for row in rows if abs(row[measure]) < LARGEST]
    positive = [row for row in rows if row[measure] > SMALLEST]
    if measure in _LOG_MEASURES and positive:
        ends = []
        for group in group_by(positive, "x").values():
            typical = median_low(row[measure] for row in group)
            for row in group:
                if abs(log(row[measure] / typical)) <= log(_WILD_LOG):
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
    # Of two estimators neither is typical, so it takes a far larger gap to cut one off.
    limit = (_WILD_LINEAR if len(reaches) > 2 else _WILD_LOG) * median_low(reaches or [nan])
    limit = max(limit, 0.5) if measure == "coverage" else limit or LARGEST
    ends = [
        min(max(end, centre - limit), centre + limit)
        for row in rows
        if abs(row[measure] - centre) <= limit
        for end in _error_bar(row, measure)
    ]
    return linear_axis(min([centre, *references, *ends]), max([centre, *references, *ends]))
