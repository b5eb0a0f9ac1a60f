"""Performance measures with their Monte Carlo standard errors, as rsimsum defines them.

See Morris, White and Crowther (2019), Statistics in Medicine 38, table 6. What too few
replicates leave undefined is nan.
"""

from math import ceil, nan
from typing import NamedTuple

import numpy as np

from sptmle.reporting.stored.cells import Replicates

WANTED_COVERAGE_MCSE = 0.005


class Measure(NamedTuple):
    value: float = nan
    mcse: float = nan


# A diverged estimate may overflow when squared; inf is then the honest answer.
@np.errstate(all="ignore")
def performance(
    replicates: Replicates, efficient_variance: float, level: float, truth_error: float
) -> dict[str, float]:
    """The measures by column name. `efficient_variance` is the efficiency bound over n."""
    errors = replicates.estimate - replicates.truth
    intervals = replicates.take(replicates.has_interval)
    spread = variance(replicates.estimate)
    robust_mcse = variance_mcse(squared_deviations(replicates.estimate))
    bound = efficient_variance if efficient_variance > 0 else nan
    return {
        **columns("bias", mean(errors)),
        **columns("variance", spread),
        "variance_mcse_robust": robust_mcse,
        **columns("mse", mean(errors**2)),
        **columns("coverage", proportion(intervals.covers)),
        **columns("ci_width", mean(intervals.ci_high - intervals.ci_low)),
        **columns("se_ratio", se_ratio(replicates)),
        **columns("variance_to_bound", Measure(spread.value / bound, robust_mcse / bound)),
        **columns("relative_bias", relative_bias(errors, replicates.truth, truth_error)),
        **columns("empirical_se", root(spread)),
        **columns("rmse", root(mean(errors**2))),
        **columns("rejection_rate", proportion(_known(rejections(replicates, level)))),
        **columns("seconds", mean(_known(replicates.seconds))),
    }


def replicates_needed(successes: Replicates, replicates: int) -> float:
    """How many replicates bring the Monte Carlo SE of coverage to WANTED_COVERAGE_MCSE."""
    hits = successes.covers[successes.has_interval]
    if not len(hits) or np.isnan(successes.truth):
        return nan
    share = hits.mean()
    if share in (0, 1):
        # The formula would ask for none. This is the centre of Agresti and Coull's interval.
        share = (hits.sum() + 2) / (len(hits) + 4)
    intervals = share * (1 - share) / WANTED_COVERAGE_MCSE**2
    return ceil(round(intervals * replicates / len(hits), 6))


def columns(name: str, measure: Measure) -> dict[str, float]:
    return {name: float(measure.value), f"{name}_mcse": float(measure.mcse)}


def mean(values: np.ndarray) -> Measure:
    if len(values) < 2:
        return Measure(values[0]) if len(values) else Measure()
    return Measure(values.mean(), values.std(ddof=1) / np.sqrt(len(values)))


def root(measure: Measure) -> Measure:
    """By the delta method."""
    value = np.sqrt(measure.value)
    return Measure(value, measure.mcse / (2 * value) if value else measure.mcse)


def relative_bias(errors: np.ndarray, truth: float, truth_error: float) -> Measure:
    """Undefined where the truth is zero, as far as its integration and rounding can tell."""
    rounding = 1e-12 * np.median(np.abs(errors)) if len(errors) else 0.0
    return mean(errors / truth) if abs(truth) > truth_error + rounding else Measure()


def rejections(replicates: Replicates, level: float) -> np.ndarray:
    """1 where the test of no effect rejects, 0 where it does not, and nan where there is none.

    Without a p-value, the test is whether the interval excludes zero.
    """
    excludes = (replicates.ci_low > 0) | (replicates.ci_high < 0)
    by_interval = np.where(replicates.has_interval, excludes, nan)
    # Rounded, so that a permutation test's p of exactly 0.1 rejects at the level 0.9.
    size = round(1 - level, 12)
    return np.where(np.isnan(replicates.p_value), by_interval, replicates.p_value <= size)


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def squared_deviations(values: np.ndarray) -> np.ndarray:
    if len(values) == 0:
        return values
    # Shifting first makes the deviations of equal values exactly zero.
    shifted = values - values[0]
    return (shifted - shifted.mean()) ** 2


def variance(values: np.ndarray) -> Measure:
    """The standard error assumes normal estimates, as that of rsimsum's empirical SE does."""
    if len(values) < 2:
        return Measure()
    value = squared_deviations(values).sum() / (len(values) - 1)
    return Measure(value, value * np.sqrt(2 / (len(values) - 1)))


def variance_mcse(terms: np.ndarray) -> float:
    """The SE of a mean of terms built on squared deviations, which assumes no distribution."""
    # Two values are equally far from their mean, which would pass for certainty.
    return mean(terms).mcse if len(terms) > 2 else nan


def proportion(hits: np.ndarray) -> Measure:
    if len(hits) < 2:
        return mean(hits.astype(float))
    share = hits.mean()
    return Measure(share, np.sqrt(share * (1 - share) / len(hits)))


def se_ratio(replicates: Replicates) -> Measure:
    """The root mean squared standard error over the standard deviation of the estimates."""
    with_se = replicates.take(~np.isnan(replicates.se))
    empirical = variance(with_se.estimate).value
    if not empirical > 0:
        return Measure()
    model = mean(with_se.se**2)
    ratio = np.sqrt(model.value / empirical)
    relative_variance = (model.mcse / (2 * model.value)) ** 2 + 1 / (2 * (len(with_se.se) - 1))
    return Measure(ratio, ratio * np.sqrt(relative_variance))
