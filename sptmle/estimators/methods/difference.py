"""The unadjusted comparison of the arms."""

from dataclasses import dataclass, replace

import numpy as np

from sptmle.estimators.fitting.propensity import LEAST_BOUND, Propensity
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.methods.ipw import IPW, weighted_means
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.weighting import Weighting


@dataclass(frozen=True)
class Difference(Method):
    description = "the unadjusted comparison of the arms' means"
    builds_on = (IPW,)

    def solve(self, problem: Problem) -> Solution:
        # Any constant propensity cancels when the weights are normalised.
        data = problem.data
        even = Propensity(np.full((data.arm_count, data.n), 0.5), LEAST_BOUND)
        problem = replace(problem, means=problem.means._replace(among=()))
        return weighted_means(problem, Weighting(data, problem.means, lambda: even))
