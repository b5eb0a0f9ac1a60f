"""TMLE with one logistic fluctuation along H for each arm."""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.methods.base import Method, Progress, Solution, efficient_solution
from sptmle.estimators.methods.fluctuation import maximize
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.problem import Problem
from sptmle.estimators.scores import Scores


@dataclass(frozen=True)
class TMLE(Method):
    description = "targeted maximum likelihood estimation (TMLE)"

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        initial = problem.outcome.relaxed
        final, progress = self.update(problem.scores, initial)
        return efficient_solution(problem, problem.scores, final, initial, progress)

    def update(self, scores: Scores, fit: Predictions) -> tuple[Predictions, Progress]:
        y, weights = scores.data.y, scores.data.outcome_weights
        epsilons = np.array(
            [
                maximize(H[rows], y[rows], fit.logits[arm, rows], weights[rows])
                for arm, H, rows in zip(scores.arms, scores.clever, scores.members, strict=True)
            ]
        )
        return scores.shift(fit, epsilons), Progress(1, epsilon=float(np.abs(epsilons).max()))
