"""The cross-validated highly adaptive lasso."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sptmle.errors import InputError, require_knot_counts, require_whole
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Clipped, Fit, WithBasis

if TYPE_CHECKING:
    from sptmle.hal.terms import LassoModel


@dataclass(frozen=True)
class Hal(WithBasis, Clipped):
    """A fit's `details` are its LassoFit."""

    max_degree: int = 2
    num_knots: int | tuple[int, ...] | None = None
    folds: int = 10
    smoothness_order: int = 0

    def __post_init__(self) -> None:
        require_whole("max_degree", self.max_degree, 1)
        require_whole("folds", self.folds, 2)
        if self.smoothness_order not in (0, 1) or isinstance(self.smoothness_order, bool):
            raise InputError(f"smoothness_order must be 0 or 1, not {self.smoothness_order!r}.")
        require_knot_counts(self.num_knots, least=1 - self.smoothness_order)

    def fit(self, task: Task) -> Fit:
        from sptmle.hal.lasso import fit_lasso  # Planning a study must not load the solver.

        splits, lambdas = [], None
        if task.original is None:
            splits = task.splits(self.folds)
        else:
            # A resample keeps the original's lambda.
            units = 1.0 if task.binary else task.original.data.span / task.data.span
            lambdas = np.array([self.fitted(task.original).details.lambda_ * units])
        lasso = fit_lasso(
            task.X, task.y, splits, lambdas=lambdas, threads=task.threads, **self._options(task)
        )
        error = float(lasso.deviances.min()) if len(lasso.deviances) and not task.binary else None
        return Fit(*_evaluated(lasso.model, task), held_out_error=error, details=lasso)

    def path(self, task: Task, lambdas: np.ndarray) -> Iterator[Predictions]:
        """The fit at each of some decreasing lambdas, made when it is asked for."""
        from sptmle.hal.lasso import lasso_path

        for model in lasso_path(task.X, task.y, lambdas, **self._options(task)):
            yield _evaluated(model, task)[0]

    def _options(self, task: Task) -> dict[str, Any]:
        return {
            "binomial": task.binary,
            "max_degree": self.max_degree,
            "smoothness_order": self.smoothness_order,
            "num_knots": self.num_knots,
            "modifier": task.W.shape[1] if task.query_count == 2 else None,
            "weights": task.weights,
        }

    def describe(self) -> str:
        knots = "a knot at every value"
        if self.num_knots is not None:
            counts = np.atleast_1d(self.num_knots)[: self.max_degree].tolist()
            knots = f"{' / '.join(map(str, counts))} quantile knots"
            knots += " by degree" if len(counts) > 1 else ""
        order = " of order 1" if self.smoothness_order else ""
        return f"HAL{order} (degree {self.max_degree}, {knots}, {self.folds} folds)"


def _evaluated(model: "LassoModel", task: Task) -> tuple[Predictions, np.ndarray | None]:
    if not task.is_outcome:
        logits = np.stack([model.linear_predictor(X) for X in task.queries])
        return Predictions.from_logits(logits), None
    columns = np.stack(
        [np.column_stack([np.ones(len(X), bool), model.columns(X)]) for X in task.queries]
    )
    linear = np.einsum("anj,j->an", columns, np.array([model.intercept, *model.coefs]))
    return Predictions.from_linear(linear, task.binary), columns
