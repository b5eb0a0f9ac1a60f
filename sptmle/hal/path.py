"""Several training sets' walks down the penalties, which can pause and go on."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import logit

from sptmle.hal.active_set import Spare
from sptmle.hal.basis import INTERCEPT, Basis
from sptmle.hal.bitsets import RunningSums
from sptmle.hal.cholesky import MARGIN
from sptmle.hal.entrants import make_entrants
from sptmle.hal.hinges import TILE_LENGTH
from sptmle.hal.knot_table import make_knot_table
from sptmle.hal.loss import MAX_LOGIT, FoldSums, OutcomeSums, RowFit
from sptmle.hal.scan import make_scratch, term_sums
from sptmle.hal.simd import BLOCK, LANES, WORD, aligned_zeros
from sptmle.hal.solver import START, Folds, Workspace, follow_paths, room_for


class Paths:
    """`training` has a row for each fold. A fold's numbers do not depend on `threads`."""

    def __init__(
        self, basis: Basis, training: OutcomeSums, held_out: FoldSums, threads: int
    ) -> None:
        count, masses = len(training.weight), training.weight.sum(axis=1, keepdims=True)
        self._basis, self._held_out, self._threads = basis, held_out, max(1, min(threads, count))
        self._training = OutcomeSums(
            training.binomial, training.weight / masses, training.total / masses
        )
        self._capacity = room_for(1)
        self._folds = _make_folds(basis, count, self._capacity)
        self._workspaces = [_make_workspace(basis, self._capacity) for _ in range(self._threads)]
        means = training.total.sum(axis=1) / masses[:, 0]
        if training.binomial:
            means = np.minimum(np.maximum(logit(means), -MAX_LOGIT), MAX_LOGIT)
        self._folds.terms[:, 0], self._folds.coefs[:, 0] = INTERCEPT, means

    def term_sums(self, values: np.ndarray) -> np.ndarray:
        """Each term's sum of some values, one for each row."""
        return term_sums(self._basis, values, self._workspaces[0].scratch)

    def largest_penalty(self, fold: int) -> float:
        """At this penalty and above, a fold keeps no term."""
        weight, total = self._training.weight[fold], self._training.total[fold]
        return float(np.abs(self.term_sums(total - weight * total.sum())).max(initial=0.0))

    def solution(self, fold: int) -> tuple[np.ndarray, np.ndarray]:
        """The latest terms and coefficients, with the intercept first."""
        size = self._folds.progresses["size"][fold]
        return self._folds.terms[fold, :size], self._folds.coefs[fold, :size]

    def follow(self, chosen: range, penalties: np.ndarray, tolerance: float) -> np.ndarray:
        """Some folds' summed held-out deviance at each penalty, solved to `tolerance` times it."""
        progresses, threads = self._folds.progresses, min(self._threads, len(chosen))
        deviances = np.zeros((len(progresses), len(penalties)))
        peaks = np.zeros((len(progresses), len(self._basis.subset_kind)))
        progresses["penalties_done"] = 0

        def follow_share(thread: int) -> int:
            data = (
                self._basis,
                self._training,
                self._held_out,
                self._folds,
                self._workspaces[thread],
            )
            share = np.arange(chosen.start + thread, chosen.stop, threads)
            return follow_paths(*data, share, penalties, tolerance, peaks, deviances)

        def count_unfinished() -> int:
            if threads < 2:
                return sum(map(follow_share, range(threads)))
            with ThreadPoolExecutor(threads) as pool:
                return sum(pool.map(follow_share, range(threads)))

        while count_unfinished():
            self._make_room()
        unsolved = self._folds.progresses["unsolved_penalty"]
        if np.count_nonzero(unsolved):
            _warn_unconverged(unsolved.max())
            unsolved[:] = 0
        return deviances.sum(axis=0)

    def _make_room(self) -> None:
        """As much as any fold can ask for next, so that the folds are not copied for each."""
        self._capacity, self._workspaces = room_for(self._capacity), []
        smaller = self._folds
        self._folds = _make_folds(self._basis, len(smaller.terms), self._capacity)
        for target, source in zip(self._folds, smaller, strict=True):
            target[..., : source.shape[-1]] = source
        self._workspaces = [
            _make_workspace(self._basis, self._capacity) for _ in range(self._threads)
        ]


def _width(capacity: int) -> int:
    return -(-(capacity + MARGIN) // BLOCK) * BLOCK


def _make_folds(basis: Basis, count: int, capacity: int) -> Folds:
    width = _width(capacity)
    numbers, places = np.zeros((3, count, width)), np.empty((count, width), np.uint32)
    places[:] = np.arange(width)
    return Folds(
        START.repeat(count),
        np.empty((count, width), np.int64),
        numbers[0],
        numbers[1],
        places,
        aligned_zeros(count, basis.codes.shape[1]),
        np.zeros((count, 1), bool),
        numbers[2],
        # The system gives memory only to the part that is written.
        np.empty((count, width * width // 2)),
    )


def _make_workspace(basis: Basis, capacity: int) -> Workspace:
    rows, width, scratch = basis.codes.shape[1], _width(capacity), make_scratch(basis)
    words = 0 if basis.order else rows // WORD
    by_row, by_slot = aligned_zeros(5, rows), aligned_zeros(5 + 2 * words, width)
    return Workspace(
        # With an odd number of cache lines in a row, a column does not evict itself.
        upper=aligned_zeros(width, width + LANES),
        masks=np.empty((words, width), np.uint64),
        shares=by_slot[5:],
        mixed=np.empty((words, width), np.uint32),
        mixed_counts=np.empty(words, np.uint32),
        fit=RowFit(by_row[0], by_row[1], by_row[2]),
        next_eta=by_row[3],
        scores=by_slot[0],
        gaps=by_slot[1],
        last_terms=np.empty(width, np.int64),
        last_coefs=by_slot[2],
        entrants=make_entrants(basis),
        spare=Spare(
            slots=by_slot[3],
            rows=by_row[4],
            tile=aligned_zeros(TILE_LENGTH) if basis.order else np.empty(0),
            column=scratch.column,
            running=RunningSums(by_slot[4], np.empty(words, np.intp), np.empty(words)),
            table=make_knot_table(basis, width),
        ),
        scratch=scratch,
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
