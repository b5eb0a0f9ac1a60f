"""Another method's means, with the efficient influence function in place of its own terms."""

from dataclasses import dataclass, replace

from sptmle.estimators.estimands import Estimand
from sptmle.estimators.influence import Influence
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.problem import Problem
from sptmle.estimators.records import Sample


@dataclass(frozen=True)
class AsEfficient(Method):
    method: Method

    def solve(self, problem: Problem) -> Solution:
        own = self.method.solve(problem)

        def linearise() -> Influence:
            scores = own.scores or own.problem.scores
            return own.problem.efficient_influence(scores, own.fit, own.means)

        return replace(own, linearise=linearise)

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        self.method.require_data(sample, n, estimand)
