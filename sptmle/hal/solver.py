"""Proximal Newton for the lasso on the HAL basis, along a path of penalties.

Each step solves a quadratic model on the active terms and on those that a scan of the whole
basis finds to break the optimality conditions (Lee, Sun and Saunders 2014, "Proximal
Newton-type methods for minimizing composite functions"). The Hessian is kept while it
still makes the error fall fast. The gradient is always exact, so the answer is too.

Terms that are equal on a fold's training rows differ on the rest, so the steps that are taken
decide the held-out deviance, and with it lambda. A change to their rules changes stored results.
"""

from typing import NamedTuple

import numpy as np

from sptmle.hal import cholesky
from sptmle.hal.active_set import (
    ActiveSet,
    Spare,
    combine,
    fill_sums,
    plan_step,
    put_term,
    take_step,
)
from sptmle.hal.basis import Basis
from sptmle.hal.bitsets import Bitsets
from sptmle.hal.entrants import MAX_ENTRANTS, Entrants, find_entrants
from sptmle.hal.loss import HeldOut, Response, RowFit, fill_curvatures, held_out_deviance, move_fit
from sptmle.hal.scan import Scratch
from sptmle.hal.simd import LANES
from sptmle.jit import entry_point, kernel

SOLVED, OUT_OF_ROOM, OUT_OF_STEPS = range(3)
MAX_STEPS = 2000
# Sums of residuals are not more exact than this. The outcome is scaled to about 1.
_ROUNDING = 1e-14

PROGRESS = np.dtype(
    [
        ("size", np.intp),
        # The most slots that the fold may use. When it gains more, it starts from a new Hessian.
        ("room", np.intp),
        ("is_new", np.intp),
        ("penalties_done", np.intp),
        ("unsolved_penalty", float),
    ]
)


class Workspace(NamedTuple):
    """What a thread needs for the fold that it is on."""

    fit: RowFit
    next_eta: np.ndarray
    scores: np.ndarray
    # Minus the objective's gradient, and then the solution of R'x = that.
    gaps: np.ndarray
    # Where the last step began.
    last_terms: np.ndarray
    last_coefs: np.ndarray
    entrants: Entrants
    spare: Spare
    scratch: Scratch


def room_for(size: int) -> int:
    return (2 * size + 2 * MAX_ENTRANTS + LANES - 1) & -LANES


_room_for = kernel(room_for)
# Where every fold starts: with the intercept alone.
START = np.array((1, room_for(1), True, 0, 0.0), PROGRESS)


@kernel
def _rebuild(basis: Basis, active: ActiveSet, size: int, spare: Spare) -> None:
    """The signs and the columns, from the terms and their coefficients."""
    for word in range(len(active.columns.mixed_counts)):
        active.columns.mixed_counts[word] = 0
    for slot in range(len(active.terms)):
        active.columns.places[slot] = slot
    for slot in range(size):
        active.signs[slot] = 0.0 if slot == 0 else 1.0 if active.coefs[slot] > 0 else -1.0
        put_term(basis, active, slot, active.terms[slot], spare)


@kernel
def _copy_model(
    size: int, terms: np.ndarray, coefs: np.ndarray, to_terms: np.ndarray, to_coefs: np.ndarray
) -> None:
    for slot in range(size):
        to_terms[slot], to_coefs[slot] = terms[slot], coefs[slot]


@kernel
def _norm(coefs: np.ndarray, size: int) -> float:
    total = 0.0
    for slot in range(1, size):
        total += abs(coefs[slot])
    return total


