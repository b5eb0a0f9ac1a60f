"""The cross-validated highly adaptive lasso, on plain arrays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sptmle.hal.folds import Split
from sptmle.hal.knots import NumKnots
from sptmle.hal.terms import LassoModel
from sptmle.hal.training import NEGLIGIBLE, TrainingData

GRID = np.geomspace(1, 1e-4, 100)
# Stop when this many lambdas have not improved on the best, but not before LEAST_LAMBDAS.
PATIENCE = 10
LEAST_LAMBDAS = 26


class LassoFit(NamedTuple):
    model: LassoModel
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
    options = binomial, max_degree, smoothness_order, num_knots, modifier
    data = TrainingData(X, y, weights, *options, splits, threads)
    scale, largest = data.scale, data.largest_penalty
    if lambdas is not None:
        penalties, early_stopping = lambdas / scale, False
    else:
        penalties = largest * GRID if largest > NEGLIGIBLE else np.zeros(1)

    best, deviances = 0, np.empty(0)
    if len(penalties) > 1:
        summed = _cross_validate(data, penalties, early_stopping)
        best, deviances = int(summed.argmin()), data.mean_deviances(summed)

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
) -> Iterator[LassoModel]:
    """The model at each of some decreasing lambdas, fitted when it is asked for."""
    data = TrainingData(X, y, weights, binomial, max_degree, smoothness_order, num_knots, modifier)
    return data.models(lambdas / data.scale)


def _cross_validate(data: TrainingData, penalties: np.ndarray, early_stopping: bool) -> np.ndarray:
    """The summed deviance. Each round goes exactly as far as the stopping rule must look."""
    deviances = np.empty(0)
    stop = LEAST_LAMBDAS if early_stopping else len(penalties)
    while len(stretch := penalties[len(deviances) : stop]):
        deviances = np.concatenate([deviances, data.follow_folds(stretch)])
        stop = int(deviances.argmin()) + 1 + PATIENCE
    return deviances
