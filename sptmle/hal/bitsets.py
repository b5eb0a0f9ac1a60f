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
def column_sum(column: np.ndarray, values: np.ndarray, word_sums: np.ndarray) -> float:
    total = 0.0
    for word in range(len(column)):
        if column[word] == FULL:
            total += word_sums[word]
        elif column[word] != EMPTY:
            total += masked_sum(values, word * WORD, column[word])
    return total


@kernel
def cross_products(
    columns: np.ndarray,
    last: int,
    weights: np.ndarray,
    word_weights: np.ndarray,
    pending: np.ndarray,
    products: np.ndarray,
) -> None:
    """The weighted product of column `last` with itself and with each column before it.

    `word_weights` holds each column's weight in each word, and gains that of `last`. Only
    words in which both columns are mixed need a sum, and those are listed without a branch.
    """
    for column in range(last + 1):
        products[column] = 0.0
    for word in range(columns.shape[1]):
        own = columns[last, word]
        own_weight = masked_sum(weights, word * WORD, own) if own != EMPTY else 0.0
        word_weights[last, word] = own_weight
        if own == FULL:
            for column in range(last + 1):
                products[column] += word_weights[column, word]
        elif own != EMPTY:
            count = 0
            for column in range(last + 1):
                shared = columns[column, word] & own
                products[column] += own_weight * np.float64(shared == own)
                pending[np.uint64(count)] = column
                count += (shared != own) & (shared != EMPTY)
            for place in range(count):
                other = pending[place]
                products[other] += masked_sum(weights, word * WORD, columns[other, word] & own)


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
