"""The cross-validated highly adaptive lasso, on plain arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sptmle.hal.folds import Split
from sptmle.hal.knots import NumKnots
from sptmle.hal.memory import require_memory
from sptmle.hal.path import Paths
from sptmle.hal.terms import Model
from sptmle.hal.training import NEGLIGIBLE, TrainingData

GRID = np.geomspace(1, 1e-4, 100)
# Stop when this many lambdas have not improved on the best, but not before LEAST_LAMBDAS.
PATIENCE = 10
LEAST_LAMBDAS = 26
# How far a fold's score may be from its optimal value, relative to lambda.
FOLD_TOLERANCE = 1e-4


class LassoFit(NamedTuple):
    model: Model
    lambda_: float
    # The lambdas that were tried, and their mean held-out deviance (empty with one lambda).
    lambdas: np.ndarray
    deviances: np.ndarray


def fit_lasso(
    X: np.ndarray,
    y: np.ndarray,
    splits: Sequence[Split],
    *,
    binomial: bool,
    max_degree: int,
    smoothness_order: int = 0,
    num_knots: NumKnots = None,
    modifier: int | None = None,
    weights: np.ndarray | None = None,
    lambdas: np.ndarray | None = None,
    early_stopping: bool = True,
    threads: int = 1,
) -> LassoFit:
    """`lambdas` must decrease. A binomial `y` may be anywhere in [0, 1]."""
    weights = np.ones(len(y)) if weights is None else weights
    require_memory(X, max_degree, num_knots, len(splits), modifier)
    data = TrainingData(X, y, weights, binomial, max_degree, smoothness_order, num_knots, modifier)
    scale, largest = data.scale, data.largest_penalty
    if lambdas is not None:
        penalties, early_stopping = lambdas / scale, False
    else:
        penalties = largest * GRID if largest > NEGLIGIBLE else np.zeros(1)

    best, deviances = 0, np.empty(0)
    if len(penalties) > 1:
        usable = [split for split in splits if weights[split[0]].any()]
        deviances = _cross_validate(data.paths(usable, threads), penalties, early_stopping)
        best = int(np.argmin(deviances))
        held_out = np.concatenate([test for _, test in usable] or [np.empty(0, int)])
        if not binomial:
            deviances = deviances + weights[held_out] @ data.y[held_out] ** 2
        deviances = deviances * scale**2 / (weights[held_out].sum() or np.nan)

    model = next(data.models(penalties[best : best + 1]))
    tried = (penalties * scale if lambdas is None else lambdas)[: max(1, len(deviances))]
    return LassoFit(model, float(tried[best]), tried, deviances)


def lasso_path(
    X: np.ndarray,
    y: np.ndarray,
    lambdas: np.ndarray,
    *,
    binomial: bool,
    max_degree: int,
    smoothness_order: int = 0,
    num_knots: NumKnots = None,
    modifier: int | None = None,
    weights: np.ndarray | None = None,
) -> Iterator[Model]:
    """The model at each of some decreasing lambdas, fitted when it is asked for."""
    weights = np.ones(len(y)) if weights is None else weights
    require_memory(X, max_degree, num_knots, 0, modifier)
    data = TrainingData(X, y, weights, binomial, max_degree, smoothness_order, num_knots, modifier)
    return data.models(lambdas / data.scale)


def _cross_validate(paths: Paths, penalties: np.ndarray, early_stopping: bool) -> np.ndarray:
    """The summed deviance. Each round goes exactly as far as the stopping rule must look."""
    deviances = np.empty(0)
    stop = LEAST_LAMBDAS if early_stopping else len(penalties)
    while len(stretch := penalties[len(deviances) : stop]):
        deviances = np.concatenate([deviances, paths.follow(stretch, FOLD_TOLERANCE)])
        stop = int(deviances.argmin()) + 1 + PATIENCE
    return deviances
