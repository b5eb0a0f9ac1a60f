"""SP-TMLE's inner loop: small steps along the vector of scores."""

from math import sqrt

import numpy as np

from sptmle.hal.loss import EXPIT_LANES, fill_expit
from sptmle.jit import entry_point, vectorized_kernel

# The cosine between successive steps below which they only bounce back and forth.
_BOUNCE = -0.99


@vectorized_kernel
def _fill_residuals(
    y: np.ndarray, weights: np.ndarray, logits: np.ndarray, residuals: np.ndarray
) -> None:
    fill_expit(logits, residuals)
    for row in range(len(y)):
        residuals[row] = weights[row] * (y[row] - residuals[row])


@vectorized_kernel
def _fill_scores(columns: np.ndarray, residuals: np.ndarray, scores: np.ndarray) -> None:
    for j in range(len(columns)):
        column, total = columns[j], 0.0
        for row in range(len(residuals)):
            total += column[row] * residuals[row]
        scores[j] = total / len(residuals)


@vectorized_kernel
def _move(columns: np.ndarray, direction: np.ndarray, length: float, logits: np.ndarray) -> None:
    for j in range(len(columns)):
        column, change = columns[j], length * direction[j]
        for row in range(len(logits)):
            logits[row] += change * column[row]


@vectorized_kernel
def _is_solved(
    column: np.ndarray, residuals: np.ndarray, score: float, multiple: float, least: float
) -> bool:
    squares = 0.0
    for row in range(len(residuals)):
        squares += (column[row] * residuals[row] - score) ** 2
    return abs(score) <= max(multiple * sqrt(squares / (len(residuals) - 1)), least)


def small_steps(
    real: np.ndarray,
    indicators: np.ndarray,
    y: np.ndarray,
    offset: np.ndarray,
    multiple: float,
    least: float,
    step_size: float,
    max_steps: int,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, int, bool]:
    """Step until each score is within `multiple` times the SD of its terms, or within `least`.

    The columns of Z are the rows of `real` and then of `indicators`, which are bytes because
    memory traffic sets the pace. Returns the summed steps, their number, and whether they ended.
    """
    weights = np.ones(len(y)) if weights is None else weights
    # Any other type or layout would be compiled anew.
    real, y, weights = (np.require(values, float, ["C", "W"]) for values in (real, y, weights))
    indicators = np.require(indicators, np.int8, ["C", "W"])
    limits = float(multiple), float(least), float(step_size), int(max_steps)
    by_column, by_row = (
        np.zeros((3, len(real) + len(indicators))),
        np.zeros((2, -(-len(y) // EXPIT_LANES) * EXPIT_LANES)),
    )
    by_row[0, : len(y)] = offset
    steps, has_ended = _walk(real, indicators, y, weights, by_column, by_row, *limits)
    return by_column[0], steps, has_ended


@entry_point
def _walk(
    real: np.ndarray,
    indicators: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    by_column: np.ndarray,
    by_row: np.ndarray,
    multiple: float,
    least: float,
    step_size: float,
    max_steps: int,
) -> tuple[int, bool]:
    split, size = len(real), len(real) + len(indicators)
    coefs, scores, direction = by_column[0], by_column[1], by_column[2]
    logits, residuals = by_row[0, : len(y)], by_row[1, : len(y)]
    suspect = 0
    for step in range(max_steps + 1):
        _fill_residuals(y, weights, by_row[0], by_row[1])
        _fill_scores(real, residuals, scores)
        _fill_scores(indicators, residuals, scores[split:])
        # The score that was unsolved last time most likely still is.
        solved = 0
        while solved < size and (
            _is_solved(real[suspect], residuals, scores[suspect], multiple, least)
            if suspect < split
            else _is_solved(
                indicators[suspect - split], residuals, scores[suspect], multiple, least
            )
        ):
            solved, suspect = solved + 1, (suspect + 1) % size
        if solved == size or step == max_steps:
            return step, solved == size
        squares, alignment = 0.0, 0.0
        for j in range(size):
            squares += scores[j] ** 2
            alignment += scores[j] * direction[j]
        norm = sqrt(squares)
        # With many rows or columns, the tolerance is finer than a full step can hit.
        if alignment < _BOUNCE * norm:
            step_size /= 2
        for j in range(size):
            direction[j] = scores[j] / norm
            coefs[j] += step_size * direction[j]
        _move(real, direction, step_size, logits)
        _move(indicators, direction[split:], step_size, logits)
    return max_steps, False
