"""Indicator columns stored as bits, 64 rows to a word.

Rows are ordered so that neighbours share a word. Most words of a column are then empty or
full, and cost one comparison.
"""

import numpy as np

from sptmle.hal.simd import WORD, masked_add, masked_sum
from sptmle.jit import kernel

FULL = np.uint64(2**64 - 1)
EMPTY = np.uint64(0)


@kernel
def sum_words(values: np.ndarray, word_sums: np.ndarray) -> None:
    for word in range(len(word_sums)):
        word_sums[word] = masked_sum(values, word * WORD, FULL)


@kernel
def overlap_sums(
    columns: np.ndarray,
    count: int,
    within: np.ndarray,
    values: np.ndarray,
    word_sums: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each of the first columns, sum the values on the rows that it shares with `within`."""
    for column in range(count):
        total = 0.0
        for word in range(len(word_sums)):
            mask = columns[column, word] & within[word]
            if mask == FULL:
                total += word_sums[word]
            elif mask != EMPTY:
                total += masked_sum(values, word * WORD, mask)
        sums[column] = total


@kernel
def combine(columns: np.ndarray, count: int, coefs: np.ndarray, combination: np.ndarray) -> None:
    """The linear combination of the first columns."""
    for row in range(len(combination)):
        combination[row] = 0.0
    for word in range(columns.shape[1]):
        shared = 0.0
        for column in range(count):
            mask = columns[column, word]
            if mask == FULL:
                shared += coefs[column]
            elif mask != EMPTY:
                masked_add(combination, word * WORD, mask, coefs[column])
        masked_add(combination, word * WORD, FULL, shared)
