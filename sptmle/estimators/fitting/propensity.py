"""The probability of being seen in an arm, and its bound."""

from dataclasses import dataclass
from math import log, sqrt
from typing import Self

import numpy as np

from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.models import Model, Models
from sptmle.estimators.fitting.tasks import Response, Task
from sptmle.estimators.learners.base import Fit

# Even with no bound, a probability is kept off zero.
LEAST_BOUND = 1e-12


@dataclass(frozen=True, eq=False)
class Propensity:
    # P(A = a | W), as (arms, n).
    of_arm: np.ndarray
    bound: float
    # P(the outcome is observed | A = a, W), as (arms, n), if any outcome is missing.
    observation: np.ndarray | None = None

    @classmethod
    def against_control(
        cls, chances: np.ndarray, bound: float, observation: np.ndarray | None = None
    ) -> Self:
        """From each treated arm's probability among its own rows and the control's."""
        if len(chances) == 1:
            return cls(np.vstack([1 - chances, chances]), bound, observation)
        odds = np.vstack([np.ones(chances.shape[1]), chances / (1 - chances).clip(LEAST_BOUND)])
        return cls(odds / odds.sum(axis=0), bound, observation)

    def divisors(self, arms: tuple[int, ...], among: tuple[int, ...] = ()) -> np.ndarray:
        """What each arm's rows are divided by, before bounding, to stand for the population.

        The probability of an arm that defines the population cancels.
        """
        chances = self.of_arm[list(arms)]
        chances[[arm in among for arm in arms]] = 1
        return chances if self.observation is None else chances * self.observation[list(arms)]


def fit_propensity(fits: Regressions, models: Models) -> Propensity:
    model, seen = models.propensity, fit_observation(fits, models.observation)
    chances = [
        model.learner.fitted(task).predictions.means for task in treatment_tasks(fits, model)
    ]
    bound = resolve_bound(models.propensity_bound, fits.data.n)
    observation = seen.predictions.means if seen else None
    return Propensity.against_control(np.vstack(chances), bound, observation)


def treatment_tasks(fits: Regressions, model: Model) -> list[Task]:
    """Each treated arm against the control. With `glm` they fit a multinomial logistic model."""
    arms = range(1, fits.data.arm_count)
    return [fits.task(Response.TREATMENT, arm, model.covariates) for arm in arms]


def fit_observation(fits: Regressions, model: Model) -> Fit | None:
    return None if fits.data.observed.all() else model.learner.fitted(fits.task(Response.OBSERVED))


def resolve_bound(bound: float | str, n: int) -> float:
    """The rule for "auto" is that of the R package tmle, capped at 0.1."""
    if bound == "auto":
        return min(0.1, 5 / (sqrt(n) * log(max(n, 2))))
    return max(float(bound), LEAST_BOUND)
