"""The variance of the median over repeated cross-fitting (Chernozhukov and others 2018)."""

from dataclasses import dataclass
from math import sqrt
from statistics import median

from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Variance


@dataclass(frozen=True)
class OverSplits(Variance):
    variance: Variance

    description = "the median over the splits of each one's variance and squared distance"

    def spread(self, effect: Effect) -> Spread | None:
        spreads = [spread for split in effect.splits if (spread := self.variance.spread(split))]
        if not spreads:
            return None
        pairs = zip(spreads, effect.splits, strict=True)
        variance = median(own.se**2 + (split.value - effect.value) ** 2 for own, split in pairs)
        return Spread(sqrt(variance), median(own.degrees_of_freedom for own in spreads))
