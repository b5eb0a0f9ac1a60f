"""TMLE with one logistic fluctuation along H for each arm."""

from dataclasses import dataclass

import numpy as np

from sptmle.estimators.fitting.fluctuation import maximize
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.methods.base import Method, Solution, targeted
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress, Scores


@dataclass(frozen=True)
class TMLE(Method):
    description = "targeted maximum likelihood estimation (TMLE)"

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        return targeted(problem, problem.outcome.relaxed, self.update)

    def update(self, scores: Scores, fit: Predictions) -> tuple[Predictions, Progress]:
        y, weights = scores.data.y, scores.data.outcome_weights
        epsilons = np.array(
            [
                maximize(H[rows], y[rows], fit.logits[arm, rows], weights[rows])
                for arm, H, rows in zip(scores.arms, scores.clever, scores.members, strict=True)
            ]
        )
        return scores.shift(fit, epsilons), Progress(1, epsilon=float(np.abs(epsilons).max()))
