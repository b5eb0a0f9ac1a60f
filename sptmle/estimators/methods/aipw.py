"""Augmented inverse probability weighting: the plug-in plus the mean efficient score."""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.methods.base import Method, Solution, efficient_solution
from sptmle.estimators.targeting.problem import Problem


@dataclass(frozen=True)
class AIPW(Method):
    description = "augmented inverse probability weighting (AIPW)"

    def solve(self, problem: Problem) -> Solution:
        scores, fit = problem.scores, problem.outcome.predictions
        correction = np.zeros(problem.data.arm_count)
        correction[scores.arms] = scores.clever @ scores.residuals(fit) / problem.data.n
        return efficient_solution(problem, scores, fit, correction=correction)
