"""How strong an unmeasured confounder would have to be to explain an effect away.

VanderWeele and Ding (2017), Sensitivity analysis in observational research: introducing the
E-value.
"""

from math import log, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from sptmle.analysis.findings import Finding
from sptmle.analysis.review.balance import weighted_variance
from sptmle.analysis.review.endings import endings
from sptmle.estimators.estimands import Estimand
from sptmle.estimators.records import Sample

# The log risk ratio that a difference of one standard deviation comes to.
_LOG_RATIO_PER_SD = 0.91


class EValues(NamedTuple):
    risk_ratio: float = nan
    e_value: float = nan
    e_value_limit: float = nan


# An absurdly large effect has an infinite E-value.
@np.errstate(all="ignore")
def e_values(finding: Finding, estimand: Estimand, sample: Sample, level: float) -> EValues:
    """All are nan in a trial, for one arm's mean, and for what is no ratio of positive things."""
    if sample.randomized or len(estimand.arms) < 2 or estimand.is_time or finding.failure:
        return EValues()
    estimate, log_ratio = finding.estimate, _log_risk_ratio(finding, estimand, sample)
    points = np.array([estimate.estimate, estimate.ci_low, estimate.ci_high])
    effect, low, high = np.log(points) if estimand.is_ratio else points
    # The share of the effect that is left at the nearer limit.
    left = 0.0 if low <= 0 <= high else (low if effect > 0 else high) / effect
    at_limit = left * log_ratio
    if sample.binary_outcome and not estimand.is_ratio and abs(at_limit) > 0:
        at_limit = _log_bias_at_limit(finding, level, sample.clusters is not None)
    return EValues(float(np.exp(log_ratio)), _e_value(log_ratio), _e_value(at_limit))


def conversion(estimand: Estimand, sample: Sample) -> str:
    """What was assumed to get a risk ratio, if anything."""
    if estimand.is_odds:
        return "For the odds ratio they are those of the arms' risks, with an approximate limit."
    if sample.binary_outcome:
        return ""
    if estimand.is_ratio:
        return "The ratio of means stands in for a risk ratio."
    return (
        f"The risk ratio is approximate: exp({_LOG_RATIO_PER_SD} d), where d is the effect over "
        f"the outcome's standard deviation, {_outcome_sd(sample):.3g}."
    )


def _log_risk_ratio(finding: Finding, estimand: Estimand, sample: Sample) -> float:
    value = finding.estimate.estimate
    if estimand.is_ratio and not estimand.is_odds:
        # The bound behind the E-value holds for any outcome that is never negative.
        return np.log(value) if np.nanmin(sample.Y) >= 0 else nan
    if not sample.binary_outcome:
        return _LOG_RATIO_PER_SD * value / _outcome_sd(sample)
    events = endings(sample)["events"]
    if finding.subgroup is not None:
        events = events & (sample.subgroups == finding.subgroup)
    # Where an arm has no events, the ratio is whatever the fit's clipping leaves it.
    has_events = {0, finding.arm} <= set(sample.A[events])
    control, treated = finding.estimate.arm_means
    return np.log(treated / control) if has_events and min(control, treated) > 0 else nan


def _log_bias_at_limit(finding: Finding, level: float, has_clusters: bool) -> float:
    """The least B at which the interval of the higher risk minus B times the lower reaches 0.

    That is the search of the R package EValue for a risk difference. The means' covariance is
    scaled so that at B = 1 it gives the estimate's own standard error.
    """
    assert finding.covariance is not None
    estimate, covariance, tail = finding.estimate, finding.covariance, (1 - level) / 2
    risks = np.array(estimate.arm_means)
    quantile = -(stdtrit(estimate.degrees_of_freedom, tail) if has_clusters else ndtri(tail))

    def slopes(bias: float) -> np.ndarray:
        return np.where(risks == risks.max(), 1, -bias)

    def sd(bias: float) -> float:
        return sqrt(max(slopes(bias) @ covariance @ slopes(bias), 1e-300))

    def lower_limit(bias: float) -> float:
        return slopes(bias) @ risks - quantile * estimate.se * sd(bias) / sd(1)

    return log(brentq(lower_limit, 1, risks.max() / risks.min())) if lower_limit(1) > 0 else 0.0


def _outcome_sd(sample: Sample) -> float:
    observed = ~np.isnan(sample.Y)
    weights = np.ones(len(observed)) if sample.weights is None else sample.weights
    return sqrt(weighted_variance(sample.Y[observed], weights[observed]))


def _e_value(log_ratio: float) -> float:
    ratio = np.exp(abs(log_ratio))
    return float(ratio + np.sqrt(ratio * (ratio - 1)))
