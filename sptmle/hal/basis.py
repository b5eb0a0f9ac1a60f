"""The basis, held as ranks and sort orders instead of a matrix.

A term is a subset of axes and a row that supplies its knots. A row at the minimum of an
axis supplies no term of that subset, since the term is one of a smaller subset.

For order 1 the minimum is a knot like any other, so codes start at 1 and every row supplies a
term. So does one more row, with no weight, at all the minima: it gives the linear products.
"""

from functools import reduce
from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np

from sptmle.hal.knots import KnotLayout, hinge
from sptmle.hal.simd import WORD, aligned_zeros, item, mask_at_least
from sptmle.jit import kernel

# How a subset's sums over all of its terms are computed: see scan.py.
GRID, RUN, SWEEP, DIRECT = range(4)
# A grid may have this many cells for each row.
GRID_CELLS_PER_ROW = 3
INTERCEPT = -1
FULL = np.uint64(2**64 - 1)
EMPTY = np.uint64(0)
# How many terms can be summed directly in the time of a grid, or of one moment's scan.
_STEPS_A_GRID = 2
_HINGES_A_MOMENT = 6


class Basis(NamedTuple):
    order: int
    codes: np.ndarray  # (axes, padded rows): the highest knot at or below each value
    levels: np.ndarray  # (axes,): the number of knots
    # Order 1 only. Each axis's values on [0, 1], and its knot at each code.
    heights: np.ndarray
    knots: np.ndarray
    subset_axes: np.ndarray  # (subsets, highest degree)
    subset_degree: np.ndarray
    subset_kind: np.ndarray
    subset_terms: np.ndarray  # (subsets + 1,): where each subset's terms start
    subset_sweep: np.ndarray  # (subsets + 1,): where each subset's sweep starts
    subset_highest: np.ndarray  # the highest code in a SWEEP's tree
    term_row: np.ndarray
    term_place: np.ndarray  # where a scan of its subset leaves the term's sum
    sweep_row: np.ndarray
    sweep_code: np.ndarray


class _Index(NamedTuple):
    """One subset's part of the basis."""

    term_rows: np.ndarray
    term_places: np.ndarray
    sweep_rows: np.ndarray = np.empty(0, np.uint32)
    sweep_codes: np.ndarray = np.empty(0, np.uint32)
    highest_code: int = 0


_NO_HINGES = np.empty((0, 0))
# A running sum reads one row past its end.
_PADDING = _Index(np.empty(0, np.uint32), np.empty(0, np.uint32), np.zeros(1, np.uint32))


def scan_kind(levels: list[int], rows: int, order: int) -> int:
    # A two-level axis only selects rows, so it adds no dimension.
    dimensions, cells = len(levels) - levels.count(2), prod(levels)
    most_terms = prod(count - 1 for count in levels)
    if order and most_terms <= _HINGES_A_MOMENT * 2**dimensions:
        return DIRECT
    if dimensions <= 1 and 4 * cells > rows:
        return RUN
    if cells <= GRID_CELLS_PER_ROW * rows:
        return GRID if most_terms > _STEPS_A_GRID or cells > rows else DIRECT
    return SWEEP if dimensions <= 2 else DIRECT


