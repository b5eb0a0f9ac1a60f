"""What every method offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress
from typing import ClassVar

import numpy as np

from sptmle.errors import InputError
from sptmle.estimators.estimands import Estimand
from sptmle.estimators.fitting.outcome import OutcomeFit
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.propensity import Propensity
from sptmle.estimators.learners.base import Learner, WithBasis
from sptmle.estimators.parts import Part
from sptmle.estimators.records import Sample
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.problem import Problem, Update
from sptmle.estimators.targeting.scores import Progress, Scores

UNTARGETED = Progress()


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    # The estimate of each arm's mean, on the unit scale of the problem's data.
    means: np.ndarray
    # Gives their influence terms. It is called only if a variance asks for them.
    linearise: Callable[[], Influence]
    # The final outcome fit.
    fit: Predictions
    # The nuisance fits and the scores that the means rest on, each None if they do not.
    outcome: OutcomeFit | None = None
    propensity: Propensity | None = None
    scores: Scores | None = None
    # The fit that it started from, to report how the scores changed.
    initial: Predictions | None = None
    progress: Progress = UNTARGETED

    @cached_property
    def influence(self) -> Influence:
        return self.linearise()


class Method(Part, ABC):
    # A noun phrase for a methods paragraph.
    description: ClassVar[str]

    @abstractmethod
    def solve(self, problem: Problem) -> Solution: ...

    @staticmethod
    def refusal(learner: Learner) -> str | None:
        """Why it cannot start from this outcome learner, to follow the method's name."""
        return None

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        """Raise InputError if it cannot serve the estimand on n rows like these."""


class TwoArmMethod(Method):
    """One that is defined only as the paper's setting has it."""

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        others = {
            "censored times": sample.times is not None,
            "several arms": sample.A.max(initial=0) > 1,
            "subgroups": sample.subgroups is not None,
        }
        for name in compress(others, others.values()):
            raise InputError(
                f"This method, {self.description}, is defined only for one effect of two arms "
                f"on an outcome at one time, and not for {name}. Use sptmle, tmle, aipw, ipw, "
                "gcomp or difference."
            )


def efficient_solution(
    problem: Problem,
    scores: Scores,
    fit: Predictions,
    initial: Predictions | None = None,
    progress: Progress = UNTARGETED,
    correction: np.ndarray | float = 0.0,
) -> Solution:
    """The plug-in of a fit, for a method whose influence function is the efficient one."""
    means = problem.average(fit) + correction
    linearise = partial(problem.efficient_influence, scores, fit, means)
    nuisances = problem.outcome, problem.propensity
    return Solution(problem, means, linearise, fit, *nuisances, scores, initial, progress)


def targeted(problem: Problem, initial: Predictions, update: Update) -> Solution:
    """The plug-in of the fit that the update leads to."""
    scores, final, progress = problem.target(initial, update)
    return efficient_solution(problem, scores, final, initial, progress)


def lack_of_basis(learner: Learner, need: str, instead: str) -> str | None:
    if isinstance(learner, WithBasis):
        return None
    return (
        f"{need}, but there is none in {learner.describe()}. Use {instead}, or an outcome model "
        "with a basis, such as hal or glm, and no cross_fit."
    )
