"""Values that the user fitted elsewhere."""

from dataclasses import dataclass

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.learners.base import Clipped, Fit, Given
from sptmle.estimators.learners.users_object import UsersObject


@dataclass(frozen=True)
class Supplied(Given, Clipped):
    # A propensity (n,), or the propensity or the outcome of each arm (arms, n).
    values: UsersObject

    def fit(self, task: Task) -> Fit:
        return given_fit(self.values.held, task)

    def describe(self) -> str:
        return "the supplied values"


@dataclass(frozen=True)
class KnownChance(Given):
    """The propensity of a trial: each treated arm has this chance, and the control the rest."""

    chance: float

    def fit(self, task: Task) -> Fit:
        control = 1 - (task.data.arm_count - 1) * self.chance
        if not (self.chance > 0 and control > 0):
            raise InputError(
                f"A propensity of {self.chance:g} for each treated arm leaves an arm no chance. "
                f"Give a number between 0 and {1 / (task.data.arm_count - 1):.3g}."
            )
        against_control = self.chance / (self.chance + control)
        return Fit(Predictions.from_means(np.full((1, len(task.test)), against_control)))

    def describe(self) -> str:
        return f"the known probability {self.chance:g}"

    def require_usable(self, task: Task) -> None:
        self.fit(task)


def given_fit(values: np.ndarray, task: Task) -> Fit:
    """A fit from values for the original sample's rows, in the outcome's own units."""
    values = np.atleast_2d(values)[:, task.data.origin[task.test]]
    if task.is_outcome:
        in_arms = values if task.arm is None else values[[task.arm]]
        values = (in_arms - task.data.low) / task.data.span
    elif len(values) > 1 and task.arm is not None:
        values = values[[task.arm]] / (values[0] + values[task.arm])
    return Fit(Predictions.from_means(values))
