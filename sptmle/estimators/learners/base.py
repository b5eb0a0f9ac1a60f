"""What every nuisance learner offers, and the further things that some kinds do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Task
from sptmle.estimators.parts import Part


class Linearisation(Protocol):
    """A fit as a nearly linear function of the outcomes, at every row of the data."""

    @property
    def held_out(self) -> np.ndarray:
        """At each row that was fitted, from the fit without its unit. Elsewhere 0."""

    def sensitivity(self, loadings: np.ndarray) -> tuple[np.ndarray, float]:
        """For sum(loadings * predictions): its derivative in each outcome, and its squared bias."""


@dataclass(frozen=True)
class Fit:
    """A learner's answer at a task's queries."""

    predictions: Predictions
    # The basis functions, within [0, 1], as (queries, rows, size).
    columns: np.ndarray | None = None
    # For a continuous outcome: the mean squared error to expect on new rows, if that is more
    # than the fit shows on its own.
    held_out_error: float | None = None
    # What the data decided, such as a stack's weights, in words for the result's notes.
    summary: str | None = None
    # Whatever else the learner keeps for itself, such as its tuning.
    details: Any = None
    linearisation: Linearisation | None = None


class Learner(Part, ABC):
    @abstractmethod
    def fit(self, task: Task) -> Fit: ...

    @abstractmethod
    def describe(self) -> str:
        """A noun phrase, such as "main-terms regression"."""

    def fitted(self, task: Task) -> Fit:
        """Its fit, which is made once."""
        return task.cache.once(self, lambda: self.fit(task))

    def noise_learner(self) -> "Learner":
        """The learner whose residuals tell the outcome's noise, where this one's are too small."""
        return self

    def scale_for_logits(self, data: ScaledSample, fitted: np.ndarray) -> ScaledSample:
        """A fit may rightly predict beyond the outcomes' range, so that range is widened."""
        return data.holding(fitted)

    def require_usable(self, task: Task) -> None:
        """Raise InputError if it can fit no task of this kind. Called before a study starts."""


class Clipped(Learner):
    """Its fit is clipped to the outcomes' range for a fluctuation, as in the R package tmle."""

    def scale_for_logits(self, data: ScaledSample, fitted: np.ndarray) -> ScaledSample:
        return data


class WithBasis(Learner):
    """Its outcome fits have `columns`."""


class Parametric(WithBasis):
    """All its fits are unpenalized regressions on `columns` that were chosen beforehand."""


class Linearised(Learner):
    """Its outcome fits have a `linearisation`."""


class HeldOut(Learner):
    """A row's values never depend on that row's own response."""


class Given(HeldOut):
    """It learns nothing from the data."""
