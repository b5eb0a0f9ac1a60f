"""X'v for every term of the basis, with no X.

A step's entry is the sum of v over the rows at or above its knots. Each subset gets all of
its entries at once, in one of four ways:

- GRID: a histogram and its suffix sums, where the knots make few cells. O(n).
- RUN: a running sum down the one axis that has many knots. O(n).
- SWEEP: down one axis, with a tree of partial sums over the other. O(n log n).
- DIRECT: a term at a time, for very few terms, or three or more axes with many knots.

For hinges, the product of the (x - knot) is multiplied out, and each product of x's is one scan.
"""

from typing import NamedTuple

import numpy as np

from sptmle.hal import grids, hinges
from sptmle.hal.basis import DIRECT, EMPTY, GRID, GRID_CELLS_PER_ROW, RUN, Basis, fill_column
from sptmle.hal.simd import (
    BLOCK,
    LANES,
    WORD,
    add_product,
    aligned_zeros,
    bits,
    dot,
    filled,
    item,
    load,
    ramp,
    store,
    times,
)
from sptmle.jit import entry_point, kernel, vectorized_kernel

_ROOT = 16


class Scratch(NamedTuple):
    sums: np.ndarray
    tree: np.ndarray
    moment: np.ndarray
    expansion: np.ndarray
    cells: np.ndarray
    column: np.ndarray


