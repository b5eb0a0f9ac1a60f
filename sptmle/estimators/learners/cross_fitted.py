"""Any learner, with each row's values from a fit to the other folds."""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Stream, Task
from sptmle.estimators.learners.base import Fit, HeldOut, Learner


@dataclass(frozen=True)
class CrossFitted(HeldOut):
    learner: Learner
    folds: int
    # Which of several splits into folds it is.
    split: int = 0

    def fit(self, task: Task) -> Fit:
        fold = fold_numbers(task, self.folds, self.split)
        means, logits = np.empty((2, task.query_count, len(task.test)))
        for number in np.unique(fold[task.test]):
            held_out = fold[task.test] == number
            train = task.train[fold[task.train] != number]
            if not len(train):
                raise EstimationError("an arm has too few rows to cross-fit")
            part = self.learner.fit(task.on(train, task.test[held_out])).predictions
            means[:, held_out], logits[:, held_out] = part.means, part.logits
        return Fit(Predictions(means, logits))

    def describe(self) -> str:
        return f"{self.learner.describe()}, cross-fitted on {self.folds} folds"

    def require_usable(self, task: Task) -> None:
        self.learner.require_usable(task)


def held_out(learner: Learner) -> Learner:
    """One whose residuals are those of new rows."""
    return learner if isinstance(learner, HeldOut) else CrossFitted(learner, folds=5)


def fold_numbers(task: Task, folds: int, split: int = 0) -> np.ndarray:
    """Each row's fold. All of a sample's fits share the folds, in which the arms are balanced."""
    stream = [task.seed, Stream.CROSS_FITTING]
    data, rng = task.data, np.random.default_rng([*stream, split] if split else stream)
    fold, strata = np.empty(data.n, int), 2 * data.A + data.observed
    splits = data.design.splits(np.arange(data.n), strata, folds, True, rng)
    for number, (_, rows) in enumerate(splits):
        fold[rows] = number
    return fold
