"""What every variance offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

from sptmle.estimators.design import Spread
from sptmle.estimators.effects import Effect
from sptmle.estimators.learners.base import Learner
from sptmle.estimators.parts import Part


class Variance(Part, ABC):
    # A noun phrase for a methods paragraph.
    description: ClassVar[str]

    def refusal(self, learner: Learner) -> str | None:
        """Why it cannot serve this outcome learner, to follow the variance's name."""
        return None

    @abstractmethod
    def spread(self, effect: Effect) -> Spread | None: ...
