"""Weighted TMLE, after the residuals' trend in logit g is removed.

That trend is where a fit's shrinkage leaves confounding. Its slope is shrunk by z^2 / (z^2 + 1),
for its own statistic z. That leaves the score of logit g within half of its standard error, and
adds little noise where there is no trend. This is not the update of SP-TMLE.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.propensity import resolve_bound
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.methods.weighted_tmle import WeightedTMLE
from sptmle.estimators.targeting.influence import Influence
from sptmle.estimators.targeting.problem import Problem

# A slope is fitted within the arms. Where they hardly overlap it must not be carried far, so
# the spread within them counts as at least this share of the whole.
_LEAST_WITHIN = 0.25


@dataclass(frozen=True)
class TiltedTMLE(Method):
    description = (
        "targeted maximum likelihood estimation with a tilt along the log odds of treatment and "
        "a weighted fluctuation"
    )
    builds_on = (WeightedTMLE,)

    def solve(self, problem: Problem) -> Solution:
        fit, tilts = problem.outcome.predictions, []
        for arm in range(1, problem.data.arm_count):
            tilts.append(Tilt(problem, fit, arm))
            fit = tilts[-1].tilted
        shifted = WeightedTMLE().solve_from(problem, fit)

        def linearise() -> Influence:
            data, own = problem.data, shifted.influence
            weights = own.weights + sum(tilt.weights(own.weights) for tilt in tilts)
            residuals = data.y - data.in_own_arm(shifted.fit.means)
            return replace(own, weights=weights, residual_terms=weights * residuals)

        return replace(shifted, linearise=linearise)


class Tilt:
    """A fit moved along the log odds of one arm."""

    def __init__(self, problem: Problem, fit: Predictions, arm: int) -> None:
        data, bound = problem.data, resolve_bound("auto", problem.data.n)
        direction = logit(problem.propensity.of_arm[arm].clip(bound, 1 - bound))
        slopes = fit.means * (1 - fit.means) if data.binary else np.ones_like(fit.means)
        weights = data.outcome_weights * problem.weighting.in_subgroup
        if problem.models.outcome.by_arm:
            weights = weights * np.isin(data.A, problem.means.arms)
        information = weights * data.in_own_arm(slopes)
        direction -= np.average(direction, weights=information)
        totals = [np.bincount(data.A, information * x, data.arm_count) for x in (direction, 1)]
        centred = direction - np.c_[totals[0] / np.maximum(totals[1], 1e-300)]
        within = data.in_own_arm(centred)
        spread = max(information @ within**2, _LEAST_WITHIN * information @ direction**2) + 1
        terms = weights * within * (data.y - data.in_own_arm(fit.means))
        score, noise = terms.sum(), (data.design.totals(terms) ** 2).sum()
        slope = score / spread * score**2 / max(score**2 + noise, 1e-300)
        moved = fit.linear(data.binary) + slope * direction
        self.tilted, self._problem = Predictions.from_linear(moved, data.binary), problem
        self._moves, self._pulls = slopes * centred, weights * within / spread

    def weights(self, balancing: np.ndarray) -> np.ndarray:
        """What each residual adds to each mean through the slope, were it not shrunk.

        The shift undoes the tilt as far as its `balancing` weights balance the direction.
        """
        arms, imbalance = list(self._problem.means.arms), np.zeros(len(balancing))
        unbalanced = self._problem.loadings(self.tilted) - balancing
        imbalance[arms] = (unbalanced * self._moves).sum(axis=1)[arms]
        return np.outer(imbalance, self._pulls)
