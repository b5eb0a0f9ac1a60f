"""An upper Cholesky factor R of R'R = H that gains and loses columns in O(size^2).

The diagonal is held apart, inverted. The rest of the array is kept at zero, so that whole
vectors can be added without regard to where a row starts and ends.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from sptmle.hal.simd import LANES, add_scaled
from sptmle.jit import kernel

# The least squared pivot, relative to the diagonal. A column in the span of the others gets
# it, and the long step that follows pushes one of them out of the model.
_LEAST_PIVOT = 1e-12


class Factor(NamedTuple):
    upper: np.ndarray  # square, with a multiple of LANES columns
    inverse_diagonal: np.ndarray


@kernel
def clear(factor: Factor, size: int) -> None:
    for row in range(size):
        entries = factor.upper[row]
        for column in range(size):
            entries[column] = 0.0


@kernel
def solve_transposed(factor: Factor, size: int, vector: np.ndarray) -> None:
    """Solve R'x = vector in place."""
    width = factor.upper.shape[1]
    for row in range(size):
        solved = vector[row] * factor.inverse_diagonal[row]
        for start in range((row + 1) & -LANES, size, LANES):
            add_scaled(vector, start, factor.upper, row * width + start, -solved)
    for row in range(size):
        vector[row] *= factor.inverse_diagonal[row]


@kernel
def solve(factor: Factor, size: int, vector: np.ndarray, solution: np.ndarray) -> None:
    """Solve R solution = vector."""
    for row in range(size - 1, -1, -1):
        entries, known = factor.upper[row, row + 1 : size], solution[row + 1 : size]
        total = vector[row]
        for column in range(len(entries)):
            total -= entries[column] * known[column]
        solution[row] = total * factor.inverse_diagonal[row]


@kernel
def append(factor: Factor, size: int, solved: np.ndarray, diagonal: float) -> None:
    """Add a column h of H, given the solution of R'x = h and the new diagonal entry of H."""
    pivot = diagonal
    for row in range(size):
        factor.upper[row, size] = solved[row]
        pivot -= solved[row] ** 2
    factor.inverse_diagonal[size] = 1 / sqrt(max(pivot, _LEAST_PIVOT * diagonal))


@kernel
def remove(factor: Factor, size: int, column: int, solved: np.ndarray) -> None:
    """Delete a column by Givens rotations, and keep a solution of R'x = b up to date."""
    upper, last = factor.upper, size - 1
    for row in range(column + 1):
        entries = upper[row, column:size]
        for place in range(len(entries) - 1):
            entries[place] = entries[place + 1]
        upper[row, last] = 0.0
    for row in range(column, last):
        above, below = upper[row, row], 1 / factor.inverse_diagonal[row + 1]
        inverse = 1 / sqrt(above * above + below * below)
        cosine, sine = above * inverse, below * inverse
        factor.inverse_diagonal[row] = inverse
        upper[row, row] = 0.0
        # The lower row moves one place left as it is rotated.
        top, bottom = upper[row, row + 1 : size], upper[row + 1, row + 1 : size]
        for place in range(len(top) - 1):
            above, below = top[place], bottom[place + 1]
            top[place] = cosine * above + sine * below
            bottom[place] = cosine * below - sine * above
        upper[row + 1, last] = 0.0
        above, below = solved[row], solved[row + 1]
        solved[row] = cosine * above + sine * below
        solved[row + 1] = cosine * below - sine * above
