"""What a method works with: the means that are asked for, and the fits of an estimator's models."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from sptmle.estimators.estimands import Means
from sptmle.estimators.fits import Regressions
from sptmle.estimators.influence import Influence
from sptmle.estimators.models import Model, Models
from sptmle.estimators.outcome import OutcomeFit, fit_outcome
from sptmle.estimators.predictions import Predictions
from sptmle.estimators.propensity import Propensity, fit_propensity
from sptmle.estimators.scaled import ScaledSample
from sptmle.estimators.scores import Scores
from sptmle.estimators.weighting import Weighting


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

    def average(self, fit: Predictions) -> np.ndarray:
        """The plug-in mean of each arm."""
        return fit.means @ self.weighting.population / self.data.n

    @cached_property
    def scores(self) -> Scores:
        """The efficient scores, and those of the outcome fit's basis."""
        return Scores(self.data, self.weighting, self.weighting.inverse(), self.outcome.basis)

    def normalised_scores(self, weighting: Weighting) -> Scores:
        """The efficient scores alone, with each arm's H scaled to a weighted mean of 1."""
        inverse = weighting.inverse()
        inverse /= np.mean(self.data.weights * weighting.members * inverse, axis=1, keepdims=True)
        return Scores(self.data, weighting, inverse)

    def covariate_terms(self, fit: Predictions, means: np.ndarray) -> np.ndarray:
        """The part of each mean's influence that comes from sampling the covariates."""
        return self.weighting.population * (fit.means - means[:, None])

    def efficient_influence(self, scores: Scores, fit: Predictions, means: np.ndarray) -> Influence:
        """The terms of the efficient influence function at a fit."""
        data, weights = self.data, np.zeros_like(fit.means)
        weights[scores.arms] = data.outcome_weights * scores.clever
        residuals = data.y - data.in_own_arm(fit.means)
        return Influence(weights, weights * residuals, self.covariate_terms(fit, means))
