"""The scores that targeting solves: mean(w Z (Y - Q)), for Z = [H, Phi]."""

from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.outcome import OutcomeBasis
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.targeting.weighting import Weighting

LEAST_TOLERANCE = 1e-6


class Progress(NamedTuple):
    """How targeting went."""

    steps: int | None = None
    converged: bool = True
    # The largest absolute coefficient of a fluctuation.
    epsilon: float | None = None


@dataclass(frozen=True, eq=False)
class Scores:
    data: ScaledSample
    weighting: Weighting
    # (arms, n): the H that each row would have in the arm.
    inverse: np.ndarray
    basis: OutcomeBasis | None = None

    @property
    def arms(self) -> list[int]:
        return list(self.weighting.means.arms)

    @property
    def members(self) -> np.ndarray:
        return self.weighting.members

    @cached_property
    def clever(self) -> np.ndarray:
        """H, as (arms, n)."""
        return self.members * self.inverse

    @cached_property
    def columns(self) -> np.ndarray:
        """Z, as (columns, n)."""
        if self.basis is None:
            return self.clever
        columns = np.empty((len(self.arms) + self.basis.size, self.data.n))
        return np.concatenate([self.clever, self.basis.columns.T], out=columns)

    @property
    def rule(self) -> float:
        return stopping_rule(self.data.n)

    def residuals(self, fit: Predictions) -> np.ndarray:
        """w (Y - Q), and zero where the outcome is missing."""
        return self.data.outcome_weights * (self.data.y - self.data.in_own_arm(fit.means))

    def measure(self, fit: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """The absolute scores, the efficient ones first, and each over its stopping rule."""
        scores, tolerances = score_tolerances(self.columns, self.residuals(fit))
        return scores, scores / tolerances

    def shift(self, fit: Predictions, coefs: np.ndarray) -> Predictions:
        """Add Z . coefs to the logits of every arm. Coefficients for H alone leave Phi out."""
        logits, split = fit.logits.copy(), len(self.arms)
        logits[self.arms] += coefs[:split, None] * self.inverse
        if self.basis is not None and len(coefs) > split:
            logits += self.basis.combine(coefs[split:])
        return Predictions.from_logits(logits)

    def walk(
        self, offset: np.ndarray, tolerance: float, step_size: float, max_steps: int
    ) -> tuple[np.ndarray, int, bool]:
        """Small steps from the logits `offset`: their sum, their number, and whether they ended."""
        # Planning must not compile.
        from sptmle.estimators.targeting.small_steps import small_steps

        has_indicators = self.basis is not None and self.basis.by_arm.dtype == bool
        split = len(self.arms if has_indicators else self.columns)
        limits, data = (tolerance * self.rule, LEAST_TOLERANCE, step_size, max_steps), self.data
        real, indicators = self.columns[:split], self.columns[split:]
        return small_steps(real, indicators, data.y, offset, *limits, data.outcome_weights)


def stopping_rule(n: int) -> float:
    """A score counts as solved within this multiple of the SD of its terms."""
    return 1 / (sqrt(n) * log(max(n, 2)))


def score_tolerances(columns: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The absolute mean of each row of `columns` times the residuals, and its tolerance."""
    n = len(residuals)
    scores = columns @ residuals / n
    squares = np.einsum("jn,jn,n->j", columns, columns, residuals**2)
    sd = np.sqrt(np.maximum(squares - n * scores**2, 0) / max(n - 1, 1))
    return np.abs(scores), np.maximum(sd * stopping_rule(n), LEAST_TOLERANCE)
