"""The range that a measure's axis must span, so that one diverged estimator flattens no other."""

from collections.abc import Iterator
from math import inf, isfinite, log

from sptmle.reporting.figures.axes import LARGEST, SMALLEST
from sptmle.reporting.measures.performance import MEASURES, mcse_of
from sptmle.reporting.stored.csv_tables import group_by
from sptmle.reporting.stored.study_record import Row

ERROR_BAR = 1.96
# A value this many times farther out than the typical estimator's does not set the axis. One that
# is known well is a finding and no accident, so it may lie much farther out.
_FAR = 20
_FAR_IF_KNOWN_WELL = {"linear": 500, "log": 10_000}


def error_bar(row: Row, name: str) -> tuple[float, float]:
    value, mcse = row[name], mcse_of(row, name)
    reach = ERROR_BAR * mcse if isfinite(mcse) else 0
    if MEASURES[name].axis == "share":
        return max(value - reach, 0), min(value + reach, 1)
    return value - reach, value + reach


def needed(rows: list[Row], name: str) -> list[float]:
    """What the axis of one panel must hold: the dashed line, and all values but the wild ones."""
    measure = MEASURES[name]
    rows = [row for row in rows if abs(row[name]) < LARGEST]
    ideals = [y for row in rows if measure.ideal and abs(y := measure.ideal.at(row)) < LARGEST]
    positive = [row for row in rows if row[name] > SMALLEST]
    if measure.axis == "log" and positive:
        ends = list(_on_log_scale(positive, name))
        # Under weak overlap the bound can dwarf every variance.
        low, high = min(ends) / _FAR, max(ends) * _FAR
        return ends + [y for y in ideals if low <= y <= high]
    return [*_on_linear_scale(rows, name), *ideals]


def _is_known_well(row: Row, name: str, ideal: float = 0) -> bool:
    # The SE of an empirical SE assumes normal estimates, and so cannot tell.
    name = "variance" if name == "empirical_se" else name
    return 5 * mcse_of(row, name) < abs(row[name] - ideal)


def _on_log_scale(rows: list[Row], name: str) -> Iterator[float]:
    for of_dgp in group_by(rows, "dgp").values():
        for cell in group_by(of_dgp, "n").values():
            typical = sorted(row[name] for row in cell)[(len(cell) - 1) // 2]
            for row in cell:
                far = _FAR_IF_KNOWN_WELL["log"] if _is_known_well(row, name) else _FAR
                if abs(log(row[name] / typical)) <= log(far):
                    low, high = error_bar(row, name)
                    # A bar that nears zero has no end on a log axis.
                    yield from (max(low, row[name] / 2), min(high, row[name] * 3))


def _on_linear_scale(rows: list[Row], name: str) -> Iterator[float]:
    measure = MEASURES[name]

    def centre(row: Row) -> float:
        ideal = measure.ideal.at(row) if measure.ideal else 0.0
        return ideal if abs(ideal) < LARGEST else 0.0

    reaches = sorted(
        max(abs(end - centre(row)) for row in own for end in error_bar(row, name))
        for own in group_by(rows, "estimator").values()
    )
    # The upper quartile, since half of a study's models may be wrong on purpose.
    usual = reaches[3 * (len(reaches) - 1) // 4] if reaches and measure.axis != "share" else inf
    for row in rows:
        far = _FAR_IF_KNOWN_WELL["linear"] if _is_known_well(row, name, centre(row)) else _FAR / 2
        limit = min(far * usual or inf, LARGEST)
        if abs(row[name] - centre(row)) <= limit:
            for end in error_bar(row, name):
                yield min(max(end, centre(row) - limit), centre(row) + limit)
