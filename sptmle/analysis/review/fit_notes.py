"""What was fitted, in plain words."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sptmle.analysis.findings import Procedure
from sptmle.analysis.review.endings import endings
from sptmle.estimators.fitting.models import Model
from sptmle.estimators.fitting.propensity import fit_observation, treatment_tasks
from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.learners.base import Fit, Given, Learner, Parametric
from sptmle.estimators.settings import Settings
from sptmle.estimators.variances.risks import ScoredForRisks
from sptmle.tables import Table
from sptmle.tables.wording import listed, quoted, setting


def true_name_note(settings: Settings) -> str | None:
    """For an estimator whose label is another method's name."""
    if settings.method == settings.true_method:
        return None
    return (
        f"On the fit 'auto', the estimator {settings.method!r} is the method "
        f"{settings.true_method}, and not the paper's {settings.method}. For that one, use "
        f"{setting('basis', 'hal')}."
    )


def procedure(settings: Settings, effect: Effect) -> Procedure:
    solution, problem = effect.solution, effect.problem
    models = {"the outcome": problem.models.outcome} if solution.outcome else {}
    if solution.propensity:
        models["the probability of treatment"] = problem.models.propensity
        if solution.propensity.observation is not None:
            seen = "having an outcome" if problem.fits.data.sample.times is None else "censoring"
            models[f"the probability of {seen}"] = problem.models.observation
    described = {name: x.learner.describe() + _restriction(x) for name, x in models.items()}
    remarks = list(problem.notes()) if solution.outcome else []
    variance = settings.estimator.variance
    is_scored = isinstance(variance, ScoredForRisks) and variance.is_scored(effect)
    return Procedure(settings, described, remarks, is_scored)


def notes(table: Table, estimators: list[tuple[Settings, Effect]]) -> Iterator[str]:
    """From one effect of each estimator."""
    yield from filter(None, (true_name_note(settings) for settings, _ in estimators))
    users: dict[str, list[str]] = defaultdict(list)
    for settings, effect in estimators:
        if outcome := effect.solution.outcome:
            model = effect.problem.models.outcome
            described = _described(model.learner, list(outcome.parts.values()))
            users[described + _restriction(model)].append(settings.true_method)
            yield from effect.problem.notes()
    for described, methods in users.items():
        whose = f" of {', '.join(methods)}" if len(users) > 1 else ""
        rows = "" if table.sample.times is None else ", on a row for each person and period"
        yield f"Outcome model{whose}{rows}: {described}."
    is_used = any(effect.solution.propensity for _, effect in estimators)
    yield from _propensity_notes(table, estimators[0][1], is_used)
    for each in estimators:
        yield from _estimator_notes(*each)
    sample = table.sample
    if not (sample.covariates or sample.randomized or supplied_fits([x for x, _ in estimators])):
        yield "There are no covariates, so the estimate is not adjusted for confounding."


def supplied_fits(chosen: list[Settings]) -> list[str]:
    """The names of the fits that the user gave."""
    models = [settings.estimator.models for settings in chosen]
    roles = {
        "propensities": [each.propensity for each in models],
        "outcome predictions": [each.outcome for each in models],
    }
    return [name for name, of in roles.items() if any(isinstance(x.learner, Given) for x in of)]


def _propensity_notes(table: Table, effect: Effect, is_used: bool) -> Iterator[str]:
    fits, models = effect.problem.fits, effect.problem.models
    model, seen = models.propensity, models.observation
    purpose, tasks = (
        "" if is_used else ", on which no estimate depends",
        treatment_tasks(fits, model),
    )
    for label, task in zip(table.arms[1:], tasks, strict=True):
        fit = model.learner.fitted(task)
        whose = f" of {quoted(label)} against the control" if tasks[1:] and fit.summary else ""
        described = _described(model.learner, [fit]) + _restriction(model)
        yield f"Propensity{whose}{purpose}: {described}."
    if is_used and (observation := fit_observation(fits, seen)):
        described = _described(seen.learner, [observation])
        yield f"Chance of having an outcome, given the treatment and covariates: {described}."
    if is_used and endings(table.sample).get("censored", np.False_).any():
        yield f"Censoring, given the treatment and covariates: {seen.learner.describe()}."


def _described(learner: Learner, fits: list[Fit]) -> str:
    return "; ".join([learner.describe(), *(fit.summary for fit in fits if fit.summary)])


def _restriction(model: Model) -> str:
    if (covariates := model.covariates) is None:
        return ""
    return f", on {listed(covariates, most=30)} alone" if covariates else ", on no covariate"


def _estimator_notes(settings: Settings, effect: Effect) -> Iterator[str]:
    method, models, solution = settings.true_method, effect.problem.models, effect.solution
    if not (solution.outcome or solution.propensity):
        yield f"{method} adjusts for no covariate."
    elif not (solution.outcome and solution.propensity):
        model = models.outcome if solution.outcome else models.propensity
        if not isinstance(model.learner, Given | Parametric):
            yield (
                f"{method} rests on one flexible fit, whose smoothing leaves a bias that no "
                "interval counts. The targeted methods and aipw correct for it."
            )
    if settings.variance == "none" == settings.with_variance(None).variance:
        yield f"{method} has no interval unless the variance is 'bootstrap'."
    if settings.variance == "bootstrap":
        yield (
            "The bootstrap is for the estimands that were asked for. Any other interval is from "
            "the method's default variance."
        )
    is_selected = solution.outcome and not isinstance(models.outcome.learner, Parametric)
    if settings.variance == "delta" and is_selected:
        yield (
            f"The delta method takes the basis as given, so {method}'s interval tends to be "
            "too narrow. The variance 'bootstrap' covers better."
        )
    if solution.progress.steps == 0:
        yield f"The initial fit already solved the scores, so {method} took no step."
