"""What the performance plots show, apart from how they are drawn.

Positions are fractions of a panel, so that matplotlib and the page draw the same picture.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite, isnan, log, nan
from statistics import median_low
from typing import NamedTuple

from sptmle.reporting.axes import LARGEST, SMALLEST, Axis, design_axis, linear_axis, log_axis
from sptmle.reporting.csv_tables import Row, group_by
from sptmle.reporting.design import Design
from sptmle.reporting.formatting import INTERVAL_MEASURES, LABELS, MAIN_MEASURES, mcse_of, number

ERROR_BAR = 1.96
MAX_PARAMETER_STRIPS = 30
_LOG_MEASURES = ("variance", "mse", "variance_to_bound", "ci_width")
# A value this many times farther out than the typical estimator's does not set the axis.
_WILD_LINEAR = 4
_WILD_LOG = 20


class Point(NamedTuple):
    x: float
    y: float
    low: float
    high: float


class OffScale(NamedTuple):
    """A value beyond the axis, written at its edge."""

    estimator: int
    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    x_axis: Axis
    y_axis: Axis
    # By the estimator's place in the study. Empty when the measure is nowhere defined.
    series: dict[int, list[Point]]
    references: list[list[tuple[float, float]]]
    off_scale: list[OffScale]

    @property
    def why_empty(self) -> str:
        of_intervals = self.title in (LABELS[measure] for measure in INTERVAL_MEASURES)
        return "no intervals" if of_intervals else "not defined"


@dataclass(frozen=True)
class Strip:
    """The panels of one DGP, or of one slice through a grid."""

    title: str
    panels: list[Panel]


def sample_size_strips(
    rows: list[Row], design: Design, measures: Sequence[str] = MAIN_MEASURES
) -> list[Strip]:
    axis = design_axis(design.sample_sizes, log=True)
    strips = []
    for dgp, group in group_by(rows, "dgp").items():
        placed = [{**row, "x": row["n"]} for row in group]
        strips.append(Strip(dgp, [_panel(placed, design, name, "n", axis) for name in measures]))
    return strips


def parameter_strips(rows: list[Row], design: Design) -> tuple[list[Strip], int]:
    """Strips with a parameter on the axis and all else held fixed, and how many were left out."""
    slices: dict[tuple[str, str], dict[tuple, list[Row]]] = {}
    for row in rows:
        dgp = design.dgps[row["dgp"]]
        for name, value in dgp["parameters"].items():
            fixed = (*(item for item in dgp["parameters"].items() if item[0] != name),)
            by_fixed = slices.setdefault((dgp["family"], name), {})
            by_fixed.setdefault((*fixed, ("n", row["n"])), []).append({**row, "x": value})
    varied = {
        key: [item for item in by_fixed.items() if len(group_by(item[1], "x")) > 1]
        for key, by_fixed in slices.items()
    }
    total = sum(map(len, varied.values()))
    share = max(MAX_PARAMETER_STRIPS // max(sum(map(bool, varied.values())), 1), 1)
    strips = []
    for (family, name), items in varied.items():
        for fixed, group in items if total <= MAX_PARAMETER_STRIPS else spread(items, share):
            values = sorted(group_by(group, "x"))
            axis = design_axis(values, log=values[0] > 0 and values[-1] > 20 * values[0])
            held = ", ".join(f"{key} = {number(value, 10)}" for key, value in fixed)
            panels = [_panel(group, design, measure, name, axis) for measure in MAIN_MEASURES]
            strips.append(Strip(f"{family} against {name}, at {held}", panels))
    return strips, total - len(strips)


def spread(items: list, most: int) -> list:
    """At most so many items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]


def _panel(rows: list[Row], design: Design, measure: str, x_label: str, x_axis: Axis) -> Panel:
    rows = sorted((row for row in rows if not isnan(row[measure])), key=lambda row: row["x"])
    references = _references(rows, design, measure)
    y_axis = _y_axis(rows, measure, [y for line in references for _, y in line])
    by_estimator = group_by(rows, "estimator")
    present = [(k, name) for k, name in enumerate(design.estimators) if name in by_estimator]
    places = sorted({x_axis.position(row["x"]) for row in rows})
    gap = min((right - left for left, right in pairwise(places)), default=1.0)
    # Estimators stand side by side, or their error bars would hide each other.
    dodge = min(0.55 * gap / max(len(present), 1), 0.03 if len(places) > 1 else 0.08)
    series: dict[int, list[Point]] = {}
    off_scale = []
    labels_at: Counter[tuple[float, bool]] = Counter()
    for rank, (index, name) in enumerate(present):
        for row in by_estimator[name]:
            x = x_axis.position(row["x"]) + dodge * (rank - (len(present) - 1) / 2)
            point = Point(x, *map(y_axis.position, (row[measure], *_error_bar(row, measure))))
            series.setdefault(index, []).append(point)
            if not 0 <= point.y <= 1:
                above = point.y > 1
                inset = 0.05 + 0.08 * labels_at[row["x"], above]
                labels_at[row["x"], above] += 1
                y, arrow = (1 - inset, "↑") if above else (inset, "↓")
                text = arrow + number(row[measure], 2)
                margin = 0.021 * len(text)
                off_scale.append(OffScale(index, min(max(x, margin), 1 - margin), y, text))
    lines = [[(x_axis.position(x), y_axis.position(y)) for x, y in line] for line in references]
    # A reference that does not vary spans the panel, so that it shows at a single x too.
    lines = [
        [(0.0, line[0][1]), (1.0, line[0][1])] if len({y for _, y in line}) == 1 else line
        for line in lines
    ]
    return Panel(LABELS[measure], x_label, x_axis, y_axis, series, lines, off_scale)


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
        ends += references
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