@kernel
def _solve(
    basis: Basis,
    response: Response,
    active: ActiveSet,
    progress: np.void,
    peaks: np.ndarray,
    work: Workspace,
    is_evaluated: bool,
    penalty: float,
    tolerance: float,
) -> int:
    """Move to the minimum at one penalty, and return how that ended.

    `is_evaluated` says that `work` holds the fit and the scores of this model.
    """
    allowed, entrants, gaps = max(tolerance * penalty, _ROUNDING), work.entrants, work.gaps
    reach, last_error, scan_next = 1.0, np.inf, False
    size, has_stepped, penalty_change, spare = progress["size"], False, 0.0, work.spare
    for _ in range(MAX_STEPS):
        if progress["is_new"]:
            _rebuild(basis, active, size, spare)
        if has_stepped or not is_evaluated:
            combine(basis, active, size, spare, work.next_eta)
            has_fallen = move_fit(response, work.fit, work.next_eta, penalty_change)
            if has_stepped and not has_fallen:
                size, progress["is_new"] = progress["size"], True
                _copy_model(size, work.last_terms, work.last_coefs, active.terms, active.coefs)
                reach, last_error, has_stepped, is_evaluated = reach / 2, np.inf, False, False
                continue
            progress["size"], reach = size, min(1.0, 2 * reach) if has_stepped else reach
            fill_sums(basis, active, size, work.fit.residuals, spare, work.scores)

        error, count = 0.0, 0
        for slot in range(size):
            gaps[slot] = work.scores[slot] - penalty * active.signs[slot]
            error = abs(gaps[slot]) if abs(gaps[slot]) > error else error
        is_level = error <= allowed
        if scan_next or is_level:
            threshold, most = penalty + max(allowed, 1.01 * error), min(4 + size // 2, MAX_ENTRANTS)
            count = find_entrants(
                basis, work.fit.residuals, threshold, is_level, most, peaks, work.scratch, entrants
            )
            if count == 0 and is_level:
                return SOLVED
            if size + count > progress["room"]:
                return OUT_OF_ROOM
        # A new Hessian costs about size / 6 steps, so a large model waits longer for one.
        is_slow = not is_level and error > min(0.5, 0.02 + 0.004 * size) * last_error
        renews, progress["is_new"] = is_slow or progress["is_new"] != 0, False
        if renews:
            fill_curvatures(response, work.fit.means, active.curvatures)
        # The first step follows the path, and shows which terms are about to enter.
        scan_next = last_error == np.inf
        last_error = max(error, abs(entrants.scores[0]) - penalty) if count else error

        _copy_model(size, active.terms, active.coefs, work.last_terms, work.last_coefs)
        last_norm = _norm(active.coefs, size)
        size = plan_step(basis, active, size, renews, entrants, count, penalty, gaps, spare)
        size = take_step(active, size, reach, gaps, spare)
        has_stepped, penalty_change = True, penalty * (_norm(active.coefs, size) - last_norm)
    # The last step was never checked.
    _copy_model(progress["size"], work.last_terms, work.last_coefs, active.terms, active.coefs)
    progress["is_new"] = True
    return OUT_OF_STEPS


@kernel
def _of_fold(stack: ActiveSet, fold: int) -> ActiveSet:
    factor, columns = stack.factor, stack.columns
    return ActiveSet(
        stack.terms[fold],
        stack.coefs[fold],
        stack.signs[fold],
        stack.curvatures[fold],
        stack.uses_table[fold],
        cholesky.Factor(factor.upper[fold], factor.inverse_diagonal[fold]),
        Bitsets(
            columns.places[fold],
            columns.masks[fold],
            columns.shares[fold],
            columns.mixed[fold],
            columns.mixed_counts[fold],
        ),
    )


@entry_point
def follow_paths(
    basis: Basis,
    training: Response,
    held_out: HeldOut,
    stack: ActiveSet,
    progresses: np.ndarray,
    peaks: np.ndarray,
    work: Workspace,
    first_fold: int,
    stride: int,
    penalties: np.ndarray,
    tolerance: float,
    deviances: np.ndarray,
) -> None:
    """Record each fold's held-out deviance at each penalty that it has not done.

    `training`, `stack`, `progresses`, `peaks` and `deviances` have a row for each fold. A fold
    whose room outgrows the stack is left where it is, for a call with a larger one.
    """
    capacity = stack.terms.shape[1] - cholesky.MARGIN
    for fold in range(first_fold, len(progresses), stride):
        active, progress = _of_fold(stack, fold), progresses[fold]
        response = Response(training.binomial, training.weight[fold], training.total[fold])
        is_evaluated = False
        while progress["penalties_done"] < len(penalties) and progress["room"] <= capacity:
            done = progress["penalties_done"]
            ending = _solve(
                basis,
                response,
                active,
                progress,
                peaks[fold],
                work,
                is_evaluated,
                penalties[done],
                tolerance,
            )
            is_evaluated = ending == SOLVED
            if ending == OUT_OF_ROOM:
                progress["room"], progress["is_new"] = _room_for(progress["size"]), True
                continue
            if ending == OUT_OF_STEPS:
                progress["unsolved_penalty"] = penalties[done]
            means = work.fit.means
            deviances[fold, done] = held_out_deviance(held_out, fold, training.binomial, means)
            progress["penalties_done"] += 1
