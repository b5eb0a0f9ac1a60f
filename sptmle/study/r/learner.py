"""An R function as a learner, with the methods of a scikit-learn estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sptmle.errors import InputError
from sptmle.study.r.function import RFunction, r_seed
from sptmle.study.r.script import Held, Script
from sptmle.study.r.wire import DOUBLE, Vector, data_frame


@dataclass
class RLearner:
    """The function takes x and y, and returns a function that predicts the mean for new rows."""

    function: RFunction
    options: dict[str, Any]
    random_state: int | None = None

    def __post_init__(self) -> None:
        ours = [name for name in ("family", "weights") if name in self.function.arguments]
        self.function.require_signature(("x", "y"), {*ours, *self.options})

    def __sklearn_clone__(self) -> "RLearner":
        return replace(self)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"random_state": self.random_state}

    def set_params(self, random_state: int | None = None) -> "RLearner":
        self.random_state = random_state
        return self

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> "_Fit":
        """A binary y comes as integers."""
        if sample_weight is not None and "weights" not in self.function.arguments:
            raise InputError(
                f"{self.function.reference} has no argument `weights`, so it cannot use the "
                "sample's weights. Add one."
            )
        offered = {
            "family": "binomial" if y.dtype.kind == "i" else "gaussian",
            "weights": Vector(DOUBLE, np.ones(len(y)) if sample_weight is None else sample_weight),
        }
        arguments = {x: value for x, value in offered.items() if x in self.function.arguments}
        return _Fit(self.function, r_seed(self.random_state or 0), X, y, arguments | self.options)

    # Its fit has these. They are looked for here to tell what it can predict.
    predict = predict_proba = None


@dataclass(eq=False)
class _Fit(Held):
    function: RFunction
    seed: int
    X: np.ndarray
    y: np.ndarray
    arguments: dict[str, Any]

    slot = "predictor"

    def put(self, script: Script) -> None:
        x, y = _columns(self.X), Vector(DOUBLE, self.y)
        script.ask("fit", self.function.name, self.seed, x, y, self.arguments, makes=self)

    def predict(self, X: np.ndarray) -> np.ndarray:
        means = self.function.script.ask("predict", self.seed, _columns(X), needs=self).values
        if len(means) != len(X):
            raise InputError(
                f"{self.function.reference} must predict one number for each new row: the mean, "
                "or the probability that y is 1."
            )
        return np.where(np.isnan(means), np.nan, means)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        means = self.predict(X)
        return np.column_stack([1 - means, means])


def _columns(X: np.ndarray) -> Vector:
    names = [f"X{number + 1}" for number in range(X.shape[1])]
    return data_frame(names, [Vector(DOUBLE, column) for column in X.T], len(X))
