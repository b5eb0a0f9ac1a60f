"""HAL's settings for a data set of a given size."""

from math import comb
from typing import NamedTuple

# A scan of the basis takes about one unit of work for each row and subset of columns.
_WORK_FOR_EVERY_KNOT = 100_000
_WORK_FOR_PAIRS = 2_500_000
_ROWS_FOR_EVERY_KNOT = 2_000
_ROWS_FOR_TEN_FOLDS = 5_000


class Sizing(NamedTuple):
    max_degree: int
    num_knots: tuple[int, ...] | None
    folds: int

    def describe(self) -> str:
        knots = "a knot at every value"
        if self.num_knots is not None:
            counts = self.num_knots[: self.max_degree]
            knots = f"{' / '.join(map(str, counts))} quantile knots"
            knots += " by degree" if len(counts) > 1 else ""
        return f"degree {self.max_degree}, {knots}, {self.folds} folds"


def choose_sizing(rows: int, columns: int, max_degree: int | None = None) -> Sizing:
    """Small data get the paper's settings. Larger data get fewer knots, then no pairs."""
    if max_degree is None:
        max_degree = 2 if rows * comb(columns + 1, 2) <= _WORK_FOR_PAIRS else 1
    work = rows * sum(comb(columns, degree + 1) for degree in range(min(max_degree, columns)))
    every_knot = rows <= _ROWS_FOR_EVERY_KNOT and work <= _WORK_FOR_EVERY_KNOT
    return Sizing(
        max_degree, None if every_knot else (20, 5), 10 if rows <= _ROWS_FOR_TEN_FOLDS else 5
    )
