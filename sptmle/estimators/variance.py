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


def plugin(scores: Scores, lasso: Predictions, gradient: np.ndarray, binary: bool) -> Spread:
    """The efficiency bound at the lasso fit, which keeps its residuals where a relaxed fit
    separates."""
    total = (gradient @ lasso.means).var(ddof=1)
    for arm in scores.arms:
        means, rows = lasso.means[arm], np.equal(scores.A, arm)
        noise = means * (1 - means) if binary else np.mean((scores.y - means)[rows] ** 2)
        total += gradient[arm] ** 2 * np.mean(noise / scores.propensity.of_arm(arm))
    return Spread(sqrt(total / len(scores.y)))