def padded_length(rows: int) -> int:
    return -(-rows // WORD) * WORD


def neighbour_order(X: np.ndarray) -> np.ndarray:
    """The row order of a k-d tree whose leaves are words."""
    order = np.arange(len(X))
    pending = [(0, len(X), 0)] if X.shape[1] else []
    while pending:
        start, stop, depth = pending.pop()
        if stop - start > WORD:
            rows = order[start:stop]
            # From the last column, which is the treatment in an outcome fit.
            rows[:] = rows[X[:, -1 - depth % X.shape[1]][rows].argsort(kind="stable")]
            middle = start + padded_length((stop - start) // 2)
            pending += [(start, middle, depth + 1), (middle, stop, depth + 1)]
    return order


def make_basis(X: np.ndarray, layout: KnotLayout) -> Basis:
    order = layout.order
    if order:
        X = np.vstack([X, X.min(axis=0)])
    codes = np.zeros((len(layout.axes), padded_length(len(X))), np.int32)
    for code, axis in zip(codes, layout.axes, strict=True):
        code[: len(X)] = axis.knots[1 - order :].searchsorted(X[:, axis.column], side="right")
    levels = [len(axis.knots) + order for axis in layout.axes]
    kinds, parts = [], []
    for subset in layout.subsets:
        own_levels = [levels[axis] for axis in subset]
        kinds.append(scan_kind(own_levels, len(X), order))
        parts.append(_index_subset([codes[axis] for axis in subset], own_levels, kinds[-1], len(X)))
    width = max(map(len, layout.subsets), default=1)
    padded_axes = [subset + (0,) * (width - len(subset)) for subset in layout.subsets]
    heights, knots = _heights_and_knots(X, layout) if order else (_NO_HINGES, _NO_HINGES)
    return Basis(
        order,
        codes,
        np.array(levels, np.int64),
        heights,
        knots,
        np.array(padded_axes, np.int64).reshape(-1, width),
        np.array([len(subset) for subset in layout.subsets], np.int64),
        np.array(kinds, np.int64),
        np.array([0, *accumulate(len(part.term_rows) for part in parts)], np.int64),
        np.array([0, *accumulate(len(part.sweep_rows) for part in parts)], np.int64),
        np.array([part.highest_code for part in parts], np.int64),
        *(np.concatenate(arrays) for arrays in list(zip(*parts, _PADDING, strict=True))[:4]),
    )


def _heights_and_knots(X: np.ndarray, layout: KnotLayout) -> tuple[np.ndarray, np.ndarray]:
    heights = aligned_zeros(len(layout.axes), padded_length(len(X)))
    knots = np.zeros((len(layout.axes), max([0, *(len(axis.knots) for axis in layout.axes)]) + 1))
    for number, axis in enumerate(layout.axes):
        values = X[:, axis.column]
        low, high = axis.knots[0], values.max()
        heights[number, : len(X)] = hinge(values, low, low, high)
        knots[number, 1 : len(axis.knots) + 1] = hinge(axis.knots, low, low, high)
    return heights, knots


def _index_subset(codes: list[np.ndarray], levels: list[int], kind: int, count: int) -> _Index:
    """For a subset's codes on `count` rows."""
    rows = reduce(np.logical_and, codes).nonzero()[0].astype(np.uint32)
    if kind == DIRECT and max(levels) == 2:
        return _Index(rows[:1], np.zeros_like(rows[:1]))
    if kind == GRID or (kind == DIRECT and prod(levels) <= count):
        row_in_cell = np.full(prod(levels), -1)
        row_in_cell[np.ravel_multi_index(codes, levels)[rows]] = rows
        occupied = (row_in_cell >= 0).nonzero()[0].astype(np.uint32)
        return _Index(row_in_cell[occupied].astype(np.uint32), occupied)
    # The sweep is down the widest axis, and the next widest goes in the tree.
    widest = sorted(range(len(levels)), key=levels.__getitem__)
    rows = rows[np.lexsort([codes[axis].take(rows) for axis in widest])[::-1]]
    ordered = [codes[axis].take(rows) for axis in widest]
    # Of rows with the same knots, only the last has met all that are at or above it.
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = reduce(np.logical_or, (code[1:] != code[:-1] for code in ordered))
    places = is_last.nonzero()[0]
    terms = rows[places], places.astype(np.uint32)
    if kind == DIRECT:
        return _Index(*terms)
    in_tree = -2 if kind == SWEEP else -1
    return _Index(*terms, rows, ordered[in_tree].view(np.uint32), levels[widest[in_tree]] - 1)


@kernel
def subset_of(basis: Basis, term: int) -> int:
    low, high = 0, len(basis.subset_kind)
    while high - low > 1:
        middle = (low + high) // 2
        if basis.subset_terms[middle] <= term:
            low = middle
        else:
            high = middle
    return low


@kernel
def fill_column(basis: Basis, subset: int, term: int, column: np.ndarray) -> None:
    """Write a step's indicator as bits."""
    for word in range(len(column)):
        column[word] = FULL
    for place in range(0 if term == INTERCEPT else basis.subset_degree[subset]):
        start = basis.subset_axes[subset, place] * basis.codes.shape[1]
        knot = item(basis.codes, start + basis.term_row[term])
        for word in range(len(column)):
            column[word] &= mask_at_least(basis.codes, start + word * WORD, knot)
