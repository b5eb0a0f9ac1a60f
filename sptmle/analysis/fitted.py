"""What was fitted, and reasons to doubt the fit, in plain words."""

from collections import defaultdict
from collections.abc import Iterator

from sptmle.estimators.learners.base import Fit, Given, Learner, Parametric
from sptmle.estimators.learners.scikit import Scikit
from sptmle.estimators.methods.base import Solution
from sptmle.estimators.problem import Problem
from sptmle.estimators.propensity import fit_observation, treatment_tasks
from sptmle.estimators.records import Estimate
from sptmle.estimators.settings import Settings
from sptmle.tables.wording import listed

# In standard errors. Sound targeting removes a bias of about one.
_FAR_SHIFT = 4


def fit_notes(results: list[tuple[Settings, Solution, Estimate]]) -> Iterator[str]:
    users: dict[str, list[str]] = defaultdict(list)
    for settings, solution, _ in results:
        if solution.outcome is not None:
            users[_outcome_model(solution.problem)].append(settings.method)
    for model, methods in users.items():
        yield f"Outcome model{' of ' + ', '.join(methods) if len(users) > 1 else ''}: {model}."
    first = results[0][1].problem
    learner, covariates, _ = propensity = first.models.propensity
    model = _described(learner, list(map(learner.fitted, treatment_tasks(first.fits, propensity))))
    is_used = any(solution.propensity for _, solution, _ in results)
    purpose = "" if is_used else ", on which no estimate depends"
    yield f"Propensity{purpose}: {model}{_restriction(covariates)}."
    if is_used and (fit := fit_observation(first.fits, first.models.observation)):
        model = _described(first.models.observation.learner, [fit])
        yield f"Chance of having an outcome, given the treatment and covariates: {model}."
    for result in results:
        yield from _estimator_notes(*result)


def _outcome_model(problem: Problem) -> str:
    learner, covariates, _ = problem.models.outcome
    return _described(learner, list(problem.outcome.parts.values())) + _restriction(covariates)


def _described(learner: Learner, fits: list[Fit]) -> str:
    return "; ".join([learner.describe(), *(fit.summary for fit in fits if fit.summary)])


def _restriction(covariates: tuple[str, ...] | None) -> str:
    if covariates is None:
        return ""
    return f", on {listed(covariates, most=30)} alone" if covariates else ", on no covariate"


def _estimator_notes(settings: Settings, solution: Solution, estimate: Estimate) -> Iterator[str]:
    method, models = settings.method, settings.estimator.models
    if not (solution.outcome or solution.propensity):
        yield f"{method} adjusts for no covariate."
    elif not (solution.outcome and solution.propensity):
        model = models.outcome if solution.outcome else models.propensity
        if not isinstance(model.learner, Given | Parametric):
            yield (
                f"{method} rests on one flexible fit, whose smoothing leaves a bias that no "
                "interval counts. sptmle, tmle and aipw correct for it."
            )
    if settings.variance == "none" == settings.with_variance(None).variance:
        yield f"{method} has no interval unless the variance is 'bootstrap'."
    is_selected = solution.outcome and not isinstance(models.outcome.learner, Parametric)
    if settings.variance == "delta" and is_selected:
        yield (
            f"The delta method takes the basis as given, so {method}'s interval tends to be "
            "too narrow. The variance 'bootstrap' covers better."
        )
    if estimate.diagnostics.steps == 0:
        yield f"The initial fit already solved the scores, so {method} took no step."


def fit_warnings(settings: Settings, solution: Solution, estimate: Estimate) -> Iterator[str]:
    method, diagnostics = settings.method, estimate.diagnostics
    learner = settings.estimator.models.outcome.learner
    if not diagnostics.converged:
        yield f"{method} did not converge, so its scores are not solved. Do not rely on it alone."
    if abs(estimate.shift) > _FAR_SHIFT and settings.true_method not in (
        "tilted_tmle",
        "weighted_tmle",
    ):
        yield (
            f"Targeting moved the estimate of {method} by {abs(estimate.shift):.1f} standard "
            "errors. Either the outcome fit was far off or targeting ran away, as it can where "
            "overlap is poor. Compare it with the default fit, and with aipw."
        )
    if diagnostics.separated and settings.variance in ("influence", "delta"):
        yield (
            f"The outcome fit of {method} predicts some rows perfectly (separation), so the "
            f"'{settings.variance}' interval is likely too narrow. Prefer sptmle with its "
            "default variance."
        )
    if solution.outcome and isinstance(learner, Scikit):
        yield (
            f"{method} uses {learner.describe()}'s predictions for the rows that it was fitted "
            "to. If it can overfit, as a forest does, the estimate may be biased: set cross_fit=5."
        )
    if diagnostics.failed_resamples:
        yield (
            f"{diagnostics.failed_resamples} of the bootstrap resamples "
            f"gave {method} no estimate. The interval leaves them out and may be too narrow."
        )
