"""An upper Cholesky factor R of R'R = H that gains and loses columns.

The diagonal is held apart, inverted. Whole vectors are worked on without regard to where a row
starts and ends, so what lies outside the triangle means nothing, and the arrays have a margin.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from sptmle.hal.simd import LANES, add_product, filled, item, leading, load, store, times, total
from sptmle.jit import kernel

MARGIN = 2 * LANES
# The least squared pivot, relative to the diagonal. A column in the span of the others gets
# it, and the long step that follows pushes one of them out of the model.
_LEAST_PIVOT = 1e-12


class Cholesky(NamedTuple):
    upper: np.ndarray  # with a multiple of LANES columns
    inverse_diagonal: np.ndarray


@kernel
def pack(upper: np.ndarray, size: int, packed: np.ndarray) -> None:
    """Copy what lies above the diagonal, one row after another."""
    width, start = upper.shape[1], 0
    for row in range(size):
        for offset in range(0, size - row - 1, LANES):
            store(packed, start + offset, load(upper, row * width + row + 1 + offset, LANES))
        start += size - row - 1


@kernel
def unpack(packed: np.ndarray, size: int, upper: np.ndarray) -> None:
    width, start = upper.shape[1], 0
    for row in range(size):
        for offset in range(0, size - row - 1, LANES):
            store(upper, row * width + row + 1 + offset, load(packed, start + offset, LANES))
        start += size - row - 1


@kernel
def _subtract_rows_above(upper: np.ndarray, top: int, start: int, stop: int) -> None:
    """From four rows at once, so that each vector that is read serves four."""
    width = upper.shape[1]
    for column in range(start, stop, LANES):
        first = second = third = fourth = filled(0.0, LANES)
        for row in range(top):
            entries, multiples = load(upper, row * width + column, LANES), row * width + top
            first = add_product(first, entries, item(upper, multiples))
            second = add_product(second, entries, item(upper, multiples + 1))
            third = add_product(third, entries, item(upper, multiples + 2))
            fourth = add_product(fourth, entries, item(upper, multiples + 3))
        place = top * width + column
        store(upper, place, add_product(load(upper, place, LANES), first, -1.0))
        place += width
        store(upper, place, add_product(load(upper, place, LANES), second, -1.0))
        place += width
        store(upper, place, add_product(load(upper, place, LANES), third, -1.0))
        place += width
        store(upper, place, add_product(load(upper, place, LANES), fourth, -1.0))


@kernel
def reduce_row(factor: Cholesky, row: int, first: int, stop: int, bar: float) -> None:
    """Turn a row of H into one of R, in the new columns from `first` to `stop`.

    Call it for every row in turn. A new column starts with its entries of H in `upper`, and its
    diagonal entry in `inverse_diagonal` too. It is kept if its squared pivot is above `bar`
    times that. If not, its inverse is 0, and it has no effect on the later ones.
    """
    upper, width, top = factor.upper, factor.upper.shape[1], row & -4
    start = max(first, top)
    if row == top:
        _subtract_rows_above(upper, top, start, stop)
    if row >= first:
        pivot = item(upper, row * width + row)
        for above in range(top, row):
            pivot -= item(upper, above * width + row) ** 2
        diagonal = factor.inverse_diagonal[row]
        length = sqrt(max(pivot, _LEAST_PIVOT * diagonal))
        factor.inverse_diagonal[row] = 1 / length if pivot > bar * diagonal else 0.0
    inverse = item(factor.inverse_diagonal, row)
    for column in range(start, stop, LANES):
        entries = load(upper, row * width + column, LANES)
        for above in range(top, row):
            multiple = item(upper, above * width + row)
            entries = add_product(entries, load(upper, above * width + column, LANES), -multiple)
        store(upper, row * width + column, times(entries, inverse))


@kernel
def close_gaps(factor: Cholesky, first: int, stop: int) -> None:
    """Take out the new columns that were not kept."""
    upper, inverse, size = factor.upper, factor.inverse_diagonal, first
    for column in range(first, stop):
        if inverse[column] and size < column:
            kept = 0
            for row in range(column):
                if inverse[row]:
                    upper[kept, size] = upper[row, column]
                    kept += 1
        size += inverse[column] != 0
    size = first
    for column in range(first, stop):
        inverse[size] = inverse[column]
        size += inverse[column] != 0


@kernel
def solve_transposed(factor: Cholesky, size: int, vector: np.ndarray) -> None:
    """Solve R'x = vector in place."""
    upper, width = factor.upper, factor.upper.shape[1]
    for top in range(0, size, LANES):
        even, odd = load(vector, top, LANES), filled(0.0, LANES)
        for row in range(0, top, 2):
            place = row * width + top
            even = add_product(even, load(upper, place, LANES), -item(vector, row))
            odd = add_product(odd, load(upper, place + width, LANES), -item(vector, row + 1))
        store(vector, top, add_product(even, odd, 1.0))
        for row in range(top, min(top + LANES, size)):
            rest = item(vector, row)
            for above in range(top, row):
                rest -= item(upper, above * width + row) * item(vector, above)
            vector[np.uint64(row)] = rest * item(factor.inverse_diagonal, row)


@kernel
def solve(factor: Cholesky, size: int, vector: np.ndarray, solution: np.ndarray) -> None:
    """Solve R solution = vector."""
    upper, width, last = factor.upper, factor.upper.shape[1], (size - 1) & -LANES
    for top in range(last, -1, -LANES):
        stop = min(top + LANES, size)
        store(solution, top, leading(load(vector, top, LANES), size - top))
        if top < last:
            for row in range(top, stop):
                entries = leading(load(upper, row * width + last, LANES), size - last)
                known = times(entries, load(solution, last, LANES))
                for column in range(top + LANES, last, LANES):
                    entries = load(upper, row * width + column, LANES)
                    known = add_product(known, entries, load(solution, column, LANES))
                solution[np.uint64(row)] -= total(known)
        for row in range(stop - 1, top - 1, -1):
            rest = item(solution, row)
            for column in range(stop - 1, row, -1):
                rest -= item(upper, row * width + column) * item(solution, column)
            solution[np.uint64(row)] = rest * item(factor.inverse_diagonal, row)


@kernel
def remove(factor: Cholesky, size: int, column: int, solved: np.ndarray) -> None:
    """Delete a column by Givens rotations, and keep a solution of R'x = b up to date."""
    upper, width, last = factor.upper, factor.upper.shape[1], size - 1
    for row in range(column + 1):
        for place in range(row * width + column, row * width + last, LANES):
            store(upper, place, load(upper, place + 1, LANES))
    for row in range(column, last):
        above, below = item(upper, row * width + row), 1 / factor.inverse_diagonal[row + 1]
        inverse = 1 / sqrt(above * above + below * below)
        cosine, sine = above * inverse, below * inverse
        factor.inverse_diagonal[row] = inverse
        # The lower row moves one place left as it is rotated.
        for place in range(row * width + row + 1, row * width + last, LANES):
            top, bottom = load(upper, place, LANES), load(upper, place + width + 1, LANES)
            store(upper, place, add_product(times(top, cosine), bottom, sine))
            store(upper, place + width, add_product(times(bottom, cosine), top, -sine))
        above, below = solved[row], solved[row + 1]
        solved[row] = cosine * above + sine * below
        solved[row + 1] = cosine * below - sine * above
