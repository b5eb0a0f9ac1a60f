"""The indicator basis, held as ranks and sort orders instead of a matrix.

A term is a subset of axes and a row that supplies its knots. A row at the minimum of an
axis supplies no term of that subset, since the term is one of a smaller subset.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from sptmle.hal.bitsets import FULL
from sptmle.hal.knots import Design
from sptmle.hal.simd import WORD, mask_at_least
from sptmle.jit import kernel

# How a subset's sums over all of its terms are computed: see scan.py.
GRID, RUN, SWEEP, DIRECT = range(4)
# A grid may have this many cells for each row.
GRID_CELLS_PER_ROW = 3
INTERCEPT = -1


class Basis(NamedTuple):
    codes: np.ndarray  # (axes, padded rows): the highest knot at or below each value
    levels: np.ndarray  # (axes,): the number of knots
    subset_axes: np.ndarray  # (subsets, degree), padded with -1
    subset_kind: np.ndarray
    subset_terms: np.ndarray  # (subsets + 1,): where each subset's terms start
    subset_sweep: np.ndarray  # (subsets + 1,): where each subset's sweep starts
    term_row: np.ndarray
    term_place: np.ndarray  # where the subset's scan leaves the term's sum
    sweep_row: np.ndarray
    sweep_code: np.ndarray


def scan_kind(levels: list[int], rows: int) -> int:
    # A two-level axis only selects rows, so it adds no dimension.
    dimensions = sum(count > 2 for count in levels)
    if dimensions <= 1 and 4 * prod(levels) > rows:
        return RUN
    if prod(levels) <= GRID_CELLS_PER_ROW * rows:
        return GRID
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
            rows[:] = rows[np.argsort(X[rows, -1 - depth % X.shape[1]], kind="stable")]
            middle = start + padded_length((stop - start) // 2)
            pending += [(start, middle, depth + 1), (middle, stop, depth + 1)]
    return order


def make_basis(X: np.ndarray, design: Design) -> Basis:
    codes = np.zeros((len(design.axes), padded_length(len(X))), np.int32)
    for code, axis in zip(codes, design.axes, strict=True):
        code[: len(X)] = np.searchsorted(axis.knots, X[:, axis.column], side="right") - 1
    levels = [len(axis.knots) for axis in design.axes]
    width = max(map(len, design.subsets), default=1)
    subset_axes = np.full((len(design.subsets), width), -1)
    kinds = [scan_kind([levels[axis] for axis in subset], len(X)) for subset in design.subsets]
    nothing = np.empty(0, np.uint32)
    parts: list[tuple[np.ndarray, ...]] = [(nothing,) * 4]
    for number, (subset, kind) in enumerate(zip(design.subsets, kinds, strict=True)):
        subset_axes[number, : len(subset)] = subset
        part = _index_subset(codes[list(subset)], [levels[axis] for axis in subset], kind)
        parts.append(tuple(array.astype(np.uint32) for array in part))
    return Basis(
        codes,
        np.array(levels, np.int64),
        subset_axes,
        np.array(kinds, np.int64),
        np.cumsum([len(part[0]) for part in parts]),
        np.cumsum([len(part[2]) for part in parts]),
        *(np.concatenate(arrays) for arrays in zip(*parts, strict=True)),
    )


def _index_subset(codes: np.ndarray, levels: list[int], kind: int) -> tuple[np.ndarray, ...]:
    """One subset's term rows, term places, sweep rows and sweep codes."""
    rows = np.flatnonzero(codes.all(axis=0))
    nothing = rows[:0]
    if kind == GRID:
        cells = np.ravel_multi_index(tuple(codes[:, rows]), levels)
        row_in_cell = np.full(prod(levels), -1)
        row_in_cell[cells] = rows
        occupied = np.flatnonzero(row_in_cell >= 0)
        return row_in_cell[occupied], occupied, nothing, nothing
    # The axis with the fewest levels of the two widest goes in the tree.
    widest = np.argsort(levels, kind="stable")
    rows = rows[np.lexsort(codes[widest][:, rows])[::-1]]
    ordered = codes[:, rows]
    # Of rows with the same knots, only the last has met all that are at or above it.
    is_last = np.ones(len(rows), bool)
    is_last[:-1] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    places = np.flatnonzero(is_last)
    if kind == DIRECT:
        return rows[places], np.arange(len(places)), nothing, nothing
    return rows[places], places, rows, ordered[widest[-2 if kind == SWEEP else -1]]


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
def fill_column(basis: Basis, term: int, column: np.ndarray) -> None:
    """Write a term's indicator as bits."""
    for word in range(len(column)):
        column[word] = FULL
    if term == INTERCEPT:
        return
    for axis in basis.subset_axes[subset_of(basis, term)]:
        if axis >= 0:
            codes = basis.codes[axis]
            knot = codes[basis.term_row[term]]
            for word in range(len(column)):
                column[word] &= mask_at_least(codes, word * WORD, knot)
