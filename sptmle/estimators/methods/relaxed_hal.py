"""The plug-in of the unpenalized refit on the outcome fit's basis."""

from dataclasses import dataclass, replace
from functools import partial

from sptmle.estimators.learners.base import Learner
from sptmle.estimators.methods.base import (
    Solution,
    TwoArmMethod,
    efficient_solution,
    lack_of_basis,
)
from sptmle.estimators.methods.gcomp import GComputation, regression_influence
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress


@dataclass(frozen=True)
class RelaxedHAL(TwoArmMethod):
    description = "the plug-in of the unpenalized (relaxed) fit"
    builds_on = (GComputation,)

    @staticmethod
    def refusal(learner: Learner) -> str | None:
        return lack_of_basis(learner, "refits the outcome on its basis", "gcomp")

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        basis = problem.outcome.basis
        assert basis is not None
        fit, progress = basis.relaxed, Progress(converged=basis.regression.converged)
        solution = efficient_solution(problem, problem.scores, fit, fit, progress)
        return replace(
            solution, linearise=partial(regression_influence, problem, fit, solution.means)
        )
