"""The outcome fit in every arm, and its basis. A continuous outcome is on [0, 1] throughout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.fitting.cache import Cache
from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.glm import Regression, regress
from sptmle.estimators.fitting.models import Model
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.tasks import Response
from sptmle.estimators.learners.base import Fit

SEPARATION_LOGIT = 12


@dataclass(frozen=True)
class OutcomeBasis:
    """Phi(W, a) as (arms, n, size), with the data that it is fitted to."""

    by_arm: np.ndarray
    data: ScaledSample
    cache: Cache

    @property
    def size(self) -> int:
        return self.by_arm.shape[2]

    @cached_property
    def columns(self) -> np.ndarray:
        """Phi(W, A), as (n, size)."""
        return self.data.in_own_arm(self.by_arm).astype(float, copy=False)

    def combine(self, coefs: np.ndarray) -> np.ndarray:
        # einsum converts indicators to floats a piece at a time.
        return np.einsum("anj,j->an", self.by_arm, coefs)

    def _relax(self) -> tuple[Regression, Predictions]:
        data = self.data
        regression = regress(self.columns, data.y, data.outcome_weights, data.binary)
        return regression, Predictions.from_linear(self.combine(regression.coefs), data.binary)

    @property
    def regression(self) -> Regression:
        return self.cache.once("relaxed", self._relax)[0]

    @property
    def relaxed(self) -> Predictions:
        """The unpenalized fit, which solves the score of every column."""
        return self.cache.once("relaxed", self._relax)[1]

    @property
    def separated(self) -> bool:
        if not self.data.binary:
            return False
        logits = self.data.in_own_arm(self.relaxed.logits)[self.data.observed]
        return bool(np.abs(logits).max() > SEPARATION_LOGIT)


@dataclass(frozen=True)
class OutcomeFit:
    # The learner's own fit, which may be penalized.
    predictions: Predictions
    basis: OutcomeBasis | None
    # The learner's fit to each arm that was asked for, or under None to all rows.
    parts: dict[int | None, Fit]

    @property
    def relaxed(self) -> Predictions:
        """The unpenalized refit where there is a basis, and else the learner's own fit."""
        return self.predictions if self.basis is None else self.basis.relaxed

    def rescaled(self, old: ScaledSample, new: ScaledSample) -> "OutcomeFit":
        means = (old.low - new.low + old.span * self.predictions.means) / new.span
        basis = self.basis and replace(self.basis, data=new, cache=self.basis.cache.another())
        parts = {
            arm: replace(fit, held_out_error=fit.held_out_error * (old.span / new.span) ** 2)
            if fit.held_out_error
            else fit
            for arm, fit in self.parts.items()
        }
        return OutcomeFit(Predictions.from_means(means), basis, parts)


def fit_outcome(fits: Regressions, model: Model, arms: tuple[int, ...]) -> OutcomeFit:
    """A model that is fitted by arm leaves out all but these arms."""
    fitted = arms if model.by_arm else (None,)

    def make() -> OutcomeFit:
        tasks = (fits.task(Response.OUTCOME, arm, model.covariates) for arm in fitted)
        parts = {task.arm: model.learner.fitted(task) for task in tasks}
        whole = _joined(parts, fits.data) if model.by_arm else parts[None]
        if whole.columns is None:
            return OutcomeFit(whole.predictions, None, parts)
        basis = OutcomeBasis(whole.columns, fits.data, fits.cache.another())
        return OutcomeFit(whole.predictions, basis, parts)

    return fits.cache.once(("outcome", model, fitted), make)


def _joined(parts: dict[int | None, Fit], data: ScaledSample) -> Fit:
    """One fit from the arms' own. An arm that has none gets a linear predictor of zero."""
    blank = Fit(Predictions.from_linear(np.zeros((1, data.n)), data.binary))
    fits = [parts.get(arm, blank) for arm in range(data.arm_count)]
    means = np.vstack([fit.predictions.means for fit in fits])
    logits = np.vstack([fit.predictions.logits for fit in fits])
    columns = [None if fit.columns is None else fit.columns[0] for fit in fits]
    return Fit(Predictions(means, logits), side_by_side(columns))


def side_by_side(bases: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """One basis along a new first axis, in which each has its own columns and zeros elsewhere."""
    present = [(place, basis) for place, basis in enumerate(bases) if basis is not None]
    if not present:
        return None
    return np.stack(
        [
            np.concatenate([basis * (owner == place) for owner, basis in present], axis=-1)
            for place in range(len(bases))
        ]
    )
