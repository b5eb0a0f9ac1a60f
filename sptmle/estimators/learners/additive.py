"""A generalized additive model: a penalized cubic spline in each covariate, and the arm.

Each spline's penalty is on its second differences (Eilers and Marx 1996), so it shrinks towards a
line. The penalties maximize the marginal likelihood, by MacKay's (1992) fixed point.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sptmle.estimators.fitting import glm
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, Learner

# Between knots, which are at quantiles. A covariate with fewer than 4 values enters as a line.
SEGMENTS = 7
_FEWEST_VALUES = 4
_MOST_ROUNDS = 60
_SETTLED = 1e-5
# On a line, in SDs of its covariate. It matters only where the rows separate.
_LINE_PENALTY = 1e-4
_PENALTY_RANGE = 1e-4, 1e10


@dataclass(frozen=True)
class Additive(Learner):
    def fit(self, task: Task) -> Fit:
        X = task.X
        terms = [_Spline(column) for column in X.T]
        design = _design(terms, X)
        bends = np.repeat(np.arange(len(terms)), [term.bend_count for term in terms])
        weights = task.weights / task.weights.mean()
        coefs, freedom = _fit_penalized(design, bends, task.y, weights, task.binary)
        linear = np.stack([_design(terms, rows) @ coefs for rows in task.queries])
        predictions = Predictions.from_linear(linear, task.binary)
        summary = f"{freedom:.1f} effective degrees of freedom"
        if task.binary:
            return Fit(predictions, summary=summary)
        # Generalized cross-validation, held to a factor of 16.
        kept = max(1 - freedom / len(X), 0.25)
        error = np.average((task.y - design @ coefs) ** 2, weights=weights) / kept**2
        return Fit(predictions, held_out_error=float(error), summary=summary)

    def describe(self) -> str:
        return "an additive model of penalized splines"


class _Spline:
    """A covariate's line, and bends whose squared coefficients sum to the spline's roughness."""

    def __init__(self, values: np.ndarray) -> None:
        self._centre, self._scale, distinct = values.mean(), values.std() or 1.0, np.unique(values)
        self.bend_count = 0
        if len(distinct) >= _FEWEST_VALUES:
            edges = np.quantile(distinct, np.linspace(0, 1, min(SEGMENTS, len(distinct) - 3) + 1))
            self._knots = np.pad(edges, 3, mode="edge")
            # A line's coefficients are the means of each basis function's inner knots.
            centres = np.convolve(self._knots[1:-1], np.ones(3) / 3, "valid") / self._scale
            slopes = np.diff(np.eye(len(centres)), axis=0) / np.diff(centres)[:, None]
            spacing = (centres[2:] - centres[:-2]) / 2
            self._rotation = np.linalg.pinv(np.diff(slopes, axis=0) / np.sqrt(spacing)[:, None])
            self.bend_count = len(spacing)

    def line(self, values: np.ndarray) -> np.ndarray:
        return (values - self._centre) / self._scale

    def bends(self, values: np.ndarray) -> np.ndarray:
        """They stay level beyond the values that were fitted."""
        from scipy.interpolate import BSpline  # Slow to import.

        if not self.bend_count:
            return np.empty((len(values), 0))
        return BSpline(self._knots, self._rotation, 3)(values.clip(*self._knots[[0, -1]]))


def _design(terms: list[_Spline], X: np.ndarray) -> np.ndarray:
    pairs = list(zip(terms, X.T, strict=True))
    lines, bends = [term.line(x) for term, x in pairs], [term.bends(x) for term, x in pairs]
    return np.column_stack([np.ones(len(X)), *lines, *bends])


def _fit_penalized(
    design: np.ndarray, bends: np.ndarray, y: np.ndarray, weights: np.ndarray, binary: bool
) -> tuple[np.ndarray, float]:
    """The coefficients and their degrees of freedom. `bends` numbers the last columns' splines."""
    lines, coefs = design.shape[1] - len(bends), np.zeros(design.shape[1])
    penalties = np.append(np.full(lines, _LINE_PENALTY), np.ones(len(bends)))
    linear = np.zeros(len(y))
    for _ in range(_MOST_ROUNDS):
        slopes = expit(linear) * expit(-linear) if binary else 1.0
        residuals = glm.logistic_residuals(y, linear) if binary else y - linear
        inverse = np.linalg.inv(glm.gram(design, weights * slopes) + np.diag(penalties))
        step = inverse @ (weights * residuals @ design - penalties * coefs)
        moves = design @ step
        # Newton's step can overshoot where the logits are large.
        length = min(1, 3 / (np.abs(moves).max() or 1)) if binary else 1
        coefs, linear = coefs + length * step, linear + length * moves
        freedom = 1 - penalties * np.diag(inverse)
        noise = 1 if binary else weights @ (y - linear) ** 2 / max(len(y) - freedom.sum(), 1)
        sizes = np.bincount(bends, coefs[lines:] ** 2).clip(1e-300)
        penalties[lines:] = (noise * np.bincount(bends, freedom[lines:]) / sizes).clip(
            *_PENALTY_RANGE
        )[bends]
        if np.abs(moves).max() < _SETTLED:
            break
    return coefs, float(freedom.sum())
