"""Inverse probability weighting with normalised weights (Hajek's estimator)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sptmle.estimators.glm import whitener
from sptmle.estimators.influence import Influence, Refit
from sptmle.estimators.learners.base import Parametric
from sptmle.estimators.methods.base import Method, Solution
from sptmle.estimators.problem import Problem
from sptmle.estimators.propensity import treatment_tasks
from sptmle.estimators.weighting import Weighting


@dataclass(frozen=True)
class IPW(Method):
    description = "inverse probability weighting with normalised weights"

    def solve(self, problem: Problem) -> Solution:
        known = weighted_means(problem, problem.weighting)

        def linearise() -> Influence:
            if not isinstance(problem.models.propensity.learner, Parametric):
                return known.influence
            refits = _through_propensity(problem, known.influence.residual_terms)
            return replace(known.influence, refits=refits)

        return replace(known, linearise=linearise, propensity=problem.propensity)


def weighted_means(problem: Problem, weighting: Weighting) -> Solution:
    """Its influence terms are the efficient ones at an outcome fit that is constant in an arm."""
    fit = problem.constant_fit(weighting)
    scores, means = problem.normalised_scores(weighting, fit), problem.average(fit)
    linearise = partial(problem.efficient_influence, scores, fit, means)
    return Solution(problem, means, linearise, fit, scores=scores)


def _through_propensity(problem: Problem, terms: np.ndarray) -> tuple[Refit, ...]:
    """For the logistic regression of each treated arm against the control."""
    weighting, g, refits = problem.weighting, problem.propensity.of_arm, []
    arms, among = list(problem.means.arms), problem.means.among
    # A bounded divisor does not move.
    is_free = weighting.divisors > problem.propensity.bound
    rows = problem.fits.data.n
    for task in treatment_tasks(problem.fits, problem.models.propensity):
        fit = problem.models.propensity.learner.fitted(task)
        # The derivative of each arm's log g, and then of its log H, in this regression's logit.
        of_g, of_weights = (np.c_[: len(g)] == task.arm) - g[task.arm], np.zeros_like(g)
        own = np.where(np.isin(arms, among)[:, None], 1, is_free)
        of_weights[arms] = of_g[list(among)].sum(axis=0) - own * of_g[arms]
        assert fit.columns is not None
        chances, weights = fit.predictions.means[0], np.zeros(task.data.n)
        weights[task.train] = task.weights
        whitened = (fit.columns[0] @ whitener(fit.columns[0], weights * chances * (1 - chances))).T
        pulls, copies = whitened * weights * (task.values - chances), problem.data.n // rows
        # A person may have several rows, which share the pull.
        slopes = (terms * of_weights)[:, None] * np.tile(whitened, copies)
        refits.append(Refit(np.tile(pulls, copies) / copies, slopes))
    return tuple(refits)
