"""X'v for every term of the basis, with no X.

A term's entry is the sum of v over the rows at or above its knots. Each subset gets all of
its entries at once, in one of three ways:

- GRID: a histogram and its suffix sums, where the knots make few cells. O(n).
- SWEEP: down one axis, with a tree of partial sums over the other. O(n log n).
- DIRECT: bitsets, for three or more axes with many knots. O(n^2 / 64).
"""

from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import GRID, GRID_CELLS_PER_ROW, SWEEP, Basis, fill_column
from sptmle.hal.bitsets import overlap_sums, sum_words
from sptmle.hal.simd import LANES, WORD, add_scaled
from sptmle.jit import entry_point, kernel

# Eight entries from place 8 - k are k ones and then zeros.
_RAMP = np.repeat([1.0, 0.0], LANES)
# Sums this close count as equal, so that order and not rounding picks among equal columns.
_TIE = 1 + 1e-10
_REGIONS = 64


class Scratch(NamedTuple):
    sums: np.ndarray
    tree: np.ndarray
    cells: np.ndarray
    column: np.ndarray
    word_sums: np.ndarray
    region_term: np.ndarray
    region_sum: np.ndarray


def make_scratch(basis: Basis) -> Scratch:
    rows = basis.codes.shape[1]
    return Scratch(
        np.empty(GRID_CELLS_PER_ROW * rows),
        np.empty(2 * rows + 16 * LANES),
        np.empty(rows, np.uint32),
        np.empty((1, rows // WORD), np.uint64),
        np.empty(rows // WORD),
        np.empty(_REGIONS, np.int64),
        np.zeros(_REGIONS),
    )


@kernel
def _scan_grid(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    cells, sums = scratch.cells, scratch.sums
    size = 1
    for axis in basis.subset_axes[subset]:
        if axis >= 0:
            codes, levels = basis.codes[axis], np.uint32(basis.levels[axis])
            carried = levels if size > 1 else np.uint32(0)
            for row in range(len(cells)):
                cells[row] = cells[row] * carried + np.uint32(codes[row])
            size *= levels
    for cell in range(size):
        sums[cell] = 0.0
    for row in range(len(cells)):
        sums[cells[row]] += values[row]
    span = size
    for axis in basis.subset_axes[subset]:
        if axis >= 0:
            stride = span // basis.levels[axis]
            for start in range(0, size, span):
                block = sums[start : start + span]
                if stride == 1:
                    total = 0.0
                    for back in range(span):
                        total += block[np.uint64(span - 1 - back)]
                        block[np.uint64(span - 1 - back)] = total
                else:
                    for back in range(span - stride):
                        cell = span - stride - 1 - back
                        block[np.uint64(cell)] += block[np.uint64(cell + stride)]
            span = stride


@kernel
def _scan_sweep(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    """The tree has eight children a node, so that one vector addition updates a node."""
    start, stop = basis.subset_sweep[subset], basis.subset_sweep[subset + 1]
    rows, codes = basis.sweep_row[start:stop], basis.sweep_code[start:stop]
    tree, sums = scratch.tree, scratch.sums
    highest = 0
    for place in range(len(codes)):
        highest = max(highest, np.int64(codes[place]))
        sums[place] = 0.0
    # One pass a level of the tree. Only the leaves count rows with the same code.
    shift, own = 0, 1
    while own or highest >> shift:
        for node in range((highest >> shift) + LANES):
            tree[node] = 0.0
        for place in range(len(codes)):
            node = np.int64(codes[place]) >> shift
            lane = node & (LANES - 1)
            value = values[rows[place]]
            sums[place] += tree[np.uint64(node)] + own * value
            add_scaled(tree, node - lane, _RAMP, LANES - lane - own, value)
        shift, own = shift + 3, 0


@kernel
def _scan_direct(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    sum_words(values, scratch.word_sums)
    start, column = basis.subset_terms[subset], scratch.column[0]
    for place in range(basis.subset_terms[subset + 1] - start):
        fill_column(basis, start + place, column)
        overlap_sums(scratch.column, 1, column, values, scratch.word_sums, scratch.sums[place:])


@kernel
def _scan_subset(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    if basis.subset_kind[subset] == GRID:
        _scan_grid(basis, subset, values, scratch)
    elif basis.subset_kind[subset] == SWEEP:
        _scan_sweep(basis, subset, values, scratch)
    else:
        _scan_direct(basis, subset, values, scratch)


@entry_point
def fill_term_sums(basis: Basis, values: np.ndarray, scratch: Scratch, sums: np.ndarray) -> None:
    for subset in range(len(basis.subset_kind)):
        _scan_subset(basis, subset, values, scratch)
        for term in range(basis.subset_terms[subset], basis.subset_terms[subset + 1]):
            sums[term] = scratch.sums[basis.term_place[term]]


def term_sums(basis: Basis, values: np.ndarray) -> np.ndarray:
    sums = np.empty(len(basis.term_row))
    fill_term_sums(basis, values, make_scratch(basis), sums)
    return sums


@kernel
def _region_of(basis: Basis, subset: int, term: int) -> int:
    axes = basis.subset_axes[subset]
    parts = 16 if len(axes) == 1 or axes[1] < 0 or basis.levels[axes[1]] == 2 else 4
    region = 0
    for axis in axes:
        if axis >= 0 and basis.levels[axis] > 2:
            code = basis.codes[axis, basis.term_row[term]]
            region = region * parts + int(code * parts / basis.levels[axis])
    return region & (_REGIONS - 1)


@kernel
def largest_sums(
    basis: Basis,
    values: np.ndarray,
    threshold: float,
    scratch: Scratch,
    terms: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Fill `terms` and `sums` with sums beyond the threshold, largest first, and count them.

    Neighbouring knots pass the threshold together and one of them is enough, so each region
    of a subset gives only its largest.
    """
    count = 0
    for subset in range(len(basis.subset_kind)):
        _scan_subset(basis, subset, values, scratch)
        start = basis.subset_terms[subset]
        places = basis.term_place[start : basis.subset_terms[subset + 1]]
        regions = 0
        for offset in range(len(places)):
            total = scratch.sums[places[offset]]
            if abs(total) > threshold:
                region = _region_of(basis, subset, start + offset)
                regions = max(regions, region + 1)
                if abs(total) > abs(scratch.region_sum[region]) * _TIE:
                    scratch.region_term[region], scratch.region_sum[region] = start + offset, total
        for region in range(regions):
            total = scratch.region_sum[region]
            scratch.region_sum[region] = 0.0
            if abs(total) > threshold:
                place = min(count, len(terms) - 1)
                count = place + 1
                while place > 0 and abs(total) > abs(sums[place - 1]) * _TIE:
                    terms[place], sums[place] = terms[place - 1], sums[place - 1]
                    place -= 1
                terms[place], sums[place] = scratch.region_term[region], total
                if count == len(terms):
                    threshold = abs(sums[count - 1]) * _TIE
    return count
