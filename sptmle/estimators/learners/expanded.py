"""Regression in each arm on the columns of a scikit-learn transformer."""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Clipped, Fit, Learner, Parametric
from sptmle.estimators.learners.main_terms import MainTerms, regression_fit
from sptmle.estimators.learners.users_object import UsersObject


@dataclass(frozen=True)
class Expanded(Parametric, Clipped):
    transformer: UsersObject
    # A rich basis leaves almost no residuals, so the noise is judged by this learner's.
    noise: Learner

    builds_on = (MainTerms,)

    def fit(self, task: Task) -> Fit:
        columns = self._transform(task)
        return regression_fit(task, columns[task.train], columns[None, task.test])

    def _transform(self, task: Task) -> np.ndarray:
        """All rows shape the basis, which never sees an outcome."""
        from scipy.sparse import issparse

        try:
            columns = self.transformer.seeded(task.seed).fit(task.W).transform(task.W)
            columns = np.asarray(columns.toarray() if issparse(columns) else columns, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The basis could not transform the covariates: {error}") from None
        if columns.ndim != 2 or len(columns) != len(task.W) or not np.isfinite(columns).all():
            raise InputError("The basis must return a table of finite numbers, a row for each row.")
        return columns

    def describe(self) -> str:
        return f"regression on {self.transformer.name}, fitted in each arm"

    def noise_learner(self) -> Learner:
        return self.noise

    def require_usable(self, task: Task) -> None:
        self._transform(task)
