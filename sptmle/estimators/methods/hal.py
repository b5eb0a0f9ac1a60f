"""The plug-in of the lasso fit."""

from dataclasses import dataclass

from sptmle.estimators.learners.base import Learner
from sptmle.estimators.learners.hal import Hal
from sptmle.estimators.methods.base import Solution, TwoArmMethod, efficient_solution
from sptmle.estimators.targeting.problem import Problem


@dataclass(frozen=True)
class HALPlugIn(TwoArmMethod):
    description = "the plug-in of the highly adaptive lasso (HAL)"

    @staticmethod
    def refusal(learner: Learner) -> str | None:
        if isinstance(learner, Hal):
            return None
        return (
            f"has its own basis, so it cannot use {learner.describe()}. "
            "For the plug-in of another fit, use gcomp."
        )

    def solve(self, problem: Problem) -> Solution:
        fit = problem.outcome.predictions
        return efficient_solution(problem, problem.scores, fit, initial=fit)
