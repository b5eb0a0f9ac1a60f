"""The plug-in variance, with the cost of fitting the outcome and a t reference."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from sptmle.estimators.data.design import Spread
from sptmle.estimators.fitting.glm import whitener
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.learners.cross_fitted import held_out
from sptmle.estimators.targeting.problem import Problem
from sptmle.estimators.targeting.scores import Scores
from sptmle.estimators.variances.influence import OfInfluence
from sptmle.estimators.variances.noise import Noise, efficient_noise
from sptmle.estimators.variances.risks import ScoredForRisks
from sptmle.estimators.variances.welch import Welch, leverage_corrected

# In standard errors: how clearly the heavy rows must be quieter than the rest of their arm.
_CLEARLY = 3


@dataclass(frozen=True)
class SmallSample(ScoredForRisks):
    description = "the efficiency bound with small-sample corrections and a t reference"
    builds_on = (OfInfluence, Welch)
    version = 2

    def spread(self, effect: Effect) -> Spread:
        problem, gradient, noise = effect.problem, effect.gradient, Noise.of(effect)
        data, scores, n = problem.data, noise.scores, problem.data.n
        rows, size = int(data.observed.sum()), len(scores.arms)
        if scores.basis is not None:
            rows, size = (scores.basis.columns.any(axis=1) & data.observed).sum(), scores.basis.size
        freedom = max(rows - size, rows / 4)

        inflation = np.full(len(scores.arms), rows / freedom) if data.binary else noise.optimism()
        if not data.design.is_simple:
            return _by_design(effect, noise, inflation)

        variances = noise.variances() if data.binary else _levels(noise)
        variances = variances * (gradient[scores.arms] ** 2 * inflation)[:, None]
        if data.binary:
            by_arm = efficient_noise(scores, variances, scores.inverse)
        else:
            by_arm = _extrapolated(problem, scores, variances, gradient)
        heterogeneity = (gradient @ effect.solution.influence.covariate_terms).var(ddof=1)
        total = by_arm.sum() + heterogeneity

        # Satterthwaite's rule, with each arm's effective size under its weights.
        weights = data.weights * scores.clever
        effective = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
        doubt = (by_arm**2 / np.maximum(effective - 1, 1)).sum() + heterogeneity**2 / (n - 1)
        freedom = max(1, min(freedom, total**2 / doubt if doubt else inf))

        # The influence values need no model for the noise.
        return Spread(max(sqrt(total / n), OfInfluence().spread(effect).se), float(freedom))


def _by_design(effect: Effect, noise: Noise, inflation: np.ndarray) -> Spread:
    """From the residuals alone. The bound supposes independent rows, whose weights ignore Y."""
    problem, fit = effect.problem, noise.fit.predictions
    if problem.data.design.clusters is not None:
        # A covariate of whole clusters lets a fit absorb their effects, unless they are held out.
        model, inflation = problem.models.noise, np.ones_like(inflation)
        fit = problem.outcome_by(model._replace(learner=held_out(model.learner))).predictions
    # A fit that separates has no residuals of its own, and one that shrinks hides how effects vary.
    terms = problem.efficient_influence(noise.scores, fit, problem.average(fit))
    both = effect.solution.influence, terms
    return max(leverage_corrected(effect, each, inflation) for each in both)


def _levels(noise: Noise) -> np.ndarray:
    """Each arm's noise, or that of its heavy rows if a rank test finds them clearly quieter."""
    scores, levels = noise.scores, noise.variances()[:, :1].copy()
    residuals = scores.data.y - scores.data.in_own_arm(noise.fit.predictions.means)
    for level, rows, clever in zip(levels, scores.members, scores.clever, strict=True):
        squares, shares = residuals[rows] ** 2, clever[rows] / clever.sum()
        below, above = (np.searchsorted(np.sort(squares), squares, s) for s in ("left", "right"))
        ranks = (below + above) / (2 * len(squares)) - 0.5
        if shares @ ranks < -_CLEARLY * sqrt(shares @ shares / 12):
            level[:] = shares @ squares
    return levels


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
