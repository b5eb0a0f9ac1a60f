"""SP-TMLE's inner loop: small steps along the vector of scores."""

from math import sqrt

import numpy as np

from sptmle.hal.loss import expit
from sptmle.jit import entry_point, kernel

LEAST_TOLERANCE = 1e-6
# The cosine between successive steps below which they only bounce back and forth.
_BOUNCE = -0.99


@kernel
def _is_solved(column: np.ndarray, residuals: np.ndarray, score: float, multiple: float) -> bool:
    squares = 0.0
    for row in range(len(residuals)):
        squares += (column[row] * residuals[row] - score) ** 2
    return abs(score) <= max(multiple * sqrt(squares / (len(residuals) - 1)), LEAST_TOLERANCE)


@entry_point
def small_steps(
    columns: np.ndarray,
    y: np.ndarray,
    offset: np.ndarray,
    multiple: float,
    step_size: float,
    max_steps: int,
) -> tuple[np.ndarray, int, bool]:
    """Step until each score is within `multiple` times the SD of its terms.

    `columns` is Z transposed. Returns the summed steps, their number, and whether they ended.
    """
    size, n = columns.shape
    coefs, scores, last_direction = np.zeros(size), np.zeros(size), np.zeros(size)
    logits, residuals = offset.copy(), np.empty(n)
    suspect = 0
    for step in range(max_steps + 1):
        for row in range(n):
            residuals[row] = y[row] - expit(logits[row])
        squares, alignment = 0.0, 0.0
        for j in range(size):
            column, total = columns[j], 0.0
            for row in range(n):
                total += column[row] * residuals[row]
            scores[j] = total / n
            squares += scores[j] ** 2
            alignment += scores[j] * last_direction[j]
        # The score that was unsolved last time most likely still is.
        solved = 0
        while solved < size and _is_solved(columns[suspect], residuals, scores[suspect], multiple):
            solved, suspect = solved + 1, (suspect + 1) % size
        if solved == size or step == max_steps:
            return coefs, step, solved == size
        norm = sqrt(squares)
        # With many rows or columns, the tolerance is finer than a full step can hit.
        if alignment < _BOUNCE * norm:
            step_size /= 2
        for j in range(size):
            last_direction[j] = scores[j] / norm
            column, change = columns[j], step_size * last_direction[j]
            coefs[j] += change
            for row in range(n):
                logits[row] += change * column[row]
    return coefs, max_steps, False
