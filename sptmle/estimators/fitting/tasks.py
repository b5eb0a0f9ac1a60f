"""One regression for a learner to fit: the outcome, the treatment, or who has an outcome."""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from typing import Self

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.cache import Cache
from sptmle.hal.folds import Split


class Response(Enum):
    # On W and the arm, or on W within one arm.
    OUTCOME = "outcome"
    # Being in one arm and not the control, on W.
    TREATMENT = "treatment"
    # Having an outcome, on W and the arm.
    OBSERVED = "observed"


class Stream(IntEnum):
    """Each use has random numbers of its own, so that no fit depends on which others were made."""

    CONTROL_OUTCOME = 0
    TREATED_OUTCOME = 1
    OUTCOME = 2
    TREATMENT = 3
    RESAMPLES = 4
    OBSERVED = 5
    CROSS_FITTING = 6


@dataclass(frozen=True, eq=False)
class Task:
    """Fit `y` on `X` with `weights`, and predict at each of the `queries`."""

    response: Response
    # The arm that the task is about. With None it is about all, and X ends in their indicators.
    arm: int | None
    data: ScaledSample
    # For every row of the data: the covariates that the fit may see, and the response on [0, 1].
    W: np.ndarray
    values: np.ndarray
    # The rows to fit, and the rows to predict.
    train: np.ndarray
    test: np.ndarray
    seed: int
    threads: int
    # In a resample, the same task on the original sample, whose tuning a learner may keep.
    original: "Task | None"
    # Its learners' fits.
    cache: Cache

    def on(self, train: np.ndarray, test: np.ndarray) -> Self:
        """The same regression on other rows of the data."""
        return replace(self, train=train, test=test, original=None, cache=self.cache.another())

    @property
    def is_outcome(self) -> bool:
        return self.response is Response.OUTCOME

    @property
    def binary(self) -> bool:
        return self.data.binary or not self.is_outcome

    @property
    def query_count(self) -> int:
        return self.data.arm_count if self.arm is None else 1

    @property
    def own_query(self) -> np.ndarray:
        """For every row of the data, which of the queries has it as it is."""
        return self.data.A if self.arm is None else np.zeros(self.data.n, int)

    @property
    def X(self) -> np.ndarray:
        return self._with_indicators(self.train, self.own_query[self.train])

    @property
    def y(self) -> np.ndarray:
        return self.values[self.train]

    @property
    def weights(self) -> np.ndarray:
        return self.data.weights[self.train]

    @property
    def queries(self) -> list[np.ndarray]:
        """The test rows of X as they would be in each arm, or once if X has no arm."""
        return [self._with_indicators(self.test, query) for query in range(self.query_count)]

    def _with_indicators(self, rows: np.ndarray, arms: np.ndarray | int) -> np.ndarray:
        width = self.W.shape[1]
        X = np.empty((len(rows), width + self.query_count - 1))
        X[:, :width] = self.W.take(rows, axis=0)
        for arm in range(1, self.query_count):
            X[:, width + arm - 1] = arms == arm
        return X

    def splits(self, folds: int) -> list[Split]:
        """Cross-validation folds, as places in `train`."""
        stream = Stream[self.response.name]
        if self.is_outcome and self.arm is not None:
            stream = Stream.TREATED_OUTCOME if self.arm else Stream.CONTROL_OUTCOME
        rng = np.random.default_rng([self.seed, stream])
        return self.data.design.splits(self.train, self.y, folds, self.binary, rng)
