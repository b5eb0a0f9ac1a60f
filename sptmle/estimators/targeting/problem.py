"""What a method works with: the means that are asked for, and the fits of an estimator's models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.data.scaled import ScaledSample
from sptmle.estimators.estimands import Means
from sptmle.estimators.fitting.fits import Regressions
from sptmle.estimators.fitting.models import Model, Models
from sptmle.estimators.fitting.outcome import OutcomeFit, fit_outcome
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.propensity import Propensity, fit_propensity
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.scores import Progress, Scores
from sptmle.estimators.targeting.weighting import Weighting

# One move of a fit towards solving some scores.
Update = Callable[[Scores, Predictions], tuple[Predictions, Progress]]


@dataclass(frozen=True, eq=False)
class Problem:
    """Nothing is fitted until it is asked for."""

    fits: Regressions
    means: Means
    models: Models
    # The rows that the outcome is fitted to, on the scale that the method works on.
    data: ScaledSample

    @classmethod
    def of(cls, fits: Regressions, means: Means, models: Models) -> Self:
        return cls(fits, means, models, fits.data)

    def require_estimable(self) -> None:
        data, clusters = self.data, self.data.design.clusters
        for arm, rows in zip(self.means.arms, self.weighting.members, strict=True):
            if not np.count_nonzero(rows):
                is_present = arm in data.A[self.weighting.in_subgroup]
                raise EstimationError(_emptiness(arm, data.arm_count, is_present))
            if clusters is not None and np.ptp(clusters[rows]) == 0:
                raise EstimationError("an arm is all in one cluster, so its variance is unknown")
        y = data.y[data.observed]
        if not np.count_nonzero(y - y[0]):
            raise EstimationError("the outcome is constant")

    def notes(self) -> Iterator[str]:
        """Sentences on what was done to the outcome, for a methods paragraph."""
        return iter(())

    def for_logits(self) -> Self:
        """On a scale that a logistic fluctuation of the outcome fit can work on."""
        if self.data.binary:
            return self
        fitted = self.outcome.relaxed.means[list(self.means.arms)]
        data = self.models.outcome.learner.scale_for_logits(self.data, fitted)
        return self if data is self.data else replace(self, data=data)

    def outcome_by(self, model: Model) -> OutcomeFit:
        fit = fit_outcome(self.fits, model, self.means.arms)
        return fit if self.data is self.fits.data else fit.rescaled(self.fits.data, self.data)

    @cached_property
    def outcome(self) -> OutcomeFit:
        return self.outcome_by(self.models.outcome)

    @cached_property
    def weighting(self) -> Weighting:
        return Weighting(self.data, self.means, partial(fit_propensity, self.fits, self.models))

    @property
    def propensity(self) -> Propensity:
        return self.weighting.propensity

    def values(self, fit: Predictions) -> np.ndarray:
        """What is averaged: each row's mean outcome in each arm."""
        return fit.means

    def average(self, fit: Predictions) -> np.ndarray:
        """The plug-in mean of each arm."""
        return self.values(fit) @ self.weighting.population / self.data.n

    def loadings(self, fit: Predictions) -> np.ndarray:
        """The derivative of each arm's plug-in mean in each of its predictions, times n."""
        return self.weighting.population[None]

    @cached_property
    def scores(self) -> Scores:
        """The efficient scores, and those of the outcome fit's basis."""
        return Scores(self.data, self.weighting, self.weighting.inverse(), self.outcome.basis)

    def normalised_scores(self, weighting: Weighting, fit: Predictions) -> Scores:
        """The efficient scores alone, with each arm's H scaled to a weighted mean of 1."""
        inverse = weighting.inverse()
        inverse /= np.mean(self.data.weights * weighting.members * inverse, axis=1, keepdims=True)
        return Scores(self.data, weighting, inverse)

    def constant_fit(self, weighting: Weighting) -> Predictions:
        """Each arm's weighted mean, whatever the covariates."""
        data, means = self.data, np.zeros((self.data.arm_count, 1))
        weights = data.weights * weighting.members * weighting.inverse()
        means[list(self.means.arms), 0] = weights @ data.y / weights.sum(axis=1)
        return Predictions.from_means(means.repeat(data.n, axis=1))

    def target(
        self, start: Predictions, update: Update, normalised: bool = False
    ) -> tuple[Scores, Predictions, Progress]:
        """The fit that the update leads to, and its scores. H is fixed, so once is enough."""
        scores = self.normalised_scores(self.weighting, start) if normalised else self.scores
        return scores, *update(scores, start)

    def covariate_terms(self, fit: Predictions, means: np.ndarray) -> np.ndarray:
        """The part of each mean's influence that comes from sampling the covariates."""
        return self.weighting.population * (self.values(fit) - means[:, None])

    def efficient_influence(self, scores: Scores, fit: Predictions, means: np.ndarray) -> Influence:
        """The terms of the efficient influence function at a fit."""
        data, weights = self.data, np.zeros(fit.means.shape)
        weights[scores.arms] = data.outcome_weights * scores.clever
        residuals = data.y - data.in_own_arm(fit.means)
        return Influence(weights, weights * residuals, self.covariate_terms(fit, means))


def _emptiness(arm: int, arm_count: int, has_rows: bool) -> str:
    if has_rows:
        return "every outcome in an arm is missing"
    if arm_count > 2:
        return "an arm has no rows"
    return "nobody is treated" if arm else "everybody is treated"
