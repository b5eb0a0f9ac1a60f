"""The outcome's noise, from a fit that keeps its residuals where a relaxed fit separates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sptmle.estimators.fitting.outcome import OutcomeFit
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.targeting.scores import Scores


@dataclass(frozen=True)
class Noise:
    fit: OutcomeFit
    scores: Scores

    @classmethod
    def of(cls, effect: Effect) -> Self:
        problem = effect.problem
        return cls(
            problem.outcome_by(problem.models.noise), effect.solution.scores or problem.scores
        )

    def variances(self) -> np.ndarray:
        """Var(Y | A = a, W) for each of the estimand's arms and each row."""
        data, means = self.scores.data, self.fit.predictions.means[self.scores.arms]
        if data.binary:
            return means * (1 - means)
        weights = data.weights * self.scores.members
        errors = np.average((data.y - means) ** 2, axis=1, weights=weights, keepdims=True)
        return np.broadcast_to(errors, means.shape)

    def optimism(self) -> np.ndarray:
        """The fit's held-out over its in-sample squared error, for each arm."""
        data, parts = self.scores.data, self.fit.parts
        squares = (data.y - data.in_own_arm(self.fit.predictions.means)) ** 2
        ratios = np.ones(len(self.scores.arms))
        for place, arm in enumerate(self.scores.arms):
            is_pooled = None in parts
            held_out = parts[None if is_pooled else arm].held_out_error
            rows = data.observed if is_pooled else self.scores.members[place]
            in_sample = np.average(squares, weights=data.weights * rows)
            if held_out is not None and in_sample > 0:
                ratios[place] = held_out / in_sample
        return ratios


def efficient_noise(scores: Scores, noise: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Each arm's expected squared residual term: the mean of noise / g, for the ATE."""
    return np.mean(scores.data.weights**2 * scores.weighting.tilt() * noise * inverse, axis=1)
