"""Another method's means, with the influence terms that some variances are defined by."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sptmle.estimators.estimands import Estimand
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.records import Sample
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.refits import through_outcome, through_propensity


@dataclass(frozen=True)
class _OtherTerms(Method):
    method: Method

    def solve(self, problem: Problem) -> Solution:
        own = self.method.solve(problem)
        return replace(own, linearise=partial(self.terms, own))

    @abstractmethod
    def terms(self, own: Solution) -> Influence: ...

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        self.method.require_data(sample, n, estimand)


class AsEfficient(_OtherTerms):
    """The efficient influence function at its final fit."""

    def terms(self, own: Solution) -> Influence:
        return own.problem.efficient_influence(own.scores or own.problem.scores, own.fit, own.means)


class WithRefits(_OtherTerms):
    """A doubly robust method's terms, and those through its fits, which count if one is wrong."""

    def terms(self, own: Solution) -> Influence:
        problem, influence = own.problem, own.influence
        terms = influence.residual_terms
        refits = through_propensity(problem, terms)
        if problem.outcome.basis is not None:
            in_arm = np.c_[: problem.data.arm_count] == problem.data.A
            unbalanced = problem.loadings(own.fit) - in_arm * influence.weights
            terms = terms + through_outcome(problem, own.fit, unbalanced)
        return replace(influence, residual_terms=terms, refits=refits)
