"""Paired differences between two estimators, on the replicates where both succeeded.

Estimators share their data, so the error of a difference is far below what the two separate
standard errors suggest. Each one here comes from the replicate-by-replicate differences.
"""

from math import nan
from statistics import NormalDist

import numpy as np

from sptmle.reporting.measures.performance import (
    Measure,
    mean,
    rejections,
    se_ratio,
    squared_deviations,
    variance,
    variance_mcse,
)
from sptmle.reporting.stored.cells import Replicates

# Equally likely values with mean 0 and variance 1: a deterministic stand-in for normal draws.
_NORMAL_GRID = np.array([NormalDist().inv_cdf((step + 0.5) / 40) for step in range(40)])
_NORMAL_GRID /= _NORMAL_GRID.std()


def pair_up(first: Replicates, second: Replicates) -> tuple[Replicates, Replicates]:
    _, in_first, in_second = np.intersect1d(first.number, second.number, return_indices=True)
    return first.take(in_first), second.take(in_second)


@np.errstate(all="ignore")
def differences(
    first: Replicates, second: Replicates, levels: tuple[float, float]
) -> dict[str, Measure]:
    """Each measure of `first` minus that of `second`, for replicates from `pair_up`."""
    first_errors, second_errors = first.estimate - first.truth, second.estimate - second.truth
    intervals = first.has_interval & second.has_interval
    with_se = ~(np.isnan(first.se) | np.isnan(second.se))
    widths = (first.ci_high - first.ci_low) - (second.ci_high - second.ci_low)
    rejected = rejections(first, levels[0]) - rejections(second, levels[1])
    return {
        "bias": mean(first.estimate - second.estimate),
        "abs_bias": _absolute_bias(first_errors, second_errors),
        "variance": Measure(
            variance(first.estimate).value - variance(second.estimate).value,
            variance_mcse(squared_deviations(first.estimate) - squared_deviations(second.estimate)),
        ),
        "mse": mean(first_errors**2 - second_errors**2),
        "coverage": mean((first.covers.astype(float) - second.covers)[intervals]),
        "ci_width": mean(widths[intervals]),
        "se_ratio": _se_ratio(first.take(with_se), second.take(with_se)),
        "empirical_se": _empirical_se(first.estimate, second.estimate),
        "rmse": _rmse(first_errors**2, second_errors**2),
        "rejection_rate": mean(rejected[~np.isnan(rejected)]),
    }


def _empirical_se(first: np.ndarray, second: np.ndarray) -> Measure:
    value = np.sqrt(variance(first).value) - np.sqrt(variance(second).value)
    influence = [_root_influence(squared_deviations(each)) for each in (first, second)]
    return Measure(value, variance_mcse(influence[0] - influence[1]))


def _rmse(first: np.ndarray, second: np.ndarray) -> Measure:
    """From the squared errors."""
    value = np.sqrt(mean(first).value) - np.sqrt(mean(second).value)
    return Measure(value, mean(_root_influence(first) - _root_influence(second)).mcse)


def _root_influence(squares: np.ndarray) -> np.ndarray:
    """The terms whose spread gives the SE of the root of the mean of `squares`."""
    return squares / (2 * np.sqrt(mean(squares).value) or 1)


def _absolute_bias(first: np.ndarray, second: np.ndarray) -> Measure:
    """The standard error is the SD of |x| - |y| under the joint normal law of the two biases.

    Far from zero that is the delta method. Near zero the delta method takes the signs of the
    biases as known, and so would call a difference certain whose very direction is not.
    """
    value = abs(mean(first).value) - abs(mean(second).value)
    if len(first) < 2:
        return Measure(value, nan)
    (first_variance, covariance), (_, second_variance) = np.cov(first, second) / len(first)
    slope = covariance / first_variance if first_variance > 0 else 0.0
    shared = np.sqrt(first_variance) * _NORMAL_GRID[:, None]
    own = np.sqrt(max(second_variance - slope * covariance, 0)) * _NORMAL_GRID
    draws = np.abs(first.mean() + shared) - np.abs(second.mean() + slope * shared + own)
    return Measure(value, draws.std())


def _se_ratio(first: Replicates, second: Replicates) -> Measure:
    value = se_ratio(first).value - se_ratio(second).value
    if np.isnan(value):
        return Measure()
    return Measure(value, variance_mcse(_se_ratio_influence(first) - _se_ratio_influence(second)))


def _se_ratio_influence(replicates: Replicates) -> np.ndarray:
    model, empirical = replicates.se**2, squared_deviations(replicates.estimate)
    return se_ratio(replicates).value / 2 * (model / model.mean() - empirical / empirical.mean())
