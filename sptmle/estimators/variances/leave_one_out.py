"""The jackknife of an estimate that is nearly linear in the outcomes, without any refit.

Leaving out a unit moves such an estimate by its outcomes' weights times their held-out residuals,
plus its covariate terms. The design turns those moves into a variance. The noise needs no model.
"""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.data.design import Design, Spread
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.learners.base import Learner, Linearised
from sptmle.estimators.variances.risks import ScoredForRisks


@dataclass(frozen=True)
class LeaveOneOut(ScoredForRisks):
    description = (
        "a jackknife of the influence function, from each outcome's weight in the estimate and "
        "its leave-one-out residual, with a t reference"
    )
    version = 2

    def refusal(self, learner: Learner) -> str | None:
        if isinstance(learner, Linearised):
            return None
        return f"is for the plain auto fit, not {learner.describe()}. Use 'small_sample'."

    def spread(self, effect: Effect) -> Spread:
        data, design = effect.problem.data, effect.problem.data.design
        if np.count_nonzero(design.totals(effect.problem.weighting.members), axis=1).min() < 2:
            raise EstimationError("an arm has one row or cluster, so its variance is unknown")
        weights, residuals, squared_bias = _linearised(effect)
        covariates = effect.gradient @ effect.solution.influence.covariate_terms / data.n
        moves = design.totals(weights * residuals + covariates)
        se, most, _ = design.spread_of_jackknife(moves)
        freedom = _freedom_of_weights(design, weights, residuals, covariates)
        # For a risk, the score interval allows for heavy tails.
        if not data.binary:
            freedom = min(freedom, _freedom_of_tails(moves))
        return Spread(sqrt(se**2 + squared_bias), max(min(freedom, most), 1))


def _linearised(effect: Effect) -> tuple[np.ndarray, np.ndarray, float]:
    """Each outcome's whole weight and held-out residual, and the fit's expected squared bias.

    No residual shows that bias where the fit extrapolates, so the fit's own prior must.
    """
    problem, gradient, data = effect.problem, effect.gradient, effect.problem.data
    weights = gradient @ effect.solution.influence.weights / data.n
    # What the weighted residuals leave to the outcome fit.
    in_arm = np.equal(data.A, np.c_[: data.arm_count]) & data.observed
    loadings = np.outer(gradient, problem.weighting.population) / data.n - in_arm * weights
    residuals, squared_bias = data.y, 0.0
    for arm, part in problem.outcome.parts.items():
        assert part.linearisation is not None
        own = loadings if arm is None else loadings[[arm]] * [[1], [0]]
        through_fit, squared = part.linearisation.sensitivity(own)
        weights, squared_bias = weights + through_fit, squared_bias + squared
        residuals = residuals - part.linearisation.held_out
    return weights, residuals * data.observed, squared_bias


def _freedom_of_weights(
    design: Design, weights: np.ndarray, residuals: np.ndarray, covariates: np.ndarray
) -> float:
    """Satterthwaite's, were the noise even and normal: few if a few units have the weight."""
    noise = weights**2 @ residuals**2 / (weights @ weights or 1)
    expected = design.totals(weights**2 * noise + covariates**2)
    return float(expected.sum() ** 2 / (expected @ expected)) if expected.any() else inf


def _freedom_of_tails(moves: np.ndarray) -> float:
    """Satterthwaite's, from how much the squares vary: few if a few outcomes are extreme."""
    unsteadiness = len(moves) * (moves**2).var()
    return float(2 * (moves @ moves) ** 2 / unsteadiness) if unsteadiness else inf
