"""Inference on several effects at once: those of the arms, or of the subgroups.

Each keeps the standard error of its own variance. Their correlations are those of their influence
values, and the reference has the least of their degrees of freedom.
"""

from collections.abc import Sequence
from math import isinf, nan
from typing import NamedTuple

import numpy as np
from scipy import stats

from sptmle.estimators.inference.effects import Effect
from sptmle.estimators.records import Estimate

# Of the largest |t|. Its 95% quantile is then right to about 0.003.
_DRAWS = 2**15


class Test(NamedTuple):
    """Wald's chi-squared statistic. The p-value refers it to an F distribution."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


def joint_test(effects: Sequence[Effect], estimates: Sequence[Estimate]) -> Test:
    """That no arm has an effect."""
    return _wald(np.eye(len(effects)), effects, estimates)


def equality_test(effects: Sequence[Effect], estimates: Sequence[Estimate]) -> Test:
    """That each arm's effect is the same in all subgroups, on the log scale for a ratio."""
    arms, identity = [effect.arm for effect in effects], np.eye(len(effects))
    firsts = [arms.index(arm) for arm in arms]
    gaps = identity - identity[firsts]
    return _wald(gaps[gaps.any(axis=1)], effects, estimates)


def simultaneous_intervals(
    effects: Sequence[Effect], estimates: Sequence[Estimate], level: float
) -> list[tuple[float, float]]:
    """Intervals that hold every effect at once, from the largest |t| as in Dunnett's test."""
    if len(effects) == 1 or np.isnan([each.se for each in estimates]).any():
        return [(each.ci_low, each.ci_high) for each in estimates]
    uniforms = stats.qmc.Sobol(len(effects), rng=0).random(_DRAWS)
    values, axes = np.linalg.eigh(_correlations(effects))
    draws = stats.norm.ppf(uniforms) @ (axes * np.sqrt(values.clip(0))).T
    # The plain level at which the intervals jointly reach the one that was asked for.
    tail = min(stats.norm.sf(np.quantile(np.abs(draws).max(axis=1), level)), (1 - level) / 2)
    intervals = []
    for effect, estimate in zip(effects, estimates, strict=True):
        margin = stats.t.isf(tail, estimate.degrees_of_freedom) * estimate.se
        limits = effect.value + np.array([-margin, margin])
        low, high = np.exp(limits) if effect.estimand.is_ratio else limits
        intervals.append((float(min(low, estimate.ci_low)), float(max(high, estimate.ci_high))))
    return intervals


def _wald(contrasts: np.ndarray, effects: Sequence[Effect], estimates: Sequence[Estimate]) -> Test:
    errors, count = np.array([each.se for each in estimates]), len(contrasts)
    if np.isnan(errors).any():
        return Test(nan, count, nan)
    covariance = contrasts @ (_correlations(effects) * np.outer(errors, errors)) @ contrasts.T
    gaps = contrasts @ [effect.value for effect in effects]
    statistic = float(gaps @ np.linalg.pinv(covariance, hermitian=True) @ gaps)
    freedom = min(each.degrees_of_freedom for each in estimates)
    if isinf(freedom):
        return Test(statistic, count, float(stats.chi2.sf(statistic, count)))
    return Test(statistic, count, float(stats.f.sf(statistic / count, count, freedom)))


def _correlations(effects: Sequence[Effect]) -> np.ndarray:
    """By polarisation, so that the design's own variance of a total decides them."""
    design, values = effects[0].problem.fits.data.design, []
    for effect in effects:
        own = effect.influence_values()
        values.append(own / (design.spread_of_mean(own).se or 1))
    sums = np.array([[design.spread_of_mean(x + y).se for y in values] for x in values]) ** 2
    halves = np.diag(sums) / 4
    correlations = (sums - halves[:, None] - halves) / 2
    np.fill_diagonal(correlations, 1)
    return correlations
