"""No standard error, and so no interval."""

from dataclasses import dataclass

from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.variances.base import Variance


@dataclass(frozen=True)
class NoVariance(Variance):
    description = "no standard error"

    def spread(self, effect: Effect) -> None:
        return None
