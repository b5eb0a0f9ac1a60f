"""How each row moves a method's means through the coefficients of its unpenalized regressions."""

import numpy as np

from sptmle.estimators.fitting.glm import whitener
from sptmle.estimators.fitting.predictions import Predictions
from sptmle.estimators.fitting.propensity import treatment_tasks
from sptmle.estimators.learners.base import Parametric
from sptmle.estimators.targeting.influence import Refit
from sptmle.estimators.targeting.problem import Problem


def through_outcome(problem: Problem, fit: Predictions, loadings: np.ndarray) -> np.ndarray:
    """The residual terms of the mean of `loadings` times a regression on the outcome's basis."""
    data, basis = problem.data, problem.outcome.basis
    assert basis is not None
    weights = data.outcome_weights
    if data.binary:
        slopes = fit.means * (1 - fit.means)
        loadings, weights = slopes * loadings, weights * data.in_own_arm(slopes)
    sensitivity = (loadings[..., None, :] @ basis.by_arm)[:, 0]
    root = whitener(basis.columns, weights)
    leverage = sensitivity.dot(root).dot(root.T).dot(basis.columns.T)
    return leverage * (data.outcome_weights * (data.y - data.in_own_arm(fit.means)))


def through_propensity(problem: Problem, terms: np.ndarray) -> tuple[Refit, ...]:
    """Of weighted residual terms, for each treated arm's logistic regression on the control.

    Any other propensity is taken as known.
    """
    if not isinstance(problem.models.propensity.learner, Parametric):
        return ()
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
