"""One training set's walk down the penalties, which can pause and go on."""

import warnings

import numpy as np
from scipy.special import logit

from sptmle.hal.active_set import make_active_set
from sptmle.hal.basis import INTERCEPT, Basis
from sptmle.hal.loss import MAX_LOGIT, Response
from sptmle.hal.scan import make_scratch
from sptmle.hal.solver import MAX_ENTRANTS, OUT_OF_ROOM, OUT_OF_STEPS, follow_path, make_iterate


class Path:
    """`terms` and `coefs` hold the latest solution, with the intercept first."""

    def __init__(self, basis: Basis, training: Response, held_out: Response) -> None:
        self._basis, self._held_out = basis, held_out
        self._held_out_rows = np.flatnonzero(held_out.weight)
        mass = training.weight.sum()
        self._training = Response(training.binomial, training.weight / mass, training.total / mass)
        mean = training.total.sum() / mass
        start = min(max(logit(mean), -MAX_LOGIT), MAX_LOGIT) if training.binomial else mean
        self.terms, self.coefs = np.array([INTERCEPT]), np.array([start])
        self._make_room()

    def _make_room(self) -> None:
        size, rows = len(self.terms), len(self._training.weight)
        self._active = make_active_set(2 * size + 2 * MAX_ENTRANTS, rows)
        self._iterate = make_iterate(len(self._active.terms), rows)
        self._iterate.last_terms[:size], self._iterate.last_coefs[:size] = self.terms, self.coefs
        self._is_new = True

    def follow(self, penalties: np.ndarray, tolerance: float) -> np.ndarray:
        """The held-out deviance at each penalty, solved to `tolerance` times the penalty."""
        deviances, scratch, done = np.empty(len(penalties)), make_scratch(self._basis), 0
        while done < len(penalties):
            size, count, ending = follow_path(
                self._basis,
                self._training,
                self._held_out,
                self._held_out_rows,
                self._active,
                len(self.terms),
                self._iterate,
                self._is_new,
                scratch,
                penalties[done:],
                tolerance,
                deviances[done:],
            )
            self.terms, self.coefs = self._active.terms[:size], self._active.coefs[:size]
            self._is_new, done = False, done + count
            if ending == OUT_OF_ROOM:
                self._make_room()
            elif ending == OUT_OF_STEPS:
                _warn_unconverged(penalties[done - 1])
        return deviances


def _warn_unconverged(penalty: float) -> None:
    # Imported here because a study's jobs otherwise never need scikit-learn.
    from sklearn.exceptions import ConvergenceWarning

    warnings.warn(
        f"The lasso did not converge at a penalty of {penalty:.3g} times the outcome's scale. "
        "Use larger lambdas, or weights that are less extreme.",
        ConvergenceWarning,
        stacklevel=2,
    )
