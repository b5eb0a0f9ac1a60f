"""G-computation: the plug-in of the outcome model, with no use of the propensity."""

from dataclasses import dataclass, replace

import numpy as np

from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.learners.base import Parametric
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.refits import through_outcome


@dataclass(frozen=True)
class GComputation(Method):
    description = "g-computation"

    def solve(self, problem: Problem) -> Solution:
        fit = problem.outcome.predictions
        means = problem.average(fit)

        def linearise() -> Influence:
            if isinstance(problem.models.outcome.learner, Parametric):
                return regression_influence(problem, fit, means)
            # A penalized fit trades variance for bias, so its own terms would be too small.
            efficient = problem.efficient_influence(problem.scores, fit, means)
            return replace(efficient, weights=np.zeros_like(fit.means))

        return Solution(problem, means, linearise, fit, problem.outcome)


def regression_influence(problem: Problem, fit: Predictions, means: np.ndarray) -> Influence:
    """Of the plug-in of an unpenalized regression on the outcome fit's basis: the sandwich."""
    terms = through_outcome(problem, fit, problem.loadings(fit))
    return Influence(np.zeros(terms.shape), terms, problem.covariate_terms(fit, means))
