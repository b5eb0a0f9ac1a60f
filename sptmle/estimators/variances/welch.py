"""The influence variance, corrected for each unit's leverage, with Satterthwaite's freedom.

For two plain means this is Welch's interval. For clusters it follows the correction of Bell and
McCaffrey (2002), with a cluster's share of its arm's weight as its leverage.
"""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.data.design import Design, Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.targeting.influence import Influence, Refit
from sptmle.estimators.variances.risks import ScoredForRisks

_WHOLE_SHARE = 1 - 1e-12


@dataclass(frozen=True)
class Welch(ScoredForRisks):
    description = (
        "the influence function, corrected for leverage, with a t reference as in Welch's test"
    )

    def is_scored(self, effect: Effect) -> bool:
        """Only a risk by a horizon is. Two plain proportions get Welch's own interval."""
        return effect.problem.fits.data.sample.times is not None and super().is_scored(effect)

    def spread(self, effect: Effect) -> Spread:
        return leverage_corrected(effect, effect.solution.influence)


def leverage_corrected(
    effect: Effect, influence: Influence, inflation: float | np.ndarray = 1.0
) -> Spread:
    """`inflation` multiplies the variance of the residuals, in each of the problem's arms."""
    problem, gradient = effect.problem, effect.gradient
    design, arms = problem.data.design, list(problem.means.arms)
    scores = effect.solution.scores or problem.scores
    residuals = (gradient[:, None] * influence.residual_terms)[arms] * np.sqrt(np.c_[inflation])
    terms = np.vstack([residuals, gradient @ influence.covariate_terms])
    weights = np.vstack(
        [design.weights * scores.members * scores.weighting.inverse(), problem.weighting.population]
    )
    shares = design.totals(weights) / weights.sum(axis=1, keepdims=True)
    if shares.max() > _WHOLE_SHARE:
        raise EstimationError("an arm has one row, so its variance is unknown")
    totals = design.totals(terms) / np.sqrt(1 - shares)
    parts = (totals**2).sum(axis=1)
    doubt = (parts**2 / np.maximum(1 / (shares**2).sum(axis=1) - 1, 1)).sum()
    freedom = min(parts.sum() ** 2 / doubt if doubt else inf, shares.shape[1] - 1)
    whole = totals.sum(axis=0) + sum(_on_others(design, r, gradient) for r in influence.refits)
    if design.strata is None:
        return Spread(sqrt(whole @ whole) / problem.data.n, float(freedom))
    se, most, _ = design.spread_of_jackknife(whole / problem.data.n)
    return Spread(se, float(min(freedom, most)))


def _on_others(design: Design, refit: Refit, gradient: np.ndarray) -> np.ndarray:
    """Each unit's effect through another regression, such as a propensity that balances the rows.

    As in a jackknife, it acts on the others alone. Else a heavy row would cancel its own residual.
    """
    pulls = design.totals(refit.pulls)
    slopes = design.totals(np.tensordot(gradient, refit.slopes, 1))
    return (pulls * (slopes.sum(axis=1, keepdims=True) - slopes)).sum(axis=0)
