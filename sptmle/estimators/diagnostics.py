"""How a solution's fits and its targeting went."""

from typing import Any

from sptmle.estimators.learners.base import Parametric
from sptmle.estimators.methods.base import Solution
from sptmle.estimators.records import Diagnostics


def diagnose(solution: Solution) -> Diagnostics:
    steps, converged, epsilon = solution.progress
    return Diagnostics(
        steps=steps,
        converged=bool(converged),
        epsilon=epsilon,
        **_of_basis(solution),
        **_of_scores(solution),
        **_of_propensity(solution),
    )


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
