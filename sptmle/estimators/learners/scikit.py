"""Any scikit-learn classifier or regressor."""

from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, Learner
from sptmle.estimators.learners.cross_fitted import CrossFitted, held_out
from sptmle.estimators.learners.users_object import UsersObject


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
        weighting = {_route(model): task.weights} if task.data.design.is_weighted else {}
        if task.binary and _gives_probabilities(model):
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
        if (gives_labels or not hasattr(type(model), "predict")) and not task.binary:
            raise InputError(
                f"{self.describe()} is a classifier, but the outcome is continuous. "
                "Use a regressor."
            )
        if (gives_labels or not task.is_outcome) and not _gives_probabilities(model):
            raise InputError(
                f"{self.describe()} has no predict_proba. Use a classifier that has, or wrap it "
                "in sklearn.calibration.CalibratedClassifierCV."
            )

    def describe(self) -> str:
        return self.estimator.name

    def noise_learner(self) -> Learner:
        return held_out(self)

    def require_usable(self, task: Task) -> None:
        """scikit-learn checks the values of options only when it fits."""
        self._require_suited(task)
        self.fit(task)


def _gives_probabilities(model: Any) -> bool:
    """A stack with the default final estimator shows that only once it is fitted."""
    inner = model.steps[-1][1] if hasattr(model, "steps") else getattr(model, "estimator", model)
    is_default_stack = getattr(inner, "final_estimator", ...) is None
    return hasattr(model, "predict_proba") or (
        is_default_stack and hasattr(type(inner), "predict_proba")
    )


def _route(model: Any) -> str:
    """The argument of `fit` by which weights reach the learners inside a model."""
    from sklearn.utils.validation import has_fit_parameter

    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return f"{name}__{_route(last)}"
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    passes_on = any(p.kind is p.VAR_KEYWORD for p in signature(model.fit).parameters.values())
    if passes_on and hasattr(model, "estimators"):
        routes = {_route(member) for _, member in model.estimators if member != "drop"}
        if routes == {"sample_weight"}:
            return "sample_weight"
        raise InputError(
            f"{type(model).__name__} cannot pass the weights into a Pipeline. Put it inside the "
            "pipeline, or give its members as a list, which is stacked."
        )
    for inner in "estimator", "regressor":
        if passes_on and getattr(model, inner, None) is not None:
            return _route(getattr(model, inner))
    raise InputError(
        f"{type(model).__name__} takes no sample_weight, so it cannot use the weights. "
        "Choose a learner that does."
    )
