"""The regressions that an estimator rests on, by their role."""

from typing import NamedTuple

from sptmle.estimators.learners.base import Learner


class Model(NamedTuple):
    learner: Learner
    # None is all of them.
    covariates: tuple[str, ...] | None = None
    # Whether an outcome is fitted in each arm on its own.
    by_arm: bool = False


class Models(NamedTuple):
    outcome: Model
    # Whose residuals tell the outcome's noise, where the outcome fit's own are too small.
    noise: Model
    propensity: Model
    # For who has an outcome.
    observation: Model
    # A number, or "auto".
    propensity_bound: float | str
