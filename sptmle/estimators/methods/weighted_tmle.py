"""TMLE that cannot run away: H weights the rows, and is never a direction to move along.

Each arm moves by one constant, on the logit scale for a binary outcome. For a continuous outcome
that is a weighted mean of the arm's residuals, so it lies among them, and it changes the score of
no function that is centred within the arm.
"""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.fitting.fluctuation import maximize
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.methods.base import Method, Solution, efficient_solution
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress, Scores


@dataclass(frozen=True)
class WeightedTMLE(Method):
    description = "targeted maximum likelihood estimation with a weighted fluctuation"

    def solve(self, problem: Problem) -> Solution:
        return self.solve_from(problem, problem.outcome.predictions)

    def solve_from(self, problem: Problem, start: Predictions) -> Solution:
        scores, final, progress = problem.target(start, self.update, normalised=True)
        return efficient_solution(problem, scores, final, problem.outcome.predictions, progress)

    def update(self, scores: Scores, fit: Predictions) -> tuple[Predictions, Progress]:
        data = scores.data
        linear, largest = fit.linear(data.binary).copy(), 0.0
        for arm, H, rows in zip(scores.arms, scores.inverse, scores.members, strict=True):
            # H is negative where a higher hazard lowers the mean.
            signs, weights = np.where(H < 0, -1.0, 1.0), (data.outcome_weights * np.abs(H))[rows]
            epsilon = (
                maximize(signs[rows], data.y[rows], linear[arm, rows], weights)
                if data.binary
                else float(np.average((data.y - linear[arm])[rows], weights=weights))
            )
            linear[arm] += epsilon * signs
            largest = max(largest, abs(epsilon))
        return Predictions.from_linear(linear, data.binary), Progress(1, epsilon=largest)
