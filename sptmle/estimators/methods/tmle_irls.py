"""TMLE with epsilon as GLM routines find it: a start that ignores the offset, and no halving."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, xlogy

from sptmle.estimators.fitting import glm
from sptmle.estimators.methods.base import Solution, TwoArmMethod, efficient_solution
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Progress


@dataclass(frozen=True)
class TMLEByIRLS(TwoArmMethod):
    description = "TMLE fitted by plain iteratively reweighted least squares"

    def solve(self, problem: Problem) -> Solution:
        problem = problem.for_logits()
        scores, initial, data = problem.scores, problem.outcome.relaxed, problem.data
        y, H, offset = data.y, scores.clever, data.in_own_arm(initial.logits)
        prior, tiny = data.outcome_weights, np.finfo(float).eps

        def deviance(mu: np.ndarray) -> float:
            terms = xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu))
            return 2 * float(np.sum(prior * terms))

        mu = (y + 0.5) / 2
        eta, current, steps, converged = logit(mu), deviance(mu), 0, False
        while steps < glm.MAX_ITERATIONS and not converged:
            slopes = mu * (1 - mu)
            working = eta - offset + (y - mu) / slopes
            # The arms share no row, so the regression splits into one ratio an arm.
            epsilons = H @ (prior * slopes * working) / (H**2 @ (prior * slopes))
            eta = offset + epsilons @ H
            mu = expit(eta).clip(tiny, 1 - tiny)
            previous, current = current, deviance(mu)
            steps, converged = steps + 1, glm.has_settled(previous, current)
        progress = Progress(steps, converged, float(np.abs(epsilons).max()))
        return efficient_solution(
            problem, scores, scores.shift(initial, epsilons), initial, progress
        )
