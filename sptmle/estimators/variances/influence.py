"""The sample variance of the method's influence values."""

from dataclasses import dataclass

from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Variance


@dataclass(frozen=True)
class OfInfluence(Variance):
    description = "the sample variance of the influence function"

    def spread(self, effect: Effect) -> Spread:
        values = effect.solution.influence.values(effect.gradient)
        return effect.problem.data.design.spread_of_mean(values)
