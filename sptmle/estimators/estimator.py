"""An estimator: a method, the models that it rests on, and a variance."""

from typing import NamedTuple

from sptmle.estimators.methods.base import Method
from sptmle.estimators.models import Models
from sptmle.estimators.variances.base import Variance


class Estimator(NamedTuple):
    method: Method
    models: Models
    variance: Variance
    level: float = 0.95
