"""The columns of order 1, products of max(x - knot, 0), computed as they are used.

Stored, they would take more memory than all else together, and be no quicker to read.
"""

import numpy as np

from sptmle.hal.basis import INTERCEPT, Basis, subset_of
from sptmle.hal.simd import (
    BLOCK,
    add_product,
    excess,
    filled,
    item,
    load,
    repeated,
    store,
    times,
    total,
)
from sptmle.jit import kernel

# The Hessian is made for this many columns at once, on as many rows as keep them in the cache.
_GROUP, _TILE_ROWS = 8, 256
_FOUR_EACH = 4 * _GROUP
TILE_LENGTH = _GROUP * _TILE_ROWS


@kernel
def factor(basis: Basis, subset: int, term: int, place: int) -> tuple[int, float]:
    """Where a factor's heights start, and its knot."""
    axis, rows = basis.subset_axes[subset, place], basis.codes.shape[1]
    code = item(basis.codes, axis * rows + item(basis.term_row, term))
    return axis * rows, item(basis.knots, axis * basis.knots.shape[1] + code)


@kernel
def _multiply(
    basis: Basis, subset: int, term: int, first: int, top: int, rows: int, product: np.ndarray
) -> None:
    """The product of a term's factors from the `first` on, for some rows from the `top` one."""
    if term == INTERCEPT:
        for row in range(0, rows, BLOCK):
            store(product, row, filled(1.0, BLOCK))
        return
    for place in range(first, basis.subset_degree[subset]):
        start, knot = factor(basis, subset, term, place)
        for row in range(0, rows, BLOCK):
            column = excess(load(basis.heights, start + top + row, BLOCK), knot)
            store(
                product, row, times(column, load(product, row, BLOCK)) if place > first else column
            )


@kernel
def term_sum(basis: Basis, subset: int, term: int, values: np.ndarray, spare: np.ndarray) -> float:
    """The sum of `values` times a term's column."""
    degree, sums = basis.subset_degree[subset], filled(0.0, BLOCK)
    _multiply(basis, subset, term, 2, 0, len(values), spare)
    start, knot = factor(basis, subset, term, 0)
    other_start, other_knot = factor(basis, subset, term, min(1, degree - 1))
    for row in range(0, len(values), BLOCK):
        column = excess(load(basis.heights, start + row, BLOCK), knot)
        if degree > 1:
            column = times(
                column, excess(load(basis.heights, other_start + row, BLOCK), other_knot)
            )
            if degree > 2:
                column = times(column, load(spare, row, BLOCK))
        sums = add_product(sums, column, load(values, row, BLOCK))
    return total(sums)


@kernel
def fill_sums(
    basis: Basis,
    terms: np.ndarray,
    size: int,
    values: np.ndarray,
    spare: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The sum of `values` times each of the first terms, the intercept among them."""
    plain = filled(0.0, BLOCK)
    for row in range(0, len(values), BLOCK):
        plain = add_product(plain, load(values, row, BLOCK), 1.0)
    sums[0] = total(plain)
    for slot in range(1, size):
        sums[slot] = term_sum(basis, subset_of(basis, terms[slot]), terms[slot], values, spare)


@kernel
def combine(
    basis: Basis,
    terms: np.ndarray,
    size: int,
    coefs: np.ndarray,
    spare: np.ndarray,
    combination: np.ndarray,
) -> None:
    """The linear combination of the first terms, the intercept among them."""
    for row in range(0, len(combination), BLOCK):
        store(combination, row, filled(coefs[0], BLOCK))
    for slot in range(1, size):
        term, coef, subset = terms[slot], coefs[slot], subset_of(basis, terms[slot])
        _multiply(basis, subset, term, 1, 0, len(combination), spare)
        start, knot = factor(basis, subset, term, 0)
        has_more = basis.subset_degree[subset] > 1
        for row in range(0, len(combination), BLOCK):
            column = excess(load(basis.heights, start + row, BLOCK), knot)
            if has_more:
                column = times(column, load(spare, row, BLOCK))
            store(combination, row, add_product(load(combination, row, BLOCK), column, coef))


@kernel
def fill_hessian(
    basis: Basis,
    terms: np.ndarray,
    first: int,
    stop: int,
    weights: np.ndarray,
    column: np.ndarray,
    tile: np.ndarray,
    upper: np.ndarray,
) -> None:
    """The columns from `first` to `stop`, down to the diagonal.

    `tile` holds four weighted rows of each column of a group in turn, and then the next four.
    """
    for group in range(first, stop, _GROUP):
        end = min(group + _GROUP, stop)
        for top in range(0, len(weights), _TILE_ROWS):
            rows = min(_TILE_ROWS, len(weights) - top)
            # Downwards, so that a column is in the tile before its products are taken.
            for slot in range(end - 1, -1, -1):
                _multiply(basis, subset_of(basis, terms[slot]), terms[slot], 0, top, rows, column)
                for row in range(0, rows if slot >= group else 0, 4):
                    weighted = times(load(column, row, 4), load(weights, top + row, 4))
                    store(tile, _GROUP * row + 4 * (slot - group), weighted)
                sums = filled(0.0, _FOUR_EACH)
                for row in range(0, rows, 4):
                    own = repeated(load(column, row, 4), _FOUR_EACH)
                    sums = add_product(sums, own, load(tile, _GROUP * row, _FOUR_EACH))
                store(column, 0, sums)
                for other in range(max(slot, group), end):
                    so_far = upper[slot, other] if top else 0.0
                    upper[slot, other] = so_far + total(load(column, 4 * (other - group), 4))
