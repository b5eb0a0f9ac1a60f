"""The variance of an estimate that is nearly linear in the outcomes, from held-out residuals."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.design import Spread
from sptmle.estimators.effects import Effect
from sptmle.estimators.learners.base import Learner, Linearised
from sptmle.estimators.problem import Problem
from sptmle.estimators.propensity import LEAST_BOUND, resolve_bound
from sptmle.estimators.variances.base import Variance

# The outcome fit's squared error where an arm has no rows, as a share of the noise.
_UNSEEN_ERROR = 0.5


@dataclass(frozen=True)
class LeaveOneOut(Variance):
    description = (
        "each outcome's weight in the estimate times its leave-one-out residual, with the outcome "
        "fit's posterior uncertainty and a t reference"
    )

    def refusal(self, learner: Learner) -> str | None:
        if isinstance(learner, Linearised):
            return None
        return f"is for the plain auto fit, not {learner.describe()}. Use 'small_sample'."

    def spread(self, effect: Effect) -> Spread:
        problem, solution, gradient = effect.problem, effect.solution, effect.gradient
        data, initial, weighting = problem.data, problem.outcome.predictions, problem.weighting
        if np.count_nonzero(data.design.totals(weighting.members), axis=1).min() < 2:
            raise EstimationError("an arm has one row or cluster, so its variance is unknown")
        in_arm = np.equal(data.A, np.c_[: data.arm_count]) & data.observed
        direct = gradient @ solution.influence.weights / data.n
        # What the weighted residuals leave to the outcome fit.
        loadings = np.outer(gradient, weighting.population) / data.n - in_arm * direct
        through_fit, doubt = np.zeros(data.n), 0.0
        residuals = data.y - data.in_own_arm(solution.fit.means - initial.means)
        for arm, part in problem.outcome.parts.items():
            assert part.linearisation is not None
            own = loadings if arm is None else loadings[[arm]] * [[1], [0]]
            derivatives, sd = part.linearisation.sensitivity(own)
            through_fit, doubt = through_fit + derivatives, doubt + sd**2
            residuals = residuals - part.linearisation.held_out
        residuals *= data.observed

        noise = _modelled_noise(problem, residuals)
        covariates = gradient @ solution.influence.covariate_terms / data.n
        by_arm = in_arm @ noise / np.maximum(in_arm.sum(axis=1), 1)
        unseen = _UNSEEN_ERROR * (gradient * _unrepresented(problem)) ** 2 @ by_arm
        spreads = []
        for weights, extra in (direct + through_fit, 0.0), (direct, doubt):
            squares = data.design.totals(weights * residuals + covariates) ** 2
            modelled = weights**2 @ noise + covariates @ covariates
            spreads.append(_spread(squares, max(squares.sum(), modelled) + extra + unseen))
        return max(spreads)


def _unrepresented(problem: Problem) -> np.ndarray:
    """For each arm, the share of the population that its rows all but never resemble.

    There only the outcome fit speaks, and no residual shows its error.
    """
    weighting, shares = problem.weighting, np.zeros(problem.data.arm_count)
    divisors, bound = weighting.divisors.clip(LEAST_BOUND), resolve_bound("auto", problem.data.n)
    reached = divisors / np.maximum(divisors, bound)
    shares[list(problem.means.arms)] = 1 - np.mean(weighting.population * reached, axis=1)
    return shares


def _modelled_noise(problem: Problem, residuals: np.ndarray) -> np.ndarray:
    """It guards against heavy rows whose residuals happen to be small, as with rare events."""
    data = problem.data
    if data.binary:
        risks = data.in_own_arm(problem.outcome.predictions.means)
        return risks * (1 - risks)
    arm = data.A
    counts = np.maximum(np.bincount(arm, data.observed), 1)
    return (np.bincount(arm, residuals**2) / counts)[arm]


def _spread(squares: np.ndarray, variance: float) -> Spread:
    """Satterthwaite's degrees of freedom, from how much the units' squares vary."""
    count = len(squares)
    unsteadiness = count * squares.var()
    freedom = 2 * variance**2 / unsteadiness if unsteadiness > 0 else count
    return Spread(sqrt(variance * count / (count - 1)), float(np.clip(freedom, 1, count - 1)))
