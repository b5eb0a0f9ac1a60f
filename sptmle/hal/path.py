"""Several training sets' walks down the penalties, which can pause and go on."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import logit

from sptmle.hal.active_set import ActiveSet, Spare
from sptmle.hal.basis import INTERCEPT, Basis
from sptmle.hal.bitsets import BLOCK, Bitsets, RunningSums
from sptmle.hal.cholesky import MARGIN, Factor
from sptmle.hal.entrants import make_entrants
from sptmle.hal.hinges import TILE_LENGTH
from sptmle.hal.knot_table import make_knot_table
from sptmle.hal.loss import MAX_LOGIT, HeldOut, Response, RowFit
from sptmle.hal.scan import make_scratch
from sptmle.hal.simd import WORD, aligned_zeros
from sptmle.hal.solver import START, Workspace, follow_paths, room_for


class Paths:
    """`training` has a row for each fold. A fold's numbers do not depend on `threads`."""

    def __init__(self, basis: Basis, training: Response, held_out: HeldOut, threads: int) -> None:
        folds, masses = len(training.weight), training.weight.sum(axis=1, keepdims=True)
        self._basis, self._held_out, self._threads = basis, held_out, max(1, min(threads, folds))
        self._training = Response(
            training.binomial, training.weight / masses, training.total / masses
        )
        self._progresses = START.repeat(folds)
        self._make_room(START["room"].item())
        means = training.total.sum(axis=1) / masses[:, 0]
        if training.binomial:
            means = np.minimum(np.maximum(logit(means), -MAX_LOGIT), MAX_LOGIT)
        self._stack.terms[:, 0], self._stack.coefs[:, 0] = INTERCEPT, means

    def _make_room(self, capacity: int) -> None:
        self._capacity, width = capacity, -(-(capacity + MARGIN) // BLOCK) * BLOCK
        self._stack = _make_stack(self._basis, len(self._progresses), width)
        self._workspaces = [_make_workspace(self._basis, width) for _ in range(self._threads)]

    def solution(self, fold: int) -> tuple[np.ndarray, np.ndarray]:
        """The latest terms and coefficients, with the intercept first."""
        size = self._progresses["size"][fold]
        return self._stack.terms[fold, :size], self._stack.coefs[fold, :size]

    def follow(self, penalties: np.ndarray, tolerance: float) -> np.ndarray:
        """The summed held-out deviance at each penalty, solved to `tolerance` times the penalty."""
        progresses = self._progresses
        deviances = np.empty((len(progresses), len(penalties)))
        peaks = np.zeros((len(progresses), len(self._basis.subset_kind)))
        progresses["penalties_done"] = progresses["unsolved_penalty"] = 0

        def follow_share(thread: int) -> None:
            data = self._basis, self._training, self._held_out
            state = self._stack, progresses, peaks, self._workspaces[thread]
            follow_paths(*data, *state, thread, self._threads, penalties, tolerance, deviances)

        while min(progresses["penalties_done"].tolist(), default=len(penalties)) < len(penalties):
            if max(progresses["room"].tolist()) > self._capacity:
                # As much as any fold can ask for next, so that it is not copied for each.
                smaller = self._stack
                self._make_room(room_for(self._capacity))
                _copy_into(self._stack, smaller)
                del smaller
            if self._threads == 1:
                follow_share(0)
            else:
                with ThreadPoolExecutor(self._threads) as pool:
                    list(pool.map(follow_share, range(self._threads)))
        if unsolved := max(progresses["unsolved_penalty"].tolist(), default=0):
            _warn_unconverged(unsolved)
        return deviances.sum(axis=0)


def _make_stack(basis: Basis, folds: int, width: int) -> ActiveSet:
    """An active set for each fold, along the first axis of every array."""
    rows = basis.codes.shape[1]
    words = 0 if basis.order else rows // WORD
    coefs, signs, inverse_diagonal = np.zeros((3, folds, width))
    places = np.empty((folds, width), np.uint32)
    places[:] = np.arange(width)
    return ActiveSet(
        np.empty((folds, width), np.int64),
        coefs,
        signs,
        aligned_zeros(folds, rows),
        np.zeros((folds, 1), bool),
        Factor(aligned_zeros(folds, width, width), inverse_diagonal),
        Bitsets(
            places,
            np.empty((folds, words, width), np.uint64),
            aligned_zeros(folds, 2 * words, width),
            np.empty((folds, words, width), np.uint32),
            np.zeros((folds, words), np.uint32),
        ),
    )


def _copy_into(larger: tuple, smaller: tuple) -> None:
    for target, source in zip(larger, smaller, strict=True):
        if isinstance(source, tuple):
            _copy_into(target, source)
        else:
            target[tuple(map(slice, source.shape))] = source


def _make_workspace(basis: Basis, width: int) -> Workspace:
    rows, scratch = basis.codes.shape[1], make_scratch(basis)
    eta, means, residuals, next_eta, spare_rows = aligned_zeros(5, rows)
    scores, gaps, last_coefs, spare_slots, by_place = aligned_zeros(5, width)
    tile = aligned_zeros(TILE_LENGTH * basis.order)
    running = RunningSums(by_place, np.empty(rows // WORD, np.intp), np.empty(rows // WORD))
    return Workspace(
        RowFit(eta, means, residuals),
        next_eta,
        scores,
        gaps,
        np.empty(width, np.int64),
        last_coefs,
        make_entrants(basis),
        Spare(
            spare_slots, spare_rows, tile, scratch.column, running, make_knot_table(basis, width)
        ),
        scratch,
    )


def _warn_unconverged(penalty: float) -> None:
    # Imported here because a study's jobs otherwise never need scikit-learn.
    from sklearn.exceptions import ConvergenceWarning

    warnings.warn(
        f"The lasso did not converge at a penalty of {penalty:.3g} times the outcome's scale. "
        "Use larger lambdas, or weights that are less extreme.",
        ConvergenceWarning,
        stacklevel=2,
    )
