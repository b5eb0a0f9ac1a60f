"""Where the knots lie, and which subsets of columns interact."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

NumKnots = int | Sequence[int] | None


class ColumnKnots(NamedTuple):
    """A column and its sorted knots. The first is the column's minimum.

    A step there splits nothing, and a hinge there is the linear term.
    """

    column: int
    knots: np.ndarray


class KnotLayout(NamedTuple):
    """The axes, and the subsets of them whose factors are multiplied, simplest first."""

    axes: list[ColumnKnots]
    subsets: list[tuple[int, ...]]
    order: int


def knots_at_degree(num_knots: NumKnots, degree: int) -> int | None:
    """A list gives one count a degree, and its last entry serves all higher degrees."""
    if num_knots is None:
        return None
    counts = np.atleast_1d(num_knots)
    return int(counts[min(degree, len(counts)) - 1])


def column_knots(values: np.ndarray, weights: np.ndarray, count: int | None) -> np.ndarray:
    """The minimum and every other value, or `count` evenly spaced quantiles above it."""
    ordered = np.sort(values)
    distinct = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    if count is None or len(distinct) <= count + 1:
        return distinct
    mass = np.cumsum(np.bincount(np.searchsorted(distinct, values), weights))
    levels = np.arange(1, count + 1) / (count + 1) * mass[-1]
    # A quantile at the minimum moves up one value: a mostly-zero column keeps its main split.
    places = np.searchsorted(mass, levels * (1 + 1e-12)).clip(1, len(distinct) - 1)
    return distinct[np.union1d(0, places)]


def lay_out_knots(
    X: np.ndarray,
    weights: np.ndarray,
    max_degree: int,
    num_knots: NumKnots,
    modifier: int | None,
    order: int = 0,
    columns: Sequence[int] | None = None,
) -> KnotLayout:
    """The `modifier` column may multiply every term without counting towards its degree.

    The subsets follow the sequence of `columns`.
    """
    axes: list[ColumnKnots] = []
    places: dict[tuple[int, int | None], int] = {}

    def axis(column: int, count: int | None) -> int:
        if (column, count) not in places:
            places[column, count] = len(axes)
            knots = column_knots(X[:, column], weights, count)
            # A hinge at the maximum is zero on every row.
            axes.append(ColumnKnots(column, knots[knots < X[:, column].max()] if order else knots))
        return places[column, count]

    varies = X.min(axis=0) < X.max(axis=0)
    columns = range(X.shape[1]) if columns is None else columns
    columns = [column for column in columns if varies[column] and column != modifier]
    subsets: list[tuple[int, ...]] = []
    for degree in range(1, min(max_degree, len(columns)) + 1):
        count = knots_at_degree(num_knots, degree)
        subsets += combinations([axis(column, count) for column in columns], degree)
    if modifier is not None and varies[modifier]:
        subsets += [(*subset, axis(modifier, None)) for subset in [(), *subsets]]
    return KnotLayout(axes, sorted(subsets, key=len), order)


def hinge(values: np.ndarray, knot: float, low: float, high: float) -> np.ndarray:
    """In units of the column's range. At `low` it is the linear term, and goes on below that."""
    # Halves cannot overflow.
    rise = (values / 2 - knot / 2) / (high / 2 - low / 2)
    return rise if knot == low else np.maximum(rise, 0.0)
