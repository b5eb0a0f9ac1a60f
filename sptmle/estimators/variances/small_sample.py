"""The plug-in variance, with the cost of fitting the outcome and a t reference."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from sptmle.estimators.design import Spread
from sptmle.estimators.effects import Effect
from sptmle.estimators.glm import whitener
from sptmle.estimators.learners.cross_fitted import held_out
from sptmle.estimators.problem import Problem
from sptmle.estimators.scores import Scores
from sptmle.estimators.variances.base import Variance
from sptmle.estimators.variances.influence import OfInfluence
from sptmle.estimators.variances.noise import Noise, efficient_noise
from sptmle.estimators.variances.welch import Welch, leverage_corrected


@dataclass(frozen=True)
class SmallSample(Variance):
    description = "the efficiency bound with small-sample corrections and a t reference"
    builds_on = (OfInfluence, Welch)

    def spread(self, effect: Effect) -> Spread:
        problem, gradient, noise = effect.problem, effect.gradient, Noise.of(effect)
        data, scores, n = problem.data, noise.scores, problem.data.n
        rows, size = int(data.observed.sum()), len(scores.arms)
        if scores.basis is not None:
            rows, size = (scores.basis.columns.any(axis=1) & data.observed).sum(), scores.basis.size
        freedom = max(rows - size, rows / 4)

        variances = noise.variances() * gradient[scores.arms, None] ** 2
        if data.binary:
            inflation = np.full(len(scores.arms), rows / freedom)
            by_arm = efficient_noise(scores, variances, scores.inverse) * inflation
        else:
            inflation = noise.optimism()
            by_arm = _extrapolated(problem, scores, variances * inflation[:, None], gradient)
        heterogeneity = (gradient @ effect.solution.influence.covariate_terms).var(ddof=1)
        total = by_arm.sum() + heterogeneity

        # Satterthwaite's rule, with each arm's effective size under its weights.
        weights = data.weights * scores.clever
        effective = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
        doubt = (by_arm**2 / np.maximum(effective - 1, 1)).sum() + heterogeneity**2 / (n - 1)
        freedom = max(1, min(freedom, total**2 / doubt if doubt else inf))

        guard = _guard(effect, scores, inflation)
        return Spread(max(sqrt(total / n), guard.se), float(min(freedom, guard.degrees_of_freedom)))


def _guard(effect: Effect, scores: Scores, inflation: np.ndarray) -> Spread:
    """A floor from the influence values, which need no model for the noise and see the design."""
    problem, design = effect.problem, effect.problem.data.design
    if design.is_simple:
        return OfInfluence().spread(effect)
    own = leverage_corrected(effect, effect.solution.influence, inflation)
    if design.clusters is None:
        return own
    # A covariate of whole clusters lets a fit absorb their effects. Held-out residuals keep them.
    model = problem.models.noise
    fit = problem.outcome_by(model._replace(learner=held_out(model.learner))).predictions
    unseen = problem.efficient_influence(scores, fit, problem.average(fit))
    return max(own, leverage_corrected(effect, unseen))


def _extrapolated(
    problem: Problem, scores: Scores, noise: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """Each arm's part of the variance: the harmonic mean of a low and a high estimate.

    The efficiency bound leaves out the cost of extrapolating where an arm has few rows.
    Least squares on Z = [H, Phi] counts it in full, which a fit that stops early does not pay.
    """
    data, slopes, population = problem.data, gradient[scores.arms], problem.weighting.population
    bound = efficient_noise(scores, noise, scores.weighting.inverse(1 / data.n))

    sensitivity = slopes * (scores.inverse @ population)
    if scores.basis is not None:
        totals = np.einsum("anj,n->aj", scores.basis.by_arm, population)
        sensitivity = np.append(sensitivity, gradient @ totals)
    root = whitener(scores.columns.T, data.outcome_weights)
    weights = data.outcome_weights * (root @ (sensitivity / data.n @ root) @ scores.columns)
    # A pooled fit also borrows from an arm that the estimand does not name.
    row_noise = np.divide(noise[:, 0], slopes**2, where=slopes != 0, out=0 * slopes)[
        scores.members.argmax(axis=0)
    ]
    least_squares = data.n * weights**2 @ row_noise
    return bound * 2 * least_squares / ((least_squares + bound.sum()) or 1)
