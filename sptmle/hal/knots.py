"""Where the knots lie, and which subsets of columns interact."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

NumKnots = int | Sequence[int] | None


class Axis(NamedTuple):
    """A column and its sorted knots. The first is the column's minimum, which splits nothing."""

    column: int
    knots: np.ndarray


class Design(NamedTuple):
    """The axes, and the subsets of them whose indicators are multiplied, simplest first."""

    axes: list[Axis]
    subsets: list[tuple[int, ...]]


def knots_at_degree(num_knots: NumKnots, degree: int) -> int | None:
    """A list gives one count a degree, and its last entry serves all higher degrees."""
    if num_knots is None:
        return None
    counts = np.atleast_1d(num_knots)
    return int(counts[min(degree, len(counts)) - 1])


def column_knots(values: np.ndarray, weights: np.ndarray, count: int | None) -> np.ndarray:
    """The minimum and every other value, or `count` evenly spaced quantiles above it."""
    distinct = np.unique(values)
    if count is None or len(distinct) <= count + 1:
        return distinct
    mass = np.cumsum(np.bincount(np.searchsorted(distinct, values), weights))
    levels = np.arange(1, count + 1) / (count + 1) * mass[-1]
    # A quantile at the minimum moves up one value: a mostly-zero column keeps its main split.
    places = np.searchsorted(mass, levels * (1 + 1e-12)).clip(1, len(distinct) - 1)
    return distinct[np.union1d(0, places)]


def make_design(
    X: np.ndarray, weights: np.ndarray, max_degree: int, num_knots: NumKnots, modifier: int | None
) -> Design:
    """The `modifier` column may multiply every term without counting towards its degree."""
    axes: list[Axis] = []
    places: dict[tuple[int, int | None], int] = {}

    def axis(column: int, count: int | None) -> int:
        if (column, count) not in places:
            places[column, count] = len(axes)
            axes.append(Axis(column, column_knots(X[:, column], weights, count)))
        return places[column, count]

    varying = np.flatnonzero(X.min(axis=0) < X.max(axis=0)).tolist()
    columns = [column for column in varying if column != modifier]
    subsets = [
        tuple(axis(column, knots_at_degree(num_knots, degree)) for column in subset)
        for degree in range(1, min(max_degree, len(columns)) + 1)
        for subset in combinations(columns, degree)
    ]
    if modifier in varying:
        assert modifier is not None
        subsets += [(*subset, axis(modifier, None)) for subset in [(), *subsets]]
    return Design(axes, sorted(subsets, key=len))
