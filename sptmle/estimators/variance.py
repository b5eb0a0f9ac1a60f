"""Standard errors in closed form. ``docs/method.md`` gives the formulas."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from sptmle.estimators.glm import whitener
from sptmle.estimators.outcome import OutcomeBasis, Predictions, observed
from sptmle.estimators.targeting import Scores


class Spread(NamedTuple):
    se: float
    degrees_of_freedom: float = inf


def _from_influence(values: np.ndarray) -> Spread:
    return Spread(sqrt(values.var(ddof=1) / len(values)))


def influence(scores: Scores, fit: Predictions, gradient: np.ndarray) -> Spread:
    residuals = scores.y - observed(fit.means, scores.A)
    weights = gradient[list(scores.arms)] @ scores.clever
    return _from_influence(weights * residuals + gradient @ fit.means)


def delta(basis: OutcomeBasis, gradient: np.ndarray) -> Spread:
    """The sandwich variance of the relaxed fit's plug-in, with its basis taken as fixed."""
    means = basis.relaxed.means
    slopes = means * (1 - means) if basis.binary else np.ones_like(means)
    sensitivity = np.einsum("an,anj->j", gradient[:, None] * slopes, basis.by_arm)
    root = whitener(basis.design, observed(slopes, basis.A))
    weights = basis.design @ (root @ (sensitivity @ root))
    return _from_influence(weights * (basis.y - observed(means, basis.A)) + gradient @ means)


def _noise(scores: Scores, lasso: Predictions, binary: bool) -> np.ndarray:
    """Var(Y | A = a, W) for each of the estimand's arms and each row.

    It comes from the lasso fit, which keeps its residuals where a relaxed fit separates.
    """
    means = lasso.means[list(scores.arms)]
    if binary:
        return means * (1 - means)
    members = scores.clever > 0
    errors = np.mean((scores.y - means) ** 2, axis=1, where=members, keepdims=True)
    return np.broadcast_to(errors, means.shape)


def plugin(scores: Scores, lasso: Predictions, gradient: np.ndarray, binary: bool) -> Spread:
    """The efficiency bound at the lasso fit."""
    propensities = np.stack([scores.propensity.of_arm(arm) for arm in scores.arms])
    by_arm = np.mean(_noise(scores, lasso, binary) / propensities, axis=1)
    total = gradient[list(scores.arms)] ** 2 @ by_arm + (gradient @ lasso.means).var(ddof=1)
    return Spread(sqrt(total / len(scores.y)))


def small_sample(
    scores: Scores,
    lasso: Predictions,
    final: Predictions,
    gradient: np.ndarray,
    binary: bool,
    optimism: np.ndarray,
) -> Spread:
    """The plug-in variance, with the cost of fitting the outcome and a t reference.

    `optimism` is each arm's held-out over in-sample squared error, for a continuous outcome.
    """
    n, slopes = len(scores.y), gradient[list(scores.arms)]
    rows, size = n, len(scores.arms)
    if scores.basis is not None:
        rows, size = scores.basis.design.any(axis=1).sum(), scores.basis.design.shape[1]
    freedom = max(rows - size, rows / 4)

    noise = _noise(scores, lasso, binary) * slopes[:, None] ** 2
    if binary:
        propensities = np.stack([scores.propensity.of_arm(arm) for arm in scores.arms])
        by_arm = np.mean(noise / propensities, axis=1) * rows / freedom
    else:
        by_arm = _extrapolated_noise(scores, noise * optimism[:, None], gradient)
    heterogeneity = (gradient @ final.means).var(ddof=1)
    total = by_arm.sum() + heterogeneity

    # Satterthwaite's rule, with each arm's effective size under its weights.
    effective = scores.clever.sum(axis=1) ** 2 / (scores.clever**2).sum(axis=1)
    doubt = (by_arm**2 / np.maximum(effective - 1, 1)).sum() + heterogeneity**2 / (n - 1)
    freedom = max(1, min(freedom, total**2 / doubt if doubt else inf))
    # The influence formula needs no model for the noise, so it guards large samples.
    return Spread(max(sqrt(total / n), influence(scores, final, gradient).se), float(freedom))


def _extrapolated_noise(scores: Scores, noise: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Each arm's part of the variance: the harmonic mean of a low and a high estimate.

    The efficiency bound leaves out the cost of extrapolating where an arm has few rows.
    Least squares on Z = [H, Phi] counts it in full, which a fit that stops early does not pay.
    """
    n, arms = len(scores.y), scores.arms
    propensities = np.stack([scores.propensity.unbounded(arm) for arm in arms])
    bound = np.mean(noise / np.maximum(propensities, 1 / n), axis=1)

    sensitivity = [gradient[arm] * np.mean(1 / scores.propensity.of_arm(arm)) for arm in arms]
    if scores.basis is not None:
        sensitivity += list(gradient @ scores.basis.by_arm.mean(axis=1))
    root = whitener(scores.columns.T)
    weights = root @ (np.array(sensitivity) @ root) @ scores.columns
    # A pooled fit also borrows from an arm that the estimand does not name.
    own_noise = noise[:, 0] / gradient[list(arms)] ** 2
    row_noise = own_noise[(scores.clever > 0).argmax(axis=0)]
    least_squares = n * weights**2 @ row_noise
    return bound * 2 * least_squares / ((least_squares + bound.sum()) or 1)
