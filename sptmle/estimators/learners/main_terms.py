"""Logistic or linear regression on the main terms."""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators import glm
from sptmle.estimators.learners.base import Fit, Parametric
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.tasks import Task


@dataclass(frozen=True)
class MainTerms(Parametric):
    def fit(self, task: Task) -> Fit:
        return regression_fit(task, task.X, np.stack(task.queries))

    def describe(self) -> str:
        return "main-terms regression"


def regression_fit(task: Task, X: np.ndarray, queries: np.ndarray) -> Fit:
    """The regression on an intercept and X. Its columns are mapped onto [0, 1], like indicators."""
    centre, y, weights = X.mean(axis=0), task.y, task.weights
    design = np.column_stack([np.ones(len(X)), X - centre])
    coefs = glm.regress(design, y, weights, task.binary).coefs
    linear = [np.column_stack([np.ones(len(rows)), rows - centre]) @ coefs for rows in queries]
    predictions = Predictions.from_linear(np.stack(linear), task.binary)

    low, span = queries.min(axis=(0, 1)), np.ptp(queries, axis=(0, 1))
    scaled = (queries[..., span > 0] - low[span > 0]) / span[span > 0]
    columns = np.concatenate([np.ones((*queries.shape[:2], 1)), scaled], axis=2)
    if task.binary:
        return Fit(predictions, columns)
    # Generalized cross-validation, held to a factor of 16.
    kept = max(1 - columns.shape[2] / len(y), 0.25)
    error = np.average((y - design @ coefs) ** 2, weights=weights) / kept**2
    return Fit(predictions, columns, float(error))
