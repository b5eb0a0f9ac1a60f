"""One estimator on one sample: the path that studies and users' data share."""

from dataclasses import replace
from functools import partial
from math import isfinite, nan

import numpy as np

from sptmle.errors import EstimationError
from sptmle.estimators.estimands import DEFINITIONS, Estimand
from sptmle.estimators.estimator import Estimator
from sptmle.estimators.fitting.fits import NuisanceFits
from sptmle.estimators.inference.diagnostics import diagnose
from sptmle.estimators.inference.effects import Effect, median_effect, solve
from sptmle.estimators.records import Estimate
from sptmle.estimators.settings import Settings


def run_estimator(
    fits: NuisanceFits, estimand: str, settings: Settings, arm: int = 1, subgroup: int | None = None
) -> Estimate:
    estimator = settings.for_sample(fits.sample).estimator
    return infer(find_effect(fits, DEFINITIONS[estimand], estimator, arm, subgroup), estimator)


def find_effect(
    fits: NuisanceFits,
    estimand: Estimand,
    estimator: Estimator,
    arm: int = 1,
    subgroup: int | None = None,
) -> Effect:
    """Arms, estimands of the same means, and estimators but for their variance share a solution."""
    method, data, effects = estimator.method, fits.data, []
    estimator.require_data(data.sample, data.n, estimand)
    for models in estimator.splits:
        question = estimand.means(data.arm_count, subgroup), method, models
        solution = fits.solutions.once(question, partial(solve, fits.regressions, *question))
        effects.append(Effect.of(method, solution, estimand, arm))
    return median_effect(effects)


def infer(effect: Effect, estimator: Estimator) -> Estimate:
    """The effect with its interval and its diagnostics."""
    solution, data, value = effect.solution, effect.problem.data, effect.value
    spread = estimator.variance.spread(effect)
    if not isfinite(value) or not (spread is None or isfinite(spread.se)):
        raise EstimationError("the estimate or its standard error is not finite")
    se, freedom, failed = spread or (nan, nan, None)
    low, high, p_value = (
        (nan, nan, nan)
        if spread is None
        else estimator.variance.interval(effect, spread, estimator.level)
    )
    points = np.array([value, low, high])
    with np.errstate(over="ignore"):
        estimate, low, high = (np.exp(points) if effect.estimand.is_ratio else points).tolist()
    diagnostics = diagnose(solution)
    if failed is not None:
        diagnostics = replace(diagnostics, failed_resamples=failed)
    means = data.low + data.span * solution.means[[effect.arm * a for a in effect.estimand.arms]]
    return Estimate(estimate, se, low, high, p_value, diagnostics, tuple(means.tolist()), freedom)