def make_scratch(basis: Basis) -> Scratch:
    rows = basis.codes.shape[1]
    floats, tree = aligned_zeros((12 + GRID_CELLS_PER_ROW) * rows), 9 * rows
    return Scratch(
        floats[tree + 2 * rows :],
        floats[:tree],
        floats[tree : tree + rows],
        floats[tree + rows : tree + 2 * rows],
        np.empty(rows, np.uint32),
        np.empty(rows // WORD, np.uint64),
    )


@vectorized_kernel
def _add_digit(cells: np.ndarray, base: int, codes: np.ndarray, axis: int) -> None:
    for row in range(len(cells)):
        cells[row] = cells[row] * base + item(codes, axis * len(cells) + row)


@kernel
def _scan_grid(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    cells, sums, size = scratch.cells, scratch.sums, 1
    for place in range(basis.subset_degree[subset]):
        axis = basis.subset_axes[subset, place]
        _add_digit(cells, basis.levels[axis] if place else 0, basis.codes, axis)
        size *= basis.levels[axis]
    grids.clear(sums, size)
    for row in range(len(cells)):
        sums[cells[row]] += values[row]
    span = size
    for place in range(basis.subset_degree[subset]):
        stride = span // basis.levels[basis.subset_axes[subset, place]]
        grids.sum_suffixes(sums, size, span, stride)
        span = stride


@kernel
def _scan_run(basis: Basis, subset: int, values: np.ndarray, sums: np.ndarray) -> None:
    start, running = basis.subset_sweep[subset], 0.0
    count = basis.subset_sweep[subset + 1] - start
    # Two rows a turn halve the chain of additions. The sweep is padded for an odd count.
    for place in range(0, count, 2):
        first = values[item(basis.sweep_row, start + place)]
        pair = first + values[item(basis.sweep_row, start + place + 1)]
        sums[np.uint64(place)] = running + first
        running += pair
        sums[np.uint64(place + 1)] = running


@kernel
def _scan_sweep(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    """The tree has eight children a node, so that one vector addition updates a node.

    A node's entry for a child holds the sum of the later children. Leaves count themselves too.
    Every row changes the root, so it stays in registers, and has sixteen children.
    """
    start, tree = basis.subset_sweep[subset], scratch.tree
    count, highest = basis.subset_sweep[subset + 1] - start, basis.subset_highest[subset]
    # The leaves are the upper part of the array, and a node's parent is at an eighth of it.
    leaves, middle_levels = _ROOT * LANES, 0
    while leaves <= highest:
        leaves, middle_levels = LANES * leaves, middle_levels + 1
    for level in range(middle_levels + 1):
        for node in range(leaves >> 3 * level, ((leaves + highest) >> 3 * level) + 1, LANES):
            store(tree, node, filled(0.0, LANES))
    root = filled(0.0, _ROOT)
    for place in range(count):
        node = leaves + item(basis.sweep_code, start + place)
        value = values[item(basis.sweep_row, start + place)]
        above, children = item(tree, node) + value, load(tree, node & -LANES, LANES)
        store(tree, node & -LANES, add_product(children, ramp((node & 7) + 1, LANES), value))
        for _ in range(middle_levels):
            node >>= 3
            above, children = above + item(tree, node), load(tree, node & -LANES, LANES)
            store(tree, node & -LANES, add_product(children, ramp(node & 7, LANES), value))
        node >>= 3
        store(tree, _ROOT, root)
        scratch.sums[place] = above + item(tree, node)
        root = add_product(root, ramp(node - _ROOT, _ROOT), value)


@kernel
def _scan_steps(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    kind, first, sums = basis.subset_kind[subset], basis.subset_terms[subset], scratch.sums
    if kind == GRID:
        _scan_grid(basis, subset, values, scratch)
    elif kind == RUN:
        _scan_run(basis, subset, values, sums)
    else:
        _scan_sweep(basis, subset, values, scratch)
    count = basis.subset_terms[subset + 1] - first
    # Places increase, so the last shows whether any sum belongs to no term.
    if count and basis.term_place[first + count - 1] >= count:
        for offset in range(count):
            sums[offset] = sums[item(basis.term_place, first + offset)]


@kernel
def _step_sum(
    basis: Basis, subset: int, term: int, values: np.ndarray, column: np.ndarray
) -> float:
    fill_column(basis, subset, term, column)
    result = 0.0
    for word in range(len(column)):
        if column[word] != EMPTY:
            result += dot(load(values, word * WORD, WORD), bits(column, 8 * word, WORD))
    return result


@kernel
def _fill_moment(
    basis: Basis, subset: int, choice: int, values: np.ndarray, moment: np.ndarray
) -> None:
    """`values` times x on each axis whose bit of `choice` is clear."""
    for row in range(0, len(moment), BLOCK):
        product = load(values, row, BLOCK)
        for place in range(basis.subset_degree[subset]):
            if not choice >> place & 1:
                start = basis.subset_axes[subset, place] * len(moment)
                product = times(product, load(basis.heights, start + row, BLOCK))
        store(moment, row, product)


@kernel
def _add_moment(basis: Basis, subset: int, choice: int, scratch: Scratch) -> None:
    """Add a moment's sums to the expansion, times minus the knot on each axis whose bit is set."""
    first, sums = basis.subset_terms[subset], scratch.sums
    count = basis.subset_terms[subset + 1] - first
    for place in range(basis.subset_degree[subset]):
        if choice >> place & 1:
            for offset in range(count):
                sums[offset] *= -hinges.factor(basis, subset, first + offset, place)[1]
    for start in range(0, count, BLOCK):
        added = load(sums, start, BLOCK)
        if choice:
            added = add_product(added, load(scratch.expansion, start, BLOCK), 1.0)
        store(scratch.expansion, start, added)
        store(sums, start, added)


@kernel
def scan_subset(basis: Basis, subset: int, values: np.ndarray, scratch: Scratch) -> None:
    """Leave the sum of each of the subset's terms in `scratch.sums`."""
    first = basis.subset_terms[subset]
    if basis.subset_kind[subset] == DIRECT:
        for term in range(first, basis.subset_terms[subset + 1]):
            scratch.sums[term - first] = (
                hinges.term_sum(basis, subset, term, values, scratch.moment)
                if basis.order
                else _step_sum(basis, subset, term, values, scratch.column)
            )
        return
    # A bit for each hinge whose knot can be other than 0.
    has_knots = 0
    for place in range(basis.subset_degree[subset] * basis.order):
        has_knots |= (basis.levels[basis.subset_axes[subset, place]] > 2) << place
    for choice in range(has_knots + 1):
        if not choice & ~has_knots:
            if basis.order:
                _fill_moment(basis, subset, choice, values, scratch.moment)
            _scan_steps(basis, subset, scratch.moment if basis.order else values, scratch)
            if basis.order:
                _add_moment(basis, subset, choice, scratch)


@entry_point
def _fill_term_sums(basis: Basis, values: np.ndarray, scratch: Scratch, sums: np.ndarray) -> None:
    for subset in range(len(basis.subset_kind)):
        scan_subset(basis, subset, values, scratch)
        first = basis.subset_terms[subset]
        for offset in range(basis.subset_terms[subset + 1] - first):
            sums[np.uint64(first + offset)] = scratch.sums[offset]


def term_sums(basis: Basis, values: np.ndarray, scratch: Scratch) -> np.ndarray:
    sums = np.empty(len(basis.term_row))
    _fill_term_sums(basis, values, scratch, sums)
    return sums
