"""A weighted average of learners, with the weights that cross-validate best (a super learner)."""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, HeldOut, Learner
from sptmle.estimators.learners.hal import Hal
from sptmle.estimators.learners.main_terms import MainTerms

FOLDS = 5


@dataclass(frozen=True)
class Stack(Learner):
    """A fit's `details` are its predictions with each training row held out."""

    members: tuple[Learner, ...]

    def __post_init__(self) -> None:
        if not self.members:
            raise InputError("A stack needs a learner. List some, such as ['glm', 'hal'].")

    def fit(self, task: Task) -> Fit:
        learners, copies = self.members, task.query_count
        full = np.stack([learner.fitted(task).predictions.means for learner in learners])
        held_out = np.tile(task.y, (len(learners), copies, 1))
        for train, test in task.splits(FOLDS):
            if len(train):
                part = task.on(task.train[train], task.train[test])
                held_out[:, :, test] = [each.fitted(part).predictions.means for each in learners]
        copy = task.own_query[task.train]
        errors = held_out[:, copy, np.arange(len(copy))] - task.y
        weights = simplex_weights(errors * np.sqrt(task.weights))

        means = np.tensordot(weights, full, 1)
        honest = means.copy()
        _, in_test, in_train = np.intersect1d(task.test, task.train, return_indices=True)
        honest[:, in_test] = np.tensordot(weights, held_out, 1)[:, in_train]
        shares = zip(learners, weights, strict=True)
        summary = ", ".join(f"{weight:.2f} on {each.describe()}" for each, weight in shares)
        return Fit(Predictions.from_means(means), summary=f"weights {summary}", details=honest)

    def describe(self) -> str:
        return f"a stack weighted by {FOLDS}-fold cross-validation"

    def noise_learner(self) -> Learner:
        return _HeldOut(self)

    def require_usable(self, task: Task) -> None:
        for learner in self.members:
            learner.require_usable(task)


def default_stack(max_degree: int, num_knots: int | tuple[int, ...] | None, folds: int) -> Stack:
    """Main terms, and HAL of both orders."""
    return Stack((MainTerms(), *(Hal(max_degree, num_knots, folds, order) for order in (0, 1))))


@dataclass(frozen=True)
class _HeldOut(HeldOut):
    stack: Stack

    def fit(self, task: Task) -> Fit:
        return Fit(Predictions.from_means(self.stack.fitted(task).details))

    def describe(self) -> str:
        return f"the held-out predictions of {self.stack.describe()}"


def simplex_weights(errors: np.ndarray) -> np.ndarray:
    """The weights, at least 0 and summing to 1, under which the rows of errors sum smallest.

    The least of |w E|^2 + (1 - sum(w))^2 over w >= 0 lies on the same ray.
    """
    from scipy.optimize import nnls  # Slow to import.

    scaled = errors / (np.linalg.norm(errors, axis=1).min() or 1)
    system = np.vstack([scaled.T, np.ones(len(errors))])
    weights = nnls(system, np.append(np.zeros(errors.shape[1]), 1.0))[0]
    return weights / weights.sum()
