"""What every variance offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from sptmle.estimators.data.design import Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.parts import Part


class Interval(NamedTuple):
    """On the scale of the effect's value. The p-value tests a value of 0."""

    low: float
    high: float
    p_value: float


class Variance(Part, ABC):
    # A noun phrase for a methods paragraph.
    description: ClassVar[str]

    def refusal(self, learner: Learner) -> str | None:
        """Why it cannot serve this outcome learner, to follow the variance's name."""
        return None

    @abstractmethod
    def spread(self, effect: Effect) -> Spread | None: ...

    def interval(self, effect: Effect, spread: Spread, level: float) -> Interval:
        """So many standard errors to either side."""
        value, (se, freedom, _) = effect.value, spread
        margin = -stdtrit(freedom, (1 - level) / 2) * se
        with np.errstate(all="ignore"):
            p_value = 2 * stdtr(freedom, -np.abs(value) / se)
        return Interval(value - margin, value + margin, float(p_value))
