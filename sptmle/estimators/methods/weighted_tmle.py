"""TMLE that cannot run away: H weights the rows, and is never a direction to move along.

Each arm moves by one constant, on the logit scale for a binary outcome. For a continuous outcome
that is a weighted mean of the arm's residuals, so it lies among them, and it changes the score of
no function that is centred within the arm.
"""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.methods.base import Method, Progress, Solution, efficient_solution
from sptmle.estimators.methods.fluctuation import maximize
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.problem import Problem
from sptmle.estimators.scores import Scores


@dataclass(frozen=True)
class WeightedTMLE(Method):
    description = "targeted maximum likelihood estimation with a weighted fluctuation"

    def solve(self, problem: Problem) -> Solution:
        return self.solve_from(problem, problem.outcome.predictions)

    def solve_from(self, problem: Problem, start: Predictions) -> Solution:
        scores = problem.normalised_scores(problem.weighting)
        final, progress = self.update(scores, start)
        return efficient_solution(problem, scores, final, problem.outcome.predictions, progress)

    def update(self, scores: Scores, fit: Predictions) -> tuple[Predictions, Progress]:
        data = scores.data
        linear, epsilons = fit.linear(data.binary), np.zeros((data.arm_count, 1))
        for arm, H, rows in zip(scores.arms, scores.clever, scores.members, strict=True):
            weights, y, offset = (data.outcome_weights * H)[rows], data.y[rows], linear[arm, rows]
            epsilons[arm] = (
                maximize(np.ones(len(y)), y, offset, weights)
                if data.binary
                else np.average(y - offset, weights=weights)
            )
        progress = Progress(1, epsilon=float(np.abs(epsilons).max()))
        return Predictions.from_linear(linear + epsilons, data.binary), progress
