"""One estimator on one sample: the path that studies and users' data share."""

from dataclasses import replace
from math import isfinite, nan
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from sptmle.errors import EstimationError
from sptmle.estimators import variance
from sptmle.estimators.contrast import Contrast, contrast
from sptmle.estimators.fits import NuisanceFits
from sptmle.estimators.outcome import Predictions
from sptmle.estimators.records import Diagnostics, Estimate, Sample
from sptmle.estimators.settings import ARMS, RATIOS, Settings
from sptmle.estimators.targeting import TARGETING, Scores, Targeted
from sptmle.estimators.variance import Spread

_MOST_FAILED_RESAMPLES = 0.2


class _Solution(NamedTuple):
    scores: Scores
    initial: Predictions
    final: Targeted
    contrast: Contrast


def run_estimator(fits: NuisanceFits, estimand: str, settings: Settings) -> Estimate:
    solution = _solve(fits, estimand, settings)
    value, diagnostics = solution.contrast.value, _diagnose(solution, settings)
    if settings.variance == "bootstrap":
        spread, failed = _bootstrap(fits, estimand, settings)
        diagnostics = replace(diagnostics, failed_resamples=failed)
    else:
        spread = _spread(fits, estimand, settings, solution)
    se, freedom = spread
    if not isfinite(value) or not (isfinite(se) or settings.variance == "none"):
        raise EstimationError("the estimate or its standard error is not finite")
    margin = -stdtrit(freedom, (1 - settings.level) / 2) * se
    points = np.array([value, value - margin, value + margin])
    with np.errstate(all="ignore"):
        p_value = float(2 * stdtr(freedom, -np.abs(value) / se))
        estimate, low, high = (np.exp(points) if estimand in RATIOS else points).tolist()
    return Estimate(estimate, se, low, high, p_value, diagnostics)


def require_estimable(sample: Sample, estimand: str) -> None:
    for arm in ARMS[estimand]:
        if arm not in sample.A:
            raise EstimationError("nobody is treated" if arm else "everybody is treated")
    if sample.Y.min() == sample.Y.max():
        raise EstimationError("the outcome is constant")
    if estimand in RATIOS and sample.binary_outcome:
        for arm in (0, 1):
            outcomes = sample.Y[np.equal(sample.A, arm)]
            if not outcomes.any():
                raise EstimationError("an arm has no events, so the ratio is undefined")
            if estimand == "odds_ratio" and outcomes.all():
                raise EstimationError("an arm has only events, so the odds ratio is undefined")


def _solve(fits: NuisanceFits, estimand: str, settings: Settings) -> _Solution:
    sample = fits.sample
    require_estimable(sample, estimand)
    basis = None if fits.is_supplied(settings) else fits.basis(settings, estimand)
    scores = Scores(sample.A, fits.y, ARMS[estimand], fits.propensity(settings), basis)
    initial = fits.outcome(settings, estimand, relaxed=settings.method != "hal")
    if settings.method in TARGETING:
        final = TARGETING[settings.method](scores, initial, settings)
    elif settings.method == "relaxed_hal" and basis is not None:
        final = Targeted(initial, None, basis.regression.converged)
    else:
        final = Targeted(initial, None, True)
    means = fits.low + fits.span * final.fit.means.mean(axis=1)
    return _Solution(scores, initial, final, contrast(estimand, means, sample.binary_outcome))


def _spread(fits: NuisanceFits, estimand: str, settings: Settings, solution: _Solution) -> Spread:
    scores, gradient = solution.scores, solution.contrast.gradient * fits.span
    if settings.variance == "none":
        return Spread(nan)
    if settings.variance == "influence":
        return variance.influence(scores, solution.final.fit, gradient)
    if settings.variance == "delta":
        return variance.delta(fits.basis(settings, estimand), gradient)
    lasso, binary = fits.outcome(settings, estimand, relaxed=False), fits.sample.binary_outcome
    if settings.variance == "plugin":
        return variance.plugin(scores, lasso, gradient, binary)
    optimism = fits.optimism(settings, estimand)
    return variance.small_sample(scores, lasso, solution.final.fit, gradient, binary, optimism)


def _bootstrap(fits: NuisanceFits, estimand: str, settings: Settings) -> tuple[Spread, int]:
    values = []
    for number in range(settings.bootstrap_samples):
        try:
            values.append(_solve(fits.resample(number), estimand, settings).contrast.value)
        except EstimationError:
            continue
    failed = settings.bootstrap_samples - len(values)
    if failed > _MOST_FAILED_RESAMPLES * settings.bootstrap_samples:
        raise EstimationError("over a fifth of the bootstrap resamples admit no estimate")
    return Spread(float(np.std(values, ddof=1))), failed


def _diagnose(solution: _Solution, settings: Settings) -> Diagnostics:
    scores, initial, final, _ = solution
    basis, arms = scores.basis, len(scores.arms)
    before, _ = scores.measure(initial)
    after, ratios = scores.measure(final.fit)
    smallest = np.min([scores.propensity.unbounded(arm) for arm in scores.arms], axis=0)
    return Diagnostics(
        basis_size=None if basis is None else basis.by_arm.shape[2],
        separated=None if basis is None or settings.method == "hal" else basis.separated,
        steps=final.steps,
        converged=bool(final.converged),
        max_score=float(after.max()),
        max_score_ratio=float(ratios.max()),
        efficient_score=float(after[:arms].max()),
        initial_max_score=float(before.max()),
        initial_efficient_score=float(before[:arms].max()),
        epsilon=final.epsilon,
        min_propensity=float(smallest.min()),
        bounded_propensities=int((smallest < scores.propensity.bound).sum()),
    )
