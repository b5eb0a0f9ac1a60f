"""The DGP's own functions, which only a simulation knows."""

from dataclasses import dataclass

from sptmle.errors import InputError
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Fit, Given
from sptmle.estimators.learners.supplied import given_fit


@dataclass(frozen=True)
class FromOracle(Given):
    def fit(self, task: Task) -> Fit:
        oracle = task.data.sample.oracle
        if oracle is None:
            raise InputError("'oracle' is a DGP's own function, so it is for studies only.")
        return given_fit(oracle.outcome() if task.is_outcome else oracle.propensity(), task)

    def describe(self) -> str:
        return "the DGP's own function"

    def require_usable(self, task: Task) -> None:
        self.fit(task)
