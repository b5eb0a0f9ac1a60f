"""HAL's settings for a data set of a given size."""

from math import comb
from typing import NamedTuple

# A scan of the basis takes about one unit of work for each row and subset of columns.
_WORK_FOR_EVERY_KNOT = 100_000
_WORK_FOR_PAIRS = 2_500_000
_ROWS_FOR_EVERY_KNOT = 3_000
_ROWS_FOR_TEN_FOLDS = 5_000


class Sizing(NamedTuple):
    max_degree: int
    num_knots: tuple[int, ...] | None
    folds: int


def choose_sizing(rows: int, columns: int, max_degree: int | None = None) -> Sizing:
    """Small data get the paper's settings. Larger data get fewer knots, then no pairs."""
    if max_degree is None:
        max_degree = 2 if rows * comb(columns + 1, 2) <= _WORK_FOR_PAIRS else 1
    work = rows * sum(comb(columns, degree + 1) for degree in range(min(max_degree, columns)))
    folds = 10 if rows <= _ROWS_FOR_TEN_FOLDS else 5
    if rows <= _ROWS_FOR_EVERY_KNOT and work <= _WORK_FOR_EVERY_KNOT:
        return Sizing(max_degree, None, folds)
    # The solver's cost follows the number of kept terms, so the columns share a budget of knots.
    for_one = min(max(600 // max(columns, 1), 10), 60)
    return Sizing(max_degree, (for_one, max(for_one // 6, 3)), folds)
