"""Inverse probability weighting with normalised weights (Hajek's estimator)."""

from dataclasses import dataclass, replace
from functools import partial

from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.refits import through_propensity
from sptmle.estimators.targeting.weighting import Weighting


@dataclass(frozen=True)
class IPW(Method):
    description = "inverse probability weighting with normalised weights"

    def solve(self, problem: Problem) -> Solution:
        known = weighted_means(problem, problem.weighting)

        def linearise() -> Influence:
            refits = through_propensity(problem, known.influence.residual_terms)
            return replace(known.influence, refits=refits)

        return replace(known, linearise=linearise, propensity=problem.propensity)


def weighted_means(problem: Problem, weighting: Weighting) -> Solution:
    """Its influence terms are the efficient ones at an outcome fit that is constant in an arm."""
    fit = problem.constant_fit(weighting)
    scores, means = problem.normalised_scores(weighting, fit), problem.average(fit)
    linearise = partial(problem.efficient_influence, scores, fit, means)
    return Solution(problem, means, linearise, fit, scores=scores)
