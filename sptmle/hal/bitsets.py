"""The active columns of order 0, stored as bits, 64 rows to a word.

Rows are ordered so that neighbours share a word. Most words of a column are then empty or full,
and those are handled for all columns at once. Each word lists the columns that are mixed in it.
"""

from typing import NamedTuple

import numpy as np

from sptmle.hal.basis import EMPTY, FULL
from sptmle.hal.simd import (
    BLOCK,
    WORD,
    add_product,
    bits,
    dot,
    filled,
    load,
    store,
    times,
    total,
)
from sptmle.jit import kernel

_HALF = WORD // 2


class Bitsets(NamedTuple):
    """A column keeps its place in these arrays while its slot in the model changes."""

    places: np.ndarray  # of each slot, and then the free ones
    masks: np.ndarray  # (words, places)
    # (2 words, places). Row 2w is 1 where word w is full; the next has each column's weight in it.
    shares: np.ndarray
    mixed: np.ndarray  # (words, places): the places that are mixed in each word, in slot order
    mixed_counts: np.ndarray


class RunningSums(NamedTuple):
    """A number for each place, and the multiples of rows of `shares` still to add to them."""

    by_place: np.ndarray
    rows: np.ndarray
    multiples: np.ndarray


@kernel
def add(columns: Bitsets, slot: int, column: np.ndarray) -> None:
    place = columns.places[slot]
    for word in range(len(columns.masks)):
        mask, count = column[word], columns.mixed_counts[word]
        columns.masks[word, place] = mask
        columns.shares[2 * word, place] = mask == FULL
        columns.mixed[word, count] = place
        columns.mixed_counts[word] += (mask != FULL) & (mask != EMPTY)


@kernel
def remove(columns: Bitsets, size: int, slot: int) -> None:
    place = columns.places[slot]
    for later in range(slot, size - 1):
        columns.places[later] = columns.places[later + 1]
    columns.places[size - 1] = place
    for word in range(len(columns.masks)):
        if columns.masks[word, place] != FULL and columns.masks[word, place] != EMPTY:
            columns.mixed_counts[word] -= 1
            entry = np.intp(columns.mixed_counts[word])
            carried = columns.mixed[word, entry]
            while carried != place:
                entry -= 1
                carried, columns.mixed[word, entry] = columns.mixed[word, entry], carried


@kernel
def _clear(columns: Bitsets, size: int, running: RunningSums) -> int:
    """Zero the places that the first slots span, and return how many they are."""
    last = 0
    for slot in range(size):
        last = max(last, columns.places[slot])
    for start in range(0, last + 1, BLOCK):
        store(running.by_place, start, filled(0.0, BLOCK))
    return last + 1


@kernel
def _finish(
    columns: Bitsets, size: int, running: RunningSums, span: int, count: int, sums: np.ndarray
) -> None:
    width = columns.shares.shape[1]
    for start in range(0, span, BLOCK):
        block = filled(0.0, BLOCK)
        for entry in range(count):
            shares = load(columns.shares, running.rows[entry] * width + start, BLOCK)
            block = add_product(block, shares, running.multiples[entry])
        store(
            running.by_place, start, add_product(block, load(running.by_place, start, BLOCK), 1.0)
        )
    for slot in range(size):
        sums[slot] = running.by_place[columns.places[slot]]


@kernel
def fill_sums(
    columns: Bitsets, size: int, values: np.ndarray, running: RunningSums, sums: np.ndarray
) -> None:
    """The sum of the values in each column."""
    span, (words, width) = _clear(columns, size, running), columns.masks.shape
    for word in range(words):
        own = load(values, word * WORD, WORD)
        running.rows[word], running.multiples[word] = 2 * word, total(own)
        for entry in range(columns.mixed_counts[word]):
            place = columns.mixed[word, entry]
            running.by_place[place] += dot(
                own, bits(columns.masks, 8 * (word * width + place), WORD)
            )
    _finish(columns, size, running, span, words, sums)


@kernel
def weigh(columns: Bitsets, slot: int, word: int, weights: np.ndarray) -> float:
    """Note a column's weight in a word. The intercept comes first, and has all of it."""
    place, width = columns.places[slot], columns.masks.shape[1]
    mask, weight = columns.masks[word, place], 0.0
    if mask == FULL and slot:
        weight = columns.shares[2 * word + 1, 0]
    elif mask != EMPTY:
        own = bits(columns.masks, 8 * (word * width + place), WORD)
        weight = total(times(own, load(weights, word * WORD, WORD)))
    columns.shares[2 * word + 1, place] = weight
    return weight


@kernel
def fill_cross_products(
    columns: Bitsets, slot: int, weights: np.ndarray, running: RunningSums, products: np.ndarray
) -> None:
    """A column's weighted product with itself and with those before it, which have had theirs."""
    span, count, own_place = _clear(columns, slot + 1, running), 0, columns.places[slot]
    words, width = columns.masks.shape
    for word in range(words):
        mask, weight = columns.masks[word, own_place], weigh(columns, slot, word, weights)
        if mask == FULL:
            running.rows[count], running.multiples[count] = 2 * word + 1, 1.0
        elif mask != EMPTY:
            own = bits(columns.masks, 8 * (word * width + own_place), WORD)
            own = times(own, load(weights, word * WORD, WORD))
            running.rows[count], running.multiples[count] = 2 * word, weight
            running.by_place[own_place] += weight
            for entry in range(columns.mixed_counts[word]):
                place = columns.mixed[word, entry]
                if place == own_place:
                    break
                other = bits(columns.masks, 8 * (word * width + place), WORD)
                running.by_place[place] += dot(own, other)
        count += mask != EMPTY
    _finish(columns, slot + 1, running, span, count, products)


@kernel
def combine(
    columns: Bitsets, size: int, coefs: np.ndarray, running: RunningSums, combination: np.ndarray
) -> None:
    """The linear combination of the columns."""
    span, width = _clear(columns, size, running), columns.shares.shape[1]
    for slot in range(size):
        running.by_place[columns.places[slot]] = coefs[slot]
    for word in range(len(columns.masks)):
        shared = filled(0.0, BLOCK)
        for start in range(0, span, BLOCK):
            is_full = load(columns.shares, 2 * word * width + start, BLOCK)
            shared = add_product(shared, is_full, load(running.by_place, start, BLOCK))
        # Half a word fits in the registers.
        for half in range(2):
            rows = filled(total(shared), _HALF)
            for entry in range(columns.mixed_counts[word]):
                place = columns.mixed[word, entry]
                column = bits(columns.masks, 8 * (word * width + place) + 4 * half, _HALF)
                rows = add_product(rows, column, running.by_place[place])
            store(combination, word * WORD + half * _HALF, rows)
