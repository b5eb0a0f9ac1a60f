"""An estimator: a method, the models that it rests on, and a variance."""

from typing import NamedTuple

from sptmle.estimators.estimands import Estimand
from sptmle.estimators.fitting.models import Models
from sptmle.estimators.methods.base import Method
from sptmle.estimators.records import Sample
from sptmle.estimators.variances.base import Variance


class Estimator(NamedTuple):
    method: Method
    # One for each repeat of cross-fitting. They differ only in their folds.
    splits: tuple[Models, ...]
    variance: Variance
    level: float = 0.95

    @property
    def models(self) -> Models:
        return self.splits[0]

    def require_data(self, sample: Sample, n: int, estimand: Estimand) -> None:
        """Raise InputError if it cannot serve the estimand on n rows like these."""
        estimand.require_data(sample)
        self.method.require_data(sample, n, estimand)
