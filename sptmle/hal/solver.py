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

from sptmle.hal import bitsets, cholesky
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
from sptmle.hal.entrants import MAX_ENTRANTS, Entrants, find_entrants
from sptmle.hal.loss import (
    FoldSums,
    OutcomeSums,
    RowFit,
    fill_curvatures,
    held_out_deviance,
    move_fit,
)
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


class Folds(NamedTuple):
    """What each fold keeps between calls, along the first axis of every array.

    With a thread's unpacked factor and bitsets, which are far larger, it makes an ActiveSet.
    """

    progresses: np.ndarray
    terms: np.ndarray
    coefs: np.ndarray
    signs: np.ndarray
    places: np.ndarray
    curvatures: np.ndarray
    uses_table: np.ndarray
    inverse_diagonal: np.ndarray
    packed_upper: np.ndarray


class Workspace(NamedTuple):
    """What a thread needs for the fold that it is on."""

    upper: np.ndarray
    masks: np.ndarray
    shares: np.ndarray
    mixed: np.ndarray
    mixed_counts: np.ndarray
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
def _put_columns(basis: Basis, active: ActiveSet, size: int, spare: Spare) -> None:
    for word in range(len(active.columns.mixed_counts)):
        active.columns.mixed_counts[word] = 0
    for slot in range(size):
        put_term(basis, active, slot, active.terms[slot], spare)


@kernel
def _rebuild(basis: Basis, active: ActiveSet, size: int, spare: Spare) -> None:
    """The signs and the columns, from the terms and their coefficients."""
    for slot in range(len(active.terms)):
        active.columns.places[slot] = slot
    for slot in range(size):
        active.signs[slot] = 0.0 if slot == 0 else 1.0 if active.coefs[slot] > 0 else -1.0
    _put_columns(basis, active, size, spare)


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
    response: OutcomeSums,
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
def _resume(basis: Basis, folds: Folds, fold: int, work: Workspace) -> ActiveSet:
    """Put a fold's factor and columns in the workspace, as they were when it paused."""
    active = ActiveSet(
        folds.terms[fold],
        folds.coefs[fold],
        folds.signs[fold],
        folds.curvatures[fold],
        folds.uses_table[fold],
        cholesky.Cholesky(work.upper, folds.inverse_diagonal[fold]),
        bitsets.Bitsets(folds.places[fold], work.masks, work.shares, work.mixed, work.mixed_counts),
    )
    if not folds.progresses[fold]["is_new"]:
        size = folds.progresses[fold]["size"]
        cholesky.unpack(folds.packed_upper[fold], size, work.upper)
        _put_columns(basis, active, size, work.spare)
        for slot in range(0 if active.uses_table[0] else size):
            for word in range(len(work.masks)):
                bitsets.weigh(active.columns, slot, word, active.curvatures)
    return active


@entry_point
def follow_paths(
    basis: Basis,
    training: OutcomeSums,
    held_out: FoldSums,
    folds: Folds,
    work: Workspace,
    chosen: np.ndarray,
    penalties: np.ndarray,
    tolerance: float,
    peaks: np.ndarray,
    deviances: np.ndarray,
) -> int:
    """Record each chosen fold's held-out deviance at each penalty that it has not done.

    `training`, `peaks` and `deviances` have a row for each fold. A fold whose room outgrows the
    arrays is left where it is, for a call with larger ones. Returns how many were left.
    """
    capacity, unfinished = folds.terms.shape[1] - cholesky.MARGIN, 0
    for fold in chosen:
        progress = folds.progresses[fold]
        if progress["penalties_done"] == len(penalties):
            continue
        active = _resume(basis, folds, fold, work)
        response = OutcomeSums(training.binomial, training.weight[fold], training.total[fold])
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
        cholesky.pack(work.upper, progress["size"], folds.packed_upper[fold])
        unfinished += progress["penalties_done"] < len(penalties)
    return unfinished
