"""The terms with a nonzero coefficient, and the Newton step that changes them.

With the signs fixed, the lasso's quadratic model is a linear system. The step follows its
solution, and drops each term whose coefficient reaches zero on the way (Osborne, Presnell
and Turlach 2000, "A new approach to variable selection in least squares problems").
"""

from typing import NamedTuple

import numpy as np

from sptmle.hal import bitsets, cholesky, hinges, knot_table
from sptmle.hal.basis import Basis, fill_column, subset_of
from sptmle.hal.entrants import Entrants
from sptmle.hal.simd import item
from sptmle.jit import kernel

# Each entrant in the span of the others magnifies the rounding errors of the next. A squared pivot
# this far below 0 is nothing else, and its term waits for another step.
_LOST_PIVOT = -1e-9


class ActiveSet(NamedTuple):
    """Slot 0 is the intercept. Functions take the number of slots in use as `size`."""

    terms: np.ndarray
    coefs: np.ndarray
    signs: np.ndarray
    # The Hessian uses these row weights, which may be some steps old.
    curvatures: np.ndarray
    uses_table: np.ndarray  # one flag
    factor: cholesky.Cholesky
    columns: bitsets.Bitsets  # with no words for order 1


class Spare(NamedTuple):
    """Room to work in, which keeps nothing between calls."""

    slots: np.ndarray
    rows: np.ndarray
    tile: np.ndarray
    column: np.ndarray
    running: bitsets.RunningSums
    table: knot_table.KnotTable


@kernel
def put_term(basis: Basis, active: ActiveSet, slot: int, term: int, spare: Spare) -> None:
    active.terms[slot] = term
    if not basis.order:
        fill_column(basis, subset_of(basis, term), term, spare.column)
        bitsets.add(active.columns, slot, spare.column)


@kernel
def combine(basis: Basis, active: ActiveSet, size: int, spare: Spare, eta: np.ndarray) -> None:
    if basis.order:
        hinges.combine(basis, active.terms, size, active.coefs, spare.rows, eta)
    else:
        bitsets.combine(active.columns, size, active.coefs, spare.running, eta)


@kernel
def fill_sums(
    basis: Basis, active: ActiveSet, size: int, values: np.ndarray, spare: Spare, sums: np.ndarray
) -> None:
    if basis.order:
        hinges.fill_sums(basis, active.terms, size, values, spare.rows, sums)
    else:
        bitsets.fill_sums(active.columns, size, values, spare.running, sums)


@kernel
def _fill_hessian(basis: Basis, active: ActiveSet, first: int, stop: int, spare: Spare) -> None:
    """The columns from `first` to `stop`. From 0, it is a new Hessian."""
    weights, upper = active.curvatures, active.factor.upper
    # Bitsets keep sums from one column to the next, so the choice holds until the next Hessian.
    if first == 0:
        active.uses_table[0] = knot_table.is_quicker(basis, spare.table, stop)
    if basis.order:
        hinges.fill_hessian(
            basis, active.terms, first, stop, weights, spare.rows, spare.tile, upper
        )
    elif active.uses_table[0]:
        knot_table.fill_hessian(basis, active.terms, first, stop, weights, spare.table, upper)
    else:
        for slot in range(first, stop):
            bitsets.fill_cross_products(active.columns, slot, weights, spare.running, spare.slots)
            for row in range(slot + 1):
                upper[row, np.uint64(slot)] = spare.slots[row]
    for slot in range(first, stop):
        active.factor.inverse_diagonal[slot] = upper[slot, slot]


@kernel
def _forget(active: ActiveSet, size: int, dropped: int) -> None:
    bitsets.remove(active.columns, size, dropped)
    for slot in range(dropped, size - 1):
        active.terms[slot] = active.terms[slot + 1]
        active.coefs[slot] = active.coefs[slot + 1]
        active.signs[slot] = active.signs[slot + 1]


@kernel
def plan_step(
    basis: Basis,
    active: ActiveSet,
    size: int,
    renews: bool,
    entrants: Entrants,
    count: int,
    penalty: float,
    gaps: np.ndarray,
    spare: Spare,
) -> int:
    """Bring the factor R up to date, and turn `gaps` into the solution of R'x = gaps.

    Each entrant is added, unless the step that is planned without it brings its score within
    bounds. That also keeps out copies of active columns. Returns the new size.
    """
    factor, first, stop = active.factor, 0 if renews else size, size + count
    for entrant in range(count):
        put_term(basis, active, size + entrant, entrants.terms[entrant], spare)
    if first < stop:
        _fill_hessian(basis, active, first, stop, spare)
        for slot in range(size):
            cholesky.reduce_row(factor, slot, first, stop, -np.inf)
    cholesky.solve_transposed(factor, size, gaps)
    for slot in range(size, stop):
        score = entrants.scores[slot - size]
        sign = 1.0 if score > 0 else -1.0
        for row in range(slot):
            score -= item(factor.upper, row * factor.upper.shape[1] + slot) * item(gaps, row)
        is_needed = sign * score > penalty * (1 + 1e-10)
        cholesky.reduce_row(factor, slot, first, stop, _LOST_PIVOT if is_needed else np.inf)
        active.coefs[slot], active.signs[slot] = 0.0, sign
        gaps[slot] = (score - sign * penalty) * factor.inverse_diagonal[slot]
    kept = size
    for slot in range(size, stop):
        if factor.inverse_diagonal[slot]:
            gaps[kept] = gaps[slot]
            kept += 1
        else:
            _forget(active, kept + stop - slot, kept)
    cholesky.close_gaps(factor, size, stop)
    return kept


@kernel
def take_step(active: ActiveSet, size: int, reach: float, gaps: np.ndarray, spare: Spare) -> int:
    """Go the fraction `reach` of the way to the model's minimum, and return the new size."""
    coefs, direction = active.coefs, spare.slots
    while True:
        for slot in range(size):
            gaps[slot] *= reach
        cholesky.solve(active.factor, size, gaps, direction)
        length, blocking = 1.0, 0
        for slot in range(1, size):
            if active.signs[slot] * (coefs[slot] + length * direction[slot]) <= 0:
                length = min(length, abs(coefs[slot] / direction[slot])) if coefs[slot] else 0.0
                blocking = slot
        for slot in range(size):
            coefs[slot] += length * direction[slot]
        if not blocking:
            return size
        cholesky.remove(active.factor, size, blocking, gaps)
        _forget(active, size, blocking)
        size, reach = size - 1, 1 - length
