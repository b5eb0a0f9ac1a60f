"""Logistic or linear regression on the main terms."""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.fitting import glm
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, Parametric


@dataclass(frozen=True)
class MainTerms(Parametric):
    def fit(self, task: Task) -> Fit:
        return regression_fit(task, task.X, np.asarray(task.queries))

    def describe(self) -> str:
        return "main-terms regression"


def regression_fit(task: Task, X: np.ndarray, queries: np.ndarray) -> Fit:
    """The regression on an intercept and X. Its columns are mapped onto [0, 1], like indicators."""
    y, weights, shape = task.y, task.weights, queries.shape[:2]
    # Both are kept with a row for each term, since NumPy is slow along a short last axis.
    design, terms = (
        _with_intercept(X),
        _with_intercept(queries.reshape(shape[0] * shape[1], X.shape[1])),
    )
    centre = design.sum(axis=1, keepdims=True) / len(y)
    centre[0] = 0
    design -= centre
    coefs = glm.regress(design.T, y, weights, task.binary).coefs
    predictions = Predictions.from_linear(coefs.dot(terms - centre).reshape(shape), task.binary)

    low = terms.min(axis=1, keepdims=True)
    low[0] = 0
    terms -= low
    span = terms.max(axis=1, keepdims=True)
    if np.count_nonzero(span) < len(span):
        terms, span = terms[span[:, 0] > 0], span[span[:, 0] > 0]
    terms /= span
    columns = np.ascontiguousarray(terms.T).reshape(*shape, -1)
    if task.binary:
        return Fit(predictions, columns)
    # Generalized cross-validation, held to a factor of 16.
    kept, residuals = max(1 - len(terms) / len(y), 0.25), y - coefs.dot(design)
    error = (weights * residuals).dot(residuals) / weights.sum() / kept**2
    return Fit(predictions, columns, float(error))


def _with_intercept(X: np.ndarray) -> np.ndarray:
    """The transpose, below a row of ones."""
    terms = np.empty((1 + X.shape[1], len(X)))
    terms[0], terms[1:] = 1, X.T
    return terms
