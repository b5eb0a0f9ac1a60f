"""Any scikit-learn classifier or regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.learners.base import Fit, Learner
from sptmle.estimators.learners.cross_fitted import CrossFitted, held_out
from sptmle.estimators.learners.users_object import UsersObject
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.tasks import Task


@dataclass(frozen=True)
class Scikit(Learner):
    estimator: UsersObject

    builds_on = (CrossFitted,)

    def fit(self, task: Task) -> Fit:
        y, queries = task.y, task.queries
        if y.min() == y.max() or not queries[0].shape[1]:
            # scikit-learn refuses one class, and no columns.
            mean = np.average(y, weights=task.weights)
            return Fit(Predictions.from_means(np.full((len(queries), len(task.test)), mean)))
        self._require_suited(task)
        model = self.estimator.seeded(task.seed)
        weighting = self._weighting(model, task.weights) if task.data.design.is_weighted else {}
        if task.binary and hasattr(model, "predict_proba"):
            model = model.fit(task.X, y.astype(int), **weighting)
            means = np.array([np.asarray(model.predict_proba(X))[:, 1] for X in queries], float)
            if not ((means >= 0) & (means <= 1)).all():
                raise InputError(f"{self.describe()} predicted values that are not in [0, 1].")
            return Fit(Predictions.from_means(means))
        # In the outcome's own units, in which the user chose the learner's options.
        low, span = (0.0, 1.0) if task.binary else (task.data.low, task.data.span)
        model = model.fit(task.X, low + span * y, **weighting)
        means = (np.array([np.ravel(model.predict(X)) for X in queries], float) - low) / span
        if not np.isfinite(means).all():
            raise InputError(f"{self.describe()} predicted values that are not finite.")
        return Fit(Predictions.from_means(means.clip(0, 1) if task.binary else means))

    def _require_suited(self, task: Task) -> None:
        from sklearn.base import is_classifier

        model = self.estimator.held
        gives_labels = hasattr(model, "__sklearn_tags__") and is_classifier(model)
        if (gives_labels or not hasattr(model, "predict")) and not task.binary:
            raise InputError(
                f"{self.describe()} is a classifier, but the outcome is continuous. "
                "Use a regressor."
            )
        if (gives_labels or not task.is_outcome) and not hasattr(model, "predict_proba"):
            raise InputError(
                f"{self.describe()} has no predict_proba. Use a classifier that has, or wrap it "
                "in sklearn.calibration.CalibratedClassifierCV."
            )

    def _weighting(self, model: Any, weights: np.ndarray) -> dict[str, np.ndarray]:
        from sklearn.utils.validation import has_fit_parameter

        route = ""
        while hasattr(model, "steps"):
            name, model = model.steps[-1]
            route += f"{name}__"
        if not has_fit_parameter(model, "sample_weight"):
            raise InputError(
                f"{type(model).__name__} takes no sample_weight, so it cannot use the weights. "
                "Choose a learner that does."
            )
        return {f"{route}sample_weight": weights}

    def describe(self) -> str:
        return self.estimator.name

    def noise_learner(self) -> Learner:
        return held_out(self)

    def require_usable(self, task: Task) -> None:
        """scikit-learn checks the values of options only when it fits."""
        self._require_suited(task)
        self.fit(task)
