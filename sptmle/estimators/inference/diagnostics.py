"""How a solution's fits and its targeting went."""

from math import log
from typing import Any

from sptmle.estimators.fitting import glm
from sptmle.estimators.learners.base import Parametric
from sptmle.estimators.methods.base import Solution
from sptmle.estimators.records import Diagnostics

# In standard errors: a mean that has less than this left to move is settled.
_NEGLIGIBLE = 0.1


def diagnose(solution: Solution) -> Diagnostics:
    steps, converged, epsilon = solution.progress
    return Diagnostics(
        steps=steps,
        converged=bool(converged) or _is_settled(solution),
        epsilon=epsilon,
        **_of_basis(solution),
        **_of_scores(solution),
        **_of_propensity(solution),
    )


def _is_settled(solution: Solution) -> bool:
    """Whether the steps that are left could not matter.

    A skewed outcome lies near 0 on the unit scale, where the logit is flat and the last steps
    crawl. So each score must be within its own standard error, and solving all of them at once
    must hardly move any mean.
    """
    problem, scores, fit = solution.problem, solution.scores, solution.fit
    data = problem.data
    if data.binary or scores is None or scores.basis is None:
        return False
    if scores.measure(fit)[1].max() > log(data.n):
        return False
    offset = data.in_own_arm(fit.logits)
    epsilon, _, is_solved = glm.logistic(scores.columns.T, data.y, offset, data.outcome_weights)
    left = abs(problem.average(scores.shift(fit, epsilon)) - solution.means)
    terms = solution.influence.residual_terms + solution.influence.covariate_terms
    errors = {arm: data.design.spread_of_mean(terms[arm]).se for arm in problem.means.arms}
    return is_solved and all(left[arm] <= _NEGLIGIBLE * se for arm, se in errors.items())


def _of_basis(solution: Solution) -> dict[str, Any]:
    outcome = solution.outcome
    if outcome is None or outcome.basis is None:
        return {}
    is_refitted = solution.initial is not None and solution.initial is not outcome.predictions
    is_unpenalized = is_refitted or isinstance(solution.problem.models.outcome.learner, Parametric)
    separated = outcome.basis.separated if is_unpenalized else None
    return {"basis_size": outcome.basis.size, "separated": separated}


def _of_scores(solution: Solution) -> dict[str, Any]:
    scores = solution.scores
    if scores is None or solution.initial is None:
        return {}
    after, ratios = scores.measure(solution.fit)
    before = after if solution.initial is solution.fit else scores.measure(solution.initial)[0]
    return {
        "max_score": float(after.max()),
        "max_score_ratio": float(ratios.max()),
        "efficient_score": float(after[: len(scores.arms)].max()),
        "initial_max_score": float(before.max()),
        "initial_efficient_score": float(before[: len(scores.arms)].max()),
    }


def _of_propensity(solution: Solution) -> dict[str, Any]:
    if solution.propensity is None:
        return {}
    smallest = solution.problem.weighting.least_divisors
    return {
        "min_propensity": float(smallest.min()),
        "bounded_propensities": int((smallest < solution.propensity.bound).sum()),
    }
