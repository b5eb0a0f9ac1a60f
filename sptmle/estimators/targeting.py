"""Move an initial fit until it solves the efficient scores."""

from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, xlogy

from sptmle.estimators import glm
from sptmle.estimators.outcome import OutcomeBasis, Predictions, observed
from sptmle.estimators.propensity import Propensity
from sptmle.estimators.settings import Settings
from sptmle.estimators.small_steps import LEAST_TOLERANCE, small_steps
from sptmle.hal.loss import MAX_LOGIT


@dataclass(frozen=True)
class Scores:
    """The covariates Z = [H, Phi], whose scores are mean(Z (Y - Q)). H has a column an arm."""

    A: np.ndarray
    y: np.ndarray
    arms: tuple[int, ...]
    propensity: Propensity
    basis: OutcomeBasis | None

    @cached_property
    def clever(self) -> np.ndarray:
        return np.stack([np.equal(self.A, a) / self.propensity.of_arm(a) for a in self.arms])

    @cached_property
    def columns(self) -> np.ndarray:
        if self.basis is None:
            return self.clever
        columns = np.empty((len(self.arms) + self.basis.design.shape[1], len(self.y)))
        return np.concatenate([self.clever, self.basis.design.T], out=columns)

    @property
    def rule(self) -> float:
        """A score counts as solved within this multiple of the SD of its terms."""
        return 1 / (sqrt(len(self.y)) * log(len(self.y)))

    def measure(self, fit: Predictions) -> tuple[np.ndarray, np.ndarray]:
        """The absolute scores, the efficient ones first, and each over its stopping rule."""
        residuals, n = self.y - observed(fit.means, self.A), len(self.y)
        scores = self.columns @ residuals / n
        squares = np.einsum("jn,jn,n->j", self.columns, self.columns, residuals**2)
        sd = np.sqrt(np.maximum(squares - n * scores**2, 0) / (n - 1))
        return np.abs(scores), np.abs(scores) / np.maximum(sd * self.rule, LEAST_TOLERANCE)

    def shift(self, fit: Predictions, coefs: np.ndarray) -> Predictions:
        """Add Z . coefs to the logits of both arms. Coefficients for H alone leave Phi out."""
        logits = fit.logits.copy()
        for arm, epsilon in zip(self.arms, coefs, strict=False):
            logits[arm] += epsilon / self.propensity.of_arm(arm)
        if self.basis is not None and len(coefs) > len(self.arms):
            logits += self.basis.combine(coefs[len(self.arms) :])
        return Predictions.from_logits(logits)


class Targeted(NamedTuple):
    fit: Predictions
    steps: int | None
    converged: bool
    epsilon: float | None = None


def tmle(scores: Scores, initial: Predictions, settings: Settings) -> Targeted:
    offset = observed(initial.logits, scores.A)
    epsilons = np.array(
        [_maximize(H[H > 0], scores.y[H > 0], offset[H > 0]) for H in scores.clever]
    )
    return Targeted(scores.shift(initial, epsilons), 1, True, float(np.abs(epsilons).max()))


def _maximize(H: np.ndarray, y: np.ndarray, offset: np.ndarray) -> float:
    """The root of a score that falls with epsilon. H >= 1, so the bracket spans all logits."""

    def score(epsilon: float) -> float:
        return float(H @ glm.logistic_residuals(y, offset + epsilon * H))

    direction = np.sign(score(0.0))
    inner, outer = 0.0, direction / H.max()
    while direction * score(outer) > 0:
        if abs(outer) > 2 * MAX_LOGIT:
            # The arm's outcomes are all alike, and the likelihood rises for ever.
            return outer
        inner, outer = outer, 4 * outer
    return brentq(score, inner, outer, xtol=1e-14 / H.max()) if direction else 0.0


def tmle_irls(scores: Scores, initial: Predictions, settings: Settings) -> Targeted:
    """Epsilon as GLM routines find it: a start that ignores the offset, and no step halving."""
    y, H, offset = scores.y, scores.clever, observed(initial.logits, scores.A)
    tiny = np.finfo(float).eps

    def deviance(mu: np.ndarray) -> float:
        return 2 * float(np.sum(xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu))))

    mu = (y + 0.5) / 2
    eta, current, steps, converged = logit(mu), deviance(mu), 0, False
    while steps < glm.MAX_ITERATIONS and not converged:
        weights = mu * (1 - mu)
        working = eta - offset + (y - mu) / weights
        # The arms share no row, so the regression splits into one ratio an arm.
        epsilons = H @ (weights * working) / (H**2 @ weights)
        eta = offset + epsilons @ H
        mu = expit(eta).clip(tiny, 1 - tiny)
        previous, current = current, deviance(mu)
        steps, converged = steps + 1, glm.has_settled(previous, current)
    epsilon = float(np.abs(epsilons).max())
    return Targeted(scores.shift(initial, epsilons), steps, converged, epsilon)


def sptmle(scores: Scores, initial: Predictions, settings: Settings) -> Targeted:
    offset = observed(initial.logits, scores.A)
    if settings.solver == "newton":
        coefs, steps, converged = glm.logistic(scores.columns.T, scores.y, offset)
    else:
        is_hal = scores.basis is not None and scores.basis.by_arm.dtype == bool
        split = len(scores.arms) if is_hal else len(scores.columns)
        coefs, steps, converged = small_steps(
            scores.columns[:split],
            scores.columns[split:].astype(np.int8),
            scores.y,
            offset,
            settings.tolerance * scores.rule,
            float(settings.step_size),
            int(settings.max_steps),
        )
    return Targeted(scores.shift(initial, coefs), steps, converged)


TARGETING = {"tmle": tmle, "tmle_irls": tmle_irls, "sptmle": sptmle}
